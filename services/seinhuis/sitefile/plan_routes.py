"""The route table of a site with a plan: derived rows, and what the author says about them."""

import re
from collections.abc import Iterator
from functools import cached_property, partial

from msgspec import structs

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.toml import Document
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.parts.route_table import MAX_SECTIONS
from seinhuis.sitefile.plan_checks import check_flank, exit_signals, hold_against
from seinhuis.sitefile.tables import Condition, Route, SiteFile
from seinhuis.track.checking import Mismatch
from seinhuis.track.routes import MAX_ALTERNATIVES, Path, paths_from
from seinhuis.track.topology import Lies, Topology
from seinhuis.track.words import read_lies, written_lies

MAX_ROUTES = 1000
_MAX_STEM = 60
_DOUBTS = ("any", "not", "no")


def derive_routes(
    file: SiteFile, topology: Topology, document: Document, warnings: list[str]
) -> dict[str, Route]:
    """The file's own rows in its order, then the others in the plan's. Raises BadInput."""
    return _Table(file, topology, document, warnings).routes()


class _Table:
    def __init__(self, file: SiteFile, topology: Topology, document: Document, warnings: list[str]) -> None:
        assert file.plan
        self.file, self.topology, self.document, self.warnings = file, topology, document, warnings
        self.leave_out = file.plan.leave_out
        self.exits = exit_signals(file)
        self.levels = {name: it for each in file.gateways.values() for name, it in each.inputs.items()}

    def routes(self) -> dict[str, Route]:
        held = hold_against(self.file, self.topology, self.document)
        for finding in held.findings:
            raise BadInput(f"{finding.where}: {finding.text}")
        self.warnings += held.warnings(self.document)
        left, unwanted = dict(self.derived), self._unwanted()
        routes: dict[str, Route] = {}
        for name, route in self.file.routes.items():
            if not route.holds:
                routes[name] = self._row(
                    name, route, _as_asked(left.pop(self._meant(name, route, left)), route)
                )
            elif path := held.paths.get(name):
                routes[name] = self._guarded(structs.replace(route, exit=route.exit or path.exit), path)
            else:
                routes[name] = route
        for name, path in left.items():
            if name in unwanted:
                continue
            if name in routes:
                raise self.document.error(("routes", name), "the plan gives this id to another route")
            routes[name] = self._row(name, Route(), path)
        if len(routes) > MAX_ROUTES:
            cause = f"gives {len(routes)} routes, and a site has at most {MAX_ROUTES}: use 'leave-out'"
            raise self.document.error(("plan",), cause)
        return self._with_positions(routes)

    def _unwanted(self) -> set[str]:
        """Each entry of `leave-out` is an id, or the start of some followed by `*`."""
        unwanted: set[str] = set()
        for entry in self.leave_out:
            found = {entry} & self.derived.keys()
            if entry.endswith("*"):
                found = {name for name in self.derived if name.startswith(entry[:-1])}
            if not found:
                cause = f"the plan gives no route {quoted(entry)}{hint(entry, self.derived)}"
                raise self.document.error(("plan", "leave-out"), cause)
            unwanted |= found
        return unwanted

    @cached_property
    def derived(self) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for path in self._paths():
            end = path.exit.removeprefix("signal-") if path.exit else path.to or path.sections[-1]
            name = stem = f"route-{path.signal.removeprefix('signal-')}-{end}"[:_MAX_STEM]
            number = 1
            while name in found:
                number += 1
                name = f"{stem}-{number}"
            found[name] = path
            if len(found) > 4 * MAX_ROUTES:
                raise self.document.error(("plan",), f"gives far more than {MAX_ROUTES} routes")
        return found

    def _paths(self) -> Iterator[Path]:
        by_hand = {route.signal for route in self.file.routes.values() if route.holds}
        for name in self.topology.signals:
            if name not in by_hand and self.file.signals[name].starts_routes:
                yield from self._paths_from(name)

    def _paths_from(self, signal: str) -> Iterator[Path]:
        """Those that can be routes, with a warning for each of the others."""
        many = (
            f"{signal} has more than {MAX_ALTERNATIVES} ways to one end, and only those over the fewest "
            "minus legs are routes: for others, write its rows by hand"
        )
        paths = list(paths_from(self.topology, signal, self.exits, partial(self._warn, many)))
        rear = self.topology.sides(signal)[0]
        if any(len(path.sections) > 1 and path.sections[0] == rear for path in paths):
            cause = f"{signal} stands within {rear}, so it cannot clear for a train that waits before it"
            self._warn(f'{cause}: put a "|" at the signal')
        for path in paths:
            if flaw := _unfit(path):
                self._warn(f"no route from {signal} to {path.exit or 'the end of the track'}: {flaw}")
                continue
            if path.sections[-1] == rear != path.sections[0] and not self.file.signals[signal].shunt:
                cause = f"{signal} leads round to {rear}, where its own train waits, so it cannot clear"
                self._warn(f"{cause}: put another signal on the way")
            yield path

    def _warn(self, cause: str) -> None:
        if (warning := str(self.document.error(("plan",), cause))) not in self.warnings[-8:]:
            self.warnings.append(warning)

    @cached_property
    def by_signal(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, path in self.derived.items():
            found.setdefault(path.signal, []).append(name)
        return found

    def _meant(self, name: str, route: Route, left: dict[str, Path]) -> str:
        """The derived route that a row without `holds` is about."""
        lies = self._lies(name, "points", route.points)

        def fits(whole: Path) -> bool:
            path = _as_asked(whole, route)
            ends = route.exit in (None, path.exit) and route.to in (None, path.to, path.sections[-1])
            return ends and route.signal in ("", path.signal) and lies.items() <= path.lies.items()

        if name in left and fits(left[name]):
            return name
        if not route.signal:
            cause = (
                f"the plan gives no such route{hint(name, left)}; to name one, say 'from' and 'exit' or 'to'"
            )
            raise self.document.error(("routes", name), cause)
        if route.signal not in self.topology.signals:
            cause = (
                f"the plan has no signal {quoted(route.signal)}{hint(route.signal, self.topology.signals)}"
            )
            raise self.document.error(("routes", name, "from"), cause)
        own = [it for it in self.by_signal.get(route.signal, []) if it in left]
        fitting = [it for it in own if fits(left[it])]
        paths = [_as_asked(left[it], route) for it in fitting]
        if len({(path.exit, path.to, path.sections[-1]) for path in paths}) == 1:
            return fitting[0]
        choices = "; ".join(_described(left[it]) for it in (fitting or own)[:8])
        cause = "fits several routes of the plan" if fitting else "fits no route of the plan"
        advice = (
            f". From {route.signal} there are: {choices}" if choices else f": {route.signal} has none left"
        )
        raise self.document.error(("routes", name), cause + advice)

    def _row(self, name: str, route: Route, path: Path) -> Route:
        none = route.flank.strip().lower() == "none"
        flank = {} if none else path.flank | self._lies(name, "flank", route.flank)
        try:
            check_flank(path, flank)
        except Mismatch as error:
            raise self.document.error(("routes", name, "flank"), str(error)) from None
        row = structs.replace(
            route,
            signal=path.signal,
            holds=path.holds,
            to=path.to,
            exit=path.exit,
            points=written_lies(path.lies),
            flank=written_lies(flank),
            on_sight=route.on_sight or path.unseen,
        )
        return self._guarded(row, path)

    def _guarded(self, route: Route, path: Path) -> Route:
        """With the bridges and hand points on its way, unless its own conditions already speak of them."""
        needs = {name: "locked" for name in path.hand_points if name in self.levels}
        for bridge in path.bridges:
            boxes = [name for name, box in self.file.lock_boxes.items() if box_ids(box).bridge == bridge]
            needs |= dict.fromkeys(boxes, "secured")
            if not boxes and bridge not in self.file.bridges:
                needs[bridge] = "closed"
        if not needs:
            return route
        rules = [
            it for it in self.file.route_rules.values() if not it.over or set(it.over) & set(route.holds)
        ]
        changes = {}
        for key in ("to_set", "to_clear"):
            said = [text for table in (route, *rules) for text in _listed(getattr(table, key))]
            more = [f"{name} is {value}" for name, value in needs.items() if not _demands(said, name, value)]
            changes[key] = [*_listed(getattr(route, key)), *more] if more else getattr(route, key)
        return structs.replace(route, **changes)

    def _with_positions(self, routes: dict[str, Route]) -> dict[str, Route]:
        """A switch with one position to set, for a signal with one route, needs no telling."""
        for signal, names in self.by_signal.items():
            values = split_values(self.levels.get(self.file.signals[signal].switch or "", ""))
            if len(values) == 2 and len(names) == 1:
                name = next((name for name, it in routes.items() if it.signal == signal), None)
                if name and not (routes[name].position or routes[name].request):
                    routes[name] = structs.replace(routes[name], position=values[1])
        return routes

    def _lies(self, name: str, key: str, written: str) -> Lies:
        try:
            return read_lies(written, self.file.points)
        except ValueError as error:
            raise self.document.error(("routes", name, key), str(error)) from None


def _as_asked(path: Path, route: Route) -> Path:
    """A route for driving on sight may end before the next signal."""
    short = route.on_sight and route.to is not None and route.to in path.sections[1:-1]
    return path.cut_short(route.to) if short and route.to else path


def _unfit(path: Path) -> str:
    if not path.sections:
        return "it has no section"
    if len(set(path.sections)) < len(path.sections):
        return "it leaves a section and enters it again"
    return f"it has more than {MAX_SECTIONS} sections" if len(path.holds) > MAX_SECTIONS else ""


def _described(path: Path) -> str:
    lies = written_lies(path.lies)
    return f"to {path.to or path.sections[-1]}" + (f" over {lies}" if lies else "")


def _listed(condition: Condition | None) -> list[str]:
    return [condition] if isinstance(condition, str) else condition or []


def _demands(conditions: list[str], name: str, value: str) -> bool:
    """Whether one of them is a plain row of `and` with `name is value` in it."""
    for text in conditions:
        plain = re.sub(r"\[[^\]]*\]", "", text.lower())
        if re.search(r"\bor\b|\(", plain):
            continue
        for part in re.split(r"\band\b", plain):
            words = part.replace(",", " ").split()
            if words[-2:] in (["is", value], ["are", value]) and name in words and words[0] not in _DOUBTS:
                return True
    return False
