"""Finds a time in a history whose wall clock may have been set back.

The writer marks each event whose time is before that of the event before it. Those marks cut the history
into *stretches*, within which time only rises and a bisection works. Events of format 1 have no marks, and
are looked through once.

A time *came* in a stretch if the service was running at it. It did not if the service was down, or if the
clock jumped over it, as that of a Raspberry Pi does from 1970 to today. A time may have come in several.
"""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from seinhuis.interlocking.events import ends_downtime
from seinhuis.store.event_log import PAGE, EventLog
from seinhuis.store.rows import MARKS, SET_BACK, mark_stream


class Stretch(NamedTuple):
    first: int
    last: int
    from_ms: int
    to_ms: int


class TimeIndex:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._unmarked: dict[str, tuple[int, list[int]]] = {}
        """How far the events of format 1 were looked through, and where their clock was set back."""
        self._closed: dict[tuple[str, int, int], Stretch] = {}
        """Every stretch but the last, which still grows."""

    def version_at(self, site: str, at_ms: int) -> int:
        """The last version by this UTC time; 0 if none can be read. If it came twice, by the second time."""
        stretches = self.stretches(site)
        if len(stretches) > 1 and (came := self.occurrences(site, at_ms)):
            return came[-1]
        before = [self.version_in(site, stretch, at_ms) for stretch in stretches if stretch.from_ms <= at_ms]
        if len(before) > 1:
            return max(before, key=lambda version: (self._log.event(site, version).at, version))
        return before[0] if before else 0

    def occurrences(self, site: str, at_ms: int) -> list[int]:
        """The last version by this time, for each time that it came."""
        around = [stretch for stretch in self.stretches(site) if stretch.from_ms <= at_ms <= stretch.to_ms]
        versions = [self.version_in(site, stretch, at_ms) for stretch in around]
        return [version for version in versions if self._came_after(site, version, at_ms)]

    def version_in(self, site: str, stretch: Stretch, at_ms: int) -> int:
        """The last version by this time; the one before the stretch if that begins later."""
        if at_ms >= stretch.to_ms:
            return stretch.last
        versions = range(stretch.first, stretch.last) if at_ms >= stretch.from_ms else range(0)
        return (
            stretch.first
            - 1
            + bisect_right(versions, at_ms, key=lambda version: self._log.event(site, version).at)
        )

    def stretches(self, site: str) -> list[Stretch]:
        first, head = self._log.first(site), self._log.head(site)
        cuts = {*self._set_back_unmarked(site, first, head), *self._set_back(site)}
        starts = [first, *sorted(cut for cut in cuts if first < cut <= head)]
        found = []
        for start, end in pairwise([*starts, head + 1]) if head else ():
            stretch = self._closed.get((site, start, end)) or Stretch(
                start, end - 1, self._log.event(site, start).at, self._log.event(site, end - 1).at
            )
            if end <= head:
                self._closed[site, start, end] = stretch
            found.append(stretch)
        return found

    def _came_after(self, site: str, version: int, at_ms: int) -> bool:
        before = self._log.event(site, version)
        if before.at == at_ms:
            return True
        after = self._log.event(site, version + 1)
        passed_ms = after.clock_ms - before.clock_ms
        ran = not ends_downtime(after.cause)
        return ran and min(at_ms - before.at, after.at - at_ms) <= passed_ms

    def _set_back(self, site: str) -> Iterator[int]:
        after = 0
        while rows := self._log.database.rows(MARKS, mark_stream(site, SET_BACK), after=after, limit=PAGE):
            yield from (row.originator_version for row in rows)
            after = rows[-1].originator_version

    def _set_back_unmarked(self, site: str, first: int, head: int) -> list[int]:
        migrated = self._log.mark(site, "migrated")
        upto = head if self._log.database.format == 1 else migrated.version if migrated else 0
        seen, found = self._unmarked.get(site, (first, []))
        if seen < upto:
            steps = pairwise(self._log.times(site, seen - 1, upto))
            found = [*found, *(version for (_, before), (version, at) in steps if at < before)]
            self._unmarked[site] = upto, found
        return found
