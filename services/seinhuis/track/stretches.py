"""Cuts a route's path into the stretches that it holds: its sections, and track with no detection."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import groupby

from seinhuis.track.berths import berth_behind
from seinhuis.track.routes import Path
from seinhuis.track.topology import Step, Topology, Way, both_ways, piece_of


@dataclass(frozen=True)
class Stretch:
    name: str
    """Its section. Track with no detection is named after the section or signal before it."""
    ways: tuple[Way, ...]
    detected: bool


def held_stretches(path: Path, holds: Collection[str], to: str | None) -> list[Stretch]:
    """In the train's order, and never none. `holds` are the route's sections, and `to` its destination.

    Undetected track is held unless it is plain and part of the berth in which the route ends.
    """
    topology = path.topology
    runs = [(section, tuple(ways)) for section, ways in groupby(path.ways, topology.section)]
    berth = set(berth_behind(topology, path.ways[-1], path.stopping).ways)
    found: dict[str, Stretch] = {}
    previous = path.signal
    for index, (section, ways) in enumerate(runs):
        if section is None:
            needed = holds if berth.issuperset(ways) else [*holds, to]
            if _leads_to(runs[index + 1 :], needed) or any(map(topology.is_junction, ways)):
                found.setdefault(_after(previous), Stretch(_after(previous), ways, detected=False))
            continue
        previous = section
        if section in holds:
            found.setdefault(section, Stretch(section, ways, detected=True))
    return list(found.values()) or [Stretch(_after(path.signal), path.ways, detected=False)]


def _leads_to(runs: Iterable[tuple[str | None, object]], sections: Collection[str | None]) -> bool:
    return any(section and section in sections for section, _ in runs)


def _after(name: str) -> str:
    return f"the track after {name}"


def tied_pieces(topology: Topology, ways: Iterable[Way]) -> list[int]:
    """These pieces, and all that points and diamonds join to them. Two trains cannot use them at once."""

    def over_junctions(way: Way) -> list[Step]:
        node = topology.ahead(way)
        return [] if node.kind == "joint" else [Step(onward, {}) for onward in node.ways]

    visits = topology.explore(both_ways(map(piece_of, ways)), steps=over_junctions)
    return sorted({piece_of(visit.way) for visit in visits})
