"""One site in a running worker: its controller, its own connection to the broker, and its state publisher.

A runner without a controller has a fault. It commands safe values, acknowledges nothing new, and is opened
again from the store; gateways keep what was not acknowledged, so nothing is lost meanwhile.
"""

import logging
import zlib
from functools import partial

import msgspec

from seinhuis.common.errors import BadInput
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.interlocking.controller import Outbox, SiteController
from seinhuis.interlocking.events import Rejected, Reported
from seinhuis.interlocking.rules import ChosenRules, choose_rules
from seinhuis.interlocking.state import SiteState
from seinhuis.mqtt.connection import Connection
from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES, Commands, Seen
from seinhuis.service.clock import SiteClock, wall_ms
from seinhuis.service.operator_log import OperatorLog
from seinhuis.service.pacer import Pacer
from seinhuis.service.ports import Liveness
from seinhuis.service.rivals import Rivals
from seinhuis.service.shared import Shared
from seinhuis.service.state_publisher import StatePublisher
from seinhuis.sitefile.site import Site
from seinhuis.store.store import Batch, Unavailable

COMMANDS_MS = 500
"""Twice as often as the contract asks, so that one lost message does not end a device's lease."""
DISPLAY_MS = 25
DIALLING_MS = 20
STORE_RETRY_MS = 1000
FAULT_RETRY_MS = 10_000

log = logging.getLogger("seinhuis")
_encode = msgspec.json.Encoder().encode


def open_controller(own: Site, shared: Shared, last_tick: int = 0) -> tuple[SiteController, SiteClock, str]:
    """Rebuilds a site. It writes nothing yet, so this also tells whether the store and the file agree.

    One of several workers may have to serve the stored rules, and not its own. The text then says why.
    """
    site_state, settings = shared.store.site_state(own.id), shared.settings
    choice = ChosenRules(own)
    if shared.leases.shared:
        choice = choose_rules(own, site_state, not shared.leases.alone, settings.release)
    clock = SiteClock(site_state, last_tick)
    now_ms, skew = clock.read()
    controller = SiteController(
        choice.site,
        site_state,
        now_ms,
        recall=partial(shared.store.reply, own.id),
        worker=shared.worker,
        skew=skew,
        rules=settings.rules,
        release=settings.release,
    )
    return controller, clock, choice.why_not and f"{choice.why_not}. The stored rules are served meanwhile"


