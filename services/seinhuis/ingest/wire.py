"""A capture of Seinhuis's own topics into rows. The service's gateway supervision judges the reports.

A capture starts in the middle of things. So each gateway's numbers are counted from its first report there,
and the retained `state` topics, which a broker sends first, give the levels that it had reported before.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import msgspec

from seinhuis.common.errors import quoted
from seinhuis.equipment import Site
from seinhuis.history.rows import report_rows, request_row
from seinhuis.ingest.capture import Message
from seinhuis.ingest.field import beginning
from seinhuis.ingest.options import Options
from seinhuis.ingest.tally import Tally
from seinhuis.interlocking import events
from seinhuis.interlocking.controller import NEED_ECHO, REQUEST_ECHO_MS, checked_event
from seinhuis.interlocking.state import SiteState
from seinhuis.interlocking.supervision import GatewaySession
from seinhuis.projections.timeline import told
from seinhuis.protocol.messages import HEARTBEAT_MS, LEASE_MS, FieldEvent, Report
from seinhuis.protocol.parse import Refused, parse_report, parse_request
from seinhuis.simulation.sheet import Row

TOPIC = re.compile(
    r"(?P<prefix>.+)/(?P<site>[^/]+)/"
    r"(?:(?P<kind>field|state|alarms|replies)/(?P<name>[^/]+)|(?P<whole>commands|requests|timeline|about))"
)
_REMEMBERED_REQUESTS = 1000


class _Ticked(msgspec.Struct):
    tick: int


class WireCapture:
    def __init__(self, site: Site, options: Options, tally: Tally, source: str) -> None:
        self._site, self._options, self._tally, self._source = site, options, tally, source
        self._prefix = options.prefix and options.prefix.rstrip("/")
        self._sessions: dict[str, GatewaySession] = {}
        self._bases: dict[str, tuple[str, int]] = {}
        """Each gateway's first boot in the capture, and what is taken off its numbers."""
        self._retained: dict[str, str] = {}
        self._heard: set[str] = set()
        self._requests: dict[str, None] = {}
        self._ahead_ms: int | None = None
        """How far the capture's clock is ahead of the service's ticks."""
        self._begun = False
        self._now_ms = self._line = 0
        self.counts_clear = options.at_rest

    def rows(self, messages: Iterable[tuple[int, Message]]) -> Iterator[Row]:
        for at_ms, message in messages:
            self._line = message.line
            yield from self._advance(at_ms)
            found = TOPIC.fullmatch(message.topic)
            if why := self._not_ours(message, found):
                self._tally.passed_over.add(why, message.line)
            elif found:
                yield from self._take(found["kind"] or found["whole"], found["name"], message)
        if self._begun:
            yield Row(0, self._now_ms, "wait")

    def _not_ours(self, message: Message, found: re.Match[str] | None) -> str:
        if not message.topic:
            return "a line that is no message"
        if not found:
            return f"topic {quoted(message.topic)}"
        if found["site"] != self._site.id:
            return f"another site, {quoted(found['site'])}"
        self._prefix = self._prefix or found["prefix"]
        return "" if found["prefix"] == self._prefix else f"another --prefix, {quoted(found['prefix'])}"

    def _take(self, kind: str, name: str, message: Message) -> Iterator[Row]:
        if kind == "state" and not self._begun and name in self._site.program.inputs:
            self._retained[name] = message.payload.decode(errors="replace")
            self._tally.taken += 1
        elif kind in ("field", "requests"):
            yield from self._begin()
            try:
                if message.retained:
                    raise Refused("it has the retain flag, so it may be of any age")
                yield from self._report(name, message.payload) if name else self._request(message.payload)
                self._tally.taken += 1
            except Refused as why:
                self._tally.passed_over.add(
                    f"refused on {kind}{f'/{name}' * bool(name)}: {why}", message.line
                )
                yield Row(0, self._now_ms, "reject", note=f"line {message.line}: {why}")
        else:
            if kind == "commands" and not message.retained and (tick := _tick(message.payload)) is not None:
                self._ahead_ms = self._now_ms - tick
            self._tally.passed_over.add("what the service said, which is worked out anew", message.line)

    def _begin(self) -> Iterator[Row]:
        if not self._begun:
            self._begun = True
            counted = [self._retained.get(name) for name in self._site.counters]
            self.counts_clear |= bool(counted) and all(value == "clear" for value in counted)
            yield beginning(self._now_ms, self.counts_clear, self._source)

    def _advance(self, until_ms: int) -> Iterator[Row]:
        sessions = self._sessions.values()
        while due := [
            (session.due_ms, session.gateway)
            for session in sessions
            if session.due_ms is not None and session.due_ms <= until_ms
        ]:
            due_ms, gateway = min(due)
            self._now_ms = max(self._now_ms, due_ms)
            yield from self._rows_of(self._sessions[gateway].advance(self._now_ms))
        self._now_ms = until_ms

    def _report(self, gateway: str, payload: bytes) -> Iterator[Row]:
        if gateway not in self._site.gateways:
            raise Refused(f"{self._site.id} has no such gateway")
        report = parse_report(payload)
        said = tuple(checked_event(self._site, gateway, event) for event in report.events)
        if report.seq == 0 and said:
            raise Refused("seq is 0: a boot's first report with events has seq 1")
        late = report.echo is not None and self._age_ms(report.echo) > LEASE_MS
        if gateway not in self._sessions:
            yield from self._first(gateway, report, late)
        boot, base = self._bases[gateway]
        seq = report.seq - (base if report.boot == boot else 0)
        report = msgspec.structs.replace(report, seq=seq, events=said)
        yield from self._rows_of(self._sessions[gateway].receive(report, late, self._now_ms))

    def _first(self, gateway: str, report: Report, late: bool) -> Iterator[Row]:
        site, levels = self._site, []
        for name in site.gateways[gateway]:
            value = self._retained.get(name, site.values_of(name)[0] if self._options.at_rest else "")
            if name in site.levels and value in site.values_of(name):
                levels.append(FieldEvent(name, value))
        self._sessions[gateway] = session = GatewaySession(gateway, SiteState(), self._now_ms, alarmed=True)
        self._bases[gateway] = report.boot, report.seq - bool(report.events) - bool(levels)
        if levels:
            causes = session.receive(Report(report.boot, 1, events=tuple(levels)), late, self._now_ms)
            said = set(self._tally.reported)
            yield from self._rows_of(causes)
            self._tally.assumed.update(event.id for event in levels)
            self._tally.reported &= said | self._retained.keys()

    def _age_ms(self, echo: int) -> int:
        """In a capture without the commands, the freshest echo so far stands for them."""
        if self._ahead_ms is None or self._now_ms - echo < self._ahead_ms - LEASE_MS:
            self._ahead_ms = self._now_ms - echo
        return self._now_ms - echo - self._ahead_ms

    def _request(self, payload: bytes) -> Iterator[Row]:
        request = parse_request(payload)
        if request.id in self._requests:
            return
        self._requests[request.id] = None
        if len(self._requests) > _REMEMBERED_REQUESTS:
            del self._requests[next(iter(self._requests))]
        stale = request.action in NEED_ECHO and (
            request.echo is None or self._age_ms(request.echo) > REQUEST_ECHO_MS
        )
        row = None if stale else request_row(self._site, request, self._now_ms)
        if row is None:
            why = "its echo is missing or old" if stale else "the site has no such target"
            self._tally.passed_over.add(f"a request that is refused: {why}", self._line)
            row = Row(0, self._now_ms, "wait", note=f"{told(events.Requested(request))}; refused: {why}")
        yield replace(row, by=request.by)

    def _rows_of(self, causes: list[events.Cause]) -> Iterator[Row]:
        at_ms, gaps = self._now_ms, self._tally.gaps
        for cause in causes:
            match cause:
                case events.Reported(gateway, _, report, _, heard):
                    self._tally.reported.update(event.id for event in report)
                    yield from report_rows(cause, gateway in self._heard, at_ms)
                    (self._heard.add if heard else self._heard.discard)(gateway)
                case events.Heard(gateway):
                    self._heard.add(gateway)
                    yield Row(0, at_ms, "heard", gateway)
                case events.Silenced(gateway, why):
                    self._heard.discard(gateway)
                    gaps.add(f"gateway {gateway} is not heard", self._line)
                    yield Row(0, at_ms, "unheard", gateway, note=why)
                case events.Lost(gateway, _, why):
                    gaps.add(f"a report of gateway {gateway} is not in the capture", self._line)
                    yield Row(0, at_ms, "lost", gateway, note=why)
                case events.Booted(gateway, first=False):
                    gaps.add(f"gateway {gateway} rebooted", self._line)
                    yield Row(0, at_ms, "reboot", gateway)


