"""Plays a recording: rows that say exactly what reached a site and when, with no simulated field."""

from msgspec import UNSET

from seinhuis.equipment import Site
from seinhuis.interlocking import events
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.events import Cause, Event
from seinhuis.interlocking.refusals import reply_to
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import FieldEvent, Reply, Request
from seinhuis.simulation.actions import AT_REST, CHANGES
from seinhuis.simulation.deadlines import Deadlines
from seinhuis.simulation.sheet import Row
from seinhuis.sitefile.site import stored_site

WORKER = "simulation"
SIMULATED_BOOT = "simulated-boot-"
"""No real gateway has such a boot, so a service that took over the store would trust none of its counts."""
_WHY = "so the sheet says"


class Playback:
    """`site` is the one given with the sheet. Another may be in force, if the sheet carries its own file."""

    def __init__(self, site: Site, site_state: SiteState, now_ms: int) -> None:
        self.site_state = site_state
        self.now_ms = now_ms
        self._given = site
        self._aggregate = Aggregate(site, site_state)
        self._outbox = Outbox()
        self._deadlines = Deadlines(site_state)
        self._parts: list[FieldEvent] = []
        self._stalled = False

    @property
    def site(self) -> Site:
        return self._aggregate.site

    @property
    def due_ms(self) -> int | None:
        return min(self._deadlines.due_ms.values(), default=None)

    def take(self) -> Outbox:
        outbox, self._outbox = self._outbox, Outbox()
        return outbox

    def wait_until(self, until_ms: int, stalling: bool = False) -> None:
        """A stall holds up what falls due at its very moment too."""
        if not self._stalled and not self._parts:
            self._run_out(until_ms - stalling)
        self.now_ms = max(self.now_ms, until_ms)

    def play(self, row: Row) -> None:
        match row.action:
            case "set" | "late" | "held" | "part":
                self._report(row)
            case "heard":
                self._decide(events.Heard(row.id))
            case "unheard":
                self._decide(events.Silenced(row.id, _WHY))
            case "lost":
                self._decide(events.Lost(row.id, self._next_seq(row.id), _WHY))
            case "reboot":
                self._decide(events.Booted(row.id, f"{SIMULATED_BOOT}{self.site_state.version}"))
            case "reject":
                self._decide(events.Rejected("a sheet", _WHY))
            case "stop":
                self._decide(events.Stopped())
            case "restart":
                self._decide(events.Started(WORKER))
            case "new-store" | "site-file":
                self._configure(row)
            case "stall":
                self._stalled = True
            case "catch-up":
                self._stalled = False
                self._run_out(self.now_ms)

    def ask(self, request: Request) -> Reply:
        self._decide(events.Requested(request))
        return reply_to(request, self._outbox.events[-1].refusals)

    def _run_out(self, until_ms: int) -> None:
        while due := self._deadlines.due_by(until_ms, self.now_ms):
            self.now_ms, cause = due[0]
            self._decide(cause)

    def _report(self, row: Row) -> None:
        self._parts.append(FieldEvent(row.id, row.value, UNSET if row.count in (None, 1) else row.count or 1))
        if row.action != "part":
            gateway = self.site.levels.get(row.id) or self.site.heads[row.id]
            report, self._parts = tuple(self._parts), []
            late, heard = row.action == "late", row.action == "set"
            self._decide(events.Reported(gateway, self._next_seq(gateway), report, late, heard))

    def _configure(self, row: Row) -> None:
        site = stored_site(self._given.id, row.value + "\n") if row.value else self._given
        if not self.site_state.version:
            self._aggregate = Aggregate(site, self.site_state)
        if manner := next((change for change in CHANGES if change == row.id), None):
            self._note(self._aggregate.configure(site, self.now_ms, manner=manner))
        else:
            self._note(self._aggregate.configure(site, self.now_ms, at_rest=row.id == AT_REST))
            self._decide(events.Started(WORKER))
        for gateway in site.gateways:
            if gateway not in self.site_state.memory.boots:
                self._decide(events.Booted(gateway, f"{SIMULATED_BOOT}1", first=True))

    def _next_seq(self, gateway: str) -> int:
        return self.site_state.memory.last_report(gateway).seq + 1

    def _decide(self, cause: Cause) -> None:
        self._note(self._aggregate.decide(cause, self.now_ms))

    def _note(self, event: Event) -> None:
        self._deadlines.apply(event)
        self._outbox.events.append(event)
