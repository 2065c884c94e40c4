"""Connections to PostgreSQL that never keep a caller waiting, whatever the server does.

A frozen server still accepts connections and acknowledges packets, so no timeout of the server's or of
TCP's fires: the clock has to be ours. Connecting, which may also hang on a name server, has its own thread.
"""

import math
import selectors
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.rows import DictRow, dict_row

from seinhuis.store.errors import Conflict, Damaged, Unavailable

ANSWER_S = 1.3
_RETRY_S = 0.2
"""How long a caller waits for a server that failed last time. The attempt itself goes on."""
_MAX_IDLE = 4
_SESSION = """
    SELECT set_config('statement_timeout', '1200', false),
           set_config('idle_in_transaction_session_timeout', '5000', false),
           set_config('default_transaction_isolation', 'read committed', false),
           CASE current_setting('synchronous_commit') WHEN 'off'  -- every other value waits for the disk
               THEN set_config('synchronous_commit', 'on', false) END
"""
T = TypeVar("T")


class BoundedConnection(psycopg.Connection[DictRow]):
    """Closes itself when an answer is not there by the deadline."""

    deadline = math.inf

    def wait(self, gen: PQGen[T], *args: Any, **kwargs: Any) -> T:
        try:
            return super().wait(self._in_time(gen), *args, **kwargs)
        except TimeoutError:
            self.close()
            raise psycopg.OperationalError("the server does not answer") from None

    def _in_time(self, gen: PQGen[T]) -> PQGen[T]:
        try:
            state = next(gen)
            while time.monotonic() < self.deadline:  # psycopg comes by every 0.1 s
                state = gen.send((yield state))
        except StopIteration as done:
            result: T = done.value
            return result
        raise TimeoutError

    def hung_up(self) -> bool:
        """An idle connection has nothing to read, unless the server has said goodbye."""
        with selectors.DefaultSelector() as selector:
            selector.register(self, selectors.EVENT_READ)
            return bool(selector.select(0))


class Connections:
    """A small pool, for any thread. Unlike psycopg's it does not back off, and it says why it failed."""

    def __init__(self, name: str, settings: str) -> None:
        self.name = name
        self.settings = settings
        self._lock = threading.Lock()
        self._idle: list[BoundedConnection] = []
        self._attempt: Future[None] | None = None
        self._fault = ""
        self._closed = False

    @contextmanager
    def borrow(self, within_s: float = ANSWER_S) -> Iterator[BoundedConnection]:
        """In autocommit. All that is done with it ends within this time, or raises Unavailable."""
        deadline = time.monotonic() + within_s
        connection = self._take(deadline)
        connection.deadline = deadline
        try:
            yield connection
        except psycopg.Error as error:
            if connection.closed:
                self._fault = _cause(error)
                self._drop_idle()
            raise self._ours(error) from None
        finally:
            self._give(connection)

    def close(self) -> None:
        self._closed = True
        self._drop_idle()

    def _ours(self, error: psycopg.Error) -> Exception:
        if isinstance(error, psycopg.errors.UniqueViolation):
            return Conflict(f"store {self.name}: another worker has written to this site")
        if isinstance(error, psycopg.errors.DataCorrupted | psycopg.errors.IndexCorrupted):
            return Damaged(f"store {self.name} is damaged: {_cause(error)}; restore a backup")
        return Unavailable(f"store {self.name}: {_cause(error)}")

    def _take(self, deadline: float) -> BoundedConnection:
        if self._fault:
            deadline = min(deadline, time.monotonic() + _RETRY_S)
        while not self._closed:
            with self._lock:
                while self._idle:
                    if not (connection := self._idle.pop()).hung_up():
                        return connection
                    connection.close()
                if self._attempt is None or self._attempt.done():
                    self._attempt = Future()
                    threading.Thread(target=self._connect, args=[self._attempt], daemon=True).start()
                attempt = self._attempt
            left_s = deadline - time.monotonic()
            if left_s <= 0 or not wait([attempt], min(left_s, threading.TIMEOUT_MAX)).done:
                self._fault = self._fault or "the server does not answer"
            elif not attempt.exception():
                continue
            raise Unavailable(f"store {self.name}: {self._fault}")
        raise Unavailable(f"store {self.name} is closed")

    def _connect(self, attempt: Future[None]) -> None:
        connection = None
        try:
            connection = BoundedConnection.connect(
                # Left to itself, a SQL_ASCII database would give its text as bytes.
                self.settings,
                autocommit=True,
                row_factory=dict_row,
                client_encoding="UTF8",
            )
            connection.deadline = time.monotonic() + 2 * ANSWER_S
            connection.execute(_SESSION)
        except Exception as error:  # whatever it is, the caller must hear of it
            if connection:
                connection.close()
            self._fault = _cause(error)
            attempt.set_exception(error)
        else:
            self._fault = ""
            self._give(connection)
            attempt.set_result(None)

    def _give(self, connection: BoundedConnection) -> None:
        with self._lock:
            sound = connection.pgconn.transaction_status == psycopg.pq.TransactionStatus.IDLE
            if sound and not self._closed and len(self._idle) < _MAX_IDLE:
                self._idle.append(connection)
            else:
                connection.close()

    def _drop_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


def _cause(error: Exception) -> str:
    return " ".join(str(error).partition("\n")[0].removeprefix("connection failed: ").split())
