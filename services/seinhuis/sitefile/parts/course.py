"""What the plan says of a route's track, beyond the sections in its row."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.berths import berth_behind, sections_of
from seinhuis.track.routes import Path, exit_at
from seinhuis.track.stretches import Stretch, held_stretches, tied_pieces
from seinhuis.track.topology import Topology, Way, back, both_ways


@dataclass(frozen=True)
class Gap:
    """Track with no detection that a route holds."""

    pieces: list[int]
    """The pieces that no other route may use meanwhile."""
    points: list[str]
    """All points on those pieces."""
    is_junction: bool
    """It has points or a diamond, so it matters where the tail of the train is."""


@dataclass(frozen=True)
class PassedSignal:
    """A shunt signal that a route runs past, and clears."""

    behind: str
    """The stretch that the train is on as it comes up to the signal."""
    ahead: list[str]
    """The stretches that it has not entered by then."""


@dataclass(frozen=True)
class Course:
    stretches: list[str] = field(default_factory=list)
    """What the route holds, in its train's order: sections, and the keys of `gaps`."""
    gaps: dict[str, Gap] = field(default_factory=dict)
    rear: str | None = None
    """The section in which a train waits at its signal."""
    signal_falls_late: bool = False
    """No section of the route begins at its signal, so that stays off for a while behind a train."""
    berth: list[str] = field(default_factory=list)
    """The sections at its end in which its train comes to a stand. Never the first stretch."""
    runs_out_of_sight: bool = False
    """Undetected track that it does not hold follows its last stretch."""
    is_dead_end: bool = False
    """It ends at neither a signal, a block nor the edge."""
    after_destination: list[str] | None = None
    """The sections into which a train can go on from its destination. None if it can leave unseen."""
    facing_back: dict[str, str] = field(default_factory=dict)
    """Signals for the other way behind which its train can turn back, each with the stretch before it."""
    presets: dict[str, PassedSignal] = field(default_factory=dict)


def course_of(route: Route, path: Path | None, file: SiteFile) -> Course:
    if path is None:
        return Course(route.holds)
    topology, stretches = path.topology, held_stretches(path, route.holds, route.to)
    following = path.ways[path.ways.index(stretches[-1].ways[-1]) + 1 :][:1]
    goes_on = path.exit or path.block or topology.ahead(path.ways[-1]).kind == "edge"
    return Course(
        stretches=[stretch.name for stretch in stretches],
        gaps={stretch.name: _gap(topology, stretch) for stretch in stretches if not stretch.detected},
        rear=topology.sides(path.signal)[0],
        signal_falls_late=not stretches[0].detected or stretches[0].ways[0] != path.ways[0],
        berth=_berth(path, route, stretches[0].name),
        runs_out_of_sight=not path.block and not all(map(topology.section, following)),
        is_dead_end=not goes_on,
        after_destination=_after_destination(path, route.to),
        facing_back=_facing_back(path, stretches),
        presets=_presets(path, stretches, file),
    )


def _gap(topology: Topology, stretch: Stretch) -> Gap:
    pieces = tied_pieces(topology, stretch.ways)
    nodes = map(topology.ahead, both_ways(pieces))
    points = list(dict.fromkeys(node.name for node in nodes if node.kind == "points"))
    return Gap(pieces, points, any(map(topology.is_junction, stretch.ways)))


def _berth(path: Path, route: Route, first: str) -> list[str]:
    """A bridge or crossing ends it, since a train that stands short of one has yet to pass it."""
    topology = path.topology
    plain = set(berth_behind(topology, path.ways[-1], path.stopping).ways)
    own = [section for section in (*route.holds, route.to) if section and section != first]

    def ways_in(section: str) -> list[Way]:
        return [way for way in path.ways if topology.section(way) == section]

    def is_plain(section: str) -> bool:
        return all(way in plain and not topology.is_junction(way) for way in ways_in(section))

    def is_bare(section: str) -> bool:
        return not any(piece.bridges or piece.crossings for piece in map(topology.piece, ways_in(section)))

    from_the_end = list(takewhile(is_plain, filter(ways_in, reversed(own))))
    return (list(takewhile(is_bare, from_the_end)) or from_the_end[:1])[::-1]


def _after_destination(path: Path, to: str | None) -> list[str] | None:
    topology = path.topology
    if to not in topology.sections:
        return None
    last = [way for way in path.ways if topology.section(way) == to][-1:]
    visits = topology.explore(last, within=lambda way: topology.section(way) == to)
    neighbours = [neighbour for visit in visits for neighbour in topology.beyond(visit.way)]
    if any(neighbour.undetected or not neighbour.section for neighbour in neighbours):
        return None
    return sections_of(topology, [neighbour.entering for neighbour in neighbours])


def _facing_back(path: Path, stretches: Sequence[Stretch]) -> dict[str, str]:
    """The stretch is "" for a signal that has all of the route behind it."""
    topology, found = path.topology, {}
    for position, way in enumerate([topology.rear(path.signal), *path.ways]):
        if signal := exit_at(topology, back(way), path.stopping):
            to_come = set(path.ways[position:])
            passed = [stretch.name for stretch in stretches if to_come.isdisjoint(stretch.ways)]
            if len(passed) < len(stretches):
                found[signal] = passed[-1] if passed else ""
    return found


def _presets(path: Path, stretches: Sequence[Stretch], file: SiteFile) -> dict[str, PassedSignal]:
    found = {}
    for position, way in enumerate(path.ways[1:], start=1):
        for name in path.topology.signals_at(way):
            if name == path.signal or not file.signals[name].shunt:
                continue
            behind = set(path.ways[:position])
            entered = [stretch.name for stretch in stretches if not behind.isdisjoint(stretch.ways)]
            ahead = [stretch.name for stretch in stretches[len(entered) :]]
            found[name] = PassedSignal(entered[-1] if entered else stretches[0].name, ahead)
    return found
