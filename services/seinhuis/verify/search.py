"""Bounded search: the shortest rows of moves that lead from rest to a target."""

from collections.abc import Iterator

from seinhuis.verify.circuit import FALSE, TRUE, clauses
from seinhuis.verify.moves import Move, Moves
from seinhuis.verify.solver import Deadline, Solver
from seinhuis.verify.step import Step
from seinhuis.verify.walks import State

_WAYS_PER_LENGTH = 8


class Search:
    def __init__(self, step: Step, moves: Moves, rest: State, deadline: Deadline) -> None:
        self._step, self._moves = step, moves
        circuit, chosen = step.circuit, moves.chosen
        allowed = (circuit.either(-chosen[move], moves.allowed[move]) for move in chosen)
        one_move = circuit.both(circuit.at_most_one(chosen.values()), circuit.some(chosen.values()), *allowed)
        self._owed = self._follow_ups()
        roots = [one_move, *step.gates, *(literal for pair in self._owed for literal in pair)]
        self._clauses = [*clauses(circuit.cone(roots)), [one_move]]
        self._solver = Solver([[TRUE]], deadline)
        self._state = {step.old[key]: TRUE if held else FALSE for key, held in rest.items()}
        self._copies: list[list[int]] = []
        """For each move made so far, the solver's literal for each of the circuit's."""
        self._size = TRUE

    def ways(self, target: int, length: int, deadline: Deadline) -> Iterator[list[Move]]:
        """A few different ways of exactly this length."""
        solver = self._solver
        solver.deadline = deadline
        while len(self._copies) < length:
            deadline.check()
            self._extend()
        copies = self._copies[:length]
        self._size = untried = self._size + 1
        assumed = [untried, *(copy[self._step.settles] for copy in copies[:-1]), copies[-1][target]]
        assumed += [-copies[-1][begun] for begun, _ in self._owed]
        for _ in range(_WAYS_PER_LENGTH):
            if not solver.possible(*assumed):
                return
            options = [(move, copy[it]) for copy in copies for move, it in self._moves.chosen.items()]
            values = solver.values(literal for _, literal in options)
            made = [option for option, value in zip(options, values, strict=True) if value]
            yield [move for move, _ in made]
            solver.add([-untried, *(-literal for _, literal in made)])

    def _follow_ups(self) -> list[tuple[int, int]]:
        """Moves that a sheet cannot stop after, and those that may come next: it is heard again at once."""
        circuit, chosen, site = self._step.circuit, self._moves.chosen, self._step.site
        owed = []
        for gateway in dict.fromkeys((*site.levels.values(), *site.heads.values())):
            late = circuit.some(chosen[it] for it in chosen if (it.action, it.gateway) == ("late", gateway))
            resume = chosen[Move("resume", gateway, gateway=gateway)]
            owed.append((late, circuit.either(late, resume)))
            if gateway in site.levels.values():
                owed.append((chosen[Move("reboot", gateway, gateway=gateway)], resume))
        return owed

    def _extend(self) -> None:
        step, size = self._step, self._step.circuit.size
        names = [self._state.get(it, self._size + it) for it in range(2, size + 1)]
        copy = [0, TRUE, *names, *(-name for name in reversed(names)), FALSE]
        self._size += size
        self._solver.add(*([copy[literal] for literal in clause] for clause in self._clauses))
        for earlier in self._copies[-1:]:
            self._solver.add(*([-earlier[begun], copy[follows]] for begun, follows in self._owed))
        self._copies.append(copy)
        self._state = {old: copy[step.new[key]] for key, old in step.old.items()}
