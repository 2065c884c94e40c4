"""The store as one SQLite file, with one writer and any number of readers."""

import os
import sqlite3
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from itertools import starmap
from pathlib import Path
from uuid import UUID

from eventsourcing.persistence import StoredEvent
from eventsourcing.sqlite import (
    SQLiteAggregateRecorder,
    SQLiteConnection,
    SQLiteConnectionPool,
    SQLiteDatastore,
)

from seinhuis.common.errors import BadInput
from seinhuis.store.store import (
    EVENTS,
    FORMAT,
    TABLES,
    Batch,
    Damaged,
    Row,
    Store,
    Unavailable,
    check_format,
    light_row,
)

APPLICATION_ID = int.from_bytes(b"Sein")
CHECKED_UP_TO_BYTES = 16 * 2**20
"""A larger file is checked only where it is read, so that starting does not slow down with its size."""
_BUSY_S = 1
_NO_END = 2**63 - 1


class _SyncedPool(SQLiteConnectionPool):
    """The library's own connections leave `synchronous` to SQLite's build, and switch any file to WAL."""

    def _create_connection(self) -> SQLiteConnection:
        connection = sqlite3.connect(
            self.db_name, uri=True, check_same_thread=False, isolation_level=None, timeout=_BUSY_S
        )
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA fullfsync = ON")  # macOS: past the drive's cache too
        connection.text_factory = lambda text: text.decode(errors="replace")  # for the checksum to judge
        return SQLiteConnection(connection, max_age=None)


class _Recorder(SQLiteAggregateRecorder):
    """Reads rows at half the cost, which is a quarter of a rebuild."""

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[StoredEvent]:
        query = f"{self.select_events_statement} AND originator_version > ? AND originator_version <= ?"
        query += f" ORDER BY originator_version {'DESC' if desc else 'ASC'} LIMIT ?"
        bounds = gt or 0, _NO_END if lte is None else lte, _NO_END if limit is None else limit
        with self.datastore.transaction(commit=False) as cursor:
            cursor.execute(query, (originator_id, *bounds))
            return list(starmap(light_row, cursor.fetchall()))


class SQLiteStore(Store):
    def __init__(self, path: Path, *, write: bool) -> None:
        self.path = path
        self.name = str(path)
        self._writer_lock: sqlite3.Connection | None = None
        try:
            self._prepare(write)
            self._connect(write)
        except BaseException:
            self._unlock()
            raise

    def _connect(self, write: bool) -> None:
        self.datastore = SQLiteDatastore(self._uri(write), originator_id_type="text")
        self.datastore.pool = _SyncedPool(db_name=self._uri(write), max_overflow=60)
        self._recorders = {name: _Recorder(self.datastore, name) for name in TABLES}
        self.tables = dict(self._recorders)
        if write:
            self._create()

    def sites(self) -> list[str]:
        found = [""]
        with self.translated(), self.datastore.transaction(commit=False) as cursor:
            while True:  # hop along the index: DISTINCT would read every row
                cursor.execute(f"SELECT min(originator_id) FROM {EVENTS} WHERE originator_id > ?", found[-1:])
                if (site := cursor.fetchone()[0]) is None:
                    return found[1:]
                found.append(site)

    def close(self) -> None:
        self.datastore.close()
        self._unlock()

    def dump(self) -> Generator[Row, None, None]:
        with self.translated(), self.datastore.transaction(commit=False) as cursor:
            for table in TABLES:
                cursor.execute(f"SELECT * FROM {table} ORDER BY 1, 2")
                while row := cursor.fetchone():
                    yield table, StoredEvent(*row)

    def load(self, rows: Iterable[Row]) -> None:
        with self.translated(), self.datastore.transaction(commit=True) as cursor:
            for table, row in rows:
                self._recorders[table]._insert_events(cursor, [row])

    def keep_writers_out(self) -> None:
        """For a reader, until `close`. Where no lock can be made, as on a read-only disk, no service runs."""
        path = Path(os.path.realpath(self.path))
        if os.access(path.parent, os.W_OK) or Path(f"{path}.lock").exists():
            self._lock()

    def fold(self) -> None:
        """Leaves all in the one file, which can then be moved, or read from a read-only disk."""
        self.datastore.close()
        try:
            with closing(sqlite3.connect(self._uri(True), uri=True)) as connection:
                connection.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            raise Unavailable(f"store {self.name}: {error}") from None

    def _insert(self, batch: Batch) -> None:
        with self.datastore.transaction(commit=True) as cursor:
            for table, rows in zip(TABLES, (batch.events, batch.snapshots, batch.replies), strict=True):
                if rows:
                    self._recorders[table]._insert_events(cursor, rows)

    def _uri(self, write: bool) -> str:
        return f"{self.path.absolute().as_uri()}?mode={'rwc' if write else 'ro'}"

    def _prepare(self, write: bool) -> None:
        try:
            if self.path.is_dir():
                raise BadInput(f"store {self.name} is a folder; give the path of a file in it")
            exists = self.path.exists() and self._inspect(thorough=write)
            if not exists and not write:
                raise BadInput(f"there is no store at {self.name}")
            if write:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._lock()
                with closing(sqlite3.connect(self._uri(write), uri=True)) as connection:
                    connection.execute("PRAGMA journal_mode = WAL")
        except OSError as error:
            raise BadInput(f"store {self.name} cannot be opened: {error.strerror}") from None
        except sqlite3.OperationalError as error:
            raise BadInput(f"store {self.name} cannot be opened: {error}") from None
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise Damaged(f"store {self.name} is damaged, or is no Seinhuis store: {error}") from None

    def _inspect(self, thorough: bool) -> bool:
        """Looks without writing, so that a file we refuse is left as it is. False if it is still empty."""
        with closing(sqlite3.connect(self._uri(False), uri=True)) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            if not tables and not application:
                return False
            if application != APPLICATION_ID:
                raise BadInput(f"{self.name} is a SQLite file, but no Seinhuis store")
            check_format(self.name, connection.execute("PRAGMA user_version").fetchone()[0])
            faults = [f"the table {name} is gone" for name in TABLES if name not in tables]
            if thorough and self.path.stat().st_size <= CHECKED_UP_TO_BYTES:
                faults += [fault for (fault,) in connection.execute("PRAGMA quick_check(1)") if fault != "ok"]
            if faults:
                raise Damaged(
                    f"store {self.name} is damaged: {' '.join(faults[0].split())}; restore a backup"
                )
        return True

    def _create(self) -> None:
        with self.translated(), self.datastore.transaction(commit=True) as cursor:
            cursor.execute("PRAGMA application_id")
            if cursor.fetchone()[0] != APPLICATION_ID:
                for recorder in self._recorders.values():
                    recorder._create_table(cursor)
                cursor.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                cursor.execute(f"PRAGMA user_version = {FORMAT}")

    def _lock(self) -> None:
        """A transaction on an empty file beside the store: a portable lock that dies with its process."""
        beside = f"{os.path.realpath(self.path)}.lock"
        try:
            self._writer_lock = sqlite3.connect(
                beside, timeout=0, isolation_level=None, check_same_thread=False
            )
            self._writer_lock.execute("PRAGMA journal_mode = OFF")
            self._writer_lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise BadInput(f"store {self.name} is being served by another process") from None
            raise BadInput(f"store {self.name} cannot be opened: {error}") from None

    def _unlock(self) -> None:
        if self._writer_lock:
            self._writer_lock.close()
