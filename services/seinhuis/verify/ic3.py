"""Property-directed reachability (IC3) in one window, for a promise that induction alone does not prove.

Frame k is a set of clauses that hold within k events of a first state. A state from which the promise can be
broken is either traced back to a first state, or ruled out by a new clause. When two frames are the same,
they hold for ever, and their clauses become lemmas for other proofs.
"""

from heapq import heappop, heappush
from itertools import count

from seinhuis.verify.circuit import TRUE
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.monitor import Outset
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.window import Window

Cube = tuple[int, ...]
"""The solver's literals of some registers before the step."""


class Frames:
    """`run` can be called again after it has run out of time, and goes on where it was."""

    def __init__(
        self, step: TransitionRelation, knowledge: Knowledge, target: int, owners: frozenset[str]
    ) -> None:
        self._step, self._knowledge = step, knowledge
        self.window = window = Window(step.circuit, owners, knowledge.deadline)
        (self._target,) = window.load([target])
        registers = self._load_registers()
        self._registers = [window[register] for register in registers]
        literals = [literal for register in registers for literal in (register, -register)]
        self._circuit_literal = {window[literal]: literal for literal in literals}
        self._after: dict[int, int] = {}
        """For the solver's literal of a register before the step, its literal after the step."""
        for register in registers:
            self._after[window[register]] = window[step.next[register]]
            self._after[window[-register]] = window[-step.next[register]]
        self._free = self._free_variables()
        self._firsts = [self._first_state(first, registers) for first in step.firsts]
        self._switches = [window.fresh()]
        """Assuming the switch of a frame turns its clauses on. The first frame is the first states."""
        self._cubes: list[list[Cube]] = [[]]
        """For each frame, what is ruled out up to there and perhaps no further."""
        self._add_first_frame()

    def _load_registers(self) -> list[int]:
        """The registers that the target reads, and those that they read in turn, until none is new."""
        step, window = self._step, self.window
        registers: list[int] = []
        met = 0
        while met < len(window.variables):
            fresh = [variable for variable in window.variables[met:] if variable in step.next]
            met = len(window.variables)
            registers += fresh
            window.load(step.next[register] for register in fresh)
            self._knowledge.tell(window)
        inputs = {*step.before.inputs.last.values(), *step.before.inputs.known.values()}
        # A cube is widened from its end. Memory says more than inputs do, so it is dropped last.
        return sorted(registers, key=inputs.__contains__)

    def _free_variables(self) -> list[int]:
        """What the solver may choose in a step: the event, and what lies beyond the window's borders."""
        circuit, window = self._step.circuit, self.window

        def is_free(node: int) -> bool:
            owner = circuit.owners.get(node)
            return not circuit.gates[node] or (owner is not None and owner not in window.owners)

        free = [window[node] for node in window if node > TRUE and is_free(node)]
        return [literal for literal in free if literal not in self._after]

    def _first_state(self, first: Outset, registers: list[int]) -> set[int]:
        meanings = self._step.meanings
        return {
            self.window[register if first.holds(meanings[register]) else -register] for register in registers
        }

    def _add_first_frame(self) -> None:
        assert len(self._firsts) == 2, "one variable chooses between the first states"
        which = self.window.fresh()
        for first, chosen in zip(self._firsts, (which, -which), strict=True):
            for literal in sorted(first):
                self.window.add((-self._switches[0], -chosen, literal))

    def run(self, deadline: Deadline) -> bool:
        """Whether some order of events leads to the target, for all that this window can tell."""
        window = self.window
        window.deadline = deadline
        while True:
            top = len(self._cubes) - 1
            while window.possible(*self._switches[top:], self._target):
                if not self._rule_out(self._lifted([self._target]), top):
                    return True
            self._switches.append(window.fresh())
            self._cubes.append([])
            if (level := self._push_forward()) is not None:
                self._keep([cube for cubes in self._cubes[level:] for cube in cubes])
                return False

    def _is_first(self, cube: Cube) -> bool:
        return any(first.issuperset(cube) for first in self._firsts)

    def _lifted(self, reached: list[int]) -> Cube:
        """Of the state that the solver has just found, the part that it takes to reach these literals."""
        window, asked = self.window, [*self._free, *self._registers]
        found = [
            literal if value else -literal for literal, value in zip(asked, window.chosen(asked), strict=True)
        ]
        state, missed = found[len(self._free) :], window.fresh()
        window.add([-missed, *(-literal for literal in reached)])
        blamed = set(state) if window.possible(missed, *found) else window.blamed()
        window.add([-missed])
        cube = tuple(literal for literal in state if literal in blamed)
        # The rules may tie the free variables to the state, so the part is no proof that a first state does.
        return self._apart_from_firsts(cube, tuple(state))

    def _apart_from_firsts(self, part: Cube, whole: Cube) -> Cube:
        kept = set(part)
        for first in self._firsts:
            if first.issuperset(kept):
                kept.update([literal for literal in whole if literal not in first][:1])
        return tuple(literal for literal in whole if literal in kept)

    def _rule_out(self, state: Cube, top: int) -> bool:
        """False if the state can be reached."""
        order = count(0, -1)
        waiting = [(top, next(order), state)]
        while waiting:
            level, _, cube = waiting[0]
            if level == 0 or self._is_first(cube):
                return False
            if (smaller := self._unreachable(cube, level, lift=True)) is None:
                heappush(waiting, (level - 1, next(order), self._before))
                continue
            heappop(waiting)
            smaller = self._widened(smaller, level)
            while level < top and self._unreachable(smaller, level + 1) is not None:
                level += 1
            self._learn(smaller, level)
            if level < top:
                heappush(waiting, (level + 1, next(order), cube))
        return True

    def _unreachable(self, cube: Cube, level: int, lift: bool = False) -> Cube | None:
        """A part of the cube that no step from the frame before enters, or else None."""
        window, outside = self.window, self.window.fresh()
        window.add([-outside, *(-literal for literal in cube)])
        afters, smaller = [self._after[literal] for literal in cube], None
        if not window.possible(*self._switches[level - 1 :], outside, *afters):
            blamed = window.blamed()
            smaller = self._apart_from_firsts(
                tuple(literal for literal in cube if self._after[literal] in blamed), cube
            )
        elif lift:
            self._before = self._lifted(afters)
        window.add([-outside])
        return smaller

    def _widened(self, cube: Cube, level: int) -> Cube:
        for literal in reversed(cube):
            rest = tuple(other for other in cube if other != literal)
            if literal in cube and not self._is_first(rest):
                cube = self._unreachable(rest, level) or cube
        return cube

    def _learn(self, cube: Cube, level: int) -> None:
        literals = set(cube)
        for cubes in self._cubes[: level + 1]:
            cubes[:] = [known for known in cubes if not literals.issubset(known)]
        self._cubes[level].append(cube)
        self.window.add([-self._switches[level], *(-literal for literal in cube)])

    def _push_forward(self) -> int | None:
        """The first frame that has nothing that the next one lacks, if there is one."""
        for level in range(1, len(self._cubes) - 1):
            for cube in list(self._cubes[level]):
                afters = (self._after[literal] for literal in cube)
                if cube in self._cubes[level] and not self.window.possible(*self._switches[level:], *afters):
                    self._learn(cube, level + 1)
            if not self._cubes[level]:
                return level
        return None

    def _keep(self, cubes: list[Cube]) -> None:
        knowledge = self._knowledge
        for cube in cubes:
            never = self._step.circuit.every(self._circuit_literal[literal] for literal in cube)
            knowledge.proved.add(knowledge.lemma(never))
