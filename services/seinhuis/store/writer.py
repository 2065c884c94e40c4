"""Chains new events to a site's history, and writes each batch as one transaction."""

from collections.abc import Callable, Iterable
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from seinhuis.store.chain import seal
from seinhuis.store.event_log import EventLog
from seinhuis.store.rows import SET_BACK, Batch, Columns, Mark, Unsealed, columns


class _Newest(NamedTuple):
    """A site's newest event, which the next one is chained to."""

    version: int
    hash: bytes
    at: int


class Writer:
    def __init__(self, log: EventLog) -> None:
        self._log = log
        self._newest: dict[str, _Newest] = {}
        """What this writer last committed, so that it need not be read back."""

    def forget(self, site: str) -> None:
        """The site starts anew from the store, which another worker may have written to meanwhile."""
        self._newest.pop(site, None)

    def begin(self, batch: Batch) -> Callable[[], None]:
        """Chains the events, and writes nothing yet. Call the result, on any thread, before the next."""
        rows: list[Columns] = []
        marks: list[Columns] = []
        newest: dict[str, _Newest] = {}
        for site, events in groupby(batch.events, attrgetter("site")):
            newest[site] = self._chain(site, events, newest.get(site) or self._newest.get(site), rows, marks)

        def finish() -> None:
            database = self._log.database
            with database.translated():
                database.insert(rows, [*map(columns, batch.snapshots)], [*map(columns, batch.replies)], marks)
            self._newest |= newest

        return finish

    def _chain(
        self,
        site: str,
        events: Iterable[Unsealed],
        known: _Newest | None,
        rows: list[Columns],
        marks: list[Columns],
    ) -> _Newest:
        """Adds a row for each event, and a mark for each whose time is before that of the one before."""
        version, link, at = known or (-1, b"", 0)
        for event in events:
            if event.version != version + 1:
                link = self._log.hash_at(site, event.version - 1)
                times = self._log.times(site, max(event.version - 2, 0), event.version - 1)
                _, at = next(times, (0, event.at))
            version = event.version
            link, state = seal(link, event.state)
            rows.append((site, version, event.topic, state))
            if event.at < at:
                marks.append(columns(Mark(version, link.decode()).row(site, SET_BACK)))
            at = event.at
        return _Newest(version, link, at)
