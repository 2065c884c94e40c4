"""One site's stored history, and the moments in it that people name with --from, --to and --at."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from seinhuis.common.errors import BadInput, quoted
from seinhuis.interlocking.events import Configured, Event
from seinhuis.interlocking.rules import site_in_force, site_of
from seinhuis.projections.times import moment
from seinhuis.simulation.written_time import DAY_MS, Written, read_time
from seinhuis.sitefile.site import Site
from seinhuis.store.store import Store

_SECONDS = re.compile(r"\d{1,9}([.,]\d+)?")


def local(at_ms: int) -> str:
    return moment(at_ms, None).isoformat(sep=" ", timespec="milliseconds")


@dataclass(frozen=True)
class Span:
    """The versions past `after` and up to `upto`, which is None for all that there are."""

    after: int = 0
    upto: int | None = None
    from_ms: int | None = None


class History:
    def __init__(self, store: Store, site_id: str) -> None:
        store.require(site_id)
        self.store = store
        self.site_id = site_id
        self.head = store.head(site_id)
        self.first = store.first(site_id)
        """The oldest version that can be read: 1, unless an archive is not to be found."""

    def event(self, version: int) -> Event:
        return self.store.event(self.site_id, version)

    def events(self, span: Span) -> Iterator[Event]:
        """No further than the head was at the start, so that reading ends while a service writes on."""
        return self.store.events(self.site_id, span.after, self.head if span.upto is None else span.upto)

    def sites(self) -> Iterator[Site]:
        """The site under the file now in force; then, by reading all events, under each earlier one."""
        yield site_in_force(self.site_id, self.store.site_state(self.site_id, self.head))
        for event in self.events(Span(self.first - 1)):
            if isinstance(event.cause, Configured):
                yield site_of(self.site_id, event.cause)

    def extent(self) -> str:
        return (
            f"the history runs from {local(self.event(self.first).at)} to {local(self.event(self.head).at)}"
        )

    def span(self, start: str | None, end: str | None) -> Span:
        """Both ends count. A clock time as the end is the first such time from the start on."""
        from_ms = None if start is None else self.time_ms(start, "--from")
        to_ms = None if end is None else self.time_ms(end, "--to", from_ms)
        if from_ms is not None and to_ms is not None and to_ms < from_ms:
            raise BadInput(f"--to ({local(to_ms)}) is before --from ({local(from_ms)})")
        after = max(
            0 if from_ms is None else self.store.version_at(self.site_id, from_ms - 1), self.first - 1
        )
        return Span(after, None if to_ms is None else self.store.version_at(self.site_id, to_ms), from_ms)

    def version_at(self, at_ms: int) -> int:
        if version := self.store.version_at(self.site_id, at_ms):
            return version
        begins_ms = self.event(self.first).at
        raise BadInput(f"the history of {self.site_id} begins at {local(begins_ms)}, after {local(at_ms)}")

    def time_ms(self, text: str, flag: str, from_ms: int | None = None) -> int:
        if _SECONDS.fullmatch(text.strip()):
            return self.event(self.first).at + round(float(text.replace(",", ".")) * 1000)
        try:
            written = read_time(text)
            if written is None:
                raise BadInput(f"{quoted(text)} is no time; write 14:02:11, 2026-10-25T14:02:11Z or seconds")
            if written.since_midnight_ms is None and flag == "--to":
                written = written._replace(since_midnight_ms=DAY_MS - 1)
            meanings = written.on(written.day or self._day_meant(written, from_ms))
            if len(meanings) != 1:
                raise written.not_one_moment(meanings)
        except BadInput as error:
            raise BadInput(f"{flag}: {error}") from None
        return meanings[0]

    def _day_meant(self, clock: Written, from_ms: int | None) -> date:
        """The day of the last event, unless that gives a time yet to come or far past the history's end."""
        known_ms = self.event(self.head).at if from_ms is None else from_ms
        day = moment(known_ms, clock.zone).date()
        later_ms = max(clock.on(day), default=known_ms) - known_ms
        if from_ms is not None:
            return day + timedelta(days=later_ms < -DAY_MS // 2)
        unlikely = later_ms > DAY_MS // 2 or (later_ms > 0 and known_ms + later_ms > time.time() * 1000)
        return day - timedelta(days=unlikely and moment(self.event(self.first).at, clock.zone).date() < day)