def by_their_ticks(
    messages: Iterable[Message], start_ms: int | None, undated_ms: int
) -> Iterator[tuple[int, Message]]:
    """Times for a capture that has none: the service's ticks, which read like UTC, or else the heartbeats.

    `messages` is read twice, since what comes before the first tick has the time of that tick.
    """
    first = next((tick for message in messages if (tick := _tick_of(message)) is not None), None)
    now_ms = start_ms if start_ms is not None else first if first and 10**11 < first < 10**13 else undated_ms
    shift_ms, beaten = now_ms - (first or 0), set[str]()
    for message in messages:
        if first is not None:
            if (tick := _tick_of(message)) is not None and abs(tick - first) < 10**11:
                now_ms = max(now_ms, tick + shift_ms)
        elif "/field/" in message.topic and b'"events"' not in message.payload:
            if message.topic in beaten:
                now_ms, beaten = now_ms + HEARTBEAT_MS, set()
            beaten.add(message.topic)
        yield now_ms, message


def _tick_of(message: Message) -> int | None:
    if message.topic.endswith("/commands"):
        return _tick(message.payload)
    if "/field/" in message.topic:
        with suppress(Refused):
            return parse_report(message.payload).echo or None
    return None


def _tick(payload: bytes) -> int | None:
    with suppress(msgspec.DecodeError):
        return msgspec.json.decode(payload, type=_Ticked).tick
    return None
