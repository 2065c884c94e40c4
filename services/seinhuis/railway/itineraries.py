"""Chooses where each train goes: to a way out if there is one, preferring the stages that were used least."""

import random
from collections import Counter, deque
from collections.abc import Callable

from seinhuis.railway.stages import Stages, TrainStage
from seinhuis.track.topology import Way

_ROAMING_STAGES = 6
"""For so many stages a train may wander. Then it makes for the nearest way out."""


class Itineraries:
    """Over the stages that are `usable`."""

    def __init__(self, stages: Stages, chance: random.Random, usable: Callable[[TrainStage], bool]) -> None:
        self._after = {way: list(filter(usable, onward)) for way, onward in stages.after.items()}
        self._chance = chance
        self._uses: Counter[TrainStage] = Counter()
        self._endless = self._without_dead_ends()
        self._to_go = self._stages_to_a_way_out()

    def leads_out(self, berth: Way) -> bool:
        return berth in self._to_go

    def goes_on(self, berth: Way) -> bool:
        """A train can run on from here for ever."""
        return berth in self._endless

    def starting(self, berth: Way) -> list[TrainStage]:
        """With no way out it is a short tour, and from a dead end it is empty."""
        chosen: list[TrainStage] = []
        while options := self._options(berth, chosen):
            stage = min(options, key=lambda it: (1 + self._uses[it]) * self._chance.random())
            chosen.append(stage)
            berth = stage.ways[-1]
        return chosen

    def note_run(self, stage: TrainStage) -> None:
        self._uses[stage] += 1

    def _options(self, berth: Way, chosen: list[TrainStage]) -> list[TrainStage]:
        onward, roaming = self._after.get(berth, []), len(chosen) < _ROAMING_STAGES
        if berth not in self._to_go:
            return ([it for it in onward if it.ways[-1] in self._endless] or onward) if roaming else []
        onward = [it for it in onward if it.leaves or it.ways[-1] in self._to_go]
        nearer = [it for it in onward if it.leaves or self._to_go[it.ways[-1]] < self._to_go[berth]]
        return ([it for it in onward if it not in chosen] or nearer) if roaming else nearer

    def _without_dead_ends(self) -> set[Way]:
        berths = set(self._after)
        while dead := {way for way in berths if all(it.ways[-1] not in berths for it in self._after[way])}:
            berths -= dead
        return berths

    def _stages_to_a_way_out(self) -> dict[Way, int]:
        before: dict[Way, list[Way]] = {}
        for berth, onward in self._after.items():
            for stage in onward:
                before.setdefault(stage.ways[-1], []).append(berth)
        to_go = {berth: 1 for berth, onward in self._after.items() if any(it.leaves for it in onward)}
        todo = deque(to_go)
        while todo:
            berth = todo.popleft()
            for earlier in before.get(berth, ()):
                if earlier not in to_go:
                    to_go[earlier] = to_go[berth] + 1
                    todo.append(earlier)
        return to_go
