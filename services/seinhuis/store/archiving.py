"""Moves old events into a file of their own, while the service runs.

    1. The events and snapshots are copied into the archive, checked, and put on disk.
    2. One transaction adds a mark for each site, with the hash and the state at the cut.
    3. The rows are removed, oldest first and a few at a time, so that the service never waits long.

An interruption loses nothing: before the mark the store is whole, and after it the archive is. Rows that
were left over go with the next run. Replies stay, so a request's id is known for good; and so does each
site's newest event, so that its version is never given out twice.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from seinhuis.interlocking.state import Snapshot
from seinhuis.store.chain import ChainHead, intact
from seinhuis.store.copying import new_file
from seinhuis.store.rows import EVENTS, MARKS, SET_BACK, SNAPSHOTS, Mark, Row, mark_stream
from seinhuis.store.store import Store

_AT_A_TIME = 500


@dataclass(frozen=True)
class Moved:
    events: int
    head: ChainHead


def archive(store: Store, path: Path, before_ms: int, sites: list[str]) -> dict[str, Moved]:
    """Makes no file if there is nothing to move."""
    starts = {site: mark.version if (mark := store.mark(site, "archived")) else 0 for site in sites}
    cuts = {site: cut for site in sites if (cut := _cut(store, site, starts[site], before_ms)) > starts[site]}
    marks: dict[str, Mark] = {}
    if cuts:
        with new_file(path, "an archive", store.format) as file:
            for site, cut in cuts.items():
                file.load(_rows(store, site, starts[site], cut))
                head, site_state = file.hash_at(site, cut).decode(), file.site_state(site, cut)
                marks[site] = Mark(cut, head, str(path.absolute()), Snapshot.of(site_state))
        store.load([(MARKS, mark.row(site)) for site, mark in marks.items()])
    for site, upto in (starts | cuts).items():
        for table in (EVENTS, SNAPSHOTS):
            _remove(store, table, site, upto)
    return {
        site: Moved(it.version - starts[site], ChainHead(it.version, it.head)) for site, it in marks.items()
    }


def _cut(store: Store, site: str, start: int, before_ms: int) -> int:
    """Up to the first event that is not old enough: a clock that was set back takes nothing later along."""
    cut = start
    for event in store.events(site, start, store.head(site) - 1):
        if event.at >= before_ms:
            break
        cut = event.version
    return cut


def _rows(store: Store, site: str, start: int, cut: int) -> Iterator[Row]:
    """A store by itself, which begins at the mark of the archive before it."""
    for kind in ("archived", "migrated"):
        for row in store.rows(MARKS, mark_stream(site, kind), upto=cut, limit=1, newest=True):
            yield MARKS, row
    after = 0
    while rows := store.rows(MARKS, mark_stream(site, SET_BACK), after=after, upto=cut, limit=_AT_A_TIME):
        yield from ((MARKS, row) for row in rows)
        after = rows[-1].originator_version
    link = store.hash_at(site, start)
    for version, row in enumerate(store.log.event_rows(site, start, cut), start + 1):
        link = store.log.follow(site, version, row, link)
        yield EVENTS, row
    while rows := store.rows(SNAPSHOTS, site, after=start, upto=cut, limit=10):
        yield from ((SNAPSHOTS, row) for row in rows if intact(row))
        start = rows[-1].originator_version


def _remove(store: Store, table: str, site: str, upto: int) -> None:
    while True:
        began = time.monotonic()
        if not store.database.remove(table, site, upto, _AT_A_TIME if table == EVENTS else 10):
            return
        # SQLite's writer polls for its lock at growing intervals, and must find it free.
        time.sleep(max(0.005, 2 * (time.monotonic() - began)))
