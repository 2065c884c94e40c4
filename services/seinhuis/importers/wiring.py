"""Which of another program's sensors, turnouts and signals stand behind each id of the site."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

WireKind = Literal["sensor", "turnout", "signalMast", "signalHead"]


class Wire(NamedTuple):
    """One object of the other program, under the name by which that program knows it."""

    kind: WireKind
    name: str
    inverted: bool = False
    """A sensor that is inactive under a train, or a turnout that is thrown while the points lie in plus."""


@dataclass
class Wiring:
    sections: dict[str, list[Wire]] = field(default_factory=dict)
    """A section is occupied while any of its sensors says so."""
    points: dict[str, list[Wire]] = field(default_factory=dict)
    signals: dict[str, list[Wire]] = field(default_factory=dict)
    sensed: set[str] = field(default_factory=set)
    """The points whose lie is sensed, and not just the echo of their command."""


class MapText(NamedTuple):
    lines: list[str]
    notes: list[str]
