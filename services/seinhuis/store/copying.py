"""A whole store into another: a backup, or a move to PostgreSQL. What is copied is checked on the way."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from seinhuis.common.errors import BadInput
from seinhuis.store.sqlite import SQLiteStore
from seinhuis.store.store import EVENTS, SNAPSHOTS, Damaged, Row, Store, intact, log


def copy(source: Store, destination: Store) -> Counter[str]:
    """All or nothing. Returns the number of events of each site."""
    if both := sorted(set(source.sites()) & set(destination.sites())):
        raise BadInput(f"store {destination.name} already has {', '.join(both)}; nothing was copied")
    heads: Counter[str] = Counter()
    with closing(source.dump()) as rows:
        destination.load(_checked(source, rows, heads))
    return heads


def back_up(source: Store, path: Path) -> Counter[str]:
    """Into a new SQLite file, which gets its name only when it is whole and on disk."""
    try:
        if os.path.lexists(path):
            raise BadInput(f"{path} exists already; a backup goes into a new file")
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".seinhuis-backup-") as folder:
            with SQLiteStore(Path(folder, "unfinished"), write=True) as backup:
                backup.name = str(path)
                heads = copy(source, backup)
                backup.fold()
            backup.path.rename(path)
        _sync(path.parent)
    except OSError as error:
        raise BadInput(f"{path} cannot be written: {error.strerror}") from None
    return heads


def _checked(source: Store, rows: Iterable[Row], heads: Counter[str]) -> Iterator[Row]:
    for table, row in rows:
        stream, version = str(row.originator_id), row.originator_version
        if table == EVENTS:
            heads[stream] += 1
            source.decode(stream, heads[stream], row)
        elif table == SNAPSHOTS and version > heads[stream]:
            raise Damaged(f"store {source.name} is damaged: event {version} of {stream} is missing")
        elif table == SNAPSHOTS and not intact(row):
            log.warning("%s: the snapshot at version %d is damaged, and is left out", stream, version)
            continue
        yield table, row


def _sync(folder: Path) -> None:
    if os.name == "posix":  # elsewhere a folder cannot be opened
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
