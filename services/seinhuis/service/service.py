"""The service's one loop. Each turn reads what has arrived, commits it all at once, and then publishes."""

import logging
import selectors
import time
from collections.abc import Callable
from concurrent.futures import Future

import msgspec

from seinhuis.common.errors import BadInput
from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.common.outlet import dropped_lines
from seinhuis.equipment import Site
from seinhuis.interlocking.state import SiteState
from seinhuis.mqtt.broker import Broker
from seinhuis.protocol.messages import LEASE_MS, Reply, Request
from seinhuis.service.agenda import Agenda
from seinhuis.service.background_commit import MIN_EVENTS, BackgroundCommit
from seinhuis.service.candidacy import Candidacy
from seinhuis.service.mailbox import Mailbox
from seinhuis.service.other_services import OtherServices
from seinhuis.service.ports import Counters, Liveness, SiteLeases
from seinhuis.service.presence import Presence
from seinhuis.service.runner import Loop, SiteRunner, open_controller
from seinhuis.service.settings import Settings
from seinhuis.service.site_files import SiteFiles
from seinhuis.service.site_link import DIALLING_MS
from seinhuis.service.worker import Worker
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
        self._worker = Worker(worker, settings, broker, store, leases, self._selector, self._mailbox.answer)
        self.counters = Counters()
        self._agenda = Agenda()
        self._background = BackgroundCommit(self._selector)
        self._files = SiteFiles(settings)
        self._presence = Presence(self._worker)
        self._others = OtherServices(self._worker, self._presence)
        self._candidacy = Candidacy(self._worker, self._presence, self._others, self._files)
        self._loop = Loop(self._agenda, self._background, self._others, self._files, self.counters)
        self._runners: dict[str, SiteRunner] = {}
        self._chores_ms = 0
        self._broker_problem = ""
        self._stopping = False
        for site in settings.sites:
            if leases.shared:  # which rules it can serve is decided when it takes the site
                store.site_state(site.id)
            else:
                open_controller(site, self._worker)

    def run(self, on_ready: Callable[[], None] | None = None) -> None:
        """Until `stop`. `on_ready` is called once, when the worker and each of its sites are listening."""
        try:
            while not self._stopping:
                self._turn()
                if on_ready and self._is_ready():
                    on_ready()
                    on_ready = None
        finally:
            self._give_up(list(self._runners.values()), "the service has stopped")
            deadline = time.monotonic() + 2
            for runner in self._runners.values():
                runner.link.connection.close(deadline)
            self._candidacy.close()
            self._others.close()
            self._presence.close(deadline)
            self._mailbox.close()
            self._background.close()
            self._files.close()
            self._selector.close()

    def stop(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._stopping = True
        self._mailbox.wakeup.wake()

    def site_state(self, site: str) -> SiteState | None:
        """The state of a site that works here. Only for the loop's own thread, as in `on_ready`."""
        runner = self._runners.get(site)
        return runner.controller.site_state if runner and runner.controller else None

    def served_rules(self, site: str) -> Site | None:
        """The rules under which a site works here. Safe from any thread."""
        runner = self._runners.get(site)
        return runner.site if runner else None

    def change_waits(self, site: str) -> str:
        if runner := self._runners.get(site):
            return runner.rule_changes.why_not_own
        server = self._presence.servers.get(site)
        return server.change_waits if server else ""

    def _is_ready(self) -> bool:
        leases = self._worker.leases
        if not self._presence.informed or (leases.alone and not self._runners and not self.problems()):
            return False
        return all(
            self._runners[site].link.connection.up
            for site in self._runners.keys() - self._others.yielded.keys()
        )

    # The API

    def served(self) -> list[str]:
        return [
            site
            for site, runner in list(self._runners.items())
            if not runner.given_up and site not in self._others.yielded
        ]

    def problems(self) -> list[str]:
        found = [f"{site}: {runner.fault}" for site, runner in list(self._runners.items()) if runner.fault]
        found += [*list(self._others.yielded.values()), *self._candidacy.problems]
        return [problem for problem in (self._broker_problem, self._worker.leases.problem) if problem] + found

    def warnings(self) -> list[str]:
        found = [why for site in list(self._runners) if (why := self.change_waits(site))]
        if dropped := dropped_lines():
            found.append(f"{dropped} lines of the log were dropped, since they could not be written")
        return self._candidacy.differences + found

    def liveness(self, site: str) -> Liveness | None:
        runner = self._runners.get(site)
        live = runner.link.live if runner else self._presence.live.get(site)
        return live[1] if live and monotonic_ms() - live[0] <= LEASE_MS else None

    def request(self, site: str, request: Request, who: str = "") -> Future[Reply]:
        return self._mailbox.post(site, request, who)

    # One turn

    def _turn(self) -> None:
        due_ms = self._agenda.next_due_ms(self._chores_ms)
        if self._agenda.has_active or self._mailbox.has_requests:  # it came during the last commit
            due_ms = 0
        self._read(max(0, due_ms - monotonic_ms()) / 1000)
        for site, request, who in self._mailbox.collect():
            self._ask(site, request, who)
        now_ms = monotonic_ms()
        if now_ms >= self._chores_ms:
            self._do_chores(now_ms)
        for site in self._agenda.take_due(now_ms):
            self._runners[site].poll(now_ms)
        if self._agenda.has_active:
            self._finish_turn()

    def _read(self, within_s: float | None = None) -> None:
        ready = self._selector.select(within_s)
        self._agenda.waits += 1
        for key, events in ready:
            key.data(events)

    def _finish_turn(self) -> None:
        runners = [self._runners[site] for site in self._agenda.take_active()]
        self._commit(runners, may_read=True)
        now_ms = monotonic_ms()
        for runner in runners:
            runner.send_commands(now_ms)
        for runner in runners:
            runner.announce(now_ms)
            self._agenda.schedule(runner.site.id, runner.due_ms(now_ms))

    def _commit(self, runners: list[SiteRunner], may_read: bool = False) -> None:
        batch = Batch()
        for runner in runners:
            runner.check_lease()
        writing = [runner for runner in runners if runner.stage(batch)]
        if not writing:
            return
        started = time.perf_counter()
        try:
            finish = self._worker.store.begin(batch)
            if may_read and len(batch.events) >= MIN_EVENTS:
                for runner in runners:
                    runner.keep_staged_state(monotonic_ms())
                self._background.finish_while(finish, self._read)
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
        elif site in self._others.yielded or not _can_take(runner, request):
            why = self._others.yielded.get(site) or runner.fault or "it is starting"
            self._mailbox.answer(site, Reply(request.id, False, f"the site is not working: {why}"))
        else:
            runner.request(msgspec.json.encode(request), who=who, via="http")

    # Chores

    def _do_chores(self, now_ms: int) -> None:
        self._chores_ms = now_ms + (CHORES_MS if self._presence.connection.up else DIALLING_MS)
        self._presence.poll(now_ms)
        self._others.poll(now_ms)
        if self._worker.leases.shared:
            self._candidacy.poll(now_ms, self._runners)
            self._files.follow_peers(self._worker.leases.peers(), served=self._runners)
        self._mailbox.expire(now_ms)
        self._follow_leases(now_ms)
        connections = [
            self._presence.connection,
            *(self._runners[site].link.connection for site in self.served()),
        ]
        why = next((connection.problem for connection in connections if connection.problem), "")
        problem = why and f"waiting for the broker at {self._worker.broker}: {why}"
        if problem != self._broker_problem:
            log.warning(problem or f"connected to the broker at {self._worker.broker}")
            self._broker_problem = problem

    def _follow_leases(self, now_ms: int) -> None:
        """Stops the sites that are no longer this worker's, and starts those that have become so."""
        leases = self._worker.leases
        wanted = leases.wanted()
        leaving = [
            runner for site, runner in self._runners.items() if site not in wanted and not runner.given_up
        ]
        if leaving:
            self._give_up(leaving, leases.problem or "another worker takes the site over")
        self._remove_given_up(wanted)
        for runner in leaving:
            leases.released(runner.site.id)
            log.info("%s: no longer served by this worker", runner.site.id)
        for site in self.site_ids:
            if site in wanted and site not in self._runners:
                self._start_serving(site, now_ms)

    def _remove_given_up(self, wanted: frozenset[str]) -> None:
        """While the database is away nobody can take a site over, so its runner stays to command safely."""
        deadline = time.monotonic() + 0.1
        for site, runner in list(self._runners.items()):
            if runner.given_up and (site in wanted or not self._worker.leases.problem):
                runner.link.connection.close(deadline)
                del self._runners[site]
                self._agenda.forget(site)

    def _start_serving(self, site: str, now_ms: int) -> None:
        if self._worker.leases.shared:
            log.info("%s: served by this worker", site)
        self._runners[site] = SiteRunner(site, self._worker, self._loop)
        self._runners[site].poll(now_ms)

    def _give_up(self, runners: list[SiteRunner], why: str) -> None:
        for runner in runners:
            runner.stop()
        self._commit(runners)
        for runner in runners:
            runner.give_up(why)


def _can_take(runner: SiteRunner, request: Request) -> bool:
    """A site with a fault takes only a reload, which may mend it."""
    return runner.controller is not None or (
        request.action == "reload" and bool(runner.fault) and not runner.given_up
    )
