"""Holds the hand-written rows of a route table against the plan, or against a diagram that joins up."""

import re
from dataclasses import dataclass, field

from seinhuis.common.errors import hint, quoted
from seinhuis.common.toml import Document
from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.checking import Mismatch, WrittenRoute, drive
from seinhuis.track.routes import Path
from seinhuis.track.topology import Lies, Topology
from seinhuis.track.words import full_id

_LIE = re.compile("(.+)([+\u2212\u2013-])")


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
    return {name for name, it in file.signals.items() if not it.distant_for}


def read_lies(written: str, file: SiteFile) -> Lies:
    """From "9+ 11-". Raises ValueError."""
    lies = {}
    for word in written.replace(",", " ").split():
        if not (parts := _LIE.fullmatch(word)):
            raise ValueError(f'{quoted(word)} needs + or - after it, as in "9+ 11-"')
        name = full_id(parts[1], "points", file.points)
        if name not in file.points:
            raise ValueError(f"unknown points {quoted(name)}{hint(name, file.points)}")
        lies[name] = "plus" if parts[2] == "+" else "minus"
    return lies


def written_lies(lies: Lies) -> str:
    return " ".join(f"{name}{'+' if lie == 'plus' else '-'}" for name, lie in lies.items())


def hold_against(file: SiteFile, topology: Topology, document: Document) -> Held:
    """A row with a name that does not exist is passed over: the parts refuse it, in better words."""
    held, exits = Held(), exit_signals(file)
    known = {*topology.sections, *topology.blocks, *file.axle_sections, *file.loop_sections}
    known |= {name for it in file.gateways.values() for name in (*it.track_circuits, *it.inputs)}

    def where(name: str, key: str) -> str:
        return str(document.error(("routes", name, key), "")).removesuffix(": ")

    for name, route in file.routes.items():
        if not route.holds or route.signal not in file.signals or {*route.holds, route.to} - {None, *known}:
            continue
        try:
            lies, flank = read_lies(route.points, file), read_lies(route.flank, file)
        except ValueError:
            continue
        try:
            if route.signal not in topology.signals:
                raise Mismatch("from", f"{route.signal} is not in the plan: write it where it stands")
            if (
                file.plan
                and route.to
                and route.to not in topology.sections
                and route.to not in topology.blocks
            ):
                raise Mismatch("to", f"{route.to} is not in the plan: write it where it lies")
            path = drive(
                topology, WrittenRoute(route.signal, route.holds, route.to, lies, route.on_sight), exits
            )
            held.paths[name] = path
            _check_row(route, path, flank)
        except Mismatch as error:
            held.findings.append(RouteMismatch(name, str(error), where(name, error.key)))
            continue
        if lacking := {n: it for n, it in path.flank.items() if n not in flank | lies}:
            held.doubts.append((name, f"its flank is open: add \"{written_lies(lacking)}\" to 'flank'"))
        if passed := _passed_at_stop(file, path):
            held.doubts.append((name, f"runs past {passed}, which it keeps at stop: end it there"))
    for name, other in _head_on(file, held.paths):
        section = file.routes[name].holds[-1]
        cause = f"holds {section}, on which {other} ends from the other side"
        advice = f'make it the destination of both, with to = "{section}"'
        held.findings.append(RouteMismatch(name, f"{cause}: {advice}", where(name, "holds")))
    return held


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
        (it for it in on_the_way if file.signals[it].starts_routes and not file.signals[it].shunt), None
    )


def _head_on(file: SiteFile, paths: dict[str, Path]) -> list[tuple[str, str]]:
    """Routes that hold the track on which they end, each with an opposing one that has it as `to`."""
    ending = {way: name for name, path in paths.items() if file.routes[name].to for way in _last_ways(path)}
    found = []
    for name, path in paths.items():
        if not file.routes[name].to and path.to == file.routes[name].holds[-1]:
            opposing = (ending[way ^ 1] for way in _last_ways(path) if way ^ 1 in ending)
            if other := next((it for it in opposing if file.routes[it].to == path.to), None):
                found.append((name, other))
    return found


def _last_ways(path: Path) -> list[int]:
    return [way for way in path.ways if path.sections and path.topology.section(way) == path.sections[-1]]