class SiteRunner:
    def __init__(self, site: Site, shared: Shared, rivals: Rivals) -> None:
        self.site = self._own_site = site
        """`site` is the one that is served, which may be the stored one."""
        self.why_not_own = ""
        self.controller: SiteController | None = None
        self.fault = ""
        self.parked = False
        """The site is no longer ours: it is not opened again, and its connection is not renewed."""
        self.live: tuple[int, Liveness] | None = None
        """When commands last went out, and what they were."""
        self.scheduled_ms: int | None = None
        self._shared = shared
        self._rivals = rivals
        self._clock: SiteClock | None = None
        self._outbox = Outbox()
        self._rows: list[bytes] = []
        self._frozen: tuple[Commands | None, SiteState] | None = None
        """What the commit under way will have stored, if the controller may have gone on from there."""
        self._tick = self._version = 0
        self._seen: dict[str, Seen] = {}
        self._reopen_ms = self._commands_ms = self._tend_ms = self._display_ms = 0
        self._display_waits = False
        self._woken = -1

        topics = shared.settings.topics
        self._commands_topic = topics.commands(site.id)
        self._field_topic = topics.field(site.id, "")
        # Whoever serves the site connects under this same id, so the broker itself evicts the one before.
        client_id = f"seinhuis-{zlib.crc32(topics.prefix.encode()):08x}-{site.id}"
        subscriptions = [topics.field(site.id, "+"), topics.requests(site.id), self._commands_topic]
        self.connection = Connection(
            shared.broker,
            client_id,
            shared.selector,
            subscriptions,
            self._link_changed,
            self._message,
            max_payload=MAX_PAYLOAD_BYTES,
        )
        self._pacer = Pacer(self.connection.publish)
        self._publisher = self._new_publisher()
        self._log = OperatorLog(site.id)

    @property
    def due_ms(self) -> int:
        """When `tend` is next needed, on the monotonic clock."""
        due_ms = min(
            self._commands_ms, self._tend_ms, self._display_ms if self._display_waits else self._tend_ms
        )
        if self.controller and self._clock and (controller_ms := self.controller.due_ms) is not None:
            return min(due_ms, controller_ms - self._clock.offset_ms)
        return due_ms

    def tend(self, now_ms: int) -> None:
        site = self.site.id
        # A newcomer stores nothing while it finds out whether another service has the site.
        waits = self._clock is None and self._rivals.is_undecided(site)
        if self.controller is None and not self.parked and now_ms >= self._reopen_ms and not waits:
            self._open()
        self.touch()
        if now_ms >= self._tend_ms:
            ours = not self.parked and self._shared.leases.valid(site)
            self.connection.tend(redial=ours and not self.connection.up and self._rivals.may_connect(site))
            self._tend_ms = now_ms + (COMMANDS_MS if self.connection.up else DIALLING_MS)

    def touch(self) -> None:
        """Brings the controller to the present, once after each wait of the loop."""
        if self._woken != self._shared.wakes:
            self._woken = self._shared.wakes
            self._shared.touched[self.site.id] = self
            if self.controller and self._clock:
                try:
                    self.controller.advance(*self._clock.read())
                except Exception as error:
                    self._fail_on(error)

    # Whatever goes wrong in the controller is a fault of this site alone.

    def report(self, gateway: str, payload: bytes, retained: bool) -> None:
        self.touch()
        if self.controller:
            try:
                self.controller.report(gateway, payload, retained)
            except Exception as error:
                self._fail_on(error)

    def request(self, payload: bytes, retained: bool = False, who: str = "", via: str = "mqtt") -> None:
        self._shared.syncing.wait()  # its id may have been answered in that commit
        self.touch()
        if self.controller:
            try:
                self.controller.request(payload, retained, who, via)
            except Exception as error:
                self._fail_on(error)

    def stop(self) -> None:
        self.touch()
        if self.controller:
            try:
                self.controller.stop()
            except Exception as error:
                self._fail_on(error)

    def fail(self, why: str, retry_ms: int = STORE_RETRY_MS) -> None:
        if why != self.fault:
            log.error("%s: all outputs are at their safe values: %s", self.site.id, why)
        self.controller, self.fault = None, why
        self._outbox, self._rows, self._frozen = Outbox(), [], None
        self._reopen_ms, self._commands_ms = monotonic_ms() + retry_ms, 0
        self._shared.touched[self.site.id] = self

    def check_lease(self) -> None:
        """Before the commit and again after it, since the worker may freeze in between."""
        if self.controller and not self._shared.leases.valid(self.site.id):
            self.fail("this worker's lease on the site has run out")

    def fill(self, batch: Batch) -> bool:
        """Adds what is to be stored, and says whether there was any."""
        if self.controller is None:
            return False
        self._outbox = outbox = self.controller.take()
        start = len(batch.events)
        batch.add(self.site.id, outbox.events, self.controller.site_state, list(outbox.new_replies.values()))
        self._rows = [row.state for row in batch.events[start:]]
        return bool(outbox.events or outbox.new_replies)

    def freeze(self, now_ms: int) -> None:
        """After `fill`: keeps what is to be said of that batch, so that the controller can take the next."""
        if self.controller:
            due = self._outbox.events or now_ms >= self._commands_ms
            self._frozen = self.controller.commands() if due else None, self.controller.site_state.copy()

    def command(self, now_ms: int) -> None:
        """After the commit, and before anything else is published."""
        self.check_lease()
        if self._outbox.events or now_ms >= self._commands_ms:
            if self.controller:
                if commands := self._frozen[0] if self._frozen else self.controller.commands():
                    self._seen, self._version = commands.seen, commands.version
                    self._send(commands, "", now_ms)
            elif self._shared.leases.valid(self.site.id) or self._shared.leases.problem:
                self.command_safe(now_ms)
            else:
                self._commands_ms = now_ms + COMMANDS_MS

    def command_safe(self, now_ms: int) -> None:
        tick = max(self._tick + 1, now_ms + self._clock.offset_ms if self._clock else wall_ms())
        seen = {name: Seen(it.boot, it.seq, it.tick, None) for name, it in self._seen.items()}
        self._send(
            Commands(self.site.id, self._version, tick, seen, self.site.safe_outputs), self.fault, now_ms
        )
        self._publisher.show_safe()

    def tell(self, now_ms: int) -> None:
        """All that is for people: the log, the retained topics and the replies."""
        outbox, controller = self._outbox, self.controller
        if controller is None:
            return
        if outbox.events:
            self._account(outbox)
            self._publisher.note(outbox.events, self._rows)
            self._display_waits = True
        if self._display_waits and (now_ms >= self._display_ms or outbox.replies):
            if self.connection.up:
                self._publisher.show(self._frozen[1] if self._frozen else controller.site_state)
            self._display_ms, self._display_waits = now_ms + DISPLAY_MS, False
        for reply in outbox.replies:
            self.connection.publish(
                self._shared.settings.topics.reply(self.site.id, reply.id), _encode(reply)
            )
            self._shared.on_reply(self.site.id, reply)
        self._outbox, self._rows, self._frozen = Outbox(), [], None

    def park(self, why: str) -> None:
        """The last words of a controller that has stopped: its timeline, and safe commands."""
        if self.controller:
            self._version = self.controller.site_state.version
            self._seen = self.controller.commands().seen
            self._display_ms = 0
            self.tell(monotonic_ms())
        self.controller, self.parked, self.fault = None, True, self.fault or why
        if self._shared.leases.valid(self.site.id):
            self.command_safe(monotonic_ms())
            self._pacer.flush()

    def _open(self) -> None:
        try:
            self.controller, self._clock, why_not = open_controller(self._own_site, self._shared, self._tick)
        except Exception as error:
            self._fail_on(error)
        else:
            if why_not and why_not != self.why_not_own:
                log.warning("%s", why_not)
            before, self.site, self.why_not_own = self.site, self.controller.site, why_not
            if self.site is not before:
                self._publisher = self._new_publisher()
                self._publisher.start_over()
            self._woken = -1
            changes = (change for event in self.controller.outbox.events for change in event.changes)
            self._publisher.forget({name for name, value in changes if value is None})

    def _new_publisher(self) -> StatePublisher:
        shared, settings = self._shared, self._shared.settings
        return StatePublisher(
            self.site,
            settings.topics,
            shared.worker,
            shared.leases.store_id,
            settings.home_assistant,
            self._pacer.publish,
        )

    def _fail_on(self, error: Exception) -> None:
        log.debug("%s: the fault's traceback", self.site.id, exc_info=error)
        why = str(error) if isinstance(error, BadInput) else f"{type(error).__name__}: {error}"
        self.fail(why, STORE_RETRY_MS if isinstance(error, Unavailable) else FAULT_RETRY_MS)

    def _send(self, commands: Commands, fault: str, now_ms: int) -> None:
        payload = _encode(commands)
        self.connection.publish(self._commands_topic, payload)
        self._pacer.commands_sent(payload)
        self._tick, self._commands_ms = commands.tick, now_ms + COMMANDS_MS
        if self.connection.up:
            self.live = (now_ms, Liveness(commands.tick, commands.version, fault))

    def _account(self, outbox: Outbox) -> None:
        if self.fault:
            log.warning("%s: working again", self.site.id)
            self.fault = ""
        reports = rejected = 0
        for event in outbox.events:
            if type(event.cause) is Reported:
                reports += 1
            elif type(event.cause) is Rejected:
                rejected += 1 + event.cause.others
        self._log.write(outbox.events)
        counters, site = self._shared.counters, self.site.id
        counters.reports[site] = counters.reports.get(site, 0) + reports
        counters.rejected[site] = counters.rejected.get(site, 0) + rejected

    def _link_changed(self, up: bool) -> None:
        if up and self.connection.refused:
            self.connection.renew(f"it does not let us subscribe to {self.connection.refused[0]}")
        elif up:
            self._rivals.connected(self.site.id)
            self._pacer.start_over()
            self._publisher.start_over()
            self._commands_ms = self._display_ms = 0
            self._display_waits = True
            self.touch()

    def _message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic.startswith(self._field_topic):
            self.report(topic[len(self._field_topic) :], payload, retained)
        elif topic != self._commands_topic:
            self.request(payload, retained)
        elif not retained:  # our own commands have been to the broker and back
            self.connection.confirm()
            self._pacer.commands_returned(payload)
            if self._pacer.needs_commands:
                self._commands_ms = 0
                self.touch()
