"""A stored history as a sheet that takes `simulate` to the same state.

For as long as the simulated field would bring about the very same events, the rows are those of an
ordinary sheet. From the first event that it would not, they are a recording: one or more rows for each event.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from msgspec import structs

from seinhuis.common.errors import printable
from seinhuis.common.times import iso
from seinhuis.equipment import Site
from seinhuis.history.audit import same
from seinhuis.history.rows import report_rows, request_row
from seinhuis.interlocking import events
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.rules import configured, site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.timeline import told
from seinhuis.simulation.actions import ACTIONS, AT_REST, CHANGES
from seinhuis.simulation.deadlines import Deadlines
from seinhuis.simulation.sheet import COMMENT, Row
from seinhuis.simulation.simulation import Simulation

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
            yield Row(
                0,
                self._now_ms,
                "recorded",
                note=f"{COMMENT}from here on the rows alone say what the field did",
            )
        while event := self._peek():
            yield from self._recorded(event)
            if not self._peek():
                yield from self._stall(event.clock_ms)
        values = self._site_state.values
        for name in self._site.ids:
            if name in values:  # today's reading of a format 1 file has alarms that its history never had
                yield Row(0, self._now_ms, "expect", name, values[name])

    # The history

    def _peek(self, index: int = 0) -> Event | None:
        while len(self._ahead) <= index and (event := next(self._history, None)):
            self._ahead.append(event)
        return self._ahead[index] if index < len(self._ahead) else None

    def _pass(self) -> Event:
        self._before = event = self._ahead.popleft()
        self._site_state.apply(event)
        self._deadlines.apply(event)
        return event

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
        row = Row(0, 0, "wait", note=f"{COMMENT}the site is at rest")
        while made and all(_same_but_for_note(event, self._peek(index)) for index, event in enumerate(made)):
            passed = [self._pass() for _ in made]
            made.clear()
            yield from self._with_notes([row], passed)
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
            yield from self._with_notes([*self._ran_out(event)], [self._pass()])
            return
        yield from self._stall(event.clock_ms)
        rows = self._rows_of(event)
        if self._before and event.skew != self._before.skew:
            yield replace(
                self._remark(event), note=f"{COMMENT}the wall clock was set, and now reads {iso(event.at)}"
            )
        yield from self._with_notes(rows, [self._pass()])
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
            yield Row(
                0, self._time_ms(due[0][0]), "stall", note=f"{COMMENT}what falls due waits for the service"
            )

    # One event

    def _with_notes(self, rows: list[Row], passed: list[Event]) -> Iterator[Row]:
        """The last row caused the first of these events, unless it only waits. Other notes get a row each."""
        noted = [event for event in passed if event.note]
        if noted and noted[0] is passed[0] and (rows[-1].action != "wait" or len(passed) == 1):
            rows = [*rows[:-1], replace(rows[-1], note=printable(noted.pop(0).note))]
        yield from rows
        yield from (Row(0, rows[-1].time_ms, "wait", note=printable(event.note)) for event in noted)

    def _remark(self, event: Event) -> Row:
        note = "; refused: ".join([told(event.cause), *(refusal.why for refusal in event.refusals)])
        return Row(0, self._time_ms(event.clock_ms), "wait", note=COMMENT + printable(note))

    def _rows_of(self, event: Event) -> list[Row]:
        remark = self._remark(event)
        match event.cause:
            case events.Reported():
                heard = event.cause.gateway in self._site_state.memory.heard
                return report_rows(event.cause, heard, remark.time_ms)
            case events.Configured(text, at_rest, manner=manner):
                own = "" if self._given and text == self._given.text else text
                action = "site-file" if self._before else "new-store"
                how = AT_REST if at_rest else manner if manner in CHANGES else ""
                return [replace(remark, action=action, id=how, value=own)]
            case events.Started() if self._before and not _is_part_of_a_start(self._before):
                return [replace(remark, action="restart")]
            case events.Requested(request, unfit=""):
                row = request_row(self._site, request, remark.time_ms)
                return [replace(row, note=remark.note) if row else remark]
            case events.Booted(gateway, first=False):
                return [replace(remark, action="reboot", id=gateway)]
            case events.Heard(gateway) | events.Silenced(gateway) | events.Lost(gateway):
                return [replace(remark, action=_PLAIN[type(event.cause)], id=gateway)]
        return [replace(remark, action=_PLAIN.get(type(event.cause), "wait"))]


def _is_part_of_a_start(event: Event) -> bool:
    return isinstance(event.cause, events.Configured) and event.cause.manner == "start"


def _same_but_for_note(made: Event, stored: Event | None) -> bool:
    """Nor does it matter who made a request, which a sheet from here does not say."""
    if stored and isinstance(stored.cause, events.Requested) and isinstance(made.cause, events.Requested):
        request = structs.replace(made.cause.request, by=stored.cause.request.by)
        made = structs.replace(made, cause=structs.replace(made.cause, request=request))
    return stored is not None and same(made, structs.replace(stored, note=""))
