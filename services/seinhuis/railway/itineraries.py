"""Chooses where each train goes: to a way out if there is one, preferring the stages that were used least."""

import random
from collections import Counter, deque
from collections.abc import Callable

from seinhuis.railway.stages import Stages, TrainStage
from seinhuis.track.topology import Way

_ROAMING_STAGES = 6
"""For so many stages a train may wander. Then it makes for the nearest way out."""


class Itineraries:
    """Over the stages that are `usable`. A train with a `home` makes for that berth in place of a way out."""

    def __init__(
        self,
        stages: Stages,
        chance: random.Random,
        usable: Callable[[TrainStage], bool] = lambda stage: True,
        home: Way | None = None,
    ) -> None:
        self._after = {
            way: [stage for stage in onward if usable(stage) and not stage.calls_on]
            for way, onward in stages.after.items()
        }
        self._chance = chance
        self._home = home
        self._uses: Counter[TrainStage] = Counter()
        self._endless = self._without_dead_ends()
        self._to_go = self._stages_to_a_way_out()

    def leads_out(self, berth: Way) -> bool:
        return berth in self._to_go

    @property
    def reach(self) -> int:
        """From how many berths a train can get out, or home."""
        return len(self._to_go)

    def goes_on(self, berth: Way) -> bool:
        """A train can run on from here for ever."""
        return berth in self._endless

    def starting(self, berth: Way) -> list[TrainStage]:
        """With no way out it is a short tour, and from a dead end it is empty."""
        chosen: list[TrainStage] = []
        while options := self._options(berth, chosen):
            chosen.append(min(options, key=lambda stage: (1 + self._uses[stage]) * self._chance.random()))
            berth = chosen[-1].ways[-1]
            if berth == self._home:
                break
        return chosen

    def note_run(self, stage: TrainStage) -> None:
        self._uses[stage] += 1

    def times_run(self, stage: TrainStage) -> int:
        return self._uses[stage]

    def _options(self, berth: Way, chosen: list[TrainStage]) -> list[TrainStage]:
        roaming = len(chosen) < _ROAMING_STAGES
        if berth not in self._to_go:
            return self._touring_options(berth) if roaming else []
        onward = [stage for stage in self._after[berth] if self._left_after(stage) is not None]
        new = [stage for stage in onward if stage not in chosen]
        return new if roaming and new else self._towards_a_way_out(berth)

    def _towards_a_way_out(self, berth: Way) -> list[TrainStage]:
        return [stage for stage in self._after[berth] if self._left_after(stage) == self._to_go[berth] - 1]

    def _touring_options(self, berth: Way) -> list[TrainStage]:
        onward = self._after.get(berth, [])
        return [stage for stage in onward if stage.ways[-1] in self._endless] or onward

    def _left_after(self, stage: TrainStage) -> int | None:
        """How many more stages it takes to leave the site; None if there is no way out."""
        return 0 if self._is_the_last(stage) else self._to_go.get(stage.ways[-1])

    def _is_the_last(self, stage: TrainStage) -> bool:
        return stage.leaves or stage.ways[-1] == self._home

    def _without_dead_ends(self) -> set[Way]:
        berths = set(self._after)
        while dead := {
            way for way in berths if all(stage.ways[-1] not in berths for stage in self._after[way])
        }:
            berths -= dead
        return berths

    def _stages_to_a_way_out(self) -> dict[Way, int]:
        before: dict[Way, list[Way]] = {}
        for berth, onward in self._after.items():
            for stage in onward:
                before.setdefault(stage.ways[-1], []).append(berth)
        to_go = {berth: 1 for berth, onward in self._after.items() if any(map(self._is_the_last, onward))}
        waiting = deque(to_go)
        while waiting:
            berth = waiting.popleft()
            for earlier in before.get(berth, ()):
                if earlier not in to_go:
                    to_go[earlier] = to_go[berth] + 1
                    waiting.append(earlier)
        return to_go
