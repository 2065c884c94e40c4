"""The route table of a site with a plan: derived rows, and what the author says about them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

from msgspec import structs

from seinhuis.common.errors import BadInput, hint, listed, quoted
from seinhuis.common.toml import Document
from seinhuis.sitefile import calling_on
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.parts.route_table import MAX_SECTIONS
from seinhuis.sitefile.plan_checks import check_flank, exit_signals, hold_against
from seinhuis.sitefile.route_draft import RouteDraft, drafts_by_hand, lies_in
from seinhuis.sitefile.tables import Route, SiteFile
from seinhuis.track.checking import Mismatch
from seinhuis.track.routes import MAX_ALTERNATIVES, Path, is_undetected_junction, paths_from
from seinhuis.track.topology import Lies, Topology, both_ways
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
        self.presets = {name for name, signal in file.signals.items() if signal.preset}
        self.signals_by_hand = {row.signal for row in file.routes.values() if row.holds}
        self.taken: dict[str, list[str]] = {}
        """For each derived route, the rows that are about it."""
        self.levels = {
            name: values for each in file.gateways.values() for name, values in each.inputs.items()
        }

    def routes(self) -> dict[str, RouteDraft]:
        routes, unwanted = self._written(), self._unwanted()
        self._warn_of_lost_routes(routes, unwanted)
        for name, path in self.derived.items():
            if name in unwanted or name in self.taken:
                continue
            if name in routes:
                raise self.document.error(("routes", name), "the plan gives this id to another route")
            routes[name] = self._draft(Route(), path, path.flank)
        routes = calling_on.with_calling_on(self.file, self.document, self._with_positions(routes))
        routes = {
            name: draft for name, draft in routes.items() if name in self.file.routes or name not in unwanted
        }
        if len(routes) > MAX_ROUTES:
            cause = f"gives {len(routes)} routes, and a site has at most {MAX_ROUTES}: use 'leave-out'"
            raise self.document.error(("plan",), cause)
        return routes

    def _written(self) -> dict[str, RouteDraft]:
        """The routes that have a row. Of two rows about one derived route, the one on sight calls on."""
        by_hand = self._by_hand()
        routes: dict[str, RouteDraft] = {}
        for name, row in self.file.routes.items():
            if name in by_hand:
                routes[name] = by_hand[name]
            elif not calling_on.is_about_a_calling_on_route(self.file, name):
                meant = self._meant(name, row)
                self.taken.setdefault(meant, []).append(name)
                routes[name] = self._from_row(name, row, self.derived[meant])
        for name in (name for rows in self.taken.values() if len(rows) > 1 for name in rows):
            routes[name] = replace(routes[name], calls_on=self.file.routes[name].on_sight)
        return routes

    def _warn_of_lost_routes(self, written: dict[str, RouteDraft], unwanted: set[str]) -> None:
        """A row can take a route away without its author meaning to. `leave-out` says that he does."""
        for lost, (name, *others) in self.taken.items():
            was_main = calling_on.is_main(self.file, self._draft(Route(), self.derived[lost], {}))
            if was_main and written[name].table.on_sight and not others and lost not in (name, *unwanted):
                cause = f"takes the place of the main route {lost}"
                advice = "give that a row too, or name it in 'leave-out'"
                self.warnings.append(str(self.document.error(("routes", name), f"{cause}: {advice}")))
        # A table that is all written by hand is meant to be complete.
        for signal in sorted(self.signals_by_hand) if self.derived or self._has_only_rows_on_sight() else ():
            self._warn_of_displaced(signal, written, unwanted)

    def _has_only_rows_on_sight(self) -> bool:
        return all(row.on_sight for row in self.file.routes.values())

    def _warn_of_displaced(self, signal: str, written: dict[str, RouteDraft], unwanted: set[str]) -> None:
        own = {name: draft for name, draft in written.items() if draft.table.signal == signal}
        lost = [
            name
            for name, path in self.displaced.items()
            if path.signal == signal and name not in unwanted and not self._is_covered(path, own.values())
        ]
        if lost and own:
            cause = f"is written by hand, so {signal} no longer has {listed(lost, most=4)} from the plan"
            advice = "write what you need by hand too, and name the rest in 'leave-out'"
            self.warnings.append(str(self.document.error(("routes", next(iter(own))), f"{cause}: {advice}")))

    def _is_covered(self, path: Path, written: Iterable[RouteDraft]) -> bool:
        """Whether a written route that permits as much takes the same way, be it further or less far."""
        was_main = calling_on.is_main(self.file, self._draft(Route(), path, {}))
        others = (draft.path for draft in written if calling_on.is_main(self.file, draft) or not was_main)
        return any(other and other.ways[: len(path.ways)] == path.ways[: len(other.ways)] for other in others)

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
        known = [*self.derived, *self.displaced]
        if any(signal.calling_on for signal in self.file.signals.values()):
            known += [name + calling_on.SUFFIX for name in (*known, *self.file.routes)]
        for entry in self.leave_out:
            found = {name for name in known if _matches(name, entry)}
            if not found:
                cause = f"the plan gives no route {quoted(entry)}{hint(entry, self.derived)}"
                raise self.document.error(("plan", "leave-out"), cause)
            unwanted |= found
        return unwanted

    @cached_property
    def derived(self) -> dict[str, Path]:
        signals = (name for name in self._route_signals() if name not in self.signals_by_hand)
        return self._named(path for signal in signals for path in self._paths_from(signal))

    @cached_property
    def displaced(self) -> dict[str, Path]:
        """The routes that the plan would give to the signals whose rows are written by hand."""
        signals = (name for name in self._route_signals() if name in self.signals_by_hand)
        paths = (path for signal in signals for path in self._all_paths(signal, lambda: None))
        return self._named(path for path in paths if not self._unfit(path))

    def _named(self, paths: Iterable[Path]) -> dict[str, Path]:
        found: dict[str, Path] = {}
        for path in paths:
            end = path.exit.removeprefix("signal-") if path.exit else path.end
            name = stem = f"route-{path.signal.removeprefix('signal-')}-{end}"[:_MAX_STEM]
            number = 1
            while name in found:
                number += 1
                name = f"{stem}-{number}"
            found[name] = path
            if len(found) > 4 * MAX_ROUTES:
                raise self.document.error(("plan",), f"gives far more than {MAX_ROUTES} routes")
        return found

    def _route_signals(self) -> list[str]:
        return [name for name in self.topology.signals if self.file.signals[name].starts_routes]

    def _all_paths(self, signal: str, given_up: Callable[[], None]) -> list[Path]:
        """A main route runs past a preset shunt signal, and a shunt route ends at it."""
        past = () if self.file.signals[signal].shunt else self.presets
        return list(paths_from(self.topology, signal, self.exits, given_up, past))

    def _unfit(self, path: Path) -> str:
        """Why this path can be no route, if it cannot."""
        if not path.sections and not self.is_sparsely_detected:
            return "it has no section"
        if len(set(path.sections)) < len(path.sections):
            return "it leaves a section and enters it again"
        return f"it has more than {MAX_SECTIONS} sections" if len(path.holds) > MAX_SECTIONS else ""

    @cached_property
    def is_sparsely_detected(self) -> bool:
        """Whether a way with no section is a route. Undetected points and screen-only signals imply it."""
        ways = both_ways(range(len(self.topology.pieces)))
        on_screen = any(signal.screen_only for signal in self.file.signals.values())
        declared = self.file.plan is not None and self.file.plan.sparse_detection
        return declared or on_screen or any(is_undetected_junction(self.topology, way) for way in ways)

    def _paths_from(self, signal: str) -> Iterator[Path]:
        """Those that can be routes, with a warning for each of the others."""
        many = (
            f"{signal} has more than {MAX_ALTERNATIVES} ways to one end, and only those over the fewest "
            "minus legs are routes: for others, write its rows by hand"
        )
        paths = self._all_paths(signal, partial(self._warn, many))
        rear = self.topology.sides(signal)[0]
        is_shut_in = any(len(path.sections) > 1 and path.sections[0] == rear for path in paths)
        if is_shut_in and signal not in self.presets:  # a preset signal is cleared by the routes past it
            cause = f"{signal} stands within {rear}, so it cannot clear for a train that waits before it"
            self._warn(f'{cause}: put a "|" at the signal')
        for path in paths:
            if flaw := self._unfit(path):
                self._warn(f"no route from {signal} to {path.exit or 'the end of the track'}: {flaw}")
                continue
            if path.sections[1:][-1:] == [rear] and not self.file.signals[signal].shunt:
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

    def _meant(self, name: str, row: Route) -> str:
        """The derived route that a row without `holds` is about. One that has no row yet comes first."""
        lies = lies_in(self.file, self.document, name, "points")
        if name in self.derived and self._is_open(name, row) and _fits(self.derived[name], row, lies):
            return name
        self._check_signal(name, row)
        own = {route: self.derived[route] for route in self.by_signal.get(row.signal, [])}
        own = {route: path for route, path in own.items() if self._is_open(route, row)}
        fitting = {route: path for route, path in own.items() if _fits(path, row, lies)}
        return self._only_end(name, row, fitting, own)

    def _is_open(self, route: str, row: Route) -> bool:
        """A derived route can have two rows, if just one of them is on sight."""
        return all(self.file.routes[other].on_sight != row.on_sight for other in self.taken.get(route, ()))

    def _only_end(self, name: str, row: Route, fitting: dict[str, Path], own: dict[str, Path]) -> str:
        fitting = {route: path for route, path in fitting.items() if route not in self.taken} or fitting
        if len({_end_of(_as_asked(path, row)) for path in fitting.values()}) == 1:
            return next(iter(fitting))
        cause = "fits several routes of the plan" if fitting else "fits no route of the plan"
        raise self.document.error(("routes", name), cause + _choices(row.signal, fitting or own))

    def _check_signal(self, name: str, row: Route) -> None:
        if not row.signal:
            advice = "to name one, say 'from' and 'exit' or 'to'"
            raise self.document.error(
                ("routes", name), f"the plan gives no such route{hint(name, self.derived)}; {advice}"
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
            is_alone = len(self.by_signal.get(table.signal, [])) == 1 and not draft.calls_on
            if not is_alone or table.position or table.request:
                continue
            values = split_values(self.levels.get(self.file.signals[table.signal].switch or "", ""))
            if len(values) == 2:
                routes[name] = replace(draft, table=structs.replace(table, position=values[1]))
        return routes


def _fits(whole: Path, row: Route, lies: Lies) -> bool:
    """Whether all that a row says is true of this derived route."""
    path = _as_asked(whole, row)
    ends = row.exit in (None, path.exit) and row.to in (None, path.to, *path.sections[-1:])
    return ends and row.signal in ("", path.signal) and lies.items() <= path.lies.items()


def _end_of(path: Path) -> tuple[str | None, ...]:
    return path.exit, path.to, path.end


def _choices(signal: str, paths: dict[str, Path]) -> str:
    choices = "; ".join(map(_described, list(paths.values())[:8]))
    return f". From {signal} there are: {choices}" if choices else f": {signal} has none left"


def _as_asked(path: Path, route: Route) -> Path:
    """A route for driving on sight may end before the next signal."""
    short = route.on_sight and route.to is not None and route.to in path.sections[1:-1]
    return path.cut_short(route.to) if short and route.to else path


def _matches(name: str, entry: str) -> bool:
    return name.startswith(entry[:-1]) if entry.endswith("*") else name == entry


def _described(path: Path) -> str:
    lies = written_lies(path.lies)
    return f"to {path.end}" + (f" over {lies}" if lies else "")
