"""What a worker tells the others of itself, so that each site goes to one that can command it.

| the worker | so it |
|---|---|
| has not heard itself through the broker for 3 s | offers no site |
| may not publish for a site, or yields it to another service | does not offer that site |
| has a site, and for 4 s has had a fault or not heard its commands | says that it fails at it |
| failed at a site a while ago | says that it is doubted |
| misses another worker on its broker, so one of them is in the wrong place | says whose gateways it hears |

`store.sharing` turns the offers of all workers into one plan.
"""

import logging
from collections.abc import Mapping

from seinhuis.protocol.messages import LEASE_MS
from seinhuis.service.listener import Listener
from seinhuis.service.other_services import OtherServices
from seinhuis.service.presence import Presence
from seinhuis.service.runner import SiteRunner
from seinhuis.service.site_files import SiteFiles
from seinhuis.service.worker import Worker
from seinhuis.store.sharing import Offer

UNHEARD_S = 3.0
FAILING_MS = 4000
DOUBTED_MS = 60_000
_LONGEST_STEP_MS = 300
"""A longer time between two looks was our own stall, and is not held against a site."""

log = logging.getLogger("seinhuis")


class Candidacy:
    def __init__(self, worker: Worker, presence: Presence, others: OtherServices, files: SiteFiles) -> None:
        self.problems: list[str] = []
        self.differences: list[str] = []
        """How the other workers differ from this one."""
        self._worker = worker
        self._presence = presence
        self._others = others
        self._files = files
        self._failing_ms: dict[str, int] = {}
        self._doubted_until_ms: dict[str, int] = {}
        self._listener: Listener | None = None
        self._polled_ms = 0

    def poll(self, now_ms: int, runners: Mapping[str, SiteRunner]) -> None:
        leases, presence = self._worker.leases, self._presence
        can_command = presence.connection.unconfirmed_s < UNHEARD_S
        self._follow_failures(now_ms, runners, counts=can_command and not leases.problem)
        peers = leases.peers()
        elsewhere = []
        if can_command:
            elsewhere = [name for name, offer in peers if offer.sites and name not in presence.online]
        unheard = self._unheard_sites(now_ms, apart=bool(elsewhere))
        own_offer = self._offer(now_ms, can_command, unheard or [], apart=bool(elsewhere))
        leases.offer(own_offer)

        differences = [line for name, offer in peers for line in _differences(own_offer, name, offer)]
        if unheard is not None:
            differences += map(self._is_elsewhere, elsewhere)
        self._report(self._refused_sites(), differences)

    def _offer(self, now_ms: int, can_command: bool, unheard: list[str], apart: bool) -> Offer:
        own = self._files.own
        possible = own.keys() - self._presence.unconfirmed_sites - self._others.yielded.keys()
        return Offer(
            sites=sorted(possible) if can_command else [],
            failing=[site for site, failing_ms in self._failing_ms.items() if failing_ms >= FAILING_MS],
            doubted=[site for site, until_ms in self._doubted_until_ms.items() if now_ms < until_ms],
            unheard=unheard,
            apart=apart,
            release=self._worker.settings.release,
            digests={site.id: site.digest[:16] for site in own.values()},
            reloads=dict(self._files.reloads),
        )

    def _is_elsewhere(self, name: str) -> str:
        return (
            f"worker {name} shares this store, but is not at {self._worker.broker} under "
            f"{self._worker.settings.topics.prefix}; a site goes to the worker that hears its gateways"
        )

    def _refused_sites(self) -> list[str]:
        if not self._presence.unconfirmed_sites or self._presence.tries <= 1:
            return []
        sites = ", ".join(sorted(self._presence.unconfirmed_sites))
        return [f"the broker does not let this worker publish for {sites}; see `seinhuis acl`"]

    def _report(self, problems: list[str], differences: list[str]) -> None:
        """Logs each line once, when it comes."""
        for line in (*problems, *differences):
            if line not in self.problems and line not in self.differences:
                log.warning("%s", line)
        self.problems, self.differences = problems, differences

    def close(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    def _follow_failures(self, now_ms: int, runners: Mapping[str, SiteRunner], counts: bool) -> None:
        """While the broker or the database is away, no single site is to blame."""
        step_ms, self._polled_ms = min(now_ms - self._polled_ms, _LONGEST_STEP_MS), now_ms
        self._failing_ms = {
            site: self._failing_ms.get(site, 0) + step_ms
            for site, runner in runners.items()
            if counts and not runner.given_up and (runner.fault or runner.link.connection.unconfirmed_s > 1)
        }
        for site, ms in self._failing_ms.items():
            if ms >= FAILING_MS:
                self._doubted_until_ms[site] = now_ms + DOUBTED_MS

    def _unheard_sites(self, now_ms: int, apart: bool) -> list[str] | None:
        """Those whose gateways are not to be heard here. None if nobody asks, or it is too early."""
        if not apart:
            self.close()
            return None
        if self._listener is None:
            topics = {site: self._worker.settings.topics.field(site, "+") for site in self._files.own}
            self._listener = Listener(self._worker, topics, LEASE_MS)
        self._listener.poll(now_ms)
        if self._listener.listened_ms < LEASE_MS:
            return None
        return [site for site in self._files.own if self._listener.hears(site) is False]


def _differences(own: Offer, name: str, other: Offer) -> list[str]:
    lines = []
    if other.release and other.release != own.release:
        lines.append(f"workers differ in release: {name} runs {other.release}, and this one {own.release}")
    if sites := [site for site, digest in own.digests.items() if other.digests.get(site, digest) != digest]:
        lines.append(f"workers differ in site file: {name} has other rules for {', '.join(sites)}")
    return lines
