"""Reads the route table: checks the names in each row, and words its columns as terms."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import filterfalse

from msgspec.structs import replace

from seinhuis.program.model import fact
from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Term, cited, every
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects, line, reminders
from seinhuis.sitefile.parts.approach import Approaches
from seinhuis.sitefile.parts.arrivals import Arrivals
from seinhuis.sitefile.parts.course import Course, course_of
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.parts.overlap_table import read_overlap
from seinhuis.sitefile.parts.route_requests import Requests, read_requests
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.tables import Route, Signal, SiteFile
from seinhuis.track.overlaps import OverlapPath
from seinhuis.track.routes import Path
from seinhuis.track.topology import Lies, back

MAX_SECTIONS = 32
MAX_ROUTES_FROM_A_SIGNAL = 64
CANCEL_S = 120


@dataclass(frozen=True)
class RouteRow:
    name: str
    route: Route
    switch: str
    """The input that cancels it. Empty if it is worked from the screen alone."""
    cancel_s: float
    requests: Requests
    running: dict[str, str]
    flank: dict[str, str]
    to_set: Term
    to_clear: Term
    approach: list[str] = field(default_factory=list)
    """Under approach locking, the sections from which its signal can be seen."""
    overlap: list[str] = field(default_factory=list)
    overlap_points: dict[str, str] = field(default_factory=dict)
    passed_points: dict[str, str] = field(default_factory=dict)
    """For all points in its stretches, also those that it does not run over: the last such stretch."""
    directions: dict[str, str] = field(default_factory=dict)
    """For each single line that it uses, `up` or `down`."""
    planned: bool = False
    """The plan has vouched for it, so `to` is track that its train runs into."""
    course: Course = field(default_factory=Course)
    overlap_paths: list[OverlapPath] = field(default_factory=list)
    """If its overlap has facing points: how the points other than `overlap_points` lie on each path."""
    calls_on: bool = False
    can_be_forced: bool = False
    """It takes requests, and its signal has an aspect for driving on sight."""
    frames: list[str] = field(default_factory=list)
    """The ground frames on its way, in its overlap, or under a train that waits at its signal."""
    arrives_in: str = ""
    """The arrival into which it brings its train, if there is one."""
    meets: list[str] = field(default_factory=list)
    """The arrivals that it runs against, in which a train could be although the route is clear."""
    to_pass: dict[str, Term] = field(default_factory=dict)
    """For each shunt signal that it clears: `to_clear`, without the bridges and crossings before that."""

    @property
    def stretches(self) -> list[str]:
        """What it holds, in its train's order: sections, and track with no detection."""
        return self.course.stretches or self.route.holds

    @property
    def swinging_points(self) -> list[str]:
        """The points on any of `overlap_paths`."""
        return list(dict.fromkeys(name for path in self.overlap_paths for name in path.lies))

    @property
    def points(self) -> dict[str, str]:
        return self.running | self.flank

    @property
    def active(self) -> Term:
        return self.holds(self.stretches[-1])

    @property
    def on_sight(self) -> Term:
        if self.route.on_sight or self.requests.sight is None:
            return TRUE if self.route.on_sight else FALSE
        return Ref(f"{self.name}/on sight")

    @property
    def sections(self) -> list[str]:
        """All that its train runs over, with the destination."""
        return [*self.route.holds, *filter(None, [self.route.to])]

    def state(self, value: str) -> Term:
        return Is(self.name, value)

    def holds(self, section: str) -> Term:
        return Ref(self.holding(section))

    def holding(self, section: str) -> str:
        """The name of the bit that is on while it holds this section."""
        return f"{self.name} holds {section}"

    def is_checked(self, section: str) -> bool:
        return self.route.checks is None or section in self.route.checks


def sections_clear(builder: Builder, row: RouteRow) -> Term:
    return builder.all_clear(filter(row.is_checked, row.route.holds))


def destination_clear(builder: Builder, row: RouteRow) -> Term:
    """The track that it leads to, and the overlap beyond."""
    return builder.all_clear([*filter(row.is_checked, row.sections[len(row.route.holds) :]), *row.overlap])


