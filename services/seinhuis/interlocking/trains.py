"""A train that has a name, as events and snapshots keep it. `describer` works these out."""

from collections.abc import Mapping
from typing import Literal

from msgspec import Struct

from seinhuis.equipment import Line

IN_DOUBT = "?"


class NamedTrain(Struct, frozen=True, omit_defaults=True, gc=False):
    name: str
    sections: tuple[str, ...]
    """Those that it is in, the one that it entered last at the end. Out of sight: the one that it left."""
    came_from: str = ""
    """The section that it left last, which tells the way that it runs."""
    sight: Literal["seen", "out-of-sight", "lost", "on-line"] = "seen"
    """Out of sight it is on track with no detection. A lost train's section cleared, and it is nowhere.
    On a line to or from another site, it has the name of that line in place of its sections."""

    @property
    def head(self) -> str:
        return self.sections[-1]

    @property
    def behind(self) -> str:
        """The section behind its head, if that is known."""
        return self.sections[-2] if len(self.sections) > 1 else self.came_from


def names_by_section(trains: Mapping[str, NamedTrain]) -> dict[str, str]:
    """Each name stands in the section that its train entered last. A lost train shows as in doubt."""
    names = {train.head: IN_DOUBT for train in trains.values() if train.sight == "lost"}
    return names | {train.head: train.name for train in trains.values() if train.sight in ("seen", "on-line")}


def name_sent(trains: Mapping[str, NamedTrain], line: Line) -> str:
    """The name of the train that is on this line, or else of the one that is leaving for it."""
    names = names_by_section(trains)
    return next((names[place] for place in (line.name, *line.edge_sections) if place in names), "")
