"""Bounded search: the shortest rows of moves that lead from rest to a target."""

from collections.abc import Iterator

from seinhuis.verify.circuit import FALSE, TRUE, clauses
from seinhuis.verify.moves import Move, Moves
from seinhuis.verify.solver import Deadline, Solver
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.walks import State

_WAYS_PER_LENGTH = 8
_UNUSUAL = ("reboot", "late", "fresh", "again")


class Search:
    def __init__(self, step: TransitionRelation, moves: Moves, rest: State, deadline: Deadline) -> None:
        self._step, self._moves = step, moves
        circuit, chosen = step.circuit, moves.chosen
        allowed = (circuit.either(-chosen[move], moves.allowed[move]) for move in chosen)
        one_move = circuit.both(circuit.at_most_one(chosen.values()), circuit.some(chosen.values()), *allowed)
        self._unusual = circuit.some(chosen[it] for it in chosen if it.action in _UNUSUAL)
        self._rebooting = [self._after_reboot(gateway) for gateway in step.site.gateways]
        roots = [one_move, self._unusual, *step.gates, *(it for pair in self._rebooting for it in pair)]
        self._clauses = [*clauses(circuit.cone(roots)), [one_move]]
        self._solver = Solver([[TRUE]], deadline)
        self._state = {step.old[key]: TRUE if held else FALSE for key, held in rest.items()}
        self._copies: list[list[int]] = []
        """For each move made so far, the solver's literal for each of the circuit's."""
        self._size = TRUE

    def ways(self, target: int, length: int, deadline: Deadline) -> Iterator[list[Move]]:
        """A few different ways of exactly this length, the everyday ones first."""
        solver = self._solver
        solver.deadline = deadline
        while len(self._copies) < length:
            deadline.check()
            self._extend()
        copies = self._copies[:length]
        self._size = untried = self._size + 1
        assumed = [untried, *(copy[self._step.settles] for copy in copies[:-1]), copies[-1][target]]
        options = [(move, copy[it]) for copy in copies for move, it in self._moves.chosen.items()]
        for usual in ([-copy[self._unusual] for copy in copies], []):
            for _ in range(_WAYS_PER_LENGTH):
                if not solver.possible(*assumed, *usual):
                    break
                values = solver.values(literal for _, literal in options)
                made = [option for option, value in zip(options, values, strict=True) if value]
                yield [move for move, _ in made]
                solver.add([-untried, *(-literal for _, literal in made)])

    def _after_reboot(self, gateway: str) -> tuple[int, int]:
        """The moves that report a gateway's levels anew, and those that such a move may follow."""
        circuit, chosen = self._step.circuit, self._moves.chosen
        again = circuit.some(chosen[it] for it in chosen if (it.action, it.gateway) == ("again", gateway))
        return again, circuit.either(again, chosen[Move("reboot", gateway, gateway=gateway)])

    def _extend(self) -> None:
        step, size = self._step, self._step.circuit.size
        names = [self._state.get(it, self._size + it) for it in range(2, size + 1)]
        copy = [0, TRUE, *names, *(-name for name in reversed(names)), FALSE]
        self._size += size
        self._solver.add(*([copy[literal] for literal in clause] for clause in self._clauses))
        for again, before in self._rebooting:
            self._solver.add([-copy[again], *(earlier[before] for earlier in self._copies[-1:])])
        self._copies.append(copy)
        self._state = {old: copy[step.new[key]] for key, old in step.old.items()}
