"""Puts definitions in the order of one pass.

Definitions with memory take their turns one after another, and each reads the latest value of every
other: this pass's if that one has had its turn, else the last pass's. So two routes can never both take
a section. A definition without memory that is read both before and after a turn that it depends on is
worked out twice. A cycle that passes through no memory has no order, and is refused.
"""

from bisect import bisect_left
from dataclasses import dataclass, field

from seinhuis.program.model import Program, fact
from seinhuis.program.terms import And, Cited, Is, Not, Or, Prev, Pulse, Ref, Term, every, leaves, some

MAX_DEPTH = 40
MAX_STEPS = 500_000


class Unschedulable(Exception):
    def __init__(self, names: list[str], cause: str) -> None:
        super().__init__(cause)
        self.names = names


@dataclass(frozen=True)
class Pass:
    """One pass: each step reads inputs, pulses, earlier steps and the last pass's `memory`.

    A step under a definition's own name gives its value at the end of the pass.
    """

    steps: dict[str, Term]
    memory: tuple[str, ...]
    pulses: tuple[str, ...]
    reads: dict[str, list[str]] = field(compare=False)
    """For each step, the earlier steps that it reads, as often as it does."""


def schedule(program: Program) -> Pass:
    steps = _Scheduler(program).run()
    memory: dict[str, None] = {}
    pulses: dict[str, None] = {}
    reads: dict[str, list[str]] = {}
    for name, term in steps.items():
        reads[name] = earlier = []
        for leaf in leaves(term):
            if type(leaf) is Ref:
                earlier.append(leaf.name)
            elif type(leaf) is Prev:
                memory[leaf.name] = None
            elif type(leaf) is Pulse:
                pulses[leaf.name] = None
    return Pass(steps, tuple(memory), tuple(pulses), reads)


def named(program: Program, term: Term) -> str | None:
    """The definition that a leaf stands for; None if it reads an input, a pulse or the last pass."""
    if type(term) is Ref:
        return term.name
    if type(term) is Is:
        known = program.inputs.get(term.id)
        return None if known and term.value in known.values else fact(term.id, term.value)
    return None


class _Scheduler:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.definitions = program.definitions
        staged = {name: d.stage for name, d in self.definitions.items() if d.stage}
        self.turns = {name: turn for turn, name in enumerate(sorted(staged, key=staged.__getitem__))}
        self.support: dict[str, list[int]] = {}
        self.depth: dict[str, int] = {}
        self.steps: dict[str, Term] = {}

    def run(self) -> dict[str, Term]:
        for name in self.definitions:
            if name not in self.turns and name not in self.support:
                self._support(name, [])
        for name, turn in self.turns.items():
            self.steps[name] = self._lower(self.definitions[name].term, turn)
        for name in self.definitions:
            if name not in self.steps:
                self._read(name, len(self.turns))
        return self.steps

    def _support(self, name: str, path: list[str]) -> list[int]:
        """The turns that a definition depends on."""
        if name in self.turns:
            return [self.turns[name]]
        if name in path:
            raise Unschedulable([*path[path.index(name) :], name], "cycle")
        if len(path) + self.depth.get(name, 0) > MAX_DEPTH:
            raise Unschedulable(path, f"conditions build on each other more than {MAX_DEPTH} deep")
        if name not in self.support:
            read = [n for leaf in leaves(self.definitions[name].term) if (n := named(self.program, leaf))]
            self.support[name] = sorted({turn for n in read for turn in self._support(n, [*path, name])})
            self.depth[name] = 1 + max((self.depth.get(n, 0) for n in read), default=0)
        return self.support[name]

    def _read(self, name: str, turn: int) -> Term:
        if name in self.turns:
            return Ref(name) if self.turns[name] < turn else Prev(name)
        support = self.support[name]
        taken = bisect_left(support, turn)
        step = name if taken == len(support) else f"{name}#{taken}"
        if step not in self.steps:
            if len(self.steps) > MAX_STEPS:
                raise Unschedulable([], f"the logic has more than {MAX_STEPS} steps")
            self.steps[step] = self._lower(self.definitions[name].term, turn)
        return Ref(step)

    def _lower(self, term: Term, turn: int, wanted: bool = True) -> Term:
        """The term as it is read in this turn: each definition in it is replaced by a step or by memory.

        Negations move down to the leaves, as in `fold`. This is written out, since it is half of the time
        that a large site takes to schedule.
        """
        while type(term) is Not or type(term) is Cited:
            wanted = wanted != (type(term) is Not)
            term = term.term
        if type(term) is And or type(term) is Or:
            parts = [self._lower(inner, turn, wanted) for inner in term.terms]
            return every(parts) if (type(term) is And) == wanted else some(parts)
        if type(term) is Ref:
            term = self._read(term.name, turn)
        elif type(term) is Is and (name := named(self.program, term)):
            term = self._read(name, turn)
        return term if wanted else Not(term)
