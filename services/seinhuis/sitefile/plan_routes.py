"""The route table of a site with a plan: derived rows, and what the author says about them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

from msgspec import structs

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.toml import Document
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.parts.route_table import MAX_SECTIONS
from seinhuis.sitefile.plan_checks import check_flank, exit_signals, hold_against
from seinhuis.sitefile.route_draft import RouteDraft, drafts_by_hand, lies_in
from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.checking import Mismatch
from seinhuis.track.routes import MAX_ALTERNATIVES, Path, paths_from
from seinhuis.track.topology import Lies, Topology
from seinhuis.track.words import written_lies

MAX_ROUTES = 1000
_MAX_STEM = 60


def derive_routes(
    file: SiteFile, topology: Topology, document: Document, warnings: list[str]
) -> dict[str, RouteDraft]:
    """The file's own rows in its order, then the others in the plan's. Raises BadInput."""
    return _Table(file, topology, document, warnings).routes()


class _Table:
    def __init__(self, file: SiteFile, topology: Topology, document: Document, warnings: list[str]) -> None:
        assert file.plan
        self.file, self.topology, self.document, self.warnings = file, topology, document, warnings
        self.leave_out = file.plan.leave_out
        self.exits = exit_signals(file)
        self.levels = {name: it for each in file.gateways.values() for name, it in each.inputs.items()}

    def routes(self) -> dict[str, RouteDraft]:
        by_hand = self._by_hand()
        left, unwanted = dict(self.derived), self._unwanted()
        routes: dict[str, RouteDraft] = {}
        for name, row in self.file.routes.items():
            if name in by_hand:
                routes[name] = by_hand[name]
            else:
                routes[name] = self._from_row(name, row, left.pop(self._meant(name, row, left)))
        for name, path in left.items():
            if name in unwanted:
                continue
            if name in routes:
                raise self.document.error(("routes", name), "the plan gives this id to another route")
            routes[name] = self._draft(Route(), path, path.flank)
        if len(routes) > MAX_ROUTES:
            cause = f"gives {len(routes)} routes, and a site has at most {MAX_ROUTES}: use 'leave-out'"
            raise self.document.error(("plan",), cause)
        return self._with_positions(routes)

    def _by_hand(self) -> dict[str, RouteDraft]:
        """The rows that name their own sections, each with the path that the plan gives it."""
        drafts = drafts_by_hand(self.file, self.document)
        held = hold_against(self.file, drafts, self.topology, self.document)
        for finding in held.findings:
            raise BadInput(f"{finding.where}: {finding.text}")
        self.warnings += held.warnings(self.document)
        for name, path in held.paths.items():
            table = structs.replace(drafts[name].table, exit=path.exit)
            drafts[name] = replace(drafts[name], table=table, path=path, needs=self._needs(path))
        return drafts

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

    def _meant(self, name: str, row: Route, left: dict[str, Path]) -> str:
        """The derived route that a row without `holds` is about."""
        lies = lies_in(self.file, self.document, name, "points")
        if name in left and _fits(left[name], row, lies):
            return name
        self._check_signal(name, row, left)
        own = {route: left[route] for route in self.by_signal.get(row.signal, []) if route in left}
        fitting = {route: path for route, path in own.items() if _fits(path, row, lies)}
        if len({_end_of(_as_asked(path, row)) for path in fitting.values()}) == 1:
            return next(iter(fitting))
        cause = "fits several routes of the plan" if fitting else "fits no route of the plan"
        raise self.document.error(("routes", name), cause + _choices(row.signal, fitting or own))

    def _check_signal(self, name: str, row: Route, left: dict[str, Path]) -> None:
        if not row.signal:
            advice = "to name one, say 'from' and 'exit' or 'to'"
            raise self.document.error(
                ("routes", name), f"the plan gives no such route{hint(name, left)}; {advice}"
            )
        if row.signal not in self.topology.signals:
            cause = f"the plan has no signal {quoted(row.signal)}{hint(row.signal, self.topology.signals)}"
            raise self.document.error(("routes", name, "from"), cause)

    def _from_row(self, name: str, row: Route, whole: Path) -> RouteDraft:
        path, flank = _as_asked(whole, row), {}
        if row.flank.strip().lower() != "none":
            flank = path.flank | lies_in(self.file, self.document, name, "flank")
        try:
            check_flank(path, flank)
        except Mismatch as error:
            raise self.document.error(("routes", name, "flank"), str(error)) from None
        return self._draft(row, path, flank)

    def _draft(self, row: Route, path: Path, flank: Lies) -> RouteDraft:
        on_sight = row.on_sight or path.unseen
        table = structs.replace(
            row, signal=path.signal, holds=path.holds, to=path.to, exit=path.exit, on_sight=on_sight
        )
        return RouteDraft(table, path.lies, flank, path, self._needs(path))

    def _needs(self, path: Path) -> dict[str, str]:
        """What the hand points and bridges on its way must be. A bridge with no key is left to its part."""
        needs = {name: "locked" for name in path.hand_points if name in self.levels}
        for bridge in path.bridges:
            boxes = [name for name, box in self.file.lock_boxes.items() if box_ids(box).bridge == bridge]
            needs |= dict.fromkeys(boxes, "secured")
            if not boxes and bridge not in self.file.bridges:
                needs[bridge] = "closed"
        return needs

    def _with_positions(self, routes: dict[str, RouteDraft]) -> dict[str, RouteDraft]:
        """A switch with one position to set, for a signal with one route, needs no telling."""
        for name, draft in routes.items():
            table = draft.table
            if len(self.by_signal.get(table.signal, [])) != 1 or table.position or table.request:
                continue
            values = split_values(self.levels.get(self.file.signals[table.signal].switch or "", ""))
            if len(values) == 2:
                routes[name] = replace(draft, table=structs.replace(table, position=values[1]))
        return routes


def _fits(whole: Path, row: Route, lies: Lies) -> bool:
    """Whether all that a row says is true of this derived route."""
    path = _as_asked(whole, row)
    ends = row.exit in (None, path.exit) and row.to in (None, path.to, path.sections[-1])
    return ends and row.signal in ("", path.signal) and lies.items() <= path.lies.items()


def _end_of(path: Path) -> tuple[str | None, ...]:
    return path.exit, path.to, path.sections[-1]


def _choices(signal: str, paths: dict[str, Path]) -> str:
    listed = "; ".join(map(_described, list(paths.values())[:8]))
    return f". From {signal} there are: {listed}" if listed else f": {signal} has none left"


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
