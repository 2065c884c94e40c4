"""A whole store into another: a backup, or a move to PostgreSQL. What is copied is checked on the way."""

import logging
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from eventsourcing.persistence import StoredEvent

from seinhuis.common.errors import BadInput
from seinhuis.store.chain import ChainHead, hash_after, intact, stated_hash
from seinhuis.store.rows import EVENTS, MARKS, REPLIES, SNAPSHOTS, Mark, Row
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.store import Damaged, Store

MAX_NAMED = 20

log = logging.getLogger("seinhuis")


@dataclass
class Copied:
    events: dict[str, int] = field(default_factory=dict)
    heads: dict[str, ChainHead] = field(default_factory=dict)
    damage: list[str] = field(default_factory=list)
    """The first faults, of `faults` in all."""
    faults: int = 0


def copy(source: Store, destination: Store, damaged: bool = False) -> Copied:
    """All or nothing. With `damaged`, all that can be read is copied as it is, and the damage is named."""
    if both := sorted(set(source.sites()) & set(destination.sites())):
        raise BadInput(f"store {destination.name} already has {', '.join(both)}; nothing was copied")
    checker = _Checker(source, damaged)
    with closing(source.dump()) as rows:
        destination.load(checker.checked(checker.salvaged(rows) if damaged else rows))
    return checker.copied


def back_up(source: Store, path: Path, damaged: bool = False) -> Copied:
    with new_file(path, "a backup", source.format) as backup:
        return copy(source, backup, damaged)


@contextmanager
def new_file(path: Path, what: str, as_format: int) -> Iterator[Store]:
    """A new SQLite file, which gets its name only when it is whole and on disk."""
    try:
        if os.path.lexists(path):
            raise BadInput(f"{path} exists already; {what} goes into a new file")
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".seinhuis-backup-") as folder:
            database = SQLiteDatabase(Path(folder, "unfinished"), write=True)
            database.name = str(path)
            with Store(database) as new:
                yield new
                database.make_one_file(as_format)
            database.path.rename(path)
        sync_folder(path.parent)
    except OSError as error:
        raise BadInput(f"{path} cannot be written: {error.strerror}") from None


class _Checker:
    def __init__(self, source: Store, lenient: bool) -> None:
        self.copied = Copied()
        self._source, self._lenient = source, lenient
        self._archived: dict[str, int] = {}

    def checked(self, rows: Iterable[Row]) -> Iterator[Row]:
        for table, row in rows:
            stream, version = str(row.originator_id), row.originator_version
            if table in (EVENTS, SNAPSHOTS) and version <= self._archived.get(stream, 0):
                continue  # it is about to be removed
            if table == MARKS:
                self._mark(row)
            elif table == EVENTS:
                self._event(stream, row)
            elif table == SNAPSHOTS and version > self._version(stream):
                self._found(self._source.database.damaged(f"event {version} of {stream} is missing"))
            elif table == SNAPSHOTS and not intact(row):
                log.warning("%s: the snapshot at version %d is damaged, and is left out", stream, version)
                continue
            yield table, row
        if self._source.format == 1:
            for site, head in self.copied.heads.items():
                yield MARKS, Mark(self._version(site), head.hash).row(site)

    def salvaged(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Past a broken page of the file, each event is asked for by itself."""
        done: dict[str, tuple[str, int]] = {}
        try:
            for table, row in rows:
                done[table] = str(row.originator_id), row.originator_version
                yield table, row
            return
        except Damaged as error:
            self._found(error)
        source = self._source
        with suppress(Damaged):
            for site in source.sites():
                yield from self._one_by_one(site, done.get(EVENTS, ("", 0)))
        for table in (SNAPSHOTS, REPLIES):
            with suppress(Damaged):
                yield from () if table in done else source.dump([table])

    def _one_by_one(self, site: str, done: tuple[str, int]) -> Iterator[Row]:
        with suppress(Damaged):
            first = done[1] + 1 if site == done[0] else 1
            for version in range(first, self._source.head(site) + 1) if site >= done[0] else ():
                with suppress(Damaged):
                    for row in self._source.rows(EVENTS, site, after=version - 1, upto=version, limit=1):
                        yield EVENTS, row

    def _version(self, site: str) -> int:
        return self.copied.heads.get(site, ChainHead(0, site)).version or 0

    def _mark(self, row: StoredEvent) -> None:
        site = str(row.originator_id).rpartition("/")[0]
        if not intact(row):
            self._found(
                self._source.database.damaged(
                    f"the mark at event {row.originator_version} of {site} was altered"
                )
            )
        elif (mark := msgspec.json.decode(row.state, type=Mark)).file:
            self._archived[site] = mark.version
            self.copied.heads[site] = ChainHead(mark.version, mark.head)

    def _event(self, site: str, row: StoredEvent) -> None:
        source, copied, version = self._source, self.copied, self._version(site) + 1
        link, stated = copied.heads.get(site, ChainHead(0, site)).hash.encode(), stated_hash(row)
        try:
            source.log.decode(site, version, row, link if stated else None)
        except Damaged as error:
            if row.originator_version <= version + 1:
                self._found(error)
            else:
                last = row.originator_version - 1
                self._found(source.database.damaged(f"events {version} to {last} of {site} are missing"))
        link = stated or hash_after(link, row)
        copied.heads[site] = ChainHead(row.originator_version, link.decode(errors="replace"))
        copied.events[site] = copied.events.get(site, 0) + 1

    def _found(self, error: Damaged) -> None:
        if not self._lenient:
            raise Damaged(f"{error}, or copy what is left with `seinhuis backup --damaged`") from None
        self.copied.faults += 1
        if len(self.copied.damage) < MAX_NAMED:
            self.copied.damage.append(error.fault)


def sync_folder(folder: Path) -> None:
    if os.name == "posix":  # elsewhere a folder cannot be opened
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
