"""The store as one SQLite file, with one writer and any number of readers."""

import os
import sqlite3
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any

from eventsourcing.persistence import StoredEvent
from eventsourcing.sqlite import SQLiteAggregateRecorder, SQLiteCursor

from seinhuis.common.errors import BadInput
from seinhuis.store.database import FORMAT, Database, Page, check_format, tables_of
from seinhuis.store.errors import Damaged, Unavailable
from seinhuis.store.rows import EVENTS, MARKS, REPLIES, SNAPSHOTS, TABLES, Columns, Row, columns
from seinhuis.store.sqlite_connections import Datastore, Overtaken

APPLICATION_ID = int.from_bytes(b"Sein")
CHECKED_UP_TO_BYTES = 16 * 2**20
"""A larger file is checked only where it is read, so that starting does not slow down with its size."""
_ROWS_AT_ONCE = 100
_PAGES_AT_ONCE = 1000
_NO_END = 2**63 - 1


class _Recorder(SQLiteAggregateRecorder):
    def select_events(self, *arguments: Any, **bounds: Any) -> Sequence[StoredEvent]:
        with suppress(Overtaken):
            return super().select_events(*arguments, **bounds)
        return super().select_events(*arguments, **bounds)


class SQLiteDatabase(Database):
    """One that is opened `beside` the writer takes no lock, and may add marks and remove what is archived."""

    def __init__(self, path: Path, *, write: bool = False, beside: bool = False) -> None:
        self.path, self.folder, self.name = path, path.absolute().parent, str(path)
        self.format = FORMAT
        self._writer_lock: sqlite3.Connection | None = None
        self.datastore = Datastore(path, write or beside)
        self._recorders = {name: _Recorder(self.datastore, name) for name in TABLES}
        self.tables = dict(self._recorders)
        try:
            self._prepare(write)
        except BaseException:
            self.close()
            raise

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
        if self._writer_lock:
            self._writer_lock.close()

    def dump(self, tables: Sequence[str] = TABLES) -> Generator[Row, None, None]:
        with self.translated(), self.datastore.transaction(commit=False) as cursor:
            for table in tables_of(self.format, tables):
                cursor.execute(f"SELECT * FROM {table} ORDER BY 1, 2")
                while row := cursor.fetchone():
                    yield table, StoredEvent(*row)

    def load(self, rows: Iterable[Row]) -> None:
        with self.translated(), self.datastore.transaction(commit=True) as cursor:
            for table, group in groupby(rows, lambda row: row[0]):
                self._write(cursor, table, (columns(row) for _, row in group))

    def remove(self, table: str, site: str, upto: int, limit: int) -> int:
        rows = self.rows(table, site, upto=upto, limit=limit)
        if rows:
            with self.translated(), self.datastore.transaction(commit=True) as cursor:
                statement = f"DELETE FROM {table} WHERE originator_id = ? AND originator_version <= ?"
                cursor.execute(statement, (site, rows[-1].originator_version))
                cursor.execute("PRAGMA freelist_count")
                for _ in range(
                    min(cursor.fetchone()[0], _PAGES_AT_ONCE)
                ):  # Python lets it free one at a time
                    cursor.execute("PRAGMA incremental_vacuum(1)")
        return len(rows)

    def upgrade(self, migration_marks: Callable[[], list[Row]]) -> None:
        """An earlier release's worker holds the same lock as this one does, so there is none."""
        marks = migration_marks() if self.format == 1 else []
        with self.translated(), self.datastore.transaction(commit=True) as cursor:
            if self.format == 1:
                self._create(cursor, MARKS)
                self._write(cursor, MARKS, (columns(row) for _, row in marks))
            cursor.execute(f"PRAGMA user_version = {FORMAT}")
        self.format = FORMAT

    def keep_writers_out(self) -> None:
        """For a reader, until `close`. Where no lock can be made, as on a read-only disk, no service runs."""
        path = Path(os.path.realpath(self.path))
        if os.access(path.parent, os.W_OK) or Path(f"{path}.lock").exists():
            self._lock()

    def make_one_file(self, as_format: int = FORMAT) -> None:
        """Moves the WAL into the file, so that it stands alone. A copy keeps the format of its source."""
        self.datastore.close()
        try:
            with closing(self.datastore.connect()[0]) as connection:
                if as_format == 1:
                    connection.execute(f"DROP TABLE {MARKS}")
                connection.execute(f"PRAGMA user_version = {as_format}")
                connection.execute("PRAGMA journal_mode = DELETE")
        except sqlite3.Error as error:
            raise Unavailable(f"store {self.name}: {error}") from None

    def page(self, site: str, after: int, upto: int | None, limit: int) -> Page:
        """Past the recorder, whose `StoredEvent` for each row would make a rebuild half as slow again."""
        query = f"""SELECT originator_version, topic, state FROM {EVENTS}
            WHERE originator_id = ? AND originator_version > ? AND originator_version <= ?
            ORDER BY 1 LIMIT ?"""
        bounds = after, _NO_END if upto is None else upto
        with self.translated(), suppress(Overtaken), self.datastore.transaction(commit=False) as cursor:
            cursor.sqlite_cursor.row_factory = None
            cursor.execute(query, (site, *bounds, limit))
            page: Page = cursor.fetchall()
            return page
        return super().page(site, after, upto, limit)

    def insert(self, *rows: Sequence[Columns]) -> None:
        """A recorder's own insert is a transaction for each table, and a turn must be one."""
        with self.datastore.transaction(commit=True) as cursor:
            for table, some in zip((EVENTS, SNAPSHOTS, REPLIES, MARKS), rows, strict=True):
                if some:
                    self._write(cursor, table, some)

    def _write(self, cursor: SQLiteCursor, table: str, rows: Iterable[Columns]) -> None:
        """Many rows to a statement, since after each one this thread must wait for the interpreter."""
        statement, waiting = self._recorders[table].insert_events_statement, iter(rows)
        while some := [*islice(waiting, _ROWS_AT_ONCE)]:
            cursor.execute(statement + ",(?,?,?,?)" * (len(some) - 1), [*chain.from_iterable(some)])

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
                with closing(self.datastore.connect()[0]) as connection:
                    if not exists:  # so that `archive` can give room back; it cannot be set later
                        connection.execute("PRAGMA auto_vacuum = INCREMENTAL")
                    connection.execute("PRAGMA journal_mode = WAL")
                # Until the lock was ours, another process may have made the store or migrated it.
                if not self._inspect(thorough=False):
                    with self.translated(), self.datastore.transaction(commit=True) as cursor:
                        self._create(cursor, *TABLES)
                # This connection stays open, and its WAL tells readers that there is a writer.
                self.rows(EVENTS, "", limit=1)
        except OSError as error:
            raise BadInput(f"store {self.name} cannot be opened: {error.strerror}") from None
        except sqlite3.OperationalError as error:
            raise BadInput(f"store {self.name} cannot be opened: {error}") from None
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            raise Damaged(f"store {self.name} is damaged, or is no Seinhuis store: {error}") from None

    def _inspect(self, thorough: bool) -> bool:
        """Looks without writing, so that a file we refuse is left as it is. False if it is still empty."""
        with closing(Datastore(self.path, write=False).connect()[0]) as connection:
            tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
            (application,) = connection.execute("PRAGMA application_id").fetchone()
            if not tables and not application:
                return False
            if application != APPLICATION_ID:
                raise BadInput(f"{self.name} is a SQLite file, but no Seinhuis store")
            self.format = check_format(self.name, connection.execute("PRAGMA user_version").fetchone()[0])
            faults = [f"the table {name} is gone" for name in tables_of(self.format) if name not in tables]
            if thorough and self.path.stat().st_size <= CHECKED_UP_TO_BYTES:
                faults += [fault for (fault,) in connection.execute("PRAGMA quick_check(1)") if fault != "ok"]
            if faults:
                raise self.damaged(" ".join(faults[0].split()))
        return True

    def _create(self, cursor: SQLiteCursor, *tables: str) -> None:
        for table in tables:
            for statement in self._recorders[table].create_table_statements:
                cursor.execute(statement)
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
