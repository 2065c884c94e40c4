"""What the service offers to a dashboard, and what it asks of whatever shares sites among workers."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Protocol

from seinhuis.protocol.messages import Reply, Request
from seinhuis.store.sharing import Offer


@dataclass(frozen=True)
class Liveness:
    """A site whose commands are flowing. With a `fault` they are all safe values, whatever the store says."""

    tick: int
    version: int
    fault: str = ""


@dataclass
class Counters:
    """Totals since this worker started. The dictionaries are by site."""

    reports: dict[str, int] = field(default_factory=dict)
    rejected: dict[str, int] = field(default_factory=dict)
    commits: int = 0
    commit_seconds: float = 0.0
    store_failures: int = 0


class ServiceApi(Protocol):
    """Safe to call from any thread; nothing here waits for the service."""

    @property
    def worker(self) -> str: ...

    @property
    def site_ids(self) -> Sequence[str]:
        """The sites that this worker was started with, whichever worker has them now."""

    @property
    def counters(self) -> Counters: ...

    def served(self) -> list[str]:
        """The sites that this worker has now."""

    def problems(self) -> list[str]:
        """Why this worker is not healthy: the broker, the store, a faulty site. Empty if it is."""

    def warnings(self) -> list[str]:
        """What is amiss while all sites work: workers that differ, rules not in force, a log not read."""

    def change_waits(self, site: str) -> str:
        """Why the site's rules are not those of its worker's file; empty if they are."""

    def liveness(self, site: str) -> Liveness | None:
        """From the site's newest commands, by any worker; None if they are over 3 s old."""

    def request(self, site: str, request: Request, who: str = "") -> Future[Reply]:
        """One that came over HTTP with the token of `who`. The future fails with TimeoutError after 5 s."""


class SiteLeases(Protocol):
    """Which of its sites this worker may write and command. Called from the service's loop: never waits."""

    problem: str
    """Why the leases cannot be renewed just now; empty if they can."""
    shared: bool
    """There can be other workers."""
    alone: bool
    """Since its start this worker has seen no trace of another, live or dead."""
    store_id: str
    """The same for all workers of one store, and for no other. Empty if it is not shared."""

    def offer(self, offer: Offer) -> None:
        """What this worker can command now."""

    def peers(self) -> list[tuple[str, Offer]]:
        """The other live workers, by name."""

    def wanted(self) -> frozenset[str]:
        """The sites to serve now. One that drops out is stopped, in good order if it is still `valid`."""

    def valid(self, site: str) -> bool:
        """No other worker can have the site at this instant. Asked before each commit and each publish."""

    def released(self, site: str) -> None:
        """The service has let go of a site that is no longer wanted."""

    def close(self) -> None:
        """The service has let go of all its sites, for good."""


class SoleLeases:
    """The `SiteLeases` of a SQLite store, whose lock lets in one writer."""

    problem = ""
    shared = False
    alone = True
    store_id = ""

    def __init__(self, site_ids: list[str]) -> None:
        self._sites = frozenset(site_ids)

    def offer(self, offer: Offer) -> None:
        pass

    def peers(self) -> list[tuple[str, Offer]]:
        return []

    def wanted(self) -> frozenset[str]:
        return self._sites

    def valid(self, site: str) -> bool:
        return True

    def released(self, site: str) -> None:
        pass

    def close(self) -> None:
        pass
