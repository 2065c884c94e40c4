"""Property-directed reachability (IC3), for a promise that does not follow from the simple lemmas.

Frame k is a set of clauses that hold within k events of a new store. A state from which the promise can
be broken is either traced back to the start, or ruled out by a new clause. When two frames are the same,
they hold for ever.
"""

from itertools import count

from seinhuis.verify.solver import Solver
from seinhuis.verify.transition import TransitionRelation

Cube = tuple[int, ...]
"""Literals of registers before the step. Each cube has a true one, so it leaves out the new store."""


def reachable(step: TransitionRelation, target: int, solver: Solver) -> bool:
    """Whether some order of events leads to `target`. `solver` holds the step, and is used up."""
    return _Frames(step, solver).run(target)


class _Frames:
    def __init__(self, step: TransitionRelation, solver: Solver) -> None:
        self._solver = solver
        self._registers = list(reversed(step.old.values()))  # memory says more than inputs, so it goes first
        self._after = {sign * old: sign * step.new[key] for key, old in step.old.items() for sign in (1, -1)}
        self._before: Cube = ()
        """The state from which the last cube could be entered."""
        self._fresh = count(step.circuit.size + 1)
        self._switches = [next(self._fresh)]
        self._cubes: list[list[Cube]] = [[]]
        """For each frame, what is ruled out up to there and perhaps no further."""
        solver.add(*([-self._switches[0], -register] for register in self._registers))

    def run(self, target: int) -> bool:
        while True:
            top = len(self._cubes) - 1
            while self._solver.possible(*self._switches[top:], target):
                if not self._rule_out(self._state(), top):
                    return True
            self._switches.append(next(self._fresh))
            self._cubes.append([])
            if self._push_forward():
                return False

    def _state(self) -> Cube:
        values = self._solver.values(self._registers)
        state = [it if value else -it for it, value in zip(self._registers, values, strict=True)]
        return tuple(sorted(state, key=lambda literal: literal < 0))

    def _rule_out(self, state: Cube, level: int) -> bool:
        """False if the state can be reached."""
        waiting = [(state, level)]
        while waiting:
            cube, level = waiting[-1]
            if max(cube) < 0:
                return False
            if (smaller := self._unreachable(cube, level)) is None:
                waiting.append((self._before, level - 1))
            else:
                waiting.pop()
                self._learn(self._widened(smaller, level), level)
        return True

    def _unreachable(self, cube: Cube, level: int) -> Cube | None:
        """A part of the cube that no step from the frame before enters, or else None."""
        solver, outside = self._solver, next(self._fresh)
        solver.add([-outside, *(-literal for literal in cube)])
        smaller = None
        if solver.possible(*self._switches[level - 1 :], outside, *(self._after[it] for it in cube)):
            self._before = self._state()
        else:
            blamed = solver.blamed()
            smaller = tuple(it for it in cube if self._after[it] in blamed)
            smaller += () if max(smaller, default=-1) > 0 else (max(cube),)
        solver.add([-outside])
        return smaller

    def _widened(self, cube: Cube, level: int) -> Cube:
        for literal in reversed(cube):
            rest = tuple(it for it in cube if it != literal)
            if literal in cube and max(rest, default=-1) > 0:
                cube = self._unreachable(rest, level) or cube
        return cube

    def _learn(self, cube: Cube, level: int) -> None:
        self._cubes[level].append(cube)
        self._solver.add([-self._switches[level], *(-literal for literal in cube)])

    def _push_forward(self) -> bool:
        """True once a frame has nothing that the next one lacks."""
        for level in range(1, len(self._cubes) - 1):
            cubes, self._cubes[level] = self._cubes[level], []
            for cube in cubes:
                if self._solver.possible(*self._switches[level:], *(self._after[it] for it in cube)):
                    self._cubes[level].append(cube)
                else:
                    self._learn(cube, level + 1)
            if not self._cubes[level]:
                return True
        return False
