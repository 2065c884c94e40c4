"""A site's pass as gates: compiled once, and copied into a circuit for each pass that is run."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from seinhuis.equipment import Site
from seinhuis.program.model import Program, fact
from seinhuis.program.schedule import named
from seinhuis.program.terms import Is, Known, Prev, Pulse, Ref, Reported, Term, fold, leaves
from seinhuis.verify.circuit import FALSE, TRUE, Circuit


@dataclass(frozen=True)
class Inputs:
    """Each input's last reported value, if any, and whether that is known to hold."""

    last: dict[tuple[str, str], int]
    known: dict[str, int]


def encode(circuit: Circuit, term: Term, leaf: Callable[[Term], int]) -> int:
    def literal(inner: Term, wanted: bool) -> int:
        return leaf(inner) if wanted else -leaf(inner)

    return fold(term, literal, circuit.every, circuit.some)


class Logic:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.template = template = Circuit()
        self.sources: dict[Term, int] = defaultdict(template.variable)
        self.steps: dict[str, int] = {}
        self.turns: dict[int, str] = {}
        """The node of each definition that takes a turn."""
        reads: dict[str, list[str]] = {}
        for name, term in site.one_pass.steps.items():
            self.steps[name] = encode(template, term, self._leaf)
            reads[name] = [leaf.name for leaf in leaves(term) if isinstance(leaf, Ref | Prev)]
            if name in site.program.definitions and site.program.definitions[name].stage:
                node = template.variable()
                template.gates[node], self.steps[name], self.turns[node] = (self.steps[name],), node, name
        self.owners = _owners(site, reads)
        shown = [fact(name, value) for name, output in site.program.shown.items() for value in output.values]
        self.deciding = _closure(shown, reads)
        """The steps that an output depends on. The rest only feeds alarms."""
        self.unread = _unread_timers(site.program)
        """The bits of the timers of which only the pulse is used."""

    def _leaf(self, term: Term) -> int:
        return self.steps[term.name] if isinstance(term, Ref) else self.sources[term]


class SymbolicPass:
    """One pass. A `settled` one reads `memory` as its own result; `results` has what it would become."""

    def __init__(
        self,
        circuit: Circuit,
        logic: Logic,
        inputs: Inputs,
        memory: Mapping[str, int],
        pulses: Mapping[str, int],
        settled: bool = False,
    ) -> None:
        self.circuit, self.logic = circuit, logic
        self.inputs, self.memory, self.pulses = inputs, memory, pulses
        self.results: dict[str, int] = {}
        gates = logic.template.gates
        self._copies = copies = [FALSE] * (2 * len(gates))
        for term, node in (*logic.sources.items(), (None, TRUE)):
            copies[node] = TRUE if term is None else self._source(term)
            copies[-node] = -copies[node]
        every, copy = circuit.every, copies.__getitem__
        for node, reads in enumerate(gates):
            if len(reads) > 1:
                literal = every(map(copy, reads))
            elif reads:
                name, literal = logic.turns[node], copies[reads[0]]
                if name in logic.owners:
                    literal = circuit.border(logic.owners[name], literal, name)
                if name in memory:
                    self.results[name] = literal
                    literal = memory[name] if settled else literal
            else:
                continue
            copies[node], copies[-node] = literal, -literal
        self.results |= {name: copies[logic.steps[name]] for name in memory if name not in self.results}

    def never(self) -> set[str]:
        """The turns that cannot be true in this pass."""
        return {name for node, name in self.logic.turns.items() if self._copies[node] == FALSE}

    def leaf(self, term: Term) -> int:
        name = named(self.logic.site.program, term)
        return self._source(term) if name is None else self._copies[self.logic.steps[name]]

    def literal(self, term: Term) -> int:
        return encode(self.circuit, term, self.leaf)

    def _source(self, term: Term) -> int:
        match term:
            case Prev(name):
                return self.memory[name]
            case Is(name, value):
                return self.circuit.both(self.inputs.known[name], self.inputs.last[name, value])
            case Known(name):
                return self.inputs.known[name]
            case Reported(name, value):
                return self.inputs.last[name, value]
            case Pulse(name):
                return self.pulses.get(name, FALSE)
        raise TypeError(term)


def _owners(site: Site, reads: dict[str, list[str]]) -> dict[str, str]:
    """Whose each turn is. This decides how fast a proof is found, never whether it is right.

    A bit names its owner, and a turn without one goes with the next bit that is defined. A timer goes with
    the equipment that reads it, if there is just one. What only remembers an input has no owner.
    """
    program, owners, following = site.program, {}, "site"
    timed = {bit: name for name, timer in program.timers.items() for bit in (timer.running, timer.done)}
    for name, definition in reversed(program.definitions.items()):
        bit = program.bits.get(name)
        if definition.stage and name not in timed and not (bit and bit.key.part == "input"):
            owners[name] = following = bit.key.owner if bit else following
    readers: dict[str, set[str]] = defaultdict(set)
    for name in reversed(reads):
        whose = {owners[name]} if name in owners else readers[name]
        for read in reads[name] if len(whose) < 3 else ():
            readers[read] |= whose
    for bit_name, timer in timed.items():
        whose = readers[program.timers[timer].done]
        owners[bit_name] = next(iter(whose)) if len(whose) == 1 else timer
    return owners


def _unread_timers(program: Program) -> frozenset[str]:
    own = {timer.done for timer in program.timers.values()}
    terms = (definition.term for name, definition in program.definitions.items() if name not in own)
    read = {leaf.name for term in terms for leaf in leaves(term) if isinstance(leaf, Ref)}
    unread = [timer for name, timer in program.timers.items() if name not in read]
    return frozenset(bit for timer in unread for bit in (timer.running, timer.done))


def _closure(names: list[str], reads: dict[str, list[str]]) -> set[str]:
    found = set(names)
    while names:
        fresh = set(reads[names.pop()]) - found
        found |= fresh
        names += fresh
    return found
