"""One site in a running worker: its controller, between its link to the broker and the store.

In each turn of the loop a runner goes through these steps, in this order:

    advance, report, request   the controller decides
    stage                      what it decided joins the turn's one transaction
    send_commands              once that is on disk
    announce                   the log, the topics for looking, and the replies

A runner without a controller has a fault. It commands safe values, acknowledges nothing new, and is opened
again from the store. Gateways keep what was not acknowledged, so nothing is lost meanwhile. Whatever goes
wrong in a controller is a fault of its site alone.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from seinhuis.common.errors import BadInput
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Outbox, SiteController
from seinhuis.interlocking.events import Requested
from seinhuis.interlocking.rules import ChosenRules, choose_rules
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.line_message import LineMessage
from seinhuis.protocol.messages import Commands, Reply
from seinhuis.protocol.parse import Refused, parse_request
from seinhuis.service.agenda import Agenda
from seinhuis.service.background_commit import BackgroundCommit
from seinhuis.service.clock import SiteClock, wall_ms
from seinhuis.service.other_services import OtherServices
from seinhuis.service.ports import Counters
from seinhuis.service.rule_changes import POLL_MS, RuleChanges
from seinhuis.service.site_display import SiteDisplay
from seinhuis.service.site_files import SiteFiles
from seinhuis.service.site_link import COMMANDS_MS, SiteLink
from seinhuis.service.worker import Worker
from seinhuis.store.store import Batch, Unavailable

STORE_RETRY_MS = 1000
FAULT_RETRY_MS = 10_000

log = logging.getLogger("seinhuis")


def open_controller(
    own: Site, worker: Worker, last_tick: int = 0
) -> tuple[SiteController, SiteClock, ChosenRules]:
    """Rebuilds a site, under its own rules or else the stored ones. It writes nothing yet.

    Raises BadInput if the site can be served under neither.
    """
    site_state, settings = worker.store.site_state(own.id), worker.settings
    choice = choose_rules(own, site_state, not worker.leases.alone, settings.release)
    clock = SiteClock(site_state, last_tick)
    now_ms, skew = clock.read()
    controller = SiteController(
        choice.site,
        site_state,
        now_ms,
        recall=partial(worker.store.reply, own.id),
        worker=worker.name,
        skew=skew,
        rules=settings.rules,
        release=settings.release,
    )
    return controller, clock, choice


@dataclass(frozen=True)
class Loop:
    """The parts of the service's loop that its runners work with."""

    agenda: Agenda
    commit: BackgroundCommit
    others: OtherServices
    files: SiteFiles
    counters: Counters


@dataclass
class _Staged:
    """What a site has in the transaction under way."""

    outbox: Outbox = field(default_factory=Outbox)
    rows: list[bytes] = field(default_factory=list)
    """The events as they are stored."""
    site_state: SiteState | None = None
    """The state after those events, if the controller may go on from there before they are on disk."""
    commands: Commands | None = None
    """The commands for that state, if any are due."""
    line_messages: dict[str, LineMessage] = field(default_factory=dict)
    """What goes to each neighbour with those commands."""


