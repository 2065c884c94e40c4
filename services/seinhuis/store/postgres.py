"""The store in PostgreSQL, for any number of workers.

Sites share tables but no lock: the primary key alone orders each stream, and turns a second writer away.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import groupby

from eventsourcing.persistence import StoredEvent
from eventsourcing.postgres import PostgresAggregateRecorder, PostgresDatastore

from seinhuis.common.errors import BadInput
from seinhuis.store.connections import BoundedConnection, Connections
from seinhuis.store.postgres_url import read_url
from seinhuis.store.store import EVENTS, FORMAT, TABLES, Batch, Damaged, Row, Store, check_format, log

_OPEN_S = 8
_FORMAT_TABLE = "seinhuis_format"
_ALL_TABLES = (*TABLES, "workers", "leases")
_CREATE = f"""
    CREATE TABLE {_FORMAT_TABLE} AS SELECT {FORMAT} AS format;
    CREATE TABLE workers (
        token text PRIMARY KEY, name text NOT NULL, sites text[] NOT NULL, beat bigint NOT NULL);
    CREATE TABLE leases (
        site text PRIMARY KEY, token text NOT NULL REFERENCES workers ON DELETE CASCADE,
        since bigint NOT NULL)
"""
# One statement is one round trip, and a worker that freezes can leave no transaction open.
_INSERT = "WITH {} SELECT".format(
    ", ".join(
        f"new_{table} AS (INSERT INTO {table} "
        "SELECT * FROM unnest(%b::text[], %b::bigint[], %b::text[], %b::bytea[]))"
        for table in TABLES
    )
)
# Hops along the index: DISTINCT would read every row.
_SITES = f"""
    WITH RECURSIVE found(site) AS (
        SELECT min(originator_id) FROM {EVENTS}
        UNION ALL
        SELECT (SELECT min(originator_id) FROM {EVENTS} WHERE originator_id > site)
        FROM found WHERE site IS NOT NULL)
    SELECT site FROM found WHERE site IS NOT NULL
"""


class _Datastore(PostgresDatastore):
    """The library's recorders on our connections, whose errors its decorators do not retry."""

    def __init__(self, connections: Connections, schema: str) -> None:
        super().__init__("", "", "", "", "", schema=schema, originator_id_type="text")
        self._connections = connections

    def get_connection(self) -> AbstractContextManager[BoundedConnection]:  # type: ignore[override]
        return self._connections.borrow()

    def register_type_adapters(self) -> None:
        """Only the library's own insert needs them."""


class PostgresStore(Store):
    def __init__(self, url: str, *, write: bool) -> None:
        self.name, settings = read_url(url)
        self.connections = Connections(self.name, settings)
        try:
            with self._unhurried(_OPEN_S) as connection:
                self._open(connection, write)
        except BaseException:
            self.close()
            raise

    def sites(self) -> list[str]:
        with self.connections.borrow() as connection:
            return sorted(row["site"] for row in connection.execute(_SITES))

    def close(self) -> None:
        self.connections.close()

    def dump(self) -> Generator[Row, None, None]:
        with self._unhurried() as connection:
            connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            for table in TABLES:
                with connection.cursor(table, binary=True) as cursor:
                    cursor.itersize = 2000
                    for row in cursor.execute(f"SELECT * FROM {table} ORDER BY 1, 2"):
                        yield table, StoredEvent(**row)

    def load(self, rows: Iterable[Row]) -> None:
        with self._unhurried() as connection:
            for table, group in groupby(rows, lambda row: row[0]):
                with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                    for _, row in group:
                        copy.write_row((row.originator_id, row.originator_version, row.topic, row.state))

    def _insert(self, batch: Batch) -> None:
        columns = [
            [getattr(row, column) for row in rows]
            for rows in (batch.events, batch.snapshots, batch.replies)
            for column in ("originator_id", "originator_version", "topic", "state")
        ]
        with self.connections.borrow() as connection:
            connection.execute(_INSERT, columns)

    @contextmanager
    def _unhurried(self, within_s: float = math.inf) -> Iterator[BoundedConnection]:
        """One transaction, for work that no running site waits for."""
        with self.connections.borrow(within_s) as connection, connection.transaction():
            connection.execute("SET LOCAL statement_timeout = 0")
            if within_s == math.inf:
                connection.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            yield connection

    def _open(self, connection: BoundedConnection, write: bool) -> None:
        (server,) = connection.execute("SELECT current_schema() AS schema, current_setting('fsync') AS fsync")
        if not server["schema"]:
            raise BadInput(f"store {self.name}: this user's search_path has no schema that it may use")
        datastore = _Datastore(self.connections, server["schema"])
        recorders = {name: PostgresAggregateRecorder(datastore, events_table_name=name) for name in TABLES}
        self.tables = dict(recorders)
        if write:
            # Workers that start together must not both create the tables.
            connection.execute("SELECT pg_advisory_xact_lock(hashtext('seinhuis'))")
            if server["fsync"] == "off":
                log.warning("store %s: the server has fsync off, so a power cut can lose events", self.name)
        if self._inspect(connection):
            return
        if not write:
            raise BadInput(f"there is no store at {self.name}")
        for name, recorder in recorders.items():
            recorder._create_table(connection.cursor())
            connection.execute(f"ALTER TABLE {name} ALTER topic SET NOT NULL, ALTER state SET NOT NULL")
        connection.execute(_CREATE)

    def _inspect(self, connection: BoundedConnection) -> bool:
        """False if there is no store yet."""
        listed = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        tables = {row["tablename"] for row in listed}
        if _FORMAT_TABLE not in tables:
            if taken := sorted(tables.intersection(_ALL_TABLES)):
                raise BadInput(f"{self.name} has a table {taken[0]}, but is no Seinhuis store")
            return False
        (found,) = connection.execute(f"SELECT coalesce(max(format), 0) AS format FROM {_FORMAT_TABLE}")
        check_format(self.name, found["format"])
        if gone := [name for name in _ALL_TABLES if name not in tables]:
            raise Damaged(f"store {self.name} is damaged: the table {gone[0]} is gone; restore a backup")
        return True
