"""What `stats --json` prints. docs/figures.md defines each figure. Lengths are in seconds."""

from msgspec import Struct


class Lengths(Struct):
    count: int
    total_s: float
    mean_s: float | None
    longest_s: float | None


class BridgeFigures(Struct):
    openings: int
    open: Lengths
    """Of the openings whose start and end were both seen."""
    open_at_end: bool


class SignalFigures(Struct):
    trains: int | None
    """None if nothing detects a train beyond it."""
    stood: Lengths | None
    """None if nothing detects a train before it."""


class Reset(Struct):
    by: str
    action: str
    target: str
    granted: int
    refused: int


class PointsFigures(Struct):
    throws: Lengths
    unfinished: int
    first_s: float | None
    last_s: float | None
    drift_s: float | None
    """How much longer a throw takes at the last throw than at the first, by a line fitted through all."""


class GatewayFigures(Struct):
    availability: float | None
    outages: Lengths
    reboots: int
    losses: int


class WorstAlarm(Struct):
    id: str
    count: int
    share: float
    priority: str
    text: str


class Alarms(Struct):
    raised: int
    while_shelved: int
    by_priority: dict[str, int]
    per_10_min: float | None
    peak_10_min: int
    floods: Lengths
    flood_share: float | None
    chattering: dict[str, int]
    """How often each came for the third time within a minute."""
    standing: dict[str, float]
    """The longest time that each stood, if that is over a day."""
    to_acknowledge: Lengths
    worst: list[WorstAlarm]


class Passage(Struct):
    """A named train in one section. The times are UTC milliseconds."""

    section: str
    distance: float | None
    """Where the diagram draws the middle of the section, from left to right. None if it does not."""
    entered: int
    """For its first section: when the train got its name, or when the period began."""
    left: int | None


class TrainRun(Struct):
    name: str
    passages: list[Passage]


class Series(Struct):
    """Values for plots, by figure and then id: one for each `step_s` from `start`, in UTC milliseconds."""

    start: int
    step_s: int
    values: dict[str, dict[str, list[float | None]]]
    starts: list[int]
    """When each step begins. Long steps follow the local clock, so a day can have 23 or 25 hours."""


class Figures(Struct, rename={"start": "from", "end": "to"}):
    site: str
    start: str
    end: str
    events: int
    running_s: float
    down_s: float
    bridges: dict[str, BridgeFigures]
    signals: dict[str, SignalFigures]
    resets: list[Reset]
    points: dict[str, PointsFigures]
    gateways: dict[str, GatewayFigures]
    alarms: Alarms
    series: Series
    trains: list[TrainRun]