class SiteRunner:
    def __init__(self, site_id: str, worker: Worker, loop: Loop) -> None:
        self.rule_changes = RuleChanges(site_id, loop.files, worker.settings)
        self.site = self.rule_changes.own
        """The rules that are served, which may be the stored ones."""
        self.link = SiteLink(site_id, worker, self)
        self.controller: SiteController | None = None
        self.fault = ""
        self.given_up = False
        """The site is no longer ours: it is not opened again, and its connection is not renewed."""
        self._worker = worker
        self._loop = loop
        self._display = SiteDisplay(self.site, worker, self.link, loop.counters)
        self._clock: SiteClock | None = None
        self._staged = _Staged()
        self._reopen_ms = 0
        self._advanced_after_wait = -1

    def due_ms(self, now_ms: int) -> int:
        """When `poll` is next needed, on the monotonic clock."""
        times = [self.link.commands_due_ms, self.link.poll_due_ms]
        if self.rule_changes.is_busy:
            times.append(now_ms + POLL_MS)
        if self.controller and self._clock:
            if (display_ms := self._display.due_ms) is not None:
                times.append(display_ms)
            if (controller_ms := self.controller.due_ms) is not None:
                times.append(controller_ms - self._clock.offset_ms)
        return min(times)

    def poll(self, now_ms: int) -> None:
        """Does all that is due by the clock."""
        if self.controller is None and not self.given_up:
            self._try_to_open(now_ms)
        self.advance()
        self._poll_rule_changes()
        if now_ms >= self.link.poll_due_ms:
            site = self.site.id
            ours = not self.given_up and self._worker.leases.valid(site)
            self.link.poll(
                now_ms, ours and not self.link.connection.up and self._loop.others.may_connect(site)
            )

    # Deciding

    def advance(self) -> None:
        """Brings the controller to the present, once after each wait of the loop."""
        agenda = self._loop.agenda
        if self._advanced_after_wait != agenda.waits:
            self._advanced_after_wait = agenda.waits
            agenda.activate(self.site.id)
            if self.controller and self._clock:
                try:
                    self.controller.advance(*self._clock.read())
                except Exception as error:
                    self._fail_on(error)

    def connected(self) -> None:
        self._loop.others.connected(self.site.id)
        self._display.start_over()
        self.advance()

    def report(self, gateway: str, payload: bytes, retained: bool) -> None:
        self.advance()
        if self.controller:
            try:
                self.controller.report(gateway, payload, retained)
            except Exception as error:
                self._fail_on(error)

    def line_message(self, neighbour: str, payload: bytes, retained: bool) -> None:
        self.advance()
        if self.controller:
            try:
                self.controller.line_message(neighbour, payload, retained)
            except Exception as error:
                self._fail_on(error)
                return
            if (session := self.controller.neighbours.get(neighbour)) and not session.is_heard:
                self.link.greet(monotonic_ms())

    def request(self, payload: bytes, retained: bool = False, who: str = "", via: str = "mqtt") -> None:
        self._loop.commit.wait()  # its id may have been answered in that commit
        self.advance()
        if self.controller:
            try:
                if reload := self.controller.request(payload, retained, who, via):
                    self.rule_changes.ask(reload)
            except Exception as error:
                self._fail_on(error)
        elif self.fault and not retained and not self.given_up:
            with suppress(Refused):
                if (request := parse_request(payload)).action == "reload":
                    self.rule_changes.ask(Requested(request, who=who, via=via))

    def stop(self) -> None:
        self.advance()
        if self.controller:
            try:
                self.controller.stop()
            except Exception as error:
                self._fail_on(error)

    def _poll_rule_changes(self) -> None:
        if self.controller:
            try:
                self.rule_changes.poll(self.controller)
            except Exception as error:
                self._fail_on(error)
        self._display.publisher.set_change_waits(self.rule_changes.why_not_own)

    # Storing

    def check_lease(self) -> None:
        """Before the commit and again after it, since the worker may freeze in between."""
        if self.controller and not self._worker.leases.valid(self.site.id):
            self.fail("this worker's lease on the site has run out")

    def stage(self, batch: Batch) -> bool:
        """Adds what is to be stored, and says whether there was any."""
        if self.controller is None:
            return False
        outbox, start = self.controller.take(), len(batch.events)
        batch.add(self.site.id, outbox.events, self.controller.site_state, list(outbox.new_replies.values()))
        self._staged = _Staged(outbox, [row.state for row in batch.events[start:]])
        return bool(outbox.events or outbox.new_replies)

    def keep_staged_state(self, now_ms: int) -> None:
        """After `stage`: keeps what is to be published of it, so that the controller can decide on."""
        if self.controller:
            self._staged.site_state = self.controller.site_state.copy()
            if self._commands_are_due(now_ms):
                self._stage_commands(self.controller)

    def _stage_commands(self, controller: SiteController) -> None:
        self._staged.commands = commands = controller.commands()
        self._staged.line_messages = controller.line_messages(commands)

    # Publishing

    def send_commands(self, now_ms: int) -> None:
        """After the commit, and before anything else is published."""
        self.check_lease()
        if not self._commands_are_due(now_ms):
            return
        staged, leases = self._staged, self._worker.leases
        if self.controller:
            if not staged.site_state:
                self._stage_commands(self.controller)
            if staged.commands:
                self.link.send_commands(staged.commands, now_ms)
                self.link.send_line_messages(staged.line_messages)
        elif leases.valid(self.site.id) or leases.problem:
            self._send_safe_commands(now_ms)
        else:
            self.link.commands_due_ms = now_ms + COMMANDS_MS

    def announce(self, now_ms: int, at_once: bool = False) -> None:
        """All that is for people: the log, the retained topics and the replies."""
        if self.controller is None:
            return
        staged, self._staged = self._staged, _Staged()
        outbox = staged.outbox
        if self.site is not self.controller.site:
            self._serve(self.controller.site)
        if outbox.events:
            if self.fault:
                log.warning("%s: working again", self.site.id)
                self.fault = ""
            self._display.note(outbox.events, staged.rows)
        self._display.show(
            staged.site_state or self.controller.site_state, now_ms, at_once or bool(outbox.replies)
        )
        for reply in outbox.replies:
            self._reply(reply)

    def give_up(self, why: str) -> None:
        """After `stop` and its commit: publishes the end of the timeline, and safe commands."""
        if self.controller:
            self.link.last_commands = self.controller.commands()  # so that all that is stored is acknowledged
            self.announce(monotonic_ms(), at_once=True)
        self.controller, self.given_up, self.fault = None, True, self.fault or why
        self.rule_changes.refuse_all(self._refuse, why)
        if self._worker.leases.valid(self.site.id):
            self._send_safe_commands(monotonic_ms())
            self.link.pacer.flush()

    def _commands_are_due(self, now_ms: int) -> bool:
        return bool(self._staged.outbox.events) or now_ms >= self.link.commands_due_ms

    def _send_safe_commands(self, now_ms: int) -> None:
        clock_ms = now_ms + self._clock.offset_ms if self._clock else wall_ms()
        self.link.send_safe_commands(self.site.safe_outputs, clock_ms, now_ms, self.fault)
        self._display.publisher.show_safe()

    def _reply(self, reply: Reply) -> None:
        self.link.send_reply(reply)
        self._worker.on_reply(self.site.id, reply)

    def _refuse(self, cause: Requested, why: str) -> None:
        """With no controller, nothing can be stored of it."""
        self._reply(Reply(cause.request.id, False, why))

    def _serve(self, site: Site) -> None:
        self.site = site
        self._display.publisher.change_rules(site)

    # Faults

    def fail(self, why: str, retry_ms: int = STORE_RETRY_MS) -> None:
        if why != self.fault:
            log.error("%s: all outputs are at their safe values: %s", self.site.id, why)
        self.controller, self.fault, self._staged = None, why, _Staged()
        self._reopen_ms = monotonic_ms() + retry_ms
        self.link.commands_due_ms = 0
        self._loop.agenda.activate(self.site.id)
        self.rule_changes.refuse_all(self._refuse, f"the site is not working: {why}")

    def _fail_on(self, error: Exception) -> None:
        log.debug("%s: the fault's traceback", self.site.id, exc_info=error)
        why = str(error) if isinstance(error, BadInput) else f"{type(error).__name__}: {error}"
        self.fail(why, STORE_RETRY_MS if isinstance(error, Unavailable) else FAULT_RETRY_MS)

    def _try_to_open(self, now_ms: int) -> None:
        has_new_file = self.rule_changes.poll_while_faulty(self._refuse)
        # A newcomer stores nothing while it finds out whether another service has the site.
        is_undecided = self._clock is None and self._loop.others.is_undecided(self.site.id)
        is_due = now_ms >= self._reopen_ms and not self.rule_changes.is_busy
        if is_undecided or not (has_new_file or is_due):
            return
        try:
            opened = open_controller(self.rule_changes.own, self._worker, self.link.last_commands.tick)
        except Exception as error:
            self._fail_on(error)
            return
        self.controller, self._clock, choice = opened
        self._advanced_after_wait = -1
        self.rule_changes.opened_with(choice)
        if self.site is not choice.site:
            self._serve(choice.site)
