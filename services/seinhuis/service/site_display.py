"""All that a site puts out for people: the log, the counters and the topics for looking."""

from seinhuis.equipment import Site
from seinhuis.interlocking.events import Event, Rejected, Reported
from seinhuis.interlocking.state import SiteState
from seinhuis.service.operator_log import OperatorLog
from seinhuis.service.ports import Counters
from seinhuis.service.site_link import SiteLink
from seinhuis.service.state_publisher import StatePublisher
from seinhuis.service.worker import Worker

DISPLAY_MS = 25
"""The retained topics are brought up to date at most this often, so that one message covers many changes."""


class SiteDisplay:
    def __init__(self, site: Site, worker: Worker, link: SiteLink, counters: Counters) -> None:
        self.publisher = StatePublisher(
            site,
            worker.settings.topics,
            worker.name,
            worker.leases.store_id,
            worker.settings.home_assistant,
            link.pacer.publish,
        )
        self._site = site.id
        self._link = link
        self._counters = counters
        self._log = OperatorLog(site.id)
        self._behind = False
        self._not_before_ms = 0

    @property
    def due_ms(self) -> int | None:
        """When the topics are to be brought up to date; None if they are."""
        return self._not_before_ms if self._behind else None

    def start_over(self) -> None:
        """After a connect: the broker may have lost all that it retained."""
        self.publisher.start_over()
        self._behind, self._not_before_ms = True, 0

    def note(self, events: list[Event], as_stored: list[bytes]) -> None:
        """These events are on disk."""
        self._count(events)
        self._log.write(events)
        self.publisher.note(events, as_stored)
        self._behind = True

    def show(self, site_state: SiteState, now_ms: int, at_once: bool) -> None:
        if self._behind and (at_once or now_ms >= self._not_before_ms):
            if self._link.connection.up:
                self.publisher.show(site_state)
            self._behind, self._not_before_ms = False, now_ms + DISPLAY_MS

    def _count(self, events: list[Event]) -> None:
        reports = rejected = 0
        for event in events:
            if type(event.cause) is Reported:
                reports += 1
            elif type(event.cause) is Rejected:
                rejected += 1 + event.cause.others
        counters, site = self._counters, self._site
        counters.reports[site] = counters.reports.get(site, 0) + reports
        counters.rejected[site] = counters.rejected.get(site, 0) + rejected
