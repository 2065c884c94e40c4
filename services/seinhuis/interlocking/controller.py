"""One site behind its topics: payloads and time go in; events, replies and commands come out.

Whoever drives it keeps to one order: `advance` the clock, hand in what has arrived, `take` the result and
store it, and only then publish `commands`. If storing fails, the controller is ahead of the store, and
must be thrown away.
"""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import msgspec

from seinhuis.common.errors import hint, printable, quoted
from seinhuis.equipment import Site
from seinhuis.interlocking import events
from seinhuis.interlocking.aggregate import RESETS, Aggregate
from seinhuis.interlocking.events import Cause, Event
from seinhuis.interlocking.long_route import single_requests
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.neighbour import NeighbourSession, lines_by_neighbour
from seinhuis.interlocking.refusals import reply_to
from seinhuis.interlocking.rules import is_in_force, site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.interlocking.supervision import GatewaySession
from seinhuis.interlocking.token_bucket import TokenBucket
from seinhuis.program.model import UNKNOWN
from seinhuis.protocol.line_message import LineMessage, parse_line_message
from seinhuis.protocol.messages import (
    LEASE_MS,
    OVERRIDES,
    Commands,
    FieldEvent,
    Reply,
    Report,
    Request,
    Seen,
    Want,
)
from seinhuis.protocol.parse import Refused, parse_report, parse_request

NEED_ECHO = (
    *RESETS,
    "release-route",
    "train-arrived",
    "set-route",
    "set-routes",
    "throw-points",
    *OVERRIDES,
    "release-frame",
    "remove-reminder",
    "set-switch",
    "end-all-stop",
)
"""Requests that permit something, and so count only if they were made on a recent view of the site."""
REQUEST_ECHO_MS = 10_000
REPORTS_PER_S = 20
REPORT_BURST_S = 10_000
"""A gateway may send this many seconds' worth of reports at once: all that it kept while cut off."""
REPORT_BYTES = 256
"""A report counts once for each so many bytes."""


@dataclass(frozen=True)
class Rules:
    require_echo: bool = False
    reports_per_s: float = REPORTS_PER_S


@dataclass
class Outbox:
    """`events` and `new_replies` are to be stored; after that, `replies` may be sent."""

    events: list[Event] = field(default_factory=list)
    new_replies: dict[str, Reply] = field(default_factory=dict)
    replies: list[Reply] = field(default_factory=list)


