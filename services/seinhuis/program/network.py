"""One pass as a network of AND gates, in which each node knows who reads it.

A node is a source or a gate. The sources are what a pass starts from: an input's value now or as last
reported, the pulse, and the memory of the pass before. A *literal* is a node or its negation, written
`2 * node` and `2 * node + 1`; so an OR is the negation of an AND of negations. A gate comes after all that
it reads, and equal gates are made once.

Only steps that memory, an output, an alarm or a request depends on get gates. The network holds no state:
`propagation` runs it.
"""

from msgspec import Struct

from seinhuis.program.model import Program, fact
from seinhuis.program.schedule import Pass
from seinhuis.program.terms import And, Is, Known, Not, Or, Prev, Pulse, Ref, Reported, Term

TRUE_NODE = 0
_Conjunction = tuple[bool, list[int]]
"""Literals that all hold; or, with True, the negation of that."""


class Uses(Struct, eq=False, gc=False):
    """What a node is for, besides the gates that read it. A 1 after a name means that it is negated."""

    node: int
    remembers: list[tuple[str, int, int | None, str | None]]
    """The memory that it gives, with the source that reads that in the next pass, and its timer."""
    shows: list[int]
    """The places in `watched` whose value it bears on."""
    asks: list[tuple[str, int]]
    """The switches that make a request when it holds."""


class Network:
    def __init__(self, program: Program, one_pass: Pass) -> None:
        self.program = program
        self.one_pass = one_pass
        watched = _watched_steps(program)
        wiring = _Wiring(one_pass, _roots(program, one_pass, watched))

        self.gates = wiring.gates
        """For each node, the literals that it reads; none for a source."""
        self.literals = literals = wiring.literals
        """The literal of each step that has one."""
        self.sources = wiring.sources
        self.readers = _readers(self.gates)
        """For each node, the gates that read it as it is, and those that read its negation."""
        self.watched = [(name, [literals[step] for step in steps]) for name, steps in watched.items()]
        """Each output, route and alarm, with the literal of each of its values but the first."""

        self.now: dict[str, dict[str, int]] = {name: {} for name in program.inputs}
        self.last: dict[str, dict[str, int]] = {name: {} for name in program.inputs}
        self.known: dict[str, int] = {}
        self.pulses: dict[str, int] = {}
        self._index_sources()

        self.remembered = {name: self.sources.get(Prev(name)) for name in one_pass.memory}
        """Each bit of memory, with the source that reads it in the next pass."""
        self.uses: list[Uses | None] = [None] * len(self.gates)
        """By node."""
        self._note_memory()
        self._note_outputs_and_requests()

    def uses_of(self, remembered: str) -> Uses:
        uses = self.uses[self.literals[remembered] // 2]
        assert uses is not None, "all memory has a use"
        return uses

    def _index_sources(self) -> None:
        for source, node in self.sources.items():
            if isinstance(source, Is | Reported):
                (self.now if isinstance(source, Is) else self.last)[source.id][source.value] = node
            elif isinstance(source, Known):
                self.known[source.id] = node
            elif isinstance(source, Pulse):
                self.pulses[source.name] = node

    def _note_memory(self) -> None:
        timer_of = {}
        for name, timer in self.program.timers.items():
            timer_of[timer.running] = timer_of[timer.done] = name
        for name, read_next_pass in self.remembered.items():
            node, negated = divmod(self.literals[name], 2)
            self._uses(node).remembers.append((name, negated, read_next_pass, timer_of.get(name)))

    def _note_outputs_and_requests(self) -> None:
        for place, (_, values) in enumerate(self.watched):
            for literal in values:
                node = literal // 2
                self._uses(node).shows.append(place)
        for switch, asks in self.program.asks.items():
            for ask in asks:
                node, negated = divmod(self.literals[ask.asked], 2)
                self._uses(node).asks.append((switch, negated))

    def _uses(self, node: int) -> Uses:
        self.uses[node] = uses = self.uses[node] or Uses(node, [], [], [])
        return uses


def _watched_steps(program: Program) -> dict[str, list[str]]:
    """Each output, route and alarm, with the step of each of its values but the first."""
    watched = {}
    for name, shown in program.shown.items():
        watched[name] = [fact(name, value) for value in shown.values[1:]]
    for name in program.alarms:
        if name in program.definitions:
            watched[name] = [name]
    return watched


def _roots(program: Program, one_pass: Pass, watched: dict[str, list[str]]) -> set[str]:
    """The steps that are read from outside the network."""
    roots = set(one_pass.memory)
    roots.update(ask.asked for asks in program.asks.values() for ask in asks)
    roots.update(*watched.values())
    roots.update(name for name, definition in program.definitions.items() if definition.stage)
    return roots


class _Wiring:
    def __init__(self, one_pass: Pass, roots: set[str]) -> None:
        self.gates: list[tuple[int, ...]] = [()]
        self.literals: dict[str, int] = {}
        self.sources: dict[Term, int] = {}
        self._made: dict[tuple[int, ...], int] = {(): TRUE_NODE}
        self._folded: dict[str, _Conjunction] = {}
        reads = _count_reads(one_pass, roots)
        for name, term in one_pass.steps.items():
            if name in roots or reads.get(name, 0) > 1:
                self.literals[name] = self._gate(*self._conjunction(term))
            elif name in reads:  # its one reader may take its literals over, which saves a gate
                self._folded[name] = self._conjunction(term)

    def _gate(self, negated: bool, literals: list[int]) -> int:
        if len(literals) == 1:
            return literals[0] ^ negated
        distinct = set(literals)
        distinct.discard(2 * TRUE_NODE)
        reads = tuple(sorted(distinct))
        if len(reads) == 1:
            return reads[0] ^ negated
        node = self._made.setdefault(reads, len(self.gates))
        if node == len(self.gates):
            self.gates.append(reads)
        return 2 * node + negated

    def _conjunction(self, term: Term) -> _Conjunction:
        if type(term) is Ref:
            return self._folded.pop(term.name, None) or (False, [self.literals[term.name]])
        if type(term) is Not:
            negated, literals = self._conjunction(term.term)
            return not negated, literals
        if type(term) is And or type(term) is Or:
            return self._joined(term.terms, either=type(term) is Or)
        node = self.sources.setdefault(term, len(self.gates))
        if node == len(self.gates):
            self.gates.append(())
        return False, [2 * node]

    def _joined(self, terms: tuple[Term, ...], either: bool) -> _Conjunction:
        """An OR is the negation of an AND of negations. An inner term of the same kind needs no gate."""
        together: list[int] = []
        for inner in terms:
            negated, literals = self._conjunction(inner)
            if negated == either:
                together += literals
            else:
                together.append(literals[0] ^ 1 if len(literals) == 1 else self._gate(True, literals))
        return either, together


def _count_reads(one_pass: Pass, roots: set[str]) -> dict[str, int]:
    """How often each step is read on the way to the roots."""
    reads: dict[str, int] = {}
    for name, earlier_steps in reversed(one_pass.reads.items()):
        if name in roots or name in reads:
            for earlier in earlier_steps:
                reads[earlier] = reads.get(earlier, 0) + 1
    return reads


def _readers(gates: list[tuple[int, ...]]) -> list[tuple[tuple[int, ...], tuple[int, ...]]]:
    readers: list[list[int]] = [[] for _ in range(2 * len(gates))]
    for node, literals in enumerate(gates):
        for literal in literals:
            readers[literal].append(node)
    return list(zip(map(tuple, readers[::2]), map(tuple, readers[1::2]), strict=True))
