"""One site's stored history, and the moments in it that people name with --from, --to and --at."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from seinhuis.common.errors import BadInput, listed, quoted
from seinhuis.common.progress import with_progress
from seinhuis.common.times import moment
from seinhuis.equipment import Site
from seinhuis.history.merging import End, far_ends
from seinhuis.interlocking.events import Configured, Event
from seinhuis.interlocking.rules import site_in_force, site_of
from seinhuis.store.store import Store
from seinhuis.store.time_index import Stretch
from seinhuis.tabular.written_time import DAY_MS, WrittenTime, read_time

_SECONDS = re.compile(r"\d{1,9}([.,]\d+)?")
_EVENT = re.compile(r"#(\d{1,15})")
_UNIT_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_AGO = re.compile(r"-(\d{1,4}(?:\.\d+)?) ?(s|m|min|h|d|w)")


def came_again(at_ms: int, versions: list[int]) -> str:
    often = "twice" if len(versions) == 2 else f"{len(versions)} times"
    events = listed([f"#{version}" for version in versions])
    return f"{local(at_ms)} came {often}, because the clock was set back: after the events {events}"


def local(at_ms: int) -> str:
    return moment(at_ms, None).isoformat(sep=" ", timespec="milliseconds")


@dataclass(frozen=True)
class Span:
    """The versions past `after` and up to `upto`, which is None for all that there are.

    Where its times came twice, `parts` has each pair of such versions that lies between them.
    """

    after: int = 0
    upto: int | None = None
    from_ms: int | None = None
    to_ms: int | None = None
    parts: tuple[tuple[int, int], ...] = ()
    remarks: tuple[str, ...] = ()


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

    def events_with_progress(self, span: Span) -> Iterator[Event]:
        return with_progress(self.events(span), f"reading {self.site_id}, events", self.count(span))

    def sites(self) -> Iterator[Site]:
        """The site under the file now in force; then, by reading all events, under each earlier one."""
        yield site_in_force(self.site_id, self.store.site_state(self.site_id, self.head))
        for event in self.events(Span(self.first - 1)):
            if isinstance(event.cause, Configured):
                yield site_of(self.site_id, event.cause)

    def count(self, span: Span) -> int:
        return max((self.head if span.upto is None else span.upto) - span.after, 0)

    @cached_property
    def end_ms(self) -> int:
        """The time of the last event, or the later one at which a sheet ended."""
        return self.store.noted_end_ms(self.site_id, self.head) or self.event(self.head).at

    def extent(self) -> str:
        return f"the history runs from {local(self.event(self.first).at)} to {local(self.end_ms)}"

    def lies_outside(self, span: Span) -> bool:
        """Whether nothing at all is known of this time, not even that it was quiet."""
        if self.count(span):
            return False
        return span.after < self.first or (span.from_ms is not None and span.from_ms > self.end_ms)

    def start_ms(self, span: Span) -> int:
        """When a span begins: at the time that was asked for, if the state at that time is known."""
        next_ms = self.event(span.after + 1).at if span.after < self.head else None
        is_known = span.after >= self.first and span.from_ms is not None
        asked_ms = span.from_ms if is_known and self.event(span.after).at <= (span.from_ms or 0) else None
        return min((at_ms for at_ms in (next_ms, asked_ms) if at_ms is not None), default=self.end_ms)

    def span(self, start: str | None, end: str | None, times: "History | None" = None) -> Span:
        """Both ends count. A clock time as the end is the first such time from the start on.

        `times` is the history that gives clock times and seconds their meaning, if it is another.
        """
        first, last = self.numbered(start, "--from"), self.numbered(end, "--to")
        from_ms = None if start is None else (times or self).time_ms(start, "--from")
        to_ms = None if end is None else (times or self).time_ms(end, "--to", from_ms)
        span = self.between(None if first else from_ms, None if last else to_ms)
        if first and last and last < first:
            raise BadInput(f"--to (#{last}) is before --from (#{first})")
        return replace(span, after=first - 1 if first else span.after, upto=last or span.upto)

    def between(self, from_ms: int | None, to_ms: int | None) -> Span:
        """From the first time that the one came to the last time that the other did."""
        if from_ms is None and to_ms is None:
            return Span(self.first - 1)
        if from_ms is not None and to_ms is not None and to_ms < from_ms:
            raise BadInput(f"--to ({local(to_ms)}) is before --from ({local(from_ms)})")
        began, ended = self._occurrences(from_ms), self._occurrences(to_ms)
        parts = self._parts(from_ms, to_ms, began, ended) or [self._quiet_part(from_ms)]
        twice = {at: came for at, came in ((from_ms, began), (to_ms, ended)) if at is not None and came[1:]}
        is_closed = from_ms is not None and to_ms is not None
        return Span(
            after=self.first - 1 if from_ms is None else parts[0][0],
            upto=None if to_ms is None else parts[-1][1],
            from_ms=from_ms,
            to_ms=to_ms,
            parts=tuple(parts) if twice and is_closed else (),
            remarks=tuple(came_again(at_ms, versions) for at_ms, versions in twice.items()),
        )

    def _occurrences(self, at_ms: int | None) -> list[int]:
        """The last version by this time, for each time that it came. Empty if the clock never went back."""
        if at_ms is None or len(self.store.stretches(self.site_id)) == 1:
            return []
        return self.store.occurrences(self.site_id, at_ms)

    def _parts(
        self, from_ms: int | None, to_ms: int | None, began: list[int], ended: list[int]
    ) -> list[tuple[int, int]]:
        """The versions between these times, in each stretch of the history in which time only rises."""
        parts = []
        for stretch in self.store.stretches(self.site_id):
            ends_too_early = to_ms is None and began and stretch.last < began[0]
            begins_too_late = from_ms is None and ended and stretch.first > ended[-1]
            if not ends_too_early and not begins_too_late:
                parts.append(self._part_of(stretch, from_ms, to_ms))
        return [(after, upto) for after, upto in parts if after < upto]

    def _part_of(self, stretch: Stretch, from_ms: int | None, to_ms: int | None) -> tuple[int, int]:
        store, site = self.store, self.site_id
        after = stretch.first - 1 if from_ms is None else store.version_in(site, stretch, from_ms - 1)
        return after, stretch.last if to_ms is None else store.version_in(site, stretch, to_ms)

    def _quiet_part(self, from_ms: int | None) -> tuple[int, int]:
        version = 0 if from_ms is None else self.store.version_at(self.site_id, from_ms)
        version = max(version, self.first - 1)
        return version, version

    def versions_at(self, at_ms: int) -> list[int]:
        """The last version by this time, for each time that it came."""
        if came := self._occurrences(at_ms):
            return came
        if version := self.store.version_at(self.site_id, at_ms):
            return [version]
        begins_ms = min(stretch.from_ms for stretch in self.store.stretches(self.site_id))
        raise BadInput(f"the history of {self.site_id} begins at {local(begins_ms)}, after {local(at_ms)}")

    def numbered(self, text: str | None, flag: str) -> int | None:
        """The version, if the time is written as `#123`."""
        found = _EVENT.fullmatch((text or "").strip())
        if found and not self.first <= int(found[1]) <= self.head:
            raise BadInput(f"{flag}: {self.site_id} has the events #{self.first} to #{self.head}")
        return int(found[1]) if found else None

    def time_ms(self, text: str, flag: str, from_ms: int | None = None) -> int:
        if version := self.numbered(text, flag):
            return self.event(version).at
        if ago := _AGO.fullmatch(text.strip().lower()):
            return round(time.time() * 1000 - float(ago[1]) * _UNIT_S[ago[2]] * 1000)
        if _SECONDS.fullmatch(text.strip()):
            return self.event(self.first).at + round(float(text.replace(",", ".")) * 1000)
        try:
            written = read_time(text)
            if written is None:
                raise BadInput(
                    f"{quoted(text)} is no time; write 14:02:11, 2026-10-25T14:02:11Z, -30d or seconds"
                )
            if written.since_midnight_ms is None and flag == "--to":
                written = written._replace(since_midnight_ms=DAY_MS - 1)
            meanings = written.on(written.day or self._day_meant(written, from_ms))
            if len(meanings) != 1:
                raise written.not_one_moment(meanings)
        except BadInput as error:
            raise BadInput(f"{flag}: {error}") from None
        return meanings[0]

    def _day_meant(self, clock: WrittenTime, from_ms: int | None) -> date:
        """The day of the last event, unless that gives a time yet to come or far past the history's end."""
        known_ms = self.event(self.head).at if from_ms is None else from_ms
        day = moment(known_ms, clock.zone).date()
        later_ms = max(clock.on(day), default=known_ms) - known_ms
        if from_ms is not None:
            return day + timedelta(days=later_ms < -DAY_MS // 2)
        unlikely = later_ms > DAY_MS // 2 or (later_ms > 0 and known_ms + later_ms > time.time() * 1000)
        return day - timedelta(days=unlikely and moment(self.event(self.first).at, clock.zone).date() < day)


def lines_between(histories: list[History]) -> dict[End, End]:
    """By the site files that are now in force."""
    return far_ends(next(history.sites()) for history in histories) if len(histories) > 1 else {}
