"""One event and the settling after it, as a circuit from one settled state to the next.

The state is a row of registers: inputs, the logic's memory and the promises' ghosts. A new store has them
all false.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seinhuis.program.temporal import Before, HadLasted, Lasted, Since, all_leaves, momentary
from seinhuis.program.terms import Is, Pulse, Term
from seinhuis.sitefile.site import Site
from seinhuis.verify.circuit import FALSE, TRUE, Circuit
from seinhuis.verify.state import Inputs, SymbolicPass


@dataclass(frozen=True)
class SymbolicEvent:
    """What happens, in terms of the state before and of free variables, which `lawful` restricts."""

    inputs: Inputs
    pulses: dict[str, int]
    waits: dict[Lasted, int]
    """True if a promise's time runs out now, though no timer of the site shows it."""
    lawful: int


Key = tuple[Any, ...]
"""Names a register: its kind, then what it is of."""
World = Callable[[SymbolicPass, list[Lasted]], SymbolicEvent]


class TransitionRelation:
    """`questions` are terms to watch; `answers` has the literal of each after the event."""

    def __init__(
        self, site: Site, questions: Sequence[Term], world: World, passes: int, circuit: Circuit
    ) -> None:
        self.site, self.questions = site, questions
        self.circuit = circuit
        self.old: dict[Key, int] = {}
        self.new: dict[Key, int] = {}
        ghosts = dict.fromkeys(leaf for term in questions for leaf in all_leaves(term))
        self._times = [ghost for ghost in ghosts if isinstance(ghost, Lasted)]
        self._began = dict.fromkeys(site.program.timers, FALSE)
        self._ghosts: tuple[dict[Term, int], dict[Term, int]] = ({}, {})

        self.before = self._state_before()
        self.event = world(self.before, self._times)
        self.after = self._settle(passes)
        for ghost in ghosts:
            self._add_ghost(ghost)
        self.answers = [self.now(term) for term in questions]
        started = self._register(("started",), TRUE)
        blank = circuit.every(-literal for literal in self.old.values())
        settled = circuit.both(started, self.before.stable, *self._well_formed())
        self.possible = circuit.both(circuit.either(blank, settled), self.event.lawful)
        self.settles = self.after.stable
        self.facts = self._facts()

    def then(self, term: Term) -> int:
        return self.before.literal(term, self._ghosts[0].get)

    def now(self, term: Term) -> int:
        return self.after.literal(term, self._ghosts[1].get)

    @cached_property
    def gates(self) -> dict[int, tuple[int, ...]]:
        facts = [literal for pair in self.facts.values() for literal in pair]
        return self.circuit.cone([self.possible, self.settles, *self.new.values(), *self.answers, *facts])

    def _variable(self, key: Key) -> int:
        if key not in self.old:
            self.old[key] = self.circuit.variable()
        return self.old[key]

    def _register(self, key: Key, new: int) -> int:
        self.new[key] = new
        return self._variable(key)

    def _state_before(self) -> SymbolicPass:
        inputs = self.site.program.inputs
        last = {(n, v): self._variable(("last", n, v)) for n, it in inputs.items() for v in it.values}
        known = {name: self._variable(("known", name)) for name in inputs}
        memory = {name: self._variable(("memory", name)) for name in self.site.one_pass.memory}
        return SymbolicPass(self.circuit, self.site, Inputs(last, known), memory, {}, settled=True)

    def _well_formed(self) -> list[int]:
        circuit, inputs, rules = self.circuit, self.before.inputs, []
        for name, it in self.site.program.inputs.items():
            values = [inputs.last[name, value] for value in it.values]
            rules += [circuit.at_most_one(values), circuit.either(-inputs.known[name], *values)]
        return rules

    def _settle(self, passes: int) -> SymbolicPass:
        circuit, site, inputs, memory = self.circuit, self.site, self.event.inputs, self.before.memory
        for number in range(passes):
            values = SymbolicPass(circuit, site, inputs, memory, {} if number else self.event.pulses).values
            for name, timer in site.program.timers.items():
                begins = circuit.both(values[timer.running], -memory[timer.running])
                self._began[name] = circuit.either(self._began[name], begins)
            memory = {name: values[name] for name in memory}
        self.new |= {("last", *key): literal for key, literal in inputs.last.items()}
        self.new |= {("known", name): literal for name, literal in inputs.known.items()}
        self.new |= {("memory", name): literal for name, literal in memory.items()}
        return SymbolicPass(circuit, site, inputs, memory, {}, settled=True)

    def _add_ghost(self, ghost: Term) -> None:
        circuit, (then, now) = self.circuit, self._ghosts
        match ghost:
            case Pulse(name):
                now[ghost] = self.event.pulses.get(name, FALSE)
            case Before(term):
                now[ghost] = self._earlier(term)
            case Since(begins, ends):
                then[ghost] = self._variable(("ghost", ghost))
                kept = circuit.both(then[ghost], -self.now(ends))
                now[ghost] = self.new["ghost", ghost] = circuit.either(self.now(begins), kept)
            case Lasted():
                self._add_time(ghost)

    def _earlier(self, term: Term) -> int:
        if momentary(term):
            return self._register(("ghost", Before(term)), self.now(term))
        return self.circuit.both(self._variable(("started",)), self.then(term))

    def _add_time(self, ghost: Lasted) -> None:
        """Time is not counted, but a term that has held since a timer began has lasted as long."""
        circuit, holds = self.circuit, self.now(ghost.term)
        waited = circuit.both(self.event.waits[ghost], self._earlier(ghost.term))
        over, then, now = [waited], [self._variable(("ghost", ghost))], []
        for name in ghost.timers:
            timer, key = self.site.program.timers[name], ("covers", ghost, name)
            covered = circuit.either(self._variable(key), self._began[name])
            self.new[key] = circuit.both(holds, self.after.memory[timer.running], covered)
            then.append(circuit.both(self.old[key], self.before.memory[timer.done]))
            now.append(circuit.both(self.new[key], self.after.memory[timer.done]))
            over.append(circuit.both(self.old[key], self.event.pulses[timer.pulse]))
        had_lasted = self._ghosts[1][HadLasted(ghost)] = circuit.some([*then, *over])
        self.new["ghost", ghost] = circuit.both(holds, had_lasted)
        self._ghosts[0][ghost] = circuit.some(then)
        self._ghosts[1][ghost] = circuit.some([self.new["ghost", ghost], *now])

    def _facts(self) -> dict[Key, tuple[int, int]]:
        """What lemmas may speak of, each before and after the event."""
        facts = {
            key: (old, self.new[key]) for key, old in self.old.items() if key[0] not in ("last", "known")
        }
        shown = [Is(name, value) for name, it in self.site.program.shown.items() for value in it.values[1:]]
        for term in (*shown, *(ghost.term for ghost in self._times), *self.questions):
            if not momentary(term):
                facts["term", term] = (self.then(term), self.now(term))
        return facts
