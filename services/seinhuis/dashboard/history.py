"""Looking back. Each answer reads a bounded number of events, however long the store is."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

from msgspec import Struct

from seinhuis.dashboard.reader import paced
from seinhuis.dashboard.search import TimelineSearch
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.timeline import Entry, entry
from seinhuis.store.store import SNAPSHOT_EVERY, SNAPSHOTS, Store

MAX_CHART_EVENTS = 4000
MAX_SEARCHED = 4000
_PAGE = 200


class Timeline(Struct):
    """The entries that match, of the versions past `after` and up to `upto`."""

    after: int
    upto: int
    entries: list[Entry]
    first: int
    """The oldest version that can be read."""


class Chart(Struct):
    """For each id: its value at `start`, then each change up to `end`, as [time, version, value]."""

    start: int
    end: int
    traces: dict[str, list[tuple[int, int, str | None]]]


@dataclass(frozen=True)
class HistoryRoutes:
    store: Store
    site: str

    def events(self, after: int, upto: int) -> Iterator[Event]:
        """In small pages, since a page is fetched in one burst."""
        for start in range(after, upto, _PAGE):
            yield from paced(self.store.events(self.site, start, min(start + _PAGE, upto)))

    def event(self, version: int) -> Event:
        return self.store.event(self.site, version)

    @cached_property
    def first(self) -> int:
        return self.store.first(self.site)

    def site_state(self, version: int, known: SiteState | None = None) -> SiteState:
        """Goes on from `known`, which is left as it is, unless a snapshot is nearer."""
        snapshots = self.store.rows(SNAPSHOTS, self.site, upto=version, limit=1, newest=True)
        nearest = snapshots[0].originator_version if snapshots else 0
        if known and max(nearest, version - SNAPSHOT_EVERY) <= known.version <= version:
            site_state = known.copy()
        else:
            site_state = self.store.site_state(self.site, nearest or version)
        for event in self.events(site_state.version, version):
            site_state.apply(event)
        return site_state

    def chart(
        self, ids: list[str], version: int | None, span_ms: int, now_ms: int, at_ms: int | None
    ) -> Chart:
        """The span around a version, or around `at_ms` just after it; without a version, up to now.

        It is narrowed if it holds too many events.
        """
        stretches = self.store.stretches(self.site)
        # It shows no more than the one stretch in which the clock was not set back.
        stretch = next(each for each in stretches if (version or stretches[-1].last) <= each.last)
        end = max(now_ms, stretch.to_ms) if stretch is stretches[-1] else stretch.to_ms
        if version:
            middle = self.event(version).at if at_ms is None else at_ms
            end = min(middle + span_ms // 2, max(min(end, stretch.to_ms + span_ms // 20), middle))
        version = version or stretch.last
        start = max(end - span_ms, stretch.from_ms)
        first, upto = (self.store.version_in(self.site, stretch, at_ms) for at_ms in (start, end))
        if upto - first > MAX_CHART_EVENTS:
            narrowed = min(max(first, version - MAX_CHART_EVENTS // 2), upto - MAX_CHART_EVENTS)
            start = self.event(narrowed).at if narrowed > first else start
            first = narrowed
            if upto > first + MAX_CHART_EVENTS:
                upto = first + MAX_CHART_EVENTS
                end = self.event(upto).at
        values = self.site_state(first).values
        chart = Chart(start, end, {name: [(start, first, values.get(name))] for name in ids})
        for event in self.events(first, upto):
            for name, value in event.changes:
                if name in chart.traces:
                    chart.traces[name].append((event.at, event.version, value))
        return chart

    def timeline(self, after: int | None, upto: int, limit: int, search: TimelineSearch) -> Timeline:
        """The first entries past `after`; without it, the last. A long search takes several calls."""
        reach = MAX_SEARCHED if search else limit
        low = min(max(upto - reach if after is None else after, self.first - 1), upto)
        high = min(upto, low + reach)
        pages = [(start, min(start + _PAGE, high)) for start in range(low, high, _PAGE)]
        found: list[Entry] = []
        for page in reversed(pages) if after is None else pages:
            found += [told for event in self.events(*page) if search.finds(event, told := entry(event))]
            if len(found) >= limit:
                found.sort(key=attrgetter("version"))
                if after is None:
                    return Timeline(found[-limit].version - 1, high, found[-limit:], self.first)
                return Timeline(low, found[limit - 1].version, found[:limit], self.first)
        return Timeline(low, high, sorted(found, key=attrgetter("version")), self.first)
