"""A stored history as a sheet that takes `simulate` to the same state.

For as long as the simulated field would bring about the very same events, the rows are those of an
ordinary sheet. From the first event that it would not, they are a recording: one or more rows for each event.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from msgspec import UNSET

from seinhuis.common.errors import printable
from seinhuis.history.audit import same
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.rules import configured, site_in_force
from seinhuis.interlocking.state import HEARD, SiteState
from seinhuis.projections.timeline import told
from seinhuis.projections.times import iso
from seinhuis.protocol.messages import SITE_WIDE, VALUED, Request
from seinhuis.simulation.actions import ACTIONS, AT_REST
from seinhuis.simulation.deadlines import Deadlines
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import Site

_TIMED = (events.Expired, events.Unshelved)
_PLAIN: dict[type, str] = {
    events.Heard: "heard",
    events.Silenced: "unheard",
    events.Lost: "lost",
    events.Stopped: "stop",
    events.Rejected: "reject",
}


class Export:
    """`given` is the site that `simulate` will be given, if known. Any other file goes into the sheet."""

    def __init__(self, site_id: str, history: Iterator[Event], given: Site | None) -> None:
        self._first = first = next(history)
        self.start_ms = first.at
        self._history = chain([first], history)
        self._ahead: deque[Event] = deque()
        self._site_id, self._given = site_id, given
        self._site_state = SiteState()
        self._deadlines = Deadlines(self._site_state)
        self._before: Event | None = None
        self._stalled = False

    def rows(self) -> Iterator[Row]:
        yield from self._ordinary()
        if self._site_state.version and self._peek():
            yield Row(0, self._now_ms, "recorded", note="from here on the rows alone say what the field did")
        while event := self._peek():
            yield from self._recorded(event)
            if not self._peek():
                yield from self._stall(event.clock_ms)
        for name in self._site.ids:
            yield Row(0, self._now_ms, "expect", name, self._site_state.values[name])

    # The history

    def _peek(self, index: int = 0) -> Event | None:
        while len(self._ahead) <= index and (event := next(self._history, None)):
            self._ahead.append(event)
        return self._ahead[index] if index < len(self._ahead) else None

    def _pass(self) -> None:
        self._before = event = self._ahead.popleft()
        self._site_state.apply(event)
        self._deadlines.apply(event)

    @property
    def _site(self) -> Site:
        return site_in_force(self._site_id, self._site_state)

    @property
    def _now_ms(self) -> int:
        return self._time_ms(self._site_state.clock_ms)

    def _time_ms(self, clock_ms: int) -> int:
        """The steady clock, which is what timers ran on whatever was done to the wall clock."""
        return clock_ms - self._first.clock_ms

    # With the simulated field

    def _ordinary(self) -> Iterator[Row]:
        """Tries each row on a simulation, and gives it only if it brings about just what is stored."""
        if self._given is None or self._first.cause != configured(self._given, at_rest=True):
            return
        made: list[Event] = []
        trial = Simulation(self._given, self.start_ms, lambda outbox, _: made.extend(outbox.events))
        row = Row(0, 0, "wait", note="the site is at rest")
        while made and all(same(it, self._peek(index)) for index, it in enumerate(made)):
            for _ in made:
                self._pass()
            made.clear()
            yield row
            if (event := self._peek()) is None:
                return
            row = self._ordinary_row(event)
            trial.step(row)

    def _ordinary_row(self, event: Event) -> Row:
        rows = self._rows_of(event)
        if len(rows) == 1 and ACTIONS[rows[0].action].needs != "recording":
            return rows[0]
        return self._remark(event)

    # Without it

    def _recorded(self, event: Event) -> Iterator[Row]:
        if type(event.cause) in _TIMED:
            yield from self._ran_out(event)
            self._pass()
            return
        yield from self._stall(event.clock_ms)
        rows = self._rows_of(event)
        if self._before and event.skew != self._before.skew:
            yield replace(self._remark(event), note=f"the wall clock was set, and now reads {iso(event.at)}")
        yield from rows
        self._pass()
        if self._stalled and not self._deadlines.due_by(event.clock_ms, event.clock_ms):
            self._stalled = False
            yield Row(0, self._now_ms, "catch-up")

    def _ran_out(self, event: Event) -> Iterator[Row]:
        before = self._before
        together = before and before.clock_ms == event.clock_ms and type(before.cause) in _TIMED
        if not together:
            yield from self._stall(event.clock_ms - 1)
        yield replace(self._remark(event), action="catch-up" if self._stalled else "wait")
        self._stalled = False

    def _stall(self, until_ms: int) -> Iterator[Row]:
        """If something is due by then which the service had not yet got round to."""
        if not self._stalled and (due := self._deadlines.due_by(until_ms, self._site_state.clock_ms)):
            self._stalled = True
            yield Row(0, self._time_ms(due[0][0]), "stall", note="what falls due waits for the service")

    # One event

    def _remark(self, event: Event) -> Row:
        note = "; refused: ".join([told(event.cause), *(refusal.why for refusal in event.refusals)])
        return Row(0, self._time_ms(event.clock_ms), "wait", note=printable(note))

    def _rows_of(self, event: Event) -> list[Row]:
        remark = self._remark(event)
        match event.cause:
            case events.Reported():
                return self._report(event.cause, remark.time_ms)
            case events.Configured(text, at_rest):
                own = "" if self._given and text == self._given.text else text
                action = "site-file" if self._before else "new-store"
                return [replace(remark, action=action, id=AT_REST if at_rest else "", value=own)]
            case events.Started() if self._before and type(self._before.cause) is not events.Configured:
                return [replace(remark, action="restart")]
            case events.Requested(request, unfit=""):
                return [self._request(request, remark)]
            case events.Booted(gateway, first=False):
                return [replace(remark, action="reboot", id=gateway)]
            case events.Heard(gateway) | events.Silenced(gateway) | events.Lost(gateway):
                return [replace(remark, action=_PLAIN[type(event.cause)], id=gateway)]
        return [replace(remark, action=_PLAIN.get(type(event.cause), "wait"))]

    def _report(self, report: events.Reported, time_ms: int) -> list[Row]:
        action = "late" if report.late else "set" if report.heard else "held"
        rows = [
            Row(0, time_ms, action, it.id, it.value, None if it.count is UNSET else it.count)
            for it in report.events
        ]
        # Only a report that makes its gateway heard is more than its events one by one.
        if report.heard and HEARD + report.gateway not in self._site_state.memory:
            rows[:-1] = [replace(row, action="part") for row in rows[:-1]]
        return rows

    def _request(self, request: Request, remark: Row) -> Row:
        """One that names nothing of this site changed nothing, and is only remarked on."""
        site, target = self._site, request.target
        if request.action in ("ack", "shelve", "unshelve"):
            target = target if target in site.program.alarms else f"alarm.{target}"
            known = target in site.program.alarms and (request.action != "shelve" or bool(request.seconds))
        elif request.action in VALUED:
            known = (request.action, f"{target} {request.value}") in site.program.orders
            return replace(remark, action=request.action, id=target, value=request.value) if known else remark
        elif request.action in SITE_WIDE:
            target, known = "", True
        else:
            known = target in self._site_state.values or (request.action, target) in site.program.orders
        value = f"{request.seconds!r}".removesuffix(".0") if request.action == "shelve" else request.reason
        if not known:
            return remark
        return replace(remark, action=request.action, id=target, value=printable(value.strip()))
