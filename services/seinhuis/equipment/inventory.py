"""All the equipment of one site, by kind and by name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from typing import get_args, get_type_hints

from seinhuis.equipment.line import Line
from seinhuis.equipment.records import (
    Block,
    Bridge,
    Condition,
    Control,
    Crossing,
    Detector,
    Emergency,
    Gateway,
    GroundFrame,
    Latch,
    Level,
    LockBox,
    Output,
    Points,
    Route,
    Section,
    Signal,
    SingleLine,
)
from seinhuis.program.terms import FALSE, Term

Item = (
    Gateway
    | Section
    | Detector
    | Level
    | Control
    | Signal
    | Block
    | Points
    | GroundFrame
    | Route
    | SingleLine
    | Line
    | LockBox
    | Bridge
    | Crossing
    | Emergency
    | Output
    | Latch
    | Condition
)
"""Every kind of equipment. Code that must handle them all matches on this, and ends in `assert_never`."""


@dataclass(frozen=True)
class Equipment:
    """Each table is in the order of the site file. To ask for a name that it lacks raises KeyError."""

    gateways: dict[str, Gateway] = field(default_factory=dict)
    sections: dict[str, Section] = field(default_factory=dict)
    detectors: dict[str, Detector] = field(default_factory=dict)
    levels: dict[str, Level] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    signals: dict[str, Signal] = field(default_factory=dict)
    blocks: dict[str, Block] = field(default_factory=dict)
    points: dict[str, Points] = field(default_factory=dict)
    ground_frames: dict[str, GroundFrame] = field(default_factory=dict)
    routes: dict[str, Route] = field(default_factory=dict)
    single_lines: dict[str, SingleLine] = field(default_factory=dict)
    lines: dict[str, Line] = field(default_factory=dict)
    lock_boxes: dict[str, LockBox] = field(default_factory=dict)
    bridges: dict[str, Bridge] = field(default_factory=dict)
    crossings: dict[str, Crossing] = field(default_factory=dict)
    emergencies: dict[str, Emergency] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    latches: dict[str, Latch] = field(default_factory=dict)
    conditions: dict[str, Condition] = field(default_factory=dict)

    def add(self, item: Item) -> None:
        """For whatever builds a site. A record replaces an earlier one of its kind and name."""
        getattr(self, _TABLES[type(item)])[item.name] = item

    def __iter__(self) -> Iterator[Item]:
        for kind in fields(self):
            yield from getattr(self, kind.name).values()

    def frames_in(self, sections: Iterable[str | None]) -> list[GroundFrame]:
        wanted = set(sections)
        return [frame for frame in self.ground_frames.values() if wanted.intersection(frame.sections)]

    @property
    def reminders(self) -> dict[str, Term]:
        """All that can have a reminder, each with the bit that is on while it has."""
        records: list[Section | Signal | Points | GroundFrame] = [
            *self.sections.values(),
            *self.signals.values(),
            *self.points.values(),
            *self.ground_frames.values(),
        ]
        return {record.name: record.reminder for record in records if record.reminder != FALSE}

    @property
    def spans(self) -> list[str]:
        """The inputs that report a bridge's span, with a key or without."""
        keyed = [box.bridge for box in self.lock_boxes.values()]
        return list(dict.fromkeys([*keyed, *self.bridges]))

    @property
    def feedback(self) -> dict[str, str]:
        """For each output whose device reports what it shows, the input in which it does."""
        found = {name: signal.feedback for name, signal in self.signals.items() if signal.reports}
        found |= {name: points.feedback for name, points in self.points.items() if points.reports}
        for bridge in self.bridges.values():
            found |= bridge.reporting
        return found


_TABLES = {get_args(table)[1]: name for name, table in get_type_hints(Equipment).items()}
assert set(_TABLES) == set(get_args(Item)), "each kind in `Item` needs its table in `Equipment`"
