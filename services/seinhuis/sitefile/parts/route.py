"""A route: set, entered, released section by section behind its train, or cancelled against the clock.

    idle ──request──▶ set ──first section occupied──▶ in-use ──last section released──▶ idle
                       └──cancel──▶ cancelling ◀──backed out──┘
                                        └──time over, sections clear──▶ idle

Theory of operation
-------------------
The four states are only what is shown. What a route remembers is these bits, all off while it is idle:

    holds S     one for each section. All come on together and go off from the rear, so the route is
                active exactly while it holds its last section. Conflicts and points read these
    entered     a train has come in, and has not backed out after a cancel
    visited S   that train has been in S; `visited end`, that it has gone through. See `passage`
    cancelled   a cancel was given. The signal stays at stop
    timing      a train may be running on an aspect that was taken back, so nothing is released until
                the cancel time is over
    approached  under approach locking: a train can have seen the signal off stop. Until then, the
                cancel time counts as over
    releasing   the dispatcher has asked for `release-route`
    on sight    it was asked for on sight. It goes off one pass after the route does

The signal adds `clears` and `spent`, and an overlap one bit that may outlast the route.

Routes take their turns one after another in each pass. Within its turn a route first works out what has
just happened, from the inputs and its bits of the pass before (`starts`, `inside`, `frees S`, `backs out`,
`ends`), and only then writes its bits. None of those steps is remembered.

Holding is safe and releasing is not. So whatever holds goes by the last report, however late, and
whatever releases needs inputs that are known now. There are three ways to let go, and no others:

1. Behind the train, by `passage`.
2. After a cancel, with no train inside, the time over and the sections clear. A cancel that comes after
   the train does not start the clock, for the train releases the route. If it backs out, the clock starts.
3. By `release-route`, after two minutes in which every section was known and none changed.

A signal that does not report stop may still be inviting a train. It blocks the first two ways, and its
cancel time does not run. Only the third way is left, and that is the dispatcher's responsibility.
"""

from seinhuis.equipment import Delay, Route
from seinhuis.program.keys import Bit, record, restriction
from seinhuis.program.model import Stage, fact
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Ref, Term, cited, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import aspects, points
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.passage import Passage
from seinhuis.sitefile.parts.route_table import RouteRow, destination_clear, sections_clear
from seinhuis.sitefile.tables import RouteRule, SiteFile

RELEASE_S = 120


def define_rule(builder: Builder, name: str, rule: RouteRule) -> None:
    builder.check_id(name)
    for section in rule.over:
        builder.section(section, "over")
    builder.define(f"{name}/to set", condition(builder, rule.to_set, "to-set"), source=rule.source)
    builder.define(f"{name}/to clear", condition(builder, rule.to_clear, "to-clear"), source=rule.source)


