"""Follows a train over track with no detection that its route holds: a *gap* among the route's sections.

The train is taken to be in a gap once it has left the section before, or has shown in the one after. It has
*left* the gap when one of these is so:

- It has run through the section after the gap.
- It has stood at the end of its route for the overlap time, and that end follows the gap directly. It is
  then taken to have drawn up clear of the points. A gap with no points needs no such wait. A train that
  stands across the exit signal has not drawn up there, and may be of any length.
- The signaller says so, with `train-arrived`.

With no section before the signal either, a second train may have followed the one that is seen. So only the
signaller frees a junction just beyond such a signal.

Nothing shows a train that sets back out of a gap, so then the gap stays held until the signaller's word.
Nor does anything show a train that has passed the signal with its tail still in the section before it. So
a cancel frees a junction only if the section before that junction has stayed clear since the signal left
stop, or on the signaller's word.
"""

from functools import cached_property

from seinhuis.equipment import Delay
from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import (
    FALSE,
    TRUE,
    Is,
    Known,
    Prev,
    Pulse,
    Ref,
    Reported,
    Term,
    every,
    gated,
    some,
)
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.tables import SiteFile


def filled_values(builder: Builder, track: str) -> list[str]:
    """The values in which a section or a block input shows a train."""
    return [value for value in builder.values(track) if value not in ("clear", "disturbed")]


def unchanged(builder: Builder, sections: list[str]) -> Term:
    """All are known, and none has just changed. A timer on this measures how long a train has stood."""
    return every(Known(section) & ~builder.moves(section) for section in sections)


def overlap_seconds(builder: Builder, file: SiteFile, signal: str) -> float:
    """How long a train that runs in towards a signal may take to come to a stand."""
    place, builder.place = builder.place, ("signals", signal)
    found = seconds(builder, file.signals[signal].overlap_time, "overlap-time")
    builder.place = place
    return found


def would_be_seen_to_leave(builder: Builder, row: RouteRow) -> Term:
    """Before a gap, only the section in rear puts the signal back behind a train.

    So it must be known, and not within its steady time: a train that leaves in a dropout changes no report.
    """
    rear = row.course.rear
    if rear is None or row.stretches[0] not in row.course.gaps:
        return TRUE
    is_clear = builder.has(rear, "clear") if builder.equipment.sections[rear].steady else Is(rear, "clear")
    return is_clear | Is(rear, "occupied")


def none_ran_through(row: RouteRow) -> Term:
    """No train can have run unheard through a section of the route, onto a junction with no detection."""
    return Ref(f"{row.name}/none is past its signal") if _rear_of_junction(row) in row.stretches else TRUE


def _rear_of_junction(row: RouteRow) -> str | None:
    """The section before the route's first undetected points or diamond, if there is one."""
    gaps, before = row.course.gaps, zip(row.stretches, [row.course.rear, *row.stretches], strict=False)
    return next((rear for gap, rear in before if gap in gaps and gaps[gap].is_junction), None)


