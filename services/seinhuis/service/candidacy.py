"""What a worker tells the others of itself, so that each site goes to one that can command it.

| the worker | so it |
|---|---|
| has not heard itself through the broker for 3 s | offers no site |
| may not publish for a site, or yields it to a rival | does not offer that site |
| has a site, and for 4 s has had a fault or not heard its commands | says that it fails at it |
| failed at a site a while ago | says that it is doubted |
| misses another worker on its broker, so one of them is in the wrong place | says whose gateways it hears |

`store.sharing` turns the offers of all workers into one plan.
"""

import logging
from collections.abc import Mapping

from seinhuis.protocol.messages import LEASE_MS
from seinhuis.service.listener import Listener
from seinhuis.service.presence import Presence
from seinhuis.service.rivals import Rivals
from seinhuis.service.runner import SiteRunner
from seinhuis.service.shared import Shared
from seinhuis.store.sharing import Offer

UNHEARD_S = 3.0
FAILING_MS = 4000
DOUBTED_MS = 60_000
_LONGEST_STEP_MS = 300
"""A longer time between two looks was our own stall, and is not held against a site."""

log = logging.getLogger("seinhuis")


class Candidacy:
    def __init__(self, shared: Shared, presence: Presence, rivals: Rivals) -> None:
        self.problems: list[str] = []
        self.differences: list[str] = []
        """How the other workers differ from this one."""
        self._shared = shared
        self._presence = presence
        self._rivals = rivals
        self._digests = {site.id: site.digest[:16] for site in shared.settings.sites}
        self._failing_ms: dict[str, int] = {}
        self._doubted_until_ms: dict[str, int] = {}
        self._listener: Listener | None = None
        self._tended_ms = 0

    def tend(self, now_ms: int, runners: Mapping[str, SiteRunner]) -> None:
        leases, presence = self._shared.leases, self._presence
        fit = presence.connection.unconfirmed_s < UNHEARD_S
        self._follow_failures(now_ms, runners, counts=fit and not leases.problem)
        peers = leases.peers()
        missing = [name for name, it in peers if fit and it.sites and name not in presence.online]
        unheard = self._unheard_sites(now_ms, bool(missing))
        possible = self._digests.keys() - presence.untried - self._rivals.yielded.keys()
        leases.offer(
            Offer(
                sites=sorted(possible) if fit else [],
                failing=[site for site, ms in self._failing_ms.items() if ms >= FAILING_MS],
                doubted=[site for site, ms in self._doubted_until_ms.items() if now_ms < ms],
                unheard=unheard or [],
                apart=bool(missing),
                release=self._shared.settings.release,
                digests=self._digests,
            )
        )
        differences = [line for name, offer in peers for line in self._compare(name, offer)]
        differences += [
            f"worker {name} shares this store, but is not at {self._shared.broker} under "
            f"{self._shared.settings.topics.prefix}; a site goes to the worker that hears its gateways"
            for name in missing
            if unheard is not None
        ]
        problems = []
        if presence.untried and presence.tries > 1:
            sites = ", ".join(sorted(presence.untried))
            problems.append(f"the broker does not let this worker publish for {sites}; see `seinhuis acl`")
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
        step_ms, self._tended_ms = min(now_ms - self._tended_ms, _LONGEST_STEP_MS), now_ms
        self._failing_ms = {
            site: self._failing_ms.get(site, 0) + step_ms
            for site, runner in runners.items()
            if counts and not runner.parked and (runner.fault or runner.connection.unconfirmed_s > 1)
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
            topics = {site: self._shared.settings.topics.field(site, "+") for site in self._digests}
            self._listener = Listener(self._shared, topics, LEASE_MS)
        self._listener.tend(now_ms)
        if self._listener.listened_ms < LEASE_MS:
            return None
        return [site for site in self._digests if self._listener.hears(site) is False]

    def _compare(self, name: str, other: Offer) -> list[str]:
        release = self._shared.settings.release
        lines = []
        if other.release and other.release != release:
            lines.append(f"workers differ in release: {name} runs {other.release}, and this one {release}")
        if sites := [
            site for site, digest in self._digests.items() if other.digests.get(site, digest) != digest
        ]:
            lines.append(f"workers differ in site file: {name} has other rules for {', '.join(sites)}")
        return lines
