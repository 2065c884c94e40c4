"""A route: set, entered, released section by section behind its train, or cancelled against the clock.

    idle ──request──▶ set ──first section occupied──▶ in-use ──last section released──▶ idle
                       └──cancel──▶ cancelling ◀──backed out──┘
                                        └──time over, sections clear──▶ idle

Theory of operation
-------------------
The four states are only what is shown. What a route remembers is these bits, all off while it is idle:

    holds S     one for each section, and for each stretch of undetected track that it holds.
                All come on together and go off from the rear, so the route is active exactly while it
                holds the last. Conflicts and points read these
    entered     a train has come in, and has not backed out after a cancel
    visited S   that train has been in S; `visited its end`, that it has gone through (`passage`)
    cancelled   a cancel was given. The signal stays at stop
    timing      a train may be running on an aspect that was taken back, so nothing is released until
                the cancel time is over
    approached  under approach locking: a train can have seen the signal off stop. Until then, the
                cancel time counts as over
    releasing   the dispatcher has asked for `release-route`
    turned back its train has entered a route for the other way, from a signal that it had passed
    at frame    its train may have left it through a ground frame
    on sight    it was asked for on sight. It goes off one pass after the route does

The signal adds `clears` and `spent`, and an overlap one bit that may outlast the route.

Routes take their turns one after another in each pass. Within its turn a route first works out what has
just happened, from the inputs and its bits of the pass before (`starts`, `inside`, `frees S`, `backs out`,
`ends`), and only then writes its bits. None of those steps is remembered.

Holding is safe and releasing is not. So whatever holds goes by the last report, however late, and
whatever releases needs inputs that are known now. There are three ways to let go, and no others:

1. Behind the train, by `passage`. So too once the train has left under a route for the other way, or has
   stood in a berth into which others are called on.
2. After a cancel, with no train inside, the time over and the sections clear. A cancel that comes after
   the train does not start the clock, for the train releases the route. If it backs out, the clock starts.
   Before undetected points, a train at the signal also needs the signaller's word (`undetected`).
3. By `release-route`, after two minutes in which every section was known and none changed.

A signal that does not report stop may still be inviting a train. It blocks the first two ways, and its
cancel time does not run. Only the third way is left, and that is the dispatcher's responsibility.
"""

from msgspec.structs import replace