def define(builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
    _Route(builder, row, claims, file).define()


class _Route:
    """Writes one route's definitions in the order of their turns."""

    def __init__(self, builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
        self.builder, self.row, self.claims, self.file = builder, row, claims, file
        self.sections = row.route.holds
        self.held_before: list[Term] = [Prev(row.holding(section)) for section in self.sections]
        self.was_active = self.held_before[-1]
        self.permission = condition(builder, row.route.permission, "permission")
        signal, its_own = file.signals[row.route.signal], self.held_before[0]
        # Once the first section is released, what the signal shows is for the next route.
        self.signal_off = its_own & aspects.reported_off(row.route.signal, signal)
        self.signal_back = ~its_own | aspects.seen_at_stop(row.route.signal, signal)

    def step(
        self, name: str, term: Term, says: tuple[str, str] | None = None, bit: Bit | None = None
    ) -> Term:
        because = (TRUE, TRUE) if says else None
        return self.builder.define(
            f"{self.row.name}/{name}", term, Stage.ROUTES, says=says, because=because, bit=bit
        )

    def restriction(self, role: str, of: str = "") -> Bit:
        return restriction("route", self.row.name, role, of)

    def before(self, name: str) -> Term:
        return Prev(f"{self.row.name}/{name}")

    def latest(self, name: str) -> Term:
        return Ref(f"{self.row.name}/{name}")

    def define(self) -> None:
        builder, row, name = self.builder, self.row, self.row.name
        settable = self._settable()
        starts = self._starts(settable)

        passage = Passage(builder, row, self.claims)
        inside = self.step("inside", self.before("entered") | passage.enters)
        cancelled = self.step(
            "cancel given", self.before("cancelled") | (self.was_active & row.requests.cancel)
        )
        timing = self.step(
            "cancel first", self.before("timing") | (cancelled & ~inside) | self._invites(inside)
        )
        cancel_time = self._cancel_time(timing)
        time_over = self._time_over(cancel_time, timing, inside)

        visited = passage.visits(inside)
        may_release = (~timing | time_over) & self.signal_back
        frees = passage.frees(visited, may_release)
        backs_out = self.step("backs out", inside & cancelled & passage.vacated & ~visited[-1])
        cancel_ends = self.signal_back & time_over & sections_clear(builder, row)
        release_time = self._release_time()
        forced = release_time.over
        ends = self.step("ends", frees[-1] | (timing & ~inside & cancel_ends) | forced)

        for section, held, freed in zip(self.sections, self.held_before, frees, strict=True):
            builder.define(
                row.holding(section),
                starts | (held & ~freed & ~ends),
                Stage.ROUTES,
                says=(f"{name} does not hold {section}", f"{name} holds {section}"),
                because=(TRUE, row.state("idle")),
                bit=self.restriction("holds", section),
            )
        entered = self.step("entered", inside & row.active & ~backs_out, bit=self.restriction("entered"))
        for section, seen in zip(self.sections, visited[:-1], strict=True):
            self.step(f"visited {section}", seen & entered, bit=record("route", name, "visited", section))
        self.step("visited end", visited[-1] & entered, bit=record("route", name, "arrived"))
        self.step("timing", row.active & (timing | backs_out), bit=self.restriction("timing"))
        says = (f"{name} is not cancelled", f"{name} was cancelled")
        self.step("cancelled", row.active & cancelled, says, self.restriction("cancelled"))
        releasing = self._releasing()
        builder.define(fact(name, "withdrawn"), self.latest("cancelled") | releasing)

        release = ~releasing | forced
        sight_will_do = (
            TRUE if row.route.on_sight else FALSE if row.requests.sight is None else ~row.requests.standing
        )
        reasons = {
            "idle": settable & cited(destination_clear(builder, row) | sight_will_do, row.route.source),
            "set": release,
            "in-use": passage.vacated & visited[-1] & may_release & release,
            "cancelling": cancel_ends & release,
        }
        self._show(entered, reasons)
        builder.equipment.add(self._record(cancel_time, release_time))

    def _record(self, cancel_time: Delay, release_time: Delay) -> Route:
        """The overlap and the signal add their timers to it later."""
        row, table, requests = self.row, self.row.route, self.row.requests
        return Route(
            name=row.name,
            signal=table.signal,
            holds=table.holds,
            to=table.to,
            exit=table.exit,
            running=row.running,
            flank=row.flank,
            passed_points=row.passed_points,
            overlap=row.overlap,
            overlap_points=row.overlap_points,
            approach=row.approach,
            directions=row.directions,
            unchecked=[section for section in row.sections if not row.is_checked(section)],
            conflicts=[other.name for other in self.claims.against(row)],
            on_sight=table.on_sight,
            shunt=table.shunt,
            slow="minus" in row.running.values() if table.slow is None else table.slow,
            through=table.through,
            planned=row.planned,
            switch=row.switch,
            asked_by=requests.by,
            position=table.position,
            ordered=requests.ordered,
            request=FALSE if requests.plain is None else requests.plain,
            sight_request=FALSE if requests.sight is None else requests.sight,
            standing_request=requests.standing,
            cancel=requests.cancel,
            permission=self.permission if table.permission else None,
            to_set=row.to_set,
            to_clear=row.to_clear,
            held={section: Ref(row.holding(section)) for section in self.sections},
            entered=self.latest("entered"),
            visited={section: self.latest(f"visited {section}") for section in self.sections},
            cancelled=self.latest("cancelled"),
            timing=self.latest("timing"),
            releasing=self.latest("releasing"),
            spent=self.latest("spent"),
            approached=self.latest("approached") if row.approach else FALSE,
            set_on_sight=row.on_sight,
            cancel_time=cancel_time,
            release_time=release_time,
        )

    def _settable(self) -> Term:
        """All that setting asks, but for the destination. It is read before the route's own turn."""
        builder, row = self.builder, self.row
        lies = (row.points | row.overlap_points).items()
        lie = every(points.can_lie(name, self.file.points[name], lie) for name, lie in lies)
        says = (f"{row.name} is not idle", f"{row.name} is idle")
        idle = builder.define(f"{row.name}/was idle", ~self.was_active, says=says, because=(TRUE, TRUE))
        own = self.permission & sections_clear(builder, row) & self.claims.way_is_free(builder, row) & lie
        return builder.define(f"{row.name}/settable", gated(idle, cited(own, row.route.source) & row.to_set))

    def _starts(self, settable: Term) -> Term:
        row, requests, builder = self.row, self.row.requests, self.builder
        # A button asks for the route that the points lie for, so only that route explains a refusal.
        lies = every(Is(name, lie) for name, lie in row.running.items() if self.file.points[name].switch)
        to_proceed = settable & cited(destination_clear(builder, row), row.route.source)
        plain = sight = ordered = FALSE
        if requests.plain is not None:
            allowed = to_proceed
            if row.route.on_sight:
                says = (f"{row.name} is only for driving on sight", "")
                allowed = builder.define(f"{row.name}/any aspect", FALSE, source=row.route.source, says=says)
            plain = builder.ask(requests.by, row.name, requests.plain, allowed, Stage.ROUTES, lies)
        if requests.sight is not None:
            sight = builder.ask(requests.by, row.name, requests.sight, settable, Stage.ROUTES, lies)
        if requests.ordered:
            allowed = settable if row.route.on_sight else to_proceed
            ordered = builder.order("set-route", row.name, allowed) & allowed
        says = (f"{row.name} is not being set", f"{row.name} is being set")
        starts = self.step("starts", plain | sight | ordered | (requests.standing & to_proceed), says)
        if isinstance(row.on_sight, Ref):
            says = (f"{row.name} was not set on sight", f"{row.name} was set on sight")
            kept = self.before("on sight") & self.was_active
            self.step("on sight", sight | kept, says, self.restriction("on-sight"))
        return starts

    def _invites(self, inside: Term) -> Term:
        """The signal has stuck behind its train, and a second train may take that for its own."""
        overdue = aspects.was_mismatched(self.builder, self.row.route.signal)
        return inside & self.signal_off & overdue & self.builder.has(self.sections[0], "clear")

    def _cancel_time(self, timing: Term) -> Delay:
        running = timing & ~self.latest("backs out") & ~self.signal_off
        return self.builder.delay(f"{self.row.name} cancel time", running, self.row.cancel_s)

    def _time_over(self, cancel_time: Delay, timing: Term, inside: Term) -> Term:
        builder, row, over = self.builder, self.row, cancel_time.over
        if not row.approach:
            return over
        off = self.before("clears") | ~self.signal_back
        seen = self.before("approached") | inside | (off & ~builder.all_clear(row.approach))
        signal = row.route.signal
        says = (f"no train can have seen {signal} off stop", f"a train may have seen {signal} off stop")
        bit = restriction("route", row.name, "approached", starts=self.was_active)
        approached = self.step("approached", self.was_active & seen, says, bit)
        return over | (timing & ~approached & ~self.before("clears"))

    def _releasing(self) -> Term:
        row, name = self.row, self.row.name
        permitted = row.state("permitted") if row.route.permission else FALSE
        order = self.builder.order("release-route", name, ~row.state("idle") & ~permitted)
        says = (f"no release of {name} was asked", f"a release of {name} was asked")
        asked = self.before("releasing") | (order & self.was_active)
        return self.step("releasing", row.active & asked, says, self.restriction("releasing"))

    def _release_time(self) -> Delay:
        builder = self.builder
        moved = some(builder.moves(section) for section in self.sections)
        still = self.latest("releasing") & every(map(Known, self.sections)) & ~moved
        return builder.delay(f"{self.row.name} release time", still, RELEASE_S)

    def _show(self, entered: Term, because: dict[str, Term]) -> None:
        row = self.row
        cases = {"in-use": entered, "cancelling": self.latest("cancelled"), "set": row.active}
        values = ["idle", "set", "in-use", "cancelling"]
        if row.route.permission:
            cases["permitted"] = self.permission
            values.insert(1, "permitted")
        self.builder.show(row.name, "route", values, cases, row.route.source, because=because)
