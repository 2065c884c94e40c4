"""A site and a simulated field on a virtual clock. It drives the same controller as the service does."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import cast

from msgspec import UNSET

from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Outbox, SiteController
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.line_message import LineMessage
from seinhuis.protocol.messages import (
    HEARTBEAT_MS,
    NAME_TRAIN,
    OVERRIDES,
    VALUED,
    Action,
    FieldEvent,
    Reply,
    Report,
    Request,
)
from seinhuis.simulation.actions import REQUESTS
from seinhuis.simulation.playback import SIMULATED_BOOT, WORKER, Playback
from seinhuis.simulation.sheet import Row

_LATE = -(2**62)
"""An echo that the service never sent."""
_MAX_ROUNDS = 100
_MAX_REASON = 1000
"""A stored request with a longer one could not be read back."""


@dataclass
class _Gateway:
    levels: dict[str, str]
    boots: int = 1
    seq: int = 0
    silenced: bool = False
    drops: int = 0
    kept: list[Report] = field(default_factory=list)


class Simulation:
    """Starts at rest. `keep` is given each batch of events, with the state after it, to store if it likes.

    For a sheet whose first row is `new-store`, `at_rest=False` keeps the start at rest from being stored.
    The sites in `linked` speak for their ends of its lines. For any other line, the sheet does.
    """

    def __init__(
        self,
        site: Site,
        start_ms: int = 0,
        keep: Callable[[Outbox, SiteState], None] | None = None,
        at_rest: bool = True,
        linked: Collection[str] = (),
    ) -> None:
        self.site = site
        self.start_ms = start_ms
        self._keep = keep if at_rest else None
        self._playback: Playback | None = None
        self._requests = 0
        self._jammed: set[str] = set()
        self._devices = list(site.equipment.feedback.items())
        self._places = {name: place for place, names in enumerate(self._devices) for name in names}
        """The place in `_devices` of each output, and of each input in which a device reports."""
        self._unsure = set(self._places.values())
        """The devices that may not show what they are told."""
        self._noted = 0
        """How many events in the outbox have been looked through for commands."""
        self._linked = linked
        spoken_for = {name for name, line in site.equipment.lines.items() if line.site in linked}
        self._gateways = {
            gateway: _Gateway({name: site.values_of(name)[0] for name in names if name in site.levels})
            for gateway, names in site.gateways.items()
            if gateway not in spoken_for
        }
        self._controller = self._new_controller(SiteState(), start_ms)
        for name in self._gateways:
            self._report_all(name)
        self._follow()
        self._keep = keep

    @property
    def site_state(self) -> SiteState:
        return (self._playback or self._controller).site_state

    @property
    def now_ms(self) -> int:
        return (self._playback or self._controller).now_ms

    @property
    def controller(self) -> SiteController:
        assert self._playback is None, "a recording has no controller"
        return self._controller

    def line_messages(self) -> dict[str, LineMessage]:
        """What the site tells each linked neighbour now."""
        self._store()
        return self.controller.line_messages(self.controller.commands())

    def hear_neighbour(self, neighbour: str, message: LineMessage) -> None:
        if neighbour in self.controller.neighbours:
            self.controller.hear_neighbour(neighbour, message)
            self._follow()

    def lose_store(self) -> None:
        """The service starts on an empty store, and the gateways start again too."""
        self._store()
        self._controller = self._new_controller(SiteState(), self.now_ms, at_rest=False)
        for name in self._gateways:
            self._reboot(name)
        self._follow()

    def step(self, row: Row) -> str | None:
        """Moves the clock and does what the row says. For an `expect` that fails, says what was found."""
        at_ms = self.start_ms + row.time_ms
        if row.action == "new-store":
            self._playback = Playback(self.site, SiteState(), at_ms)
        self.wait_until(at_ms, stalling=row.action == "stall")
        if row.action == "expect":
            found = self.site_state.values[row.id]
            return None if found == row.value else f"expected {row.id} to be {row.value}, but it is {found}"
        if row.action == "shelve":
            self.request("shelve", row.id, "", float(row.value), row.by)
        elif row.action in REQUESTS:
            self.request(cast(Action, row.action), row.id, row.value, by=row.by)
        elif self._playback:
            self._playback.play(row)
            self.site = self._playback.site
        else:
            self._act(row)
        self._follow()
        return None

    def _act(self, row: Row) -> None:
        if row.action not in ("set", "wait") or row.id in self._places:
            self._unsure = set(self._places.values())
        match row.action:
            case "set":
                self._set(row.id, row.value, row.count)
            case "silence":
                self._gateways[row.id].silenced = True
            case "resume":
                self._resume(row.id)
            case "drop":
                self._gateways[row.id].drops += 1
            case "reboot":
                self._reboot(row.id)
            case "jam":
                self._jammed.add(row.id)
            case "unjam":
                self._jammed.discard(row.id)
            case "restart":
                self._restart()
            case "reject":
                self._controller.request(b"a message that the sheet wants refused")
            case "recorded":
                self._playback = Playback(self.site, self.site_state, self.now_ms)

    def request(
        self, action: Action, target: str, reason: str, seconds: float | None = None, by: str = ""
    ) -> Reply:
        """As a sheet's row has it: for an action that needs a value, that stands in place of the reason.

        `force-points` needs both, and has the value first.
        """
        self._requests += 1
        self._store()
        tick = None if self._playback else self._controller.commands().tick
        value = ""
        if action == "force-points":
            value, _, reason = reason.partition(" ")
        elif action in (*VALUED, NAME_TRAIN):
            value, reason = reason, ""
        name, confirmed = f"sheet-{self._requests}", action in OVERRIDES
        request = Request(
            name, action, target, by or "sheet", reason[:_MAX_REASON], tick, seconds, value, confirmed
        )
        return (self._playback or self._controller).ask(request)

    def wait_until(self, until_ms: int, stalling: bool = False) -> None:
        if self._playback:
            self._playback.wait_until(until_ms, stalling)
            self._store()
            return
        controller = self._controller
        while controller.now_ms < until_ms:
            self._leap(until_ms)
            beat_ms = controller.now_ms + HEARTBEAT_MS - (controller.now_ms - self.start_ms) % HEARTBEAT_MS
            controller.advance(min(beat_ms, self._next_ms(until_ms)))
            if controller.now_ms == beat_ms:
                self._heartbeats()
            self._follow()

    def _next_ms(self, until_ms: int) -> int:
        due_ms = self._controller.due_ms
        return until_ms if due_ms is None else min(until_ms, due_ms)

    def _leap(self, until_ms: int) -> None:
        """Passes over a stretch in which nothing but heartbeats would happen, however long."""
        controller = self._controller
        talking = [
            controller.sessions[name] for name, gateway in self._gateways.items() if not gateway.silenced
        ]
        if until_ms - controller.now_ms < 5 * HEARTBEAT_MS:
            return
        if all(link.heard and link.seq == self._gateways[link.gateway].seq for link in talking):
            for link in talking:
                link.keep_alive(until_ms)
            controller.advance(max(controller.now_ms, self._next_ms(until_ms) - 2 * HEARTBEAT_MS))
            for link in talking:
                link.keep_alive(controller.now_ms)

    def _new_controller(self, site_state: SiteState, now_ms: int, at_rest: bool = True) -> SiteController:
        return SiteController(
            self.site,
            site_state,
            now_ms,
            recall=lambda _: None,
            worker=WORKER,
            at_rest=at_rest,
            linked=self._linked,
        )

    def _restart(self) -> None:
        self._store()
        self._controller = self._new_controller(self.site_state.copy(), self._controller.now_ms)
        self._heartbeats()

    def _store(self) -> None:
        self._note_commands()
        outbox, self._noted = (self._playback or self._controller).take(), 0
        if self._keep and outbox.events:
            self._keep(outbox, self.site_state)

    # The field

    def _set(self, name: str, value: str, count: int | None = None) -> None:
        gateway = self.site.levels.get(name) or self.site.heads[name]
        if name in self.site.levels:
            self._gateways[gateway].levels[name] = value
        self._send(gateway, (FieldEvent(name, value, UNSET if count is None else count),))

    def _report_all(self, name: str) -> None:
        self._send(name, tuple(FieldEvent(*level) for level in self._gateways[name].levels.items()))

    def _send(self, name: str, events: tuple[FieldEvent, ...]) -> None:
        gateway = self._gateways[name]
        gateway.seq += bool(events)
        boot = f"{SIMULATED_BOOT}{gateway.boots}"
        if events and gateway.drops:
            gateway.drops -= 1
        elif not gateway.silenced:
            self._controller.accept(name, Report(boot, gateway.seq, events=events))
        elif events:
            gateway.kept.append(Report(boot, gateway.seq, echo=_LATE, events=events))

    def _heartbeats(self) -> None:
        for name in self._gateways:
            self._send(name, ())

    def _resume(self, name: str) -> None:
        gateway = self._gateways[name]
        for report in gateway.kept:
            self._controller.accept(name, report)
        gateway.silenced, gateway.kept = False, []
        self._send(name, ())

    def _reboot(self, name: str) -> None:
        gateway = self._gateways[name]
        gateway.boots, gateway.seq, gateway.kept = gateway.boots + 1, 0, []
        self._report_all(name)

    def _follow(self) -> None:
        """The field answers the commands until it has nothing more to say."""
        for _ in range(_MAX_ROUNDS):
            if self._playback or not self._answer():
                break
        self._store()

    def _answer(self) -> bool:
        answered = False
        for name, gateway in self._gateways.items():
            if (
                not gateway.silenced
                and self._controller.want(name) == "report"
                and self._controller.sessions[name].seq == gateway.seq
            ):
                self._report_all(name)
                answered = True
        return self._obey() or answered

    def _obey(self) -> bool:
        """One round of the devices, in the site's order. Only those are looked at that may have to move."""
        answered, place = False, -1
        self._note_commands()
        while later := [each for each in self._unsure if each > place]:
            place = min(later)
            self._unsure.remove(place)
            device, shown = self._devices[place]
            gateway, commanded = self._gateways[self.site.levels[shown]], self.site_state.values[device]
            can = (
                not gateway.silenced
                and device not in self._jammed
                and commanded in self.site.values_of(shown)
            )
            if can and gateway.levels[shown] != commanded:
                self._set(shown, commanded)
                self._note_commands()
                answered = True
        return answered

    def _note_commands(self) -> None:
        events = self._controller.outbox.events
        for event in events[self._noted :]:
            self._unsure.update(self._places[name] for name, _ in event.changes if name in self._places)
        self._noted = len(events)