from seinhuis.equipment import Delay, Route
from seinhuis.program.keys import Bit, record, restriction
from seinhuis.program.model import Stage, fact
from seinhuis.program.terms import FALSE, TRUE, Is, Prev, Ref, Reported, Term, cited, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts import aspects, clearing, overlap, override
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.passage import Passage
from seinhuis.sitefile.parts.route_table import RouteRow, destination_clear, sections_clear
from seinhuis.sitefile.parts.running_in import none_running_in
from seinhuis.sitefile.parts.undetected import overlap_seconds, unchanged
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
        self.sections, self.stretches = row.route.holds, row.stretches
        self.held_before: list[Term] = [Prev(row.holding(stretch)) for stretch in self.stretches]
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
        builder, row = self.builder, self.row
        settable, is_forced = self._settable()
        starts = self._starts(settable, is_forced)

        passage = Passage(builder, row, self.claims, self.file)
        inside = self.step("inside", self.before("entered") | passage.enters)
        cancelled = self.step(
            "cancel given", self.before("cancelled") | (self.was_active & row.requests.cancel)
        )
        timing = self.step(
            "cancel first", self.before("timing") | (cancelled & ~inside) | self._invites(inside)
        )
        cancel_time = self._cancel_time(timing)
        time_over = cited(
            self._time_over(cancel_time, timing, inside), self.file.signals[row.route.signal].source
        )

        visited = passage.visits(inside)
        may_release = (~timing | time_over) & self.signal_back
        frees = passage.frees(visited, may_release)
        vacated = passage.vacated(visited)
        backs_out = self.step("backs out", inside & cancelled & vacated & ~visited[-1])
        passable = override.passable(builder, row, "its way", filter(row.is_checked, self.sections))
        cancel_ends = self.signal_back & time_over & builder.define(f"{row.name}/way is passable", passable)
        cancel_ends &= passage.undetected.lets_cancel_end(timing & ~inside & cancel_ends, self.signal_back)
        stand_time, release_time = self._stand_time(), self._release_time()
        is_done = ((self._turned_back() | self._shut_in()) & vacated) | (
            stand_time.over if stand_time else FALSE
        )
        is_done |= self._said_to_be_through(may_release)
        forced = release_time.over
        ends = self.step(
            "ends", frees[-1] | (is_done & may_release) | (timing & ~inside & cancel_ends) | forced
        )

        self._hold(starts, frees, ends)
        entered = self.step("entered", inside & row.active & ~backs_out, bit=self.restriction("entered"))
        self._remember_visits(visited, entered)
        self.step("timing", row.active & (timing | backs_out), bit=self.restriction("timing"))
        says = (f"{row.name} is not cancelled", f"{row.name} was cancelled")
        self.step("cancelled", row.active & cancelled, says, self.restriction("cancelled"))
        releasing = self._releasing()
        builder.define(fact(row.name, "withdrawn"), self.latest("cancelled") | releasing)

        release = ~releasing | forced
        through = TRUE if self.stretches[-1] in row.course.gaps else visited[-1]
        reasons = {
            "idle": settable
            & cited(destination_clear(builder, row) | self._sight_will_do(), row.route.source),
            "set": release,
            "in-use": vacated & through & may_release & release,
            "cancelling": cancel_ends & release,
        }
        self._show(entered, reasons)
        kept = self._with_requests(self._record(cancel_time, release_time))
        builder.equipment.add(
            replace(kept, stand_time=stand_time, draw_up_time=passage.undetected.draw_up_time)
        )

    def _hold(self, starts: Term, frees: list[Term], ends: Term) -> None:
        row = self.row
        for index, stretch in enumerate(self.stretches):
            self.builder.define(
                row.holding(stretch),
                starts | (self.held_before[index] & ~frees[index] & ~ends),
                Stage.ROUTES,
                says=(f"{row.name} does not hold {stretch}", f"{row.name} holds {stretch}"),
                because=(TRUE, row.state("idle")),
                bit=restriction(
                    "route", row.name, "holds", stretch, starts=self._held_under_older_rules(index)
                ),
            )

    def _held_under_older_rules(self, index: int) -> Term:
        """Rules that did not hold undetected track did hold the sections beside it."""
        if self.stretches[index] not in self.row.course.gaps or len(self.stretches) == 1:
            return FALSE
        return self.held_before[index - 1 if index else 1]

    def _remember_visits(self, visited: list[Term], entered: Term) -> None:
        name = self.row.name
        for stretch, seen in zip(self.stretches, visited[:-1], strict=True):
            self.step(f"visited {stretch}", seen & entered, bit=record("route", name, "visited", stretch))
        self.step("visited its end", visited[-1] & entered, bit=record("route", name, "arrived"))

    def _sight_will_do(self) -> Term:
        row = self.row
        if row.route.on_sight:
            return TRUE
        return FALSE if row.requests.sight is None else ~row.requests.standing

    def _turned_back(self) -> Term:
        """Its train has gone back past a signal for the other way, into a route from that signal."""
        row, begins = self.row, []
        for signal, stretch in row.course.facing_back.items():
            others = (f"{other.name}/entered" for other in self.claims.from_signal.get(signal, ()))
            is_behind = ~row.holds(stretch) if stretch else TRUE
            begins.append(is_behind & some(Ref(entered) & ~Prev(entered) for entered in others))
        if some(begins) == FALSE:
            return FALSE
        turned = self.latest("entered") & (self.before("turned back") | some(begins))
        bit = record("route", row.name, "turned-back")
        self.builder.define(f"{row.name}/turned back", turned, Stage.LAST, bit=bit)
        return self.before("turned back")

    def _said_to_be_through(self, may_release: Term) -> Term:
        """`train-arrived` ends a forced route, whose overridden sections cannot show that."""
        builder, row = self.builder, self.row
        if not override.can_be_forced(builder, row):
            return FALSE
        left = every(
            ~Prev(row.holding(name))
            | builder.has(name, "clear")
            | override.was_overridden(builder, row, name)
            for name in filter(row.is_checked, self.sections)
        )
        through = gated(self.before("forced") & self.before("entered"), left & may_release)
        over_a_gap = builder.program.orders.get(("train-arrived", row.name))
        return (
            builder.order("train-arrived", row.name, through | (over_a_gap.allowed if over_a_gap else FALSE))
            & through
        )

    def _shut_in(self) -> Term:
        """A ground frame on its way was worked with its train there, and is locked again."""
        builder, row = self.builder, self.row
        frames = builder.equipment.frames_in(self.sections)
        if not frames:
            return FALSE
        worked = some(Reported(frame.key, "out") & self._has_visited(frame.sections) for frame in frames)
        locked = every(frame.secured for frame in frames)
        on_the_line = some(Is(section, "occupied") for frame in frames for section in frame.sections)
        at_frame = self.latest("entered") & (worked | self.before("at frame")) & ~(locked & on_the_line)
        builder.define(
            f"{row.name}/at frame", at_frame, Stage.LAST, bit=record("route", row.name, "at-frame")
        )
        return self.before("at frame") & locked

    def _has_visited(self, sections: list[str]) -> Term:
        return some(self.latest(f"visited {section}") for section in sections if section in self.sections)

    def _stand_time(self) -> Delay | None:
        """A train that stands across several sections of a berth would otherwise keep all others out."""
        row, berth = self.row, self.row.course.berth
        if self.claims.called_on.isdisjoint(berth) or berth[0] not in self.sections:
            return None
        in_berth = self.before("entered") & ~self.held_before[self.stretches.index(berth[0]) - 1]
        stand_s = overlap_seconds(self.builder, self.file, row.route.exit or row.route.signal)
        return self.builder.delay(
            f"{row.name} time to stand", in_berth & unchanged(self.builder, berth), stand_s
        )

    def _record(self, cancel_time: Delay, release_time: Delay) -> Route:
        """The overlap and the signal add their timers to it later."""
        row, table = self.row, self.row.route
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
            overlap_paths=[path.lies for path in row.overlap_paths],
            berth=row.course.berth,
            facing_back=row.course.facing_back,
            presets={name: passed.behind for name, passed in row.course.presets.items()},
            dead_end=row.course.is_dead_end,
            calls_on=row.calls_on,
            meets=row.meets,
            frames=row.frames,
            forced=override.forced(self.builder, row),
            approach=row.approach,
            directions=row.directions,
            unchecked=[section for section in row.sections if not row.is_checked(section)],
            conflicts=[other.name for other in self.claims.against(row)],
            on_sight=table.on_sight,
            shunt=table.shunt,
            slow="minus" in row.running.values() if table.slow is None else table.slow,
            through=table.through,
            planned=row.planned,
            to_set=row.to_set,
            to_clear=row.to_clear,
            held={stretch: Ref(row.holding(stretch)) for stretch in self.stretches},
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

    def _with_requests(self, kept: Route) -> Route:
        row, table, requests = self.row, self.row.route, self.row.requests
        return replace(
            kept,
            switch=row.switch,
            asked_by=requests.by,
            position=table.position,
            ordered=requests.ordered,
            request=FALSE if requests.plain is None else requests.plain,
            sight_request=FALSE if requests.sight is None else requests.sight,
            standing_request=requests.standing,
            cancel=requests.cancel,
            permission=self.permission if table.permission else None,
        )

    def _settable(self) -> tuple[Term, Term]:
        """All that setting asks, but for the destination; and that it is being forced.

        Both are read before the route's own turn.
        """
        builder, row = self.builder, self.row
        lie = overlap.points_can_lie(builder, row, self.claims, self.file)
        says = (f"{row.name} is not idle", f"{row.name} is idle")
        idle = builder.define(f"{row.name}/was idle", ~self.was_active, says=says, because=(TRUE, TRUE))
        free = self.claims.way_is_free(builder, row) & lie & none_running_in(row)
        own = cited(self.permission & sections_clear(builder, row) & free, row.route.source)
        settable = builder.define(f"{row.name}/settable", gated(idle, own & row.to_set))
        ready = self.permission & free & row.to_set
        return settable, override.define_request(builder, row, self.was_active, idle, ready)

    def _starts(self, settable: Term, is_forced: Term) -> Term:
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
            anew = gated(self.latest("was idle"), allowed)
            ordered = builder.order("set-route", row.name, anew | clearing.may_be_asked_again(row)) & allowed
        says = (f"{row.name} is not being set", f"{row.name} is being set")
        starts = self.step(
            "starts", plain | sight | ordered | is_forced | (requests.standing & to_proceed), says
        )
        if isinstance(row.on_sight, Ref):
            says = (f"{row.name} was not set on sight", f"{row.name} was set on sight")
            kept = self.before("on sight") & self.was_active
            self.step("on sight", sight | kept, says, self.restriction("on-sight"))
        return starts

    def _invites(self, inside: Term) -> Term:
        """The signal has stuck behind its train, and a second train may take that for its own."""
        overdue = aspects.was_mismatched(self.builder, self.row.route.signal)
        first = [section for section in self.stretches[:1] if section in self.sections]
        return inside & self.signal_off & overdue & self.builder.all_clear(first)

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
        still = self.latest("releasing") & unchanged(self.builder, self.sections)
        return self.builder.delay(f"{self.row.name} release time", still, RELEASE_S)

    def _show(self, entered: Term, because: dict[str, Term]) -> None:
        row = self.row
        cases = {"in-use": entered, "cancelling": self.latest("cancelled"), "set": row.active}
        values = ["idle", "set", "in-use", "cancelling"]
        if row.route.permission:
            cases["permitted"] = self.permission
            values.insert(1, "permitted")
        self.builder.show(row.name, "route", values, cases, row.route.source, because=because)
