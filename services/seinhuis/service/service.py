"""The service's one loop. Each turn reads what has arrived, commits it all at once, and then publishes."""

import heapq
import logging
import selectors
import time
from collections.abc import Callable
from concurrent.futures import Future

import msgspec

from seinhuis.common.errors import BadInput
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.common.outlet import dropped_lines
from seinhuis.interlocking.state import SiteState
from seinhuis.mqtt.broker import Broker
from seinhuis.protocol.messages import LEASE_MS, Reply, Request
from seinhuis.service.candidacy import Candidacy
from seinhuis.service.mailbox import Mailbox
from seinhuis.service.ports import Liveness, SiteLeases
from seinhuis.service.presence import Presence
from seinhuis.service.rivals import Rivals
from seinhuis.service.runner import DIALLING_MS, SiteRunner, open_controller
from seinhuis.service.settings import Settings
from seinhuis.service.shared import Shared
from seinhuis.service.syncing import MIN_EVENTS, Syncing
from seinhuis.store.store import Batch, Conflict, Store

CHORES_MS = 100

log = logging.getLogger("seinhuis")


class Service:
    """Also the `ServiceApi`. Raises BadInput, having written nothing, if a site cannot be rebuilt."""

    def __init__(
        self, settings: Settings, worker: str, broker: Broker, store: Store, leases: SiteLeases
    ) -> None:
        self.worker = worker
        self.site_ids = [site.id for site in settings.sites]
        self._selector = selectors.DefaultSelector()
        self._mailbox = Mailbox(self._selector)
        self._syncing = Syncing(self._selector)
        self._shared = Shared(
            settings, worker, broker, store, leases, self._selector, self._mailbox.answer, self._syncing
        )
        self.counters = self._shared.counters
        self._presence = Presence(self._shared)
        self._rivals = Rivals(self._shared, self._presence)
        self._candidacy = Candidacy(self._shared, self._presence, self._rivals)
        self._runners: dict[str, SiteRunner] = {}
        self._agenda: list[tuple[int, str]] = []
        self._chores_ms = 0
        self._broker_problem = ""
        self._stopping = False
        for site in settings.sites:
            if leases.shared:  # which rules it can serve is decided when it takes the site
                store.site_state(site.id)
            else:
                open_controller(site, self._shared)

    def run(self, on_ready: Callable[[], None] | None = None) -> None:
        """Until `stop`. `on_ready` is called once, when the worker and each of its sites are listening."""
        try:
            while not self._stopping:
                self._turn()
                if on_ready and self._is_ready():
                    on_ready()
                    on_ready = None
        finally:
            self._park(list(self._runners.values()), "the service has stopped")
            deadline = time.monotonic() + 2
            for runner in self._runners.values():
                runner.connection.close(deadline)
            self._candidacy.close()
            self._rivals.close()
            self._presence.close(deadline)
            self._mailbox.close()
            self._syncing.close()
            self._selector.close()

    def stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopping = True
        self._mailbox.bell.ring()

    def site_state(self, site: str) -> SiteState | None:
        """The state of a site that works here. Only for the loop's own thread, as in `on_ready`."""
        runner = self._runners.get(site)
        return runner.controller.site_state if runner and runner.controller else None

    def _is_ready(self) -> bool:
        leases = self._shared.leases
        if not self._presence.informed or (leases.alone and not self._runners and not self.problems()):
            return False
        return all(it.connection.up or site in self._rivals.yielded for site, it in self._runners.items())

    # The API

    def served(self) -> list[str]:
        return [
            site
            for site, runner in list(self._runners.items())
            if not runner.parked and site not in self._rivals.yielded
        ]

    def problems(self) -> list[str]:
        found = [f"{site}: {runner.fault}" for site, runner in list(self._runners.items()) if runner.fault]
        found += [*list(self._rivals.yielded.values()), *self._candidacy.problems]
        return [problem for problem in (self._broker_problem, self._shared.leases.problem) if problem] + found

    def warnings(self) -> list[str]:
        found = [runner.why_not_own for runner in list(self._runners.values()) if runner.why_not_own]
        if dropped := dropped_lines():
            found.append(f"{dropped} lines of the log were dropped, since they could not be written")
        return self._candidacy.differences + found

    def liveness(self, site: str) -> Liveness | None:
        runner = self._runners.get(site)
        live = runner.live if runner else self._presence.live.get(site)
        return live[1] if live and monotonic_ms() - live[0] <= LEASE_MS else None

    def request(self, site: str, request: Request, who: str = "") -> Future[Reply]:
        return self._mailbox.post(site, request, who)

    # One turn

    def _turn(self) -> None:
        due_ms = min(self._chores_ms, self._agenda[0][0]) if self._agenda else self._chores_ms
        if self._shared.touched or self._mailbox.has_post:  # it came during the last commit
            due_ms = 0
        self._read(max(0, due_ms - monotonic_ms()) / 1000)
        for site, request, who in self._mailbox.collect():
            self._ask(site, request, who)
        now_ms = monotonic_ms()
        if now_ms >= self._chores_ms:
            self._do_chores(now_ms)
        while self._agenda and self._agenda[0][0] <= now_ms:
            scheduled_ms, site = heapq.heappop(self._agenda)
            if (runner := self._runners.get(site)) and runner.scheduled_ms == scheduled_ms:
                runner.scheduled_ms = None
                runner.tend(now_ms)
        if self._shared.touched:
            self._finish_turn()

    def _read(self, within_s: float | None = None) -> None:
        ready = self._selector.select(within_s)
        self._shared.wakes += 1
        for key, events in ready:
            key.data(events)

    def _finish_turn(self) -> None:
        runners = list(self._shared.touched.values())
        self._shared.touched.clear()
        self._commit(runners, may_read=True)
        now_ms = monotonic_ms()
        for runner in runners:
            runner.command(now_ms)
        for runner in runners:
            runner.tell(now_ms)
            due_ms = runner.due_ms
            if runner.scheduled_ms is None or due_ms < runner.scheduled_ms:
                runner.scheduled_ms = due_ms
                heapq.heappush(self._agenda, (due_ms, runner.site.id))

    def _commit(self, runners: list[SiteRunner], may_read: bool = False) -> None:
        batch = Batch()
        for runner in runners:
            runner.check_lease()
        writing = [runner for runner in runners if runner.fill(batch)]
        if not writing:
            return
        started = time.perf_counter()
        try:
            finish = self._shared.store.begin(batch)
            if may_read and len(batch.events) >= MIN_EVENTS:
                for runner in runners:
                    runner.freeze(monotonic_ms())
                self._syncing.finish_while(finish, self._read)
            else:
                finish()
        except BadInput as error:
            self.counters.store_failures += 1
            for runner in writing if isinstance(error, Conflict) else self._runners.values():
                runner.fail(str(error))
        else:
            self.counters.commits += 1
            self.counters.commit_seconds += time.perf_counter() - started

    def _ask(self, site: str, request: Request, who: str) -> None:
        runner = self._runners.get(site)
        if runner is None:
            # The worker that has the site cannot know who sent it, so the name travels in `by`.
            by = request.by if who in ("", request.by) else f"{request.by[:80]} (as {who})"
            self._presence.forward(site, msgspec.structs.replace(request, by=by))
        elif runner.controller is None or site in self._rivals.yielded:
            why = self._rivals.yielded.get(site) or runner.fault or "it is starting"
            self._mailbox.answer(site, Reply(request.id, False, f"the site is not working: {why}"))
        else:
            runner.request(msgspec.json.encode(request), who=who, via="http")

    # Chores

    def _do_chores(self, now_ms: int) -> None:
        self._chores_ms = now_ms + (CHORES_MS if self._presence.connection.up else DIALLING_MS)
        self._presence.tend(now_ms)
        self._rivals.tend(now_ms)
        if self._shared.leases.shared:
            self._candidacy.tend(now_ms, self._runners)
        self._mailbox.expire(now_ms)
        self._follow_claims(now_ms)
        connections = [
            self._presence.connection,
            *(self._runners[site].connection for site in self.served()),
        ]
        why = next((connection.problem for connection in connections if connection.problem), "")
        problem = why and f"waiting for the broker at {self._shared.broker}: {why}"
        if problem != self._broker_problem:
            log.warning(problem or f"connected to the broker at {self._shared.broker}")
            self._broker_problem = problem

    def _follow_claims(self, now_ms: int) -> None:
        leases = self._shared.leases
        wanted, deadline = leases.wanted(), time.monotonic() + 0.1
        leaving = [
            runner for site, runner in self._runners.items() if site not in wanted and not runner.parked
        ]
        if leaving:
            self._park(leaving, leases.problem or "another worker takes the site over")
        # While the database is away nobody can take a site over, so its runner stays to command safe values.
        for site, runner in list(self._runners.items()):
            if runner.parked and (site in wanted or not leases.problem):
                runner.connection.close(deadline)
                del self._runners[site]
                self._shared.touched.pop(site, None)
        for runner in leaving:
            leases.released(runner.site.id)
            log.info("%s: no longer served by this worker", runner.site.id)
        for new in self._shared.settings.sites:
            if new.id in wanted and new.id not in self._runners:
                if leases.shared:
                    log.info("%s: served by this worker", new.id)
                self._runners[new.id] = SiteRunner(new, self._shared, self._rivals)
                self._runners[new.id].tend(now_ms)

    def _park(self, runners: list[SiteRunner], why: str) -> None:
        for runner in runners:
            runner.stop()
        self._commit(runners)
        for runner in runners:
            runner.park(why)
