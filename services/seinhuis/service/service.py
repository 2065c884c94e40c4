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
from seinhuis.interlocking.state import SiteState
from seinhuis.mqtt.broker import Broker
from seinhuis.protocol.messages import LEASE_MS, Reply, Request
from seinhuis.service.mailbox import Mailbox
from seinhuis.service.ports import Liveness, SiteLeases, SoleLeases
from seinhuis.service.presence import Presence
from seinhuis.service.runner import Shared, SiteRunner, open_controller
from seinhuis.service.settings import Settings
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
        self._shared = Shared(settings, worker, broker, store, leases, self._selector, self._mailbox.answer)
        self.counters = self._shared.counters
        self._presence = Presence(
            self._shared, watch=bool(settings.http) and not isinstance(leases, SoleLeases)
        )
        self._runners: dict[str, SiteRunner] = {}
        self._agenda: list[tuple[int, str]] = []
        self._chores_ms = 0
        self._broker_problem = ""
        self._stopping = False
        for site in settings.sites:
            open_controller(site, self._shared)

    def run(self, on_ready: Callable[[], None] | None = None) -> None:
        """Until `stop`. `on_ready` is called once, when the worker and each of its sites are listening."""
        try:
            while not self._stopping:
                self._turn()
                if (
                    on_ready
                    and self._presence.connection.up
                    and all(p.connection.up for p in self._runners.values())
                ):
                    on_ready()
                    on_ready = None
        finally:
            self._park(list(self._runners.values()), "the service has stopped")
            deadline = time.monotonic() + 2
            for runner in self._runners.values():
                runner.connection.close(deadline)
            self._presence.close(deadline)
            self._mailbox.close()
            self._selector.close()

    def stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopping = True
        self._mailbox.bell.ring()

    def site_state(self, site: str) -> SiteState | None:
        """The state of a site that works here. Only for the loop's own thread, as in `on_ready`."""
        runner = self._runners.get(site)
        return runner.controller.site_state if runner and runner.controller else None

    # The API

    def served(self) -> list[str]:
        return [site for site, runner in list(self._runners.items()) if not runner.parked]

    def problems(self) -> list[str]:
        found = [f"{site}: {runner.fault}" for site, runner in list(self._runners.items()) if runner.fault]
        return [problem for problem in (self._broker_problem, self._shared.leases.problem) if problem] + found

    def liveness(self, site: str) -> Liveness | None:
        runner = self._runners.get(site)
        live = runner.live if runner else self._presence.live.get(site)
        return live[1] if live and monotonic_ms() - live[0] <= LEASE_MS else None

    def request(self, site: str, request: Request, who: str = "") -> Future[Reply]:
        return self._mailbox.post(site, request, who)

    # One turn

    def _turn(self) -> None:
        due_ms = min(self._chores_ms, self._agenda[0][0]) if self._agenda else self._chores_ms
        for key, events in self._selector.select(max(0, due_ms - monotonic_ms()) / 1000):
            key.data(events)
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

    def _finish_turn(self) -> None:
        touched = self._shared.touched
        self._commit(list(touched.values()))
        runners, now_ms = list(touched.values()), monotonic_ms()
        for runner in runners:
            runner.command(now_ms)
        for runner in runners:
            runner.tell(now_ms)
            due_ms = runner.due_ms
            if runner.scheduled_ms is None or due_ms < runner.scheduled_ms:
                runner.scheduled_ms = due_ms
                heapq.heappush(self._agenda, (due_ms, runner.site.id))
        touched.clear()

    def _commit(self, runners: list[SiteRunner]) -> None:
        batch = Batch()
        for runner in runners:
            runner.check_lease()
        writing = [runner for runner in runners if runner.fill(batch)]
        if not writing:
            return
        started = time.perf_counter()
        try:
            self._shared.store.commit(batch)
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
        elif runner.controller is None:
            self._mailbox.answer(site, Reply(request.id, False, f"the site is not working: {runner.fault}"))
        else:
            runner.request(msgspec.json.encode(request), who=who, via="http")

    # Chores

    def _do_chores(self, now_ms: int) -> None:
        self._chores_ms = now_ms + CHORES_MS
        self._presence.connection.tend()
        self._mailbox.expire(now_ms)
        self._follow_claims(now_ms)
        connections = [
            self._presence.connection,
            *(p.connection for p in self._runners.values() if not p.parked),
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
                if not isinstance(leases, SoleLeases):
                    log.info("%s: served by this worker", new.id)
                self._runners[new.id] = SiteRunner(new, self._shared)
                self._runners[new.id].tend(now_ms)

    def _park(self, runners: list[SiteRunner], why: str) -> None:
        for runner in runners:
            runner.stop()
        self._commit(runners)
        for runner in runners:
            runner.park(why)