class RouteTable:
    """Reads one row after another, with what they all look up."""

    def __init__(
        self, builder: Builder, file: SiteFile, drafts: Mapping[str, RouteDraft], guards: Guards
    ) -> None:
        self.builder, self.file, self.guards = builder, file, guards
        self.arrivals = Arrivals(builder.topology, file, drafts)
        self._approaches = Approaches(builder, file, filter(None, (draft.path for draft in drafts.values())))
        self._from_signal = Counter[str]()
        self._points_in = defaultdict[str, list[str]](list)
        for name, points in file.points.items():
            for section in points.sections:
                self._points_in[section].append(name)

    def read(self, name: str, draft: RouteDraft) -> RouteRow:
        builder, file, route = self.builder, self.file, draft.table
        signal = self._signal(route)
        if signal.shunt or route.shunt:
            route = replace(route, shunt=True, on_sight=True)
        self._check_sections(route, draft.path)
        course = course_of(route, draft.path, file)
        route = _with_berth_unchecked(route, course) if draft.calls_on else route
        passed = self._passed_points(course)
        self._check_points(passed, draft.running, draft.flank)
        overlap = read_overlap(builder, file, route, draft.running | draft.flank)
        route, may_clear = self._without_overlap(name, route, overlap.against)
        sections = [*route.holds, *filter(None, [route.to])]
        directions = self.guards.directions(route.signal, sections, draft.running)
        track = [course.rear, *sections, *overlap.sections]
        frames = builder.equipment.frames_in(track)
        used = [route.signal, *course.presets, *track, *draft.running, *(frame.name for frame in frames)]
        usable = reminders.none_on(builder, used) & every(frame.secured for frame in frames)
        conditions = self._conditions(draft, "to clear") & usable & self._guarded([], overlap.sections)
        none_coming = self._two_way_block_is_clear(draft, route)
        conditions &= may_clear & none_coming
        switch = signal.switch or signal.button or ""
        cancel_s, approach = self._cancelling(route.signal, signal)
        requests = read_requests(builder, name, route, file)
        return RouteRow(
            name,
            route,
            "" if builder.is_control(switch) else switch,
            cancel_s,
            requests,
            draft.running,
            draft.flank,
            to_set=self._conditions(draft, "to set")
            & _lines_can_go(directions)
            & none_coming
            & usable
            & every(~frame.asked for frame in frames),
            frames=[frame.name for frame in frames],
            to_clear=conditions & self._guarded(sections, sections),
            approach=approach,
            overlap=overlap.sections,
            overlap_points=overlap.points,
            passed_points=passed,
            directions=directions,
            planned=builder.topology is not None,
            course=course,
            overlap_paths=overlap.paths,
            calls_on=draft.calls_on,
            can_be_forced=requests.ordered and (route.shunt or bool(aspects.aspects(signal).on_sight)),
            arrives_in=self.arrivals.of_route.get(name, ""),
            meets=self.arrivals.met_by(draft, _always_clear(route, requests)),
            to_pass=self._to_pass(conditions, course, route.to),
        )

    def _without_overlap(self, name: str, route: Route, against: Lies) -> tuple[Route, Term]:
        """A route that cannot have its overlap is driven on sight. Where it cannot be, it never clears.

        Returns the route, and what its signal needs.
        """
        if not against:
            return route, TRUE
        signal, (points, lie) = self.file.signals[route.signal], next(iter(against.items()))
        cause = f"its overlap needs {points} {lie}, but the route itself holds them the other way"
        if route.on_sight or (aspects.aspects(signal).on_sight and not signal.button):
            self.builder.remark(f"{cause}, so it is only for driving on sight: move its exit signal back")
            return replace(route, on_sight=True), TRUE
        self.builder.remark(f"{cause}, so {route.signal} does not clear for it: move its exit signal back")
        return route, self.builder.define(f"{name}/has an overlap", FALSE, says=(cause, ""))

    def _two_way_block_is_clear(self, draft: RouteDraft, route: Route) -> Term:
        """A block that trains also come in by cannot say which way its train runs, or that it stands.

        A route that its own row or button puts on sight may follow a train into the block, as at Weesp.
        Its conditions must then keep opposing trains out, and `verify` shows whether they do.
        """
        path = draft.path
        if path is None or path.block is None or not (route.shunt or draft.calls_on or path.unseen):
            return TRUE
        entered_by = {path.topology.block(back(entry)) for entry in path.topology.entries}
        return self.builder.uses(Is(path.block, "clear")) if path.block in entered_by else TRUE

    def _conditions(self, draft: RouteDraft, purpose: str) -> Term:
        """What its row, the route rules and the plan ask of it "to set" or "to clear"."""
        builder, route = self.builder, draft.table
        written = route.to_set if purpose == "to set" else route.to_clear
        terms = [cited(condition(builder, written, purpose.replace(" ", "-")), route.source)]
        for name, rule in self.file.route_rules.items():
            if not rule.over or not set(rule.over).isdisjoint(route.holds):
                terms.append(Ref(f"{name}/{purpose}"))
        onto_line = line.may_ask if purpose == "to set" else line.may_send
        terms += map(onto_line, self.guards.lines_reached(draft.path))
        terms += map(line.none_coming, self.guards.lines_fouled(draft.path))
        needs = every(builder.uses(Is(thing, value)) for thing, value in draft.needs.items())
        return every([*terms, cited(needs, route.source)])

    def _guarded(self, with_crossings: list[str], with_bridges: list[str]) -> Term:
        """The crossings in the first sections have warned, and the bridges in the second are secured."""
        warned = every(Is(crossing, "warned") for crossing in self.guards.crossings_in(with_crossings))
        return warned & every(Ref(fact(bridge, "secured")) for bridge in self.guards.bridges_in(with_bridges))

    def _to_pass(self, conditions: Term, course: Course, to: str | None) -> dict[str, Term]:
        ahead = {name: [*passed.ahead, *filter(None, [to])] for name, passed in course.presets.items()}
        return {name: conditions & self._guarded(sections, sections) for name, sections in ahead.items()}

    def _cancelling(self, name: str, signal: Signal) -> tuple[float, list[str]]:
        """A signal's cancel time and approach."""
        builder = self.builder
        place, builder.place = builder.place, ("signals", name)
        cancel_s = signal.cancel_s or seconds(builder, signal.cancel_time or CANCEL_S, "cancel-time")
        approach = self._approaches.of(name)
        builder.place = place
        return cancel_s, approach

    def _passed_points(self, course: Course) -> dict[str, str]:
        passed: dict[str, str] = {}
        for stretch in course.stretches:
            gap = course.gaps.get(stretch)
            passed |= dict.fromkeys(gap.points if gap else self._points_in.get(stretch, ()), stretch)
        return passed

    def _signal(self, route: Route) -> Signal:
        builder, signals = self.builder, self.file.signals
        if not route.signal:
            raise builder.error("'from' is missing")
        signal = signals[builder.one_of(route.signal, signals, "signal", "from")]
        if not signal.starts_routes:
            cause = "has 'proceed', 'automatic' or 'distant-for', so no route starts from it"
            raise builder.error(f"{route.signal} {cause}", "from")
        self._from_signal[route.signal] += 1
        if self._from_signal[route.signal] > MAX_ROUTES_FROM_A_SIGNAL:
            raise builder.error(f"at most {MAX_ROUTES_FROM_A_SIGNAL} routes start from one signal", "from")
        if route.exit and signals[builder.one_of(route.exit, signals, "signal", "exit")].distant_for:
            raise builder.error(f"{route.exit} is a distant signal, and stops no train", "exit")
        return signal

    def _check_sections(self, route: Route, path: Path | None) -> None:
        builder = self.builder
        assert route.holds or path, "only the plan gives a route that holds no section"
        if len(route.holds) > MAX_SECTIONS or len(set(route.holds)) < len(route.holds):
            raise builder.error(f"needs 1 to {MAX_SECTIONS} different sections", "holds")
        for section in route.holds:
            builder.section(section, "holds")
        if route.to and (route.to in route.holds or "clear" not in builder.values(route.to)):
            tracks = [name for name, level in builder.program.inputs.items() if "clear" in level.values]
            builder.one_of(route.to, filterfalse(route.holds.__contains__, tracks), "destination", "to")
        self._check_checks(route)

    def _check_checks(self, route: Route) -> None:
        if route.checks is None:
            return
        for section in route.checks:
            self.builder.one_of(
                section, filter(None, [*route.holds, route.to]), "section of this route", "checks"
            )
        if route.holds and route.holds[0] not in route.checks:
            raise self.builder.error(f"must name the first section, {route.holds[0]!r}", "checks")

    def _check_points(self, passed: dict[str, str], running: dict[str, str], flank: dict[str, str]) -> None:
        error = self.builder.error
        for name, section in passed.items() if self.builder.topology is None else ():
            if name not in running:  # only a plan can tell that points in its section are off its way
                raise error(f"runs over {name}, in {section}: say how they lie", "points")
        for name in running:
            if name in flank:
                raise error(f"{name} is named under both 'points' and 'flank'", "points")
            if name not in passed:
                where = " and ".join(self.file.points[name].sections) or "undetected track"
                cause = f"{name} lie in {where}, which it does not hold: add that to 'holds'"
                raise error(
                    f"{cause}. Only points that its train does not run over go under 'flank'", "points"
                )


def _lines_can_go(directions: dict[str, str]) -> Term:
    return every(Ref(f"{name}/can go {direction}") for name, direction in directions.items())


def _with_berth_unchecked(route: Route, course: Course) -> Route:
    """A train that is called on may find vehicles anywhere in its berth, however many sections that has."""
    if route.checks is not None or set(course.berth).isdisjoint(route.holds):
        return route
    return replace(route, checks=[section for section in route.holds if section not in course.berth])


def _always_clear(route: Route, requests: Requests) -> list[str]:
    """The sections that must be clear, in whichever way the route is asked for."""
    may_be_on_sight = route.on_sight or requests.sight is not None
    sections = [*route.holds, route.to] if route.to and not may_be_on_sight else route.holds
    return [section for section in sections if route.checks is None or section in route.checks]