class UndetectedTrack:
    def __init__(self, builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
        self.builder, self.row, self.claims, self.file = builder, row, claims, file
        self.stretches, self.gaps = row.stretches, row.course.gaps
        self.draw_up_time: Delay | None = None
        self._rear_of_junction = _rear_of_junction(row)

    def left(self, gap: str) -> Term:
        return Ref(f"{self.row.name}/has left {gap}")

    def enters(self) -> Term:
        """A train comes onto the gap with which the route begins, if it does begin with one."""
        if self.stretches[0] not in self.gaps:
            return FALSE
        leaves_rear = FALSE
        if rear := self.row.course.rear:
            # This does not wait until the report is believed, for by then the next train may be there.
            leaves_rear = self.builder.last_report(rear, "occupied") & ~Reported(rear, "occupied")
        return self._was_held(0) & (leaves_rear | self._shows_beyond(0) | self._word)

    def visit(self, index: int, in_rear: Term) -> Term:
        """`in_rear` says that the train has been in the section before the gap with this index."""
        if index == 0:
            return TRUE
        left_rear = self.builder.reported(self.stretches[index - 1], "clear")
        return ~self._was_held(index - 1) | (in_rear & (left_rear | self._shows_beyond(index)))

    def arrived(self, in_gap: Term) -> Term:
        """For a route whose last stretch is a gap: its train is in the destination."""
        if not (to := self.row.route.to):
            return FALSE
        return in_gap & (
            self._enters(to) | (self._before("visited its end") & ~self.builder.has(to, "clear"))
        )

    def define_left(self, index: int, visited: list[Term], ran_through: Term) -> Term:
        """`ran_through` says that the train has run through the route's next section."""
        gap, name = self.stretches[index], self.row.name
        told = self._word & (~self._was_held(index - 1) if index else TRUE)
        seen = self._is_seen_beyond(index, visited, ran_through)
        return self.builder.define(
            f"{name}/has left {gap}",
            self._was_held(index) & visited[index] & (self._before(f"has left {gap}") | told | seen),
            Stage.ROUTES,
            says=(f"its train may still be on {gap}, where nothing detects it", f"its train has left {gap}"),
            because=(TRUE, TRUE),
            bit=record("route", name, "left", gap),
        )

    def _is_seen_beyond(self, index: int, visited: list[Term], ran_through: Term) -> Term:
        is_junction = self.gaps[self.stretches[index]].is_junction
        if index == 0 and is_junction and not self.row.course.rear:
            return FALSE
        seen = ran_through | self._has_drawn_up(index)
        if index + 1 == len(self.stretches):
            seen |= self._went_on() if is_junction else visited[-1]
        return seen

    def lets_cancel_end(self, is_due: Term, signal_back: Term) -> Term:
        """No train can be past the signal unseen. `is_due` says that the cancel waits for nothing else."""
        row, rear = self.row, self._rear_of_junction
        if rear is None:
            return TRUE
        name, signal = row.name, row.route.signal
        was_off = self.builder.define(
            f"{name}/signal was off",
            self._was_held(-1) & (self._before("signal was off") | self._before("clears") | ~signal_back),
            Stage.ROUTES,
            bit=restriction("route", name, "was-off", starts=self._was_held(-1)),
        )
        # While the section is not heard, a train can come and go. So the doubt outlasts its cause.
        lasts = self._before("may be passed") & (TRUE if rear in self.stretches else ~self._before("entered"))
        in_doubt = self.builder.define(
            f"{name}/may be passed",
            was_off & (lasts | ~self.builder.has(rear, "clear")),
            Stage.ROUTES,
            bit=restriction("route", name, "may-be-passed"),
        )
        if row.approach:
            in_doubt &= Ref(f"{name}/approached")
        awaits = row.active & is_due
        self.builder.define(f"{name}/awaits word", awaits, Stage.ROUTES, bit=record("route", name, "awaits"))
        return self.builder.define(
            f"{name}/none is past its signal",
            ~in_doubt | (self._request & self._before("awaits word")),
            Stage.ROUTES,
            says=(f"a train past {signal} may have run on from {rear}, where nothing detects it", ""),
            because=(TRUE, TRUE),
        )

    @property
    def _word(self) -> Term:
        """The signaller says that the train has left the gap that the route holds furthest in rear."""
        return self._request & ~self._before("awaits word") if self._rear_of_junction else self._request

    @cached_property
    def _request(self) -> Term:
        """`train-arrived`: for a train that has entered, or for a cancel that waits for it."""
        row, stretches = self.row, self.stretches
        next_to_go = some(
            row.holds(stretch) & (~row.holds(stretches[index - 1]) if index else TRUE)
            for index, stretch in enumerate(stretches)
            if stretch in self.gaps
        )
        # Where a train can come and go with no section changing, its route never shows that it is in use.
        is_blind = (
            stretches[0] in self.gaps and not row.route.holds and (not row.route.to or row.route.on_sight)
        )
        has_come = ~row.state("idle") if is_blind else row.state("in-use")
        awaited = Ref(f"{row.name}/awaits word") if self._rear_of_junction else FALSE
        return self.builder.order("train-arrived", row.name, gated(has_come, next_to_go) | awaited)

    def _shows_beyond(self, index: int) -> Term:
        if index + 1 < len(self.stretches):
            section = self.stretches[index + 1]
            is_checked = self.row.is_checked(section)
            return self.builder.reported(section, "occupied") if is_checked else self._enters(section)
        to = self.row.route.to
        return self._enters(to) | self._before("visited its end") if to else FALSE

    def _went_on(self) -> Term:
        """The train has left the destination again, and not backwards."""
        builder, to, after = self.builder, self.row.route.to, self.row.course.after_destination
        if not to:
            return FALSE
        onward = TRUE if after is None else some(builder.reported(section, "occupied") for section in after)
        return self._before("visited its end") & builder.has(to, "clear") & onward

    def _has_drawn_up(self, index: int) -> Term:
        builder, row = self.builder, self.row
        beyond = [*self.stretches[index + 1 :], *filter(None, [row.route.to])]
        is_the_end = len(beyond) == 1 or (beyond and set(beyond) <= set(row.course.berth))
        if not (is_the_end and self.gaps[self.stretches[index]].is_junction):
            return FALSE
        there = self._before("visited its end" if beyond[0] == row.route.to else f"visited {beyond[0]}")
        there &= some(Reported(beyond[0], value) for value in filled_values(builder, beyond[0]))
        stands = self._was_held(index) & self._has_left_rear(index) & there & unchanged(builder, beyond)
        if row.route.exit:
            stands &= ~self.claims.was_set_from(builder, row.route.exit, entered=True)
        stand_s = overlap_seconds(builder, self.file, row.route.exit or row.route.signal)
        self.draw_up_time = builder.delay(f"{row.name} time to draw up", stands, stand_s)
        return self.draw_up_time.over

    def _has_left_rear(self, index: int) -> Term:
        if index:
            return ~self._was_held(index - 1)
        if not (rear := self.row.course.rear):
            return TRUE
        name = self.row.name
        left = Ref(f"{name}/entered") & (self._before("left rear") | self.builder.reported(rear, "clear"))
        self.builder.define(f"{name}/left rear", left, Stage.LAST, bit=record("route", name, "left", rear))
        return self._before("left rear")

    def _enters(self, track: str) -> Term:
        turns = some(self.builder.turns(track, value) for value in filled_values(self.builder, track))
        return turns if self.row.on_sight == FALSE else turns & self._was_seen_clear(track)

    def _was_seen_clear(self, track: str) -> Term:
        """Since the route was last asked for. On sight, a late report may be of an earlier vehicle."""
        builder, row, name = self.builder, self.row, f"{self.row.name}/saw {track} clear"
        if name not in builder.program.definitions:
            asked = Pulse(f"set-route {row.name}") if row.requests.ordered else FALSE
            seen = row.active & ((Prev(name) & ~asked) | builder.has(track, "clear"))
            builder.define(name, seen, Stage.LAST, bit=record("route", row.name, "saw-clear", track))
        return Prev(name)

    def _was_held(self, index: int) -> Term:
        return Prev(self.row.holding(self.stretches[index]))

    def _before(self, name: str) -> Term:
        return Prev(f"{self.row.name}/{name}")
