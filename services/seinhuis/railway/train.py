"""One train: its body, its speed and brakes, what its driver knows, and where it is meant to go."""

from dataclasses import dataclass, field
from typing import NamedTuple

from seinhuis.railway.body import Body
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.track import Places
from seinhuis.track.topology import Way

LONGEST_BRAKING_M = 45
LONGEST_BRAKING_S = 8
MOST_VEHICLES = 4
"""So that a train fits in a berth."""


class Stock(NamedTuple):
    """What kind of train it is. Its top speed is in metres a second."""

    top_speed: float = 25
    vehicles: int = 2


class Announcement(NamedTuple):
    """An earlier signal has told the driver that this one is off stop, so the train is too fast for it."""

    signal: str
    until_ms: int


@dataclass(eq=False)
class Train:
    name: str
    """Words that follow "the train", such as "from Winschoten"."""
    body: Body
    stage: TrainStage
    itineraries: Itineraries
    top_speed: float
    deceleration: float
    """In metres a second, each second. It gains speed at the same rate."""
    speed: float = 0
    stood_ms: int = 0
    halted_until_ms: int = 0
    number: str | None = None
    """What the site has been told to call it."""

    # Its driver
    last_signal: str | None = None
    on_sight: bool = False
    has_stood: bool = False
    """It has stopped since its last signal, and goes on with a lookout for other trains."""
    braking_for: str | None = None
    """The signal at stop that the driver saw in time."""
    cautioned_by: str | None = None
    """The signal ahead that has shown an aspect for a move on sight. That holds if it falls back."""
    announced: Announcement | None = None
    ordered_past: str | None = None
    """The signal that it may pass at stop, until it passes one that is not."""

    # Its driver's errors
    overrun_m: float | None = None
    """It is to pass its next signal if that is at danger, and comes to rest so far beyond it."""
    past_danger: bool = False
    setting_back: bool = False
    """Its body is reversed, and returns over `trail`."""
    trail: list[Way] = field(default_factory=list)
    """The ways that it has been on since it came up to its last signal."""

    # Its itinerary
    index: int = 0
    """Which of the stage's ways its front is on."""
    stage_m: float = 0
    """Where the stage begins, on the body's scale."""
    rear_stage: TrainStage = field(init=False)
    ahead: list[TrainStage] = field(default_factory=list)
    """The stages that it is to run after this one."""
    granted: int = 0
    """How many of those the regulator has given it."""
    joins: "Train | None" = None
    """The train that it is called on to, which waits for it."""
    dwells_until_ms: int = 0
    """It gets no next stage before then, in case another train comes to join it."""
    shunting_from: TrainStage | None = None
    """While the shunter has it: the stage at whose end it will stand again."""

    def __post_init__(self) -> None:
        self.rear_stage = self.stage

    @property
    def braking_m(self) -> float:
        """How far it would run if it began to brake now."""
        return self.speed**2 / (2 * self.deceleration)

    @property
    def astray(self) -> bool:
        """Past a signal at danger, or setting back."""
        return self.setting_back or self.past_danger

    @property
    def on_last_way(self) -> bool:
        return not (self.setting_back or self.shunting_from) and self.index == len(self.stage.ways) - 1

    @property
    def in_berth(self) -> bool:
        """It stands as far along its stage as it can go."""
        return self.on_last_way and self.stood_ms > 0

    @property
    def at_signal(self) -> bool:
        """Its front is at the very end of its stage."""
        return self.on_last_way and self.body.front_m == self.body.end_m

    @property
    def berth(self) -> Places:
        """Where it will stand when it has run all that it was granted."""
        if self.granted:
            return self.ahead[self.granted - 1].berth
        if self.shunting_from:
            return self.shunting_from.berth
        return (self.rear_stage if self.astray else self.stage).berth

    @property
    def authority_m(self) -> float:
        """How far that is."""
        stages = [self.stage, *self.ahead[: self.granted]]
        return self.stage_m + sum(stage.length_m for stage in stages) - self.body.front_m


def deceleration_for(top_speed: float, cancel_s: float) -> float:
    """The weakest brakes that a site is built for.

    A train stops within the section before a signal. And a site's cancel time says how long its trains take
    to stop: those of a model railway, with a few seconds, stop sooner.
    """
    return max(top_speed**2 / (2 * LONGEST_BRAKING_M), top_speed / min(LONGEST_BRAKING_S, cancel_s))
