"""Connections to a SQLite file. A reader's change nothing, and need no disk that can be written.

SQLite reads a file in WAL mode through two files beside it, which it would create. Where there is no WAL,
nobody has the store open and all of it is in the one file, so it is opened as *immutable*, which takes no
locks and makes no files. A writer may come at any time, so such a read counts only if the file is still as
it was afterwards; from then on it is read in the ordinary way.
"""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eventsourcing.persistence import OperationalError
from eventsourcing.sqlite import SQLiteConnection, SQLiteDatastore

_BUSY_S = 1
_MAX_IDLE = 5
_NO_ROOM_FOR_INDEX = (sqlite3.SQLITE_IOERR_SHMOPEN, sqlite3.SQLITE_IOERR_SHMSIZE)
_Stamp = tuple[int, int, int] | None


class Overtaken(OperationalError):
    """A writer came while the file was read as immutable. Reading again will do."""


class Datastore(SQLiteDatastore):
    """The library's own connections leave `synchronous` to SQLite's build, and switch any file to WAL."""

    def __init__(self, path: Path, write: bool) -> None:
        super().__init__(str(path), originator_id_type="text")
        self._path = Path(os.path.realpath(path))
        self._write = write
        self._idle: list[tuple[SQLiteConnection, _Stamp]] = []
        self._closed = False

    @contextmanager
    def get_connection(self, *, commit: bool) -> Iterator[SQLiteConnection]:
        connection, stamp = self._take()
        try:
            yield connection
        finally:
            if self._closed or len(self._idle) >= _MAX_IDLE:
                connection.close()
            else:
                self._idle.append((connection, stamp))
            if stamp and stamp != self._at_rest():
                raise Overtaken("a service has just started on it; try again")

    def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop()[0].close()
        super().close()

    def connect(self) -> tuple[sqlite3.Connection, _Stamp]:
        """With the file's stamp, if the connection is good only for as long as that stays."""
        stamp = None if self._write else self._at_rest()
        how = "mode=rwc" if self._write else "mode=ro&immutable=1" if stamp else "mode=ro"
        try:
            return self._connect(how), stamp
        except sqlite3.OperationalError as error:
            # A WAL was left on a disk that is full or cannot be written. Its index is then kept in memory.
            no_index = error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY)
            no_index |= error.sqlite_errorcode in _NO_ROOM_FOR_INDEX
            if self._write or not no_index or os.name != "posix":
                raise
            return self._connect("mode=ro&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE"), None

    def _connect(self, how: str, *first: str) -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{self._path.as_uri()}?{how}",
            uri=True,
            check_same_thread=False,
            isolation_level=None,
            timeout=_BUSY_S,
        )
        try:
            # `fullfsync` is for macOS, to get past the drive's cache too.
            for pragma in (*first, "PRAGMA synchronous = FULL", "PRAGMA fullfsync = ON"):
                connection.execute(pragma)
        except BaseException:
            connection.close()
            raise
        connection.text_factory = lambda text: text.decode(errors="replace")  # for the checksum to judge
        connection.row_factory = sqlite3.Row
        return connection

    def _take(self) -> tuple[SQLiteConnection, _Stamp]:
        while not self._closed:
            try:
                connection, stamp = self._idle.pop()
            except IndexError:
                try:
                    made, stamp = self.connect()
                except sqlite3.Error as error:
                    raise OperationalError(error) from error
                return SQLiteConnection(made, max_age=None), stamp
            if not stamp or stamp == self._at_rest():
                return connection, stamp
            connection.close()
        raise OperationalError("it is closed")

    def _at_rest(self) -> _Stamp:
        """What tells whether the file has changed; None if it is in use, or a crash left more beside it."""
        try:
            if os.path.exists(f"{self._path}-wal") or os.path.exists(f"{self._path}-journal"):
                return None
            found = self._path.stat()
        except OSError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns
