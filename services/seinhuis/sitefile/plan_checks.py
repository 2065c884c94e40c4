"""Holds the hand-written rows of a route table against the plan, or against a diagram that joins up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from seinhuis.common.toml import Document
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.checking import Mismatch, WrittenRoute, drive
from seinhuis.track.routes import Path
from seinhuis.track.topology import Lies, Topology, Way, back
from seinhuis.track.words import written_lies


@dataclass(frozen=True)
class RouteMismatch:
    """A route that is not what the track makes of it."""

    route: str
    text: str
    where: str
    """The file, the line and the key."""


@dataclass
class Held:
    paths: dict[str, Path] = field(default_factory=dict)
    findings: list[RouteMismatch] = field(default_factory=list)
    doubts: list[tuple[str, str]] = field(default_factory=list)
    """Routes that fit the track, each with something that its author should still look at."""

    def warnings(self, document: Document) -> list[str]:
        return [str(document.error(("routes", name), text)) for name, text in self.doubts]


def exit_signals(file: SiteFile) -> set[str]:
    """The signals at which a route can end."""
    return {name for name, signal in file.signals.items() if not signal.distant_for}


def hold_against(
    file: SiteFile, drafts: Mapping[str, RouteDraft], topology: Topology, document: Document
) -> Held:
    """A row with a name that does not exist is passed over: the parts refuse it, in better words."""
    held, exits = Held(), exit_signals(file)

    def found(name: str, key: str, text: str) -> None:
        where = str(document.error(("routes", name, key), "")).removesuffix(": ")
        held.findings.append(RouteMismatch(name, text, where))

    for name, draft in _with_known_names(file, drafts, topology).items():
        route, lies, flank = draft.table, draft.running, draft.flank
        try:
            _check_ends(file, topology, route)
            written = WrittenRoute(route.signal, route.holds, route.to, lies, route.on_sight)
            path = held.paths[name] = drive(topology, written, exits)
            _check_row(route, path, flank)
        except Mismatch as error:
            found(name, error.key, str(error))
        else:
            held.doubts += [(name, doubt) for doubt in _doubts(file, path, flank | lies)]
    for name, other in _head_on(file, held.paths):
        section = file.routes[name].holds[-1]
        advice = f'make it the destination of both, with to = "{section}"'
        found(name, "holds", f"holds {section}, on which {other} ends from the other side: {advice}")
    return held


def _with_known_names(
    file: SiteFile, drafts: Mapping[str, RouteDraft], topology: Topology
) -> dict[str, RouteDraft]:
    known = {None, *topology.sections, *topology.blocks, *file.axle_sections, *file.loop_sections}
    for gateway in file.gateways.values():
        known.update(gateway.track_circuits, gateway.inputs)
    return {
        name: draft
        for name, draft in drafts.items()
        if draft.table.signal in file.signals and known.issuperset([*draft.table.holds, draft.table.to])
    }


def _check_ends(file: SiteFile, topology: Topology, route: Route) -> None:
    if route.signal not in topology.signals:
        raise Mismatch("from", f"{route.signal} is not in the plan: write it where it stands")
    if file.plan and route.to and route.to not in topology.sections and route.to not in topology.blocks:
        raise Mismatch("to", f"{route.to} is not in the plan: write it where it lies")


def _doubts(file: SiteFile, path: Path, named: Lies) -> Iterator[str]:
    if lacking := {name: lie for name, lie in path.flank.items() if name not in named}:
        yield f"its flank is open: add \"{written_lies(lacking)}\" to 'flank'"
    if passed := _passed_at_stop(file, path):
        yield f"runs past {passed}, which it keeps at stop: end it there"


def _check_row(route: Route, path: Path, flank: Lies) -> None:
    if route.exit and route.exit != path.exit:
        raise Mismatch("exit", f"ends at {path.exit or 'no signal'}, not at {route.exit}")
    check_flank(path, flank)


def check_flank(path: Path, flank: Lies) -> None:
    for name, lie in flank.items():
        if path.flank.get(name, lie) != lie:
            raise Mismatch("flank", f"{name} lead into its side like that: they must lie {path.flank[name]}")


def _passed_at_stop(file: SiteFile, path: Path) -> str | None:
    """A main signal on its way whose own routes need the same track. A train disregards a shunt signal."""
    on_the_way = (name for way in path.ways[1:] for name in path.topology.signals_at(way))
    return next(
        (name for name in on_the_way if file.signals[name].starts_routes and not file.signals[name].shunt),
        None,
    )


def _head_on(file: SiteFile, paths: dict[str, Path]) -> list[tuple[str, str]]:
    """Routes that hold the track on which they end, each with an opposing one that has it as `to`."""
    ending = {way: name for name, path in paths.items() if file.routes[name].to for way in _last_ways(path)}
    found = []
    for name, path in paths.items():
        if not file.routes[name].to and path.to == file.routes[name].holds[-1]:
            found += [(name, other) for other in _ending_against(file, path, ending)[:1]]
    return found


def _ending_against(file: SiteFile, path: Path, ending: dict[Way, str]) -> list[str]:
    opposing = (ending[back(way)] for way in _last_ways(path) if back(way) in ending)
    return [other for other in opposing if file.routes[other].to == path.to]


def _last_ways(path: Path) -> list[Way]:
    return [way for way in path.ways if path.sections and path.topology.section(way) == path.sections[-1]]
