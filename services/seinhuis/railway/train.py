"""One train's body: where it is, and the moments at which its front, axles and tail pass a joint.

Distances are metres run by its front. Each joint that the front passes adds its marks to those ahead.
Setting back undoes the marks that were passed, in reverse, so detectors see exactly what they would.
"""

from bisect import insort
from collections.abc import Collection, Iterator
from enum import IntEnum
from typing import NamedTuple

from seinhuis.railway.stages import Places, TrainStage
from seinhuis.track.topology import Way

LENGTH_M = 40
AXLES_M = (2.5, 4.5, 15.5, 17.5, 22.5, 24.5, 35.5, 37.5)
"""How far each axle is behind the front."""


class Part(IntEnum):
    FRONT = 1
    AXLE = 2
    TAIL = 3


class Joint(NamedTuple):
    """From one way on to the next, over points that must lie so."""

    at_m: float
    rear: Way
    way: Way
    lies: dict[str, str]


class Landmark(NamedTuple):
    at_m: float
    part: Part
    joint: Joint


class Train:
    def __init__(self, text: str, speed: float, stage: TrainStage, first_m: int) -> None:
        """It starts with its tail at the beginning of the stage, whose first way is `first_m` long."""
        self.text = text
        self.speed = speed
        self.ahead: list[TrainStage] = []
        """Its itinerary, from the next stage on."""
        self.granted = 0
        """How many of those stages the regulator has given it."""
        self.on_sight = False
        self.ordered_past: str | None = None
        """The signal that it may pass at stop, until it passes one that is not."""
        self.halted_until_ms = 0
        self.stood_ms = 0
        self.overrun_m: float | None = None
        """It is to pass its next signal if that is at danger, and comes to rest so far beyond it."""
        self.past_danger = False
        self.setting_back = False
        self.begin(stage, first_m)

    def begin(self, stage: TrainStage, first_m: int) -> None:
        self.stage = self.rear_stage = stage
        self.index = 0
        """Which of the stage's ways its front is on."""
        self.front_m: float = LENGTH_M
        self.stage_m: float = 0
        self.end_m: float = first_m
        """Where that way ends."""
        self.joints: list[Joint] = []
        """Those that it stands over, from its tail to its front."""
        self.coming: list[Landmark] = []
        self.passed: list[Landmark] = []
        """The marks since its last signal."""

    @property
    def way(self) -> Way:
        return self.stage.ways[self.index]

    @property
    def ways(self) -> list[Way]:
        """All that it is on, from its tail to its front."""
        return [*(it.rear for it in self.joints), self.way]

    @property
    def astray(self) -> bool:
        """Past a signal at danger, or setting back."""
        return self.setting_back or self.past_danger

    @property
    def berth(self) -> Places:
        """Where it will stand when it has run all that it was granted."""
        if self.granted:
            return self.ahead[self.granted - 1].berth
        return (self.rear_stage if self.astray else self.stage).berth

    @property
    def authority_m(self) -> float:
        """How far that is."""
        stages = [self.stage, *self.ahead[: self.granted]]
        return self.stage_m + sum(it.length_m for it in stages) - self.front_m

    def reach(self, joint: Joint, length_m: int, counted: bool) -> None:
        """Its front is about to pass this joint, on to a way of this length."""
        self.end_m += length_m
        insort(self.coming, Landmark(joint.at_m, Part.FRONT, joint))
        insort(self.coming, Landmark(joint.at_m + LENGTH_M, Part.TAIL, joint))
        for behind_m in AXLES_M if counted else ():
            insort(self.coming, Landmark(joint.at_m + behind_m, Part.AXLE, joint))

    def axles_on(self, pieces: Collection[int]) -> int:
        return sum(way >> 1 in pieces for way in self._axle_ways())

    def _axle_ways(self) -> Iterator[Way]:
        for behind_m in AXLES_M:
            yield next((it.rear for it in self.joints if self.front_m < it.at_m + behind_m), self.way)