class SiteController:
    """Starts a site from its stored state, which it then keeps up to date.

    Times are on the site's steady clock: milliseconds that never jump, and begin no earlier than
    `site_state.clock_ms`. `skew` is how far that clock is ahead of UTC. `recall` looks up a stored reply.

    `linked` names the neighbours that send messages of their own; by default all do. The line to any other
    takes reports like a gateway, so that a sheet or a proof can speak for its other end.
    """

    def __init__(
        self,
        site: Site,
        site_state: SiteState,
        now_ms: int,
        *,
        recall: Callable[[str], Reply | None],
        worker: str,
        skew: int = 0,
        rules: Rules | None = None,
        at_rest: bool = False,
        release: str = "",
        linked: Collection[str] | None = None,
    ) -> None:
        self.site = site
        self.site_state = site_state
        self.now_ms = now_ms
        self.outbox = Outbox()
        self._again: dict[str, int] = {}
        """For points with no detection, the version at which a route last took them."""
        self._skew = skew
        self._rules = rules or Rules()
        self._recall = recall
        self._aggregate = Aggregate(site, site_state)
        if not is_in_force(site, site_state):
            self.outbox.events.append(self._aggregate.configure(site, now_ms, skew, at_rest, release))
        self._decide(events.Started(worker))

        self.sessions: dict[str, GatewaySession] = {}
        self.neighbours: dict[str, NeighbourSession] = {}
        self._linked = linked
        self._strangers = TokenBucket(3, 1 / 600)
        self._budgets: dict[str, TokenBucket] = {}
        self._supervise_gateways()
        self._request_budget = TokenBucket(5000, 10)
        self._rejection_budget = TokenBucket(50, 1)
        self._rejected_unstored = 0
        self._ticks: deque[int] = deque()
        self._fresh_ticks: set[int] = set()
        self._shelved = self._find_shelved()

    # Rules

    def change_rules(self, site: Site, release: str = "", afresh: bool = False) -> None:
        """Puts other rules in force while the site runs. Raises BadInput, and changes nothing, if it may not.

        The gateways that were heard stay so, or are heard again at the same instant. With `afresh`, which
        is for a simulated railway, the site goes on as in a new store.
        """
        manner: events.Manner = "afresh"
        if afresh:
            self.sessions, self.neighbours = {}, {}
        else:
            change = Migration(self.site_state, site_in_force(site.id, self.site_state), site)
            manner = "seamless" if change.can_be_seamless() else "running"
        self.outbox.events.append(
            self._aggregate.configure(site, self.now_ms, self._skew, False, release, manner)
        )
        self.site = site
        self._supervise_gateways()
        self._shelved = self._find_shelved()
        for name, session in self.sessions.items():
            if session.heard and name not in self.site_state.memory.heard:
                self._decide(events.Heard(name))

    def _supervise_gateways(self) -> None:
        """A gateway that is heard keeps its session. Any other starts anew, and so sends again what was
        waiting behind a hole, to be checked against the rules of now.
        """
        site, before, linked_lines = self.site, self.sessions, self._supervise_neighbours()
        self.sessions = {
            name: before[name] if name in before and before[name].heard else self._new_session(name)
            for name in site.gateways
            if name not in linked_lines
        }
        self._links: list[GatewaySession | NeighbourSession] = [
            *self.sessions.values(),
            *self.neighbours.values(),
        ]
        self._valid = {
            gateway: {(name, value) for name in names for value in site.values_of(name)}
            for gateway, names in site.gateways.items()
        }
        rate = self._rules.reports_per_s
        for name in site.gateways:
            self._budgets.setdefault(name, TokenBucket(rate * REPORT_BURST_S, rate))

    def _supervise_neighbours(self) -> set[str]:
        """Returns the lines to them."""
        before, self.neighbours = self.neighbours, {}
        for name, lines in lines_by_neighbour(self.site, self._linked).items():
            self.neighbours[name] = before.get(name) or NeighbourSession(self.site_state, self.now_ms)
            self.neighbours[name].follow(lines, self.now_ms)
        return {line.name for session in self.neighbours.values() for line in session.lines}

    def _new_session(self, gateway: str) -> GatewaySession:
        alarmed = self._aggregate.executor.alarms[f"alarm.gateway-lost.{gateway}"].on
        session = GatewaySession(gateway, self.site_state, self.now_ms, alarmed)
        if session.boot is None and self.site.equipment.gateways[gateway].optional:
            session.excuse()
        return session

    # Time

    @property
    def due_ms(self) -> int | None:
        """When `advance` next has something to do, if nothing arrives."""
        times = [ms for session in self._links if (ms := session.due_ms) is not None]
        return min(
            [*times, *self._aggregate.executor.deadlines.values(), *self._shelved.values()], default=None
        )

    def advance(self, now_ms: int, skew: int = 0) -> None:
        """Links come first: a timer must not run out on inputs that are no longer known."""
        self.now_ms, self._skew = now_ms, skew
        for session in self._links:
            if (due_ms := session.due_ms) is not None and due_ms <= now_ms:
                for cause in session.advance(now_ms):
                    self._decide(cause)
        deadlines = self._aggregate.executor.deadlines
        while (
            deadlines
            and deadlines[timer := min(deadlines, key=lambda name: (deadlines[name], name))] <= now_ms
        ):
            self._decide(events.Expired(timer))
        for alarm in [alarm for alarm, until_ms in self._shelved.items() if until_ms <= now_ms]:
            del self._shelved[alarm]
            self._decide(events.Unshelved(alarm))

    def stop(self) -> None:
        self._decide(events.Stopped())

    # Reports

    def report(self, gateway: str, payload: bytes, retained: bool = False) -> None:
        try:
            if gateway not in self.sessions:
                raise Refused(f"unknown gateway {quoted(gateway)}{hint(gateway, self.sessions)}")
            if retained:
                raise Refused("it was delivered with the retain flag, so it may be of any age")
            if not self._budgets[gateway].spend(1 + min(len(payload), 2**16) // REPORT_BYTES, self.now_ms):
                raise Refused(f"the gateway floods: over {self._rules.reports_per_s:g} reports a second")
            self.accept(gateway, parse_report(payload))
        except Refused as why:
            self._reject(f"field/{gateway}", why)

    def accept(self, gateway: str, report: Report) -> None:
        """A report that is parsed already. It applies whole, or raises Refused and changes nothing."""
        valid = self._valid[gateway]
        for event in report.events:
            count = event.count
            if (event.id, event.value) not in valid or (
                count is not msgspec.UNSET and (count == 1 or event.id not in self.site.heads)
            ):
                mended = tuple(checked_event(self.site, gateway, event) for event in report.events)
                report = msgspec.structs.replace(report, events=mended)
                break
        if report.seq == 0 and report.events:
            raise Refused("seq is 0: a boot's first report with events has seq 1")
        echo = report.echo
        if echo is None:
            late = self._rules.require_echo
        else:
            late = echo not in self._fresh_ticks or self.now_ms - echo > LEASE_MS
        for cause in self.sessions[gateway].receive(report, late, self.now_ms):
            self._decide(cause)

    def _reject(self, topic: str, why: Refused) -> None:
        if self._rejection_budget.spend(1, self.now_ms):
            self._decide(events.Rejected(printable(topic)[:100], str(why), self._rejected_unstored))
            self._rejected_unstored = 0
        else:
            self._rejected_unstored += 1

    # Neighbours

    def line_message(self, neighbour: str, payload: bytes, retained: bool = False) -> None:
        topic = f"lines/{neighbour}"
        if neighbour not in self.neighbours:
            if self._strangers.spend(1, self.now_ms):  # it will say so twice a second, for as long as it runs
                self._reject(
                    topic, Refused(f"{quoted(neighbour)} has a line to this site, whose file has none back")
                )
            return
        try:
            if retained:
                raise Refused("it was delivered with the retain flag, so it may be of any age")
            self.hear_neighbour(neighbour, parse_line_message(payload))
        except Refused as why:
            self._reject(topic, why)

    def hear_neighbour(self, neighbour: str, message: LineMessage) -> None:
        """A message that is parsed already."""
        echo = message.echo
        is_fresh = echo is not None and echo in self._fresh_ticks and self.now_ms - echo <= LEASE_MS
        for cause in self.neighbours[neighbour].receive(message, is_fresh, self.now_ms):
            self._decide(cause)

    def line_messages(self, commands: Commands) -> dict[str, LineMessage]:
        """What to send each neighbour, together with these commands."""
        assert commands.version == self.site_state.version, "messages may not run ahead of the store"
        return {name: session.message(commands.tick) for name, session in self.neighbours.items()}

    # Requests

    def request(
        self, payload: bytes, retained: bool = False, who: str = "", via: str = "mqtt"
    ) -> events.Requested | None:
        """A reload is returned unanswered, since it needs a disk. The caller ends it with `answer_reload`."""
        try:
            if not self._request_budget.spend(1, self.now_ms):
                raise Refused("requests flood: over 10 a second")
            request = parse_request(payload)
            if retained:
                raise Refused("it was delivered with the retain flag, so it may be of any age", request.id)
        except Refused as why:
            self._reject("requests", why)
            if why.request_id and not self._answer_again(why.request_id):
                self._answer(Reply(why.request_id, False, str(why)))
            return None
        if request.action == "reload":
            return None if self._answer_again(request.id) else events.Requested(request, who=who, via=via)
        self.ask(request, who, via)
        return None

    def answer_reload(
        self, cause: events.Requested, refusal: str = "", changes: str = "", waits: str = ""
    ) -> None:
        """Records the request. `changes` says what the file changes, and `waits` what is in the way."""
        if not self._answer_again(cause.request.id):
            self._decide(msgspec.structs.replace(cause, unfit=refusal))
            self._answer(
                Reply(cause.request.id, not refusal, refusal or changes, waits=waits or msgspec.UNSET)
            )

    def ask(self, request: Request, who: str = "", via: str = "") -> Reply:
        """A request that is parsed already."""
        if earlier := self._answer_again(request.id):
            return earlier
        unfit = self._stale_echo(request.echo) if request.action in NEED_ECHO else ""
        if request.action in OVERRIDES and not unfit and not request.confirmed:
            unfit = (
                'it overrides a safeguard: see that the track is empty, and ask again with "confirmed": true'
            )
        if request.action == "set-routes" and not unfit:
            return self._answer(self._set_routes(request, who, via))
        refusals = self._decide(events.Requested(request, unfit, who, via)).refusals
        if request.action in ("shelve", "unshelve"):
            self._shelved = self._find_shelved()
        reply = reply_to(request, refusals)
        if reply.accepted and (waits := self._what_holds_up(request)):
            reply = msgspec.structs.replace(reply, waits=waits)
        return self._answer(reply)

    def _set_routes(self, request: Request, who: str, via: str) -> Reply:
        outcome = single_requests(self.site, self.site_state, request, self.now_ms)
        if isinstance(outcome, events.Refusal):
            self._decide(events.Requested(request, outcome.why, who, via))
            return reply_to(request, [outcome])
        for single in outcome:
            event = self._decide(events.Requested(single, "", who, via))
            assert not event.refusals, "the site must decide as its copy did"
        return reply_to(request, [])

    def _what_holds_up(self, request: Request) -> str:
        """A route is given up only once its track and its signal are known, which may be never."""
        if request.action not in ("cancel-route", "release-route"):
            return ""
        route, values = self.site.equipment.routes[request.target], self.site_state.values
        if route.active.name not in self.site_state.memory.true_bits:
            return ""
        needed = [*route.holds, *self.site.equipment.signals[route.signal].inputs]
        unknown = [name for name in needed if values[name] == UNKNOWN]
        gateways = {gateway for name in unknown for gateway in self.site.program.inputs[name].gateways}
        if silent := sorted(gateways - self.site_state.memory.heard):
            heard = " and ".join(f"gateway {name} is heard" for name in silent)
            return f"{route.name} stays locked until {heard}"
        return f"{route.name} stays locked until {', '.join(unknown)} is reported" if unknown else ""

    def _stale_echo(self, echo: int | None) -> str:
        if echo is None:
            return "it has no echo: give the tick of the newest commands"
        # Only a tick that this run sent: after a clock was set back, an earlier run's may look recent.
        if echo not in self._fresh_ticks or self.now_ms - echo > REQUEST_ECHO_MS:
            return "its echo is not a tick of the last 10 s: a train may have come since"
        return ""

    def _answer_again(self, request_id: str) -> Reply | None:
        reply = self.outbox.new_replies.get(request_id) or self._recall(request_id)
        if reply:
            self.outbox.replies.append(reply)
        return reply

    def _answer(self, reply: Reply) -> Reply:
        self.outbox.new_replies[reply.id] = reply
        self.outbox.replies.append(reply)
        return reply

    def _find_shelved(self) -> dict[str, int]:
        alarms = self._aggregate.executor.alarms.items()
        return {
            name: lifecycle.shelved_until_ms
            for name, lifecycle in alarms
            if lifecycle.shelved_until_ms is not None
        }

    # Results

    def take(self) -> Outbox:
        outbox, self.outbox = self.outbox, Outbox()
        return outbox

    def commands(self) -> Commands:
        """To be sent now. Its tick is what a fresh report will echo."""
        if self.outbox.events:
            raise RuntimeError("commands may not run ahead of the store")
        now_ms = self.now_ms
        if now_ms not in self._fresh_ticks:
            self._ticks.append(now_ms)
            self._fresh_ticks.add(now_ms)
            while now_ms - self._ticks[0] > REQUEST_ECHO_MS:
                self._fresh_ticks.remove(self._ticks.popleft())
        seen = {name: self._seen(name) for name in self.sessions}
        outputs = self._aggregate.executor.outputs.copy()
        return Commands(
            self.site.id, self.site_state.version, now_ms, seen, outputs, dict(self._again) or msgspec.UNSET
        )

    def want(self, gateway: str) -> Want | None:
        if self.sessions[gateway].has_hole:
            return "resend"
        return "report" if self._aggregate.missing(gateway) else None

    def _seen(self, gateway: str) -> Seen:
        session, want = self.sessions[gateway], self.want(gateway)
        named = want == "report" and session.boot is not None
        missing = self._aggregate.missing(gateway) if named else msgspec.UNSET
        return Seen(session.boot, session.seq, session.tick, want, missing)

    def _decide(self, cause: Cause) -> Event:
        event = self._aggregate.decide(cause, self.now_ms, self._skew)
        self.outbox.events.append(event)
        for name, value in event.changes:
            if value == "set" and name in self.site.equipment.routes:
                self._again |= dict.fromkeys(self._unseen_points(name), event.version)
        return event

    def _unseen_points(self, route: str) -> list[str]:
        """Those that it needs, and that may have been thrown by hand. None that a train may be on."""
        equipment, values = self.site.equipment, self.site_state.values
        needed = equipment.routes[route].points | equipment.routes[route].overlap_points
        unseen = [equipment.points[name] for name in needed if not equipment.points[name].reports]
        return [
            points.name
            for points in unseen
            if all(values.get(name, "clear") == "clear" for name in points.sections)
        ]


def checked_event(site: Site, gateway: str, event: FieldEvent) -> FieldEvent:
    """The event in its one clean spelling. Raises Refused."""
    name, value = event.id.strip().lower(), event.value.strip().lower()
    owner = site.levels.get(name) or site.heads.get(name)
    if owner is None:
        raise Refused(f"unknown id {quoted(event.id)}{hint(name, site.gateways[gateway])}")
    if owner != gateway:
        raise Refused(f"{name} belongs to gateway {owner}")
    if value not in site.values_of(name):
        raise Refused(f"{name} has no value {quoted(event.value)}{hint(value, site.values_of(name))}")
    if event.count is not msgspec.UNSET and name not in site.heads:
        raise Refused(f"{name} is no counting head, so it takes no count")
    return FieldEvent(name, value, msgspec.UNSET if event.count == 1 else event.count)
