"""Moves old events into a file of their own, while the service runs.

    1. The events and snapshots are copied into the archive, checked, and put on disk.
    2. One transaction adds a mark for each site, with the hash and the state at the cut.
    3. The rows are removed, oldest first and a few at a time, so that the service never waits long.

An interruption loses nothing: before the mark the store is whole, and after it the archive is. The same
command then takes up the file that is there, and finishes. Replies stay, so a request's id is known for good;
and so does each site's newest event, so that its version is never given out twice.

Steps 2 and 3 write to the store. `full_disk` has what is done if its disk has no room for that.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.state import Snapshot
from seinhuis.store import full_disk
from seinhuis.store.chain import ChainHead, intact
from seinhuis.store.copying import new_file
from seinhuis.store.database import FORMAT
from seinhuis.store.opening import open_beside_the_service, open_store
from seinhuis.store.rows import EVENTS, MARKS, REPLIES, SET_BACK, SNAPSHOTS, Mark, Row, mark_stream
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.store import Store

_AT_A_TIME = 500


@dataclass(frozen=True)
class Moved:
    events: int
    head: ChainHead


def archive(where: str | None, path: Path, before_ms: int, sites: list[str]) -> dict[str, Moved]:
    """With no `sites`, for all. If there is nothing to move, it makes no file and changes nothing."""
    with open_store(where) as store:
        starts = _starts(store, sites)
        cuts = {site: _cut(store, site, start, before_ms) for site, start in starts.items()}
        left_over = any(_has_rows(store, site, start) for site, start in starts.items())
        marks = _marks_of_unfinished(store, path, starts, cuts, left_over)
        if marks is None:
            marks = _write(store, path, starts, cuts)
        database = store.database

    if marks or left_over:
        drop = partial(_drop_archived, marks=marks, sites=list(starts))
        if isinstance(database, SQLiteDatabase):
            full_disk.change_with_room(database.path, drop, elsewhere=path.parent)
        else:
            drop(where)
    if isinstance(database, SQLiteDatabase):
        full_disk.move_back(database.path)
    return {
        site: Moved(mark.version - starts[site], ChainHead(mark.version, mark.head))
        for site, mark in marks.items()
    }


def _starts(store: Store, sites: list[str]) -> dict[str, int]:
    for site in sites:
        store.require(site)
    return {site: _archived_upto(store, site) for site in sites or store.sites()}


def _archived_upto(store: Store, site: str) -> int:
    mark = store.mark(site, "archived")
    return mark.version if mark else 0


def _has_rows(store: Store, site: str, upto: int) -> bool:
    return any(store.rows(table, site, upto=upto, limit=1) for table in (EVENTS, SNAPSHOTS))


def _write(store: Store, path: Path, starts: dict[str, int], cuts: dict[str, int]) -> dict[str, Mark]:
    moving = {site: cut for site, cut in cuts.items() if cut > starts[site]}
    if not moving:
        return {}
    if store.format == 1 and isinstance(store.database, SQLiteDatabase):
        # It must migrate to take a mark, which it cannot while it is served.
        store.database.keep_writers_out()
    with new_file(path, "an archive", FORMAT if store.format == 1 else store.format) as file:
        for site, cut in moving.items():
            file.load(_rows(store, site, starts[site], cut))
        return {site: _mark(file, site, path) for site in moving}


def _mark(file: Store, site: str, path: Path) -> Mark:
    cut = file.head(site)
    return Mark(
        cut, file.hash_at(site, cut).decode(), str(path.absolute()), Snapshot.of(file.site_state(site, cut))
    )


def _marks_of_unfinished(
    store: Store, path: Path, starts: dict[str, int], cuts: dict[str, int], left_over: bool
) -> dict[str, Mark] | None:
    """The marks that the store still lacks, if the file is what an interrupted run left. Else None."""
    try:
        with open_store(str(path.absolute())) as file:
            if not _could_be_this_archive(file, starts, cuts):
                return None
            unmarked = [site for site in file.sites() if file.head(site) > starts[site]]
            if not all(_is_copy(file, store, site, starts[site]) for site in unmarked):
                return None
            return {site: _mark(file, site, path) for site in unmarked} if unmarked or left_over else None
    except BadInput:
        return None


def _could_be_this_archive(file: Store, starts: dict[str, int], cuts: dict[str, int]) -> bool:
    """It has no more than is to be moved, and no replies, which only a backup has."""
    in_range = all(site in starts and starts[site] <= file.head(site) <= cuts[site] for site in file.sites())
    return in_range and next(file.dump([REPLIES]), None) is None


def _is_copy(file: Store, store: Store, site: str, start: int) -> bool:
    """Whether the file itself has every event of the store after `start`, up to its own last one."""
    if _archived_upto(file, site) != start:
        return False
    link = store.hash_at(site, start)
    for version, row in enumerate(file.log.event_rows(site, start), start + 1):
        link = file.log.follow(site, version, row, link)
    return link == store.hash_at(site, file.head(site))


def _drop_archived(where: str | None, marks: dict[str, Mark], sites: list[str]) -> None:
    """Steps 2 and 3. It may be called again after it has failed at any point."""
    with open_beside_the_service(where) as store:
        new = {site: mark for site, mark in marks.items() if mark.version > _archived_upto(store, site)}
        store.load([(MARKS, mark.row(site)) for site, mark in new.items()])
        for site in sites:
            for table in (EVENTS, SNAPSHOTS):
                _remove(store, table, site, _archived_upto(store, site))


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
