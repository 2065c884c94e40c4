"""Reads the route table: checks the names in each row, and words its columns as terms."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from msgspec.structs import replace

from seinhuis.program.model import fact
from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Term, cited, every
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.parts.guards import Guards
from seinhuis.sitefile.parts.route_requests import Requests, read_requests
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.tables import Route, Signal, SiteFile
from seinhuis.track.topology import Lies
from seinhuis.track.words import read_lies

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
    """For all points in its sections, also those that it does not run over: the last such section."""
    directions: dict[str, str] = field(default_factory=dict)
    """For each single line that it uses, `up` or `down`."""
    planned: bool = False
    """The plan has vouched for it, so `to` is track that its train runs into."""

    @property
    def points(self) -> dict[str, str]:
        return self.running | self.flank

    @property
    def active(self) -> Term:
        return self.holds(self.route.holds[-1])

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

    def __init__(self, builder: Builder, file: SiteFile, guards: Guards) -> None:
        self.builder, self.file, self.guards = builder, file, guards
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
        self._check_sections(route)
        running, flank = draft.running, draft.flank
        passed = {points: section for section in route.holds for points in self._points_in.get(section, ())}
        self._check_points(passed, running, flank)
        overlap, overlap_points = self._overlap(route, running | flank)
        sections = [*route.holds, *filter(None, [route.to])]
        directions = self.guards.directions(route.signal, sections, running)
        needs = every(builder.uses(Is(thing, value)) for thing, value in draft.needs.items())
        to_set = [cited(condition(builder, route.to_set, "to-set"), route.source)]
        to_set += [Ref(f"{line}/can go {direction}") for line, direction in directions.items()]
        to_clear = [cited(condition(builder, route.to_clear, "to-clear"), route.source)]
        to_clear += [Is(it, "warned") for it in self.guards.crossings_in(sections)]
        to_clear += [Ref(fact(bridge, "secured")) for bridge in self.guards.bridges_in([*sections, *overlap])]
        for rule_name, rule in file.route_rules.items():
            if not rule.over or not set(rule.over).isdisjoint(route.holds):
                to_set.append(Ref(f"{rule_name}/to set"))
                to_clear.append(Ref(f"{rule_name}/to clear"))
        to_set.append(cited(needs, route.source))
        to_clear.append(cited(needs, route.source))
        switch = signal.switch or signal.button or ""
        place, builder.place = builder.place, ("signals", route.signal)
        cancel_s = signal.cancel_s or seconds(builder, signal.cancel_time or CANCEL_S, "cancel-time")
        approach = self._approach(route.signal, signal)
        builder.place = place
        return RouteRow(
            name,
            route,
            "" if builder.is_control(switch) else switch,
            cancel_s,
            read_requests(builder, name, route, file),
            running,
            flank,
            every(to_set),
            every(to_clear),
            approach,
            overlap,
            overlap_points,
            passed,
            directions,
            planned=builder.topology is not None,
        )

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

    def _check_sections(self, route: Route) -> None:
        builder = self.builder
        if not 1 <= len(route.holds) <= MAX_SECTIONS or len(set(route.holds)) < len(route.holds):
            raise builder.error(f"needs 1 to {MAX_SECTIONS} different sections", "holds")
        for section in route.holds:
            builder.section(section, "holds")
        inputs = builder.program.inputs
        if route.to and (route.to in route.holds or "clear" not in builder.values(route.to)):
            tracks = (name for name, it in inputs.items() if "clear" in it.values and name not in route.holds)
            builder.one_of(route.to, tracks, "destination", "to")
        if route.checks is not None:
            own = [*route.holds, *filter(None, [route.to])]
            for section in route.checks:
                builder.one_of(section, own, "section of this route", "checks")
            if route.holds[0] not in route.checks:
                raise builder.error(f"must name the first section, {route.holds[0]!r}", "checks")

    def _overlap_lies(self, route: Route) -> Lies:
        try:
            return read_lies(route.overlap_points, self.file.points)
        except ValueError as error:
            raise self.builder.error(str(error), "overlap-points") from None

    def _check_points(self, passed: dict[str, str], running: dict[str, str], flank: dict[str, str]) -> None:
        error = self.builder.error
        for name, section in passed.items() if self.builder.topology is None else ():
            if name not in running:  # only a plan can tell that points in its section are off its way
                raise error(f"runs over {name}, in {section}: say how they lie", "points")
        for name in running:
            if name in flank:
                raise error(f"{name} is named under both 'points' and 'flank'", "points")
            if name not in passed:
                where = " and ".join(self.file.points[name].sections)
                cause = f"{name} lie in {where}, which it does not hold: add that to 'holds'"
                raise error(
                    f"{cause}. Only points that its train does not run over go under 'flank'", "points"
                )

    def _approach(self, name: str, signal: Signal) -> list[str]:
        """A list adds to what the plan gives, so it cannot leave out a train that stands at the signal."""
        builder, asked = self.builder, signal.approach_locking
        if asked is True:
            siting.planned(builder, "without a list of sections, this", "approach-locking")
        found = [builder.section(it, "approach-locking") for it in asked] if isinstance(asked, list) else []
        if asked and builder.topology and siting.sides(builder, name)[0]:
            found += siting.approach_of(builder.topology, self.file, name)
        return list(dict.fromkeys(found))

    def _overlap(self, route: Route, lies: dict[str, str]) -> tuple[list[str], dict[str, str]]:
        builder = self.builder
        if route.overlap is not None:
            sections = _listed_overlap(builder, route.exit, route.overlap)
        else:
            sections = overlap_beyond(builder, self.file, route.exit) if not route.on_sight else []
        sections = [it for it in sections if it not in route.holds and it != route.to]
        points = self._overlap_lies(route)
        if (sections or points) and not route.exit:
            raise builder.error("a route with an overlap needs its 'exit' signal", "overlap")
        if points and not sections:
            raise builder.error("has no overlap for these points to lie in", "overlap-points")
        if builder.topology and route.exit in builder.topology.signals:
            for name, lie in siting.trailing_points(builder.topology, route.exit, sections).items():
                if points.setdefault(name, lie) != lie:
                    cause = f"a train that runs past {route.exit} trails {name}, so they must lie {lie}"
                    raise builder.error(cause, "overlap-points")
        return sections, {name: lie for name, lie in points.items() if name not in lies}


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
    if topology and signal in topology.signals:
        reached, beyond = siting.overrun(topology, signal, sections)
        if apart := [it for it in sections if it in topology.sections and it not in reached]:
            advice = f": before it, add {' or '.join(beyond)}" if beyond else ""
            cause = f"a train that runs past {signal} does not reach {apart[0]} within the overlap{advice}"
            raise builder.error(cause, "overlap")
    return sections
