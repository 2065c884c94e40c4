"""Many random walks at once, one in each bit of an integer. They rule out false lemmas cheaply."""

import random
from collections.abc import Mapping

from seinhuis.verify.moves import Move, Moves
from seinhuis.verify.solver import Deadline
from seinhuis.verify.transition import Key, TransitionRelation

LANES = 1024
_ALL = (1 << LANES) - 1
_DRAWS = 32
_WEIGHTS = {"resume": 10, "expire": 3, "late": 0.2, "fresh": 0, "again": 0.1, "silence": 0.3, "reboot": 0.3}

State = Mapping[Key, bool]


class Walks:
    def __init__(self, step: TransitionRelation, moves: Moves, deadline: Deadline) -> None:
        self._step, self._deadline = step, deadline
        self.unsettled = False
        """Whether a walk has needed more passes than the step has."""
        self.met: set[int] = set()
        """The answers that have been true on some walk."""
        self._chance = random.Random(0)
        weights = [self._weight(move) for move in moves.chosen]
        self._draws = []
        for _ in range(_DRAWS):
            draw = dict.fromkeys(moves.chosen.values(), 0)
            for lane, variable in enumerate(self._chance.choices(list(draw), weights, k=LANES)):
                draw[variable] |= 1 << lane
            self._draws.append(draw)

    def sample(self, starts: list[State], length: int) -> tuple[list[int], int]:
        """For each fact, a bit for each state passed that says if it held; and the mask of those bits."""
        step, share = self._step, -(-LANES // len(starts))
        state = dict.fromkeys(step.old.values(), 0)
        for index, start in enumerate(starts):
            lanes = ((1 << share) - 1) << (index * share) & _ALL
            for key, variable in step.old.items():
                state[variable] |= lanes if start[key] else 0
        used = (1 << min(LANES, share * len(starts))) - 1
        columns, everywhere = [0] * len(step.facts), 0
        for _ in range(length):
            self._deadline.check()
            values = step.circuit.run(step.gates, state | self._chance.choice(self._draws), _ALL)
            self.unsettled |= bool(values[-step.settles] & used)
            used &= values[step.settles]
            self.met.update(answer for answer in step.answers if values[answer] & used)
            columns = [
                it << LANES | values[new] for it, (_, new) in zip(columns, step.facts.values(), strict=True)
            ]
            everywhere = everywhere << LANES | used
            state = {variable: values[step.new[key]] for key, variable in step.old.items()}
        return columns, everywhere

    def _weight(self, move: Move) -> float:
        """Little happens at a site that is far from rest, so the way back is likelier."""
        if move.action == "set":
            return 3 if move.value == self._step.site.values_of(move.id)[0] else 1
        return _WEIGHTS.get(move.action, 1)
