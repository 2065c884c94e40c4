"""Reads which track an overlap takes, from a route's row, its exit signal's table and the plan."""

from dataclasses import dataclass, field, replace

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.berths import sections_of
from seinhuis.track.overlaps import OverlapPath, overlap_paths, overrun, trailed_first
from seinhuis.track.topology import Lies, Topology
from seinhuis.track.words import read_lies


@dataclass(frozen=True)
class Overlap:
    sections: list[str]
    points: Lies
    """The points that lie the same on all its paths."""
    paths: list[OverlapPath] = field(default_factory=list)
    """If it has several: how the other points lie on each."""
    against: Lies = field(default_factory=dict)
    """The lies that it needs of points which its own route holds the other way. It then protects nothing."""


def read_overlap(builder: Builder, file: SiteFile, route: Route, own: Lies) -> Overlap:
    """`own` are the points that the route itself sets. The overlap leaves those alone."""
    asked, points = _asked_sections(builder, file, route), _written_points(builder, file, route)
    sections = [section for section in asked if section not in route.holds and section != route.to]
    if (sections or points) and not route.exit:
        raise builder.error("a route with an overlap needs its 'exit' signal", "overlap")
    if points and not sections:
        raise builder.error("has no overlap for these points to lie in", "overlap-points")
    overlap = _with_paths(builder, route.exit or "", Overlap(sections, points), own)
    topology = builder.topology
    if asked != sections and topology and route.exit in topology.signals:
        # In a reversing loop, a train that fails to stop runs back into its own route.
        trailed = trailed_first(topology, route.exit, asked)
        overlap = replace(overlap, against=trailed | overlap.against)
    return _without_own(overlap, own)


def _without_own(overlap: Overlap, own: Lies) -> Overlap:
    needed = (overlap.points | overlap.against).items()
    against = {name: lie for name, lie in needed if own.get(name, lie) != lie}
    if against:
        return Overlap([], {}, against=against)
    points = {name: lie for name, lie in overlap.points.items() if name not in own}
    return replace(overlap, points=points, against={})


def _asked_sections(builder: Builder, file: SiteFile, route: Route) -> list[str]:
    if route.overlap is not None:
        return _listed_overlap(builder, route.exit, route.overlap)
    return [] if route.on_sight else overlap_beyond(builder, file, route.exit)


def _written_points(builder: Builder, file: SiteFile, route: Route) -> Lies:
    try:
        return read_lies(route.overlap_points, file.points)
    except ValueError as error:
        raise builder.error(str(error), "overlap-points") from None


def _with_paths(builder: Builder, signal: str, written: Overlap, own: Lies) -> Overlap:
    topology, sections, points = builder.topology, written.sections, dict(written.points)
    paths: list[OverlapPath] = []
    if sections and topology and signal in topology.signals:
        for name, lie in trailed_first(topology, signal, sections).items():
            if points.setdefault(name, lie) != lie:
                cause = f"a train that runs past {signal} trails {name}, so they must lie {lie}"
                raise builder.error(cause, "overlap-points")
        paths = overlap_paths(topology, signal, sections, points | own)
    against = {name: lie for path in paths for name, lie in path.against.items()}
    if len(paths) == 1:
        points |= paths.pop().lies
    return Overlap(sections, points, paths, against)


def overlap_beyond(builder: Builder, file: SiteFile, signal: str | None) -> list[str]:
    """The overlap that a signal's table asks for."""
    if signal is None or not (asked := file.signals[signal].overlap):
        return []
    place, builder.place = builder.place, ("signals", signal)
    if isinstance(asked, list):
        sections = _listed_overlap(builder, signal, asked)
    else:
        siting.planned(builder, "without a list of sections, this", "overlap")
        sections = list(filter(None, siting.sides(builder, signal)[1:]))
    builder.place = place
    return sections


def _listed_overlap(builder: Builder, signal: str | None, listed: list[str]) -> list[str]:
    """By the plan, it must begin at the signal and have no gap."""
    sections, topology = [builder.section(section, "overlap") for section in listed], builder.topology
    if topology is None or signal not in topology.signals:
        return sections
    met = sections_of(topology, [visit.way for visit in overrun(topology, signal, sections)])
    if apart := [section for section in sections if section in topology.sections and section not in met]:
        advice = _what_to_add(topology, signal, set(met).difference(sections))
        cause = f"a train that runs past {signal} does not reach {apart[0]} within the overlap{advice}"
        raise builder.error(cause, "overlap")
    return sections


def _what_to_add(topology: Topology, signal: str, met: set[str]) -> str:
    rear, beyond = topology.sides(signal)
    others = sorted(section for section in met if not section == rear == beyond)
    return f": before it, add {' or '.join(others)}" if others else ""
