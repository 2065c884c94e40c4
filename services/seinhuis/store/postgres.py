"""The store in PostgreSQL, for any number of workers.

Sites share tables but no lock: the primary key alone orders each stream, and turns a second writer away.
"""

import logging
import math
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import groupby

from eventsourcing.persistence import StoredEvent
from eventsourcing.postgres import PostgresAggregateRecorder, PostgresDatastore

from seinhuis.common.errors import BadInput
from seinhuis.store.connections import BoundedConnection, Connections
from seinhuis.store.database import FORMAT, Database, check_format, tables_of
from seinhuis.store.postgres_url import read_url
from seinhuis.store.rows import EVENTS, MARKS, REPLIES, SNAPSHOTS, TABLES, Columns, Row, columns

FORMAT_1_DEAD_S = 6.0
"""A worker of format 1 that has not beaten for this long has given its sites up."""
_OPEN_S = 8
_ONE_AT_A_TIME = "SELECT pg_advisory_xact_lock(hashtext('seinhuis'))"
"""For workers that start together, which must not both create or migrate the tables."""
_FORMAT_TABLE = "seinhuis_format"
_ALL_TABLES = (*TABLES, "workers", "leases")
_CREATE = f"""
    CREATE TABLE {_FORMAT_TABLE} AS SELECT {FORMAT} AS format;
    CREATE TABLE workers (
        token text PRIMARY KEY, name text NOT NULL, sites text[] NOT NULL, beat bigint NOT NULL,
        about text NOT NULL);
    CREATE TABLE leases (
        site text PRIMARY KEY, token text NOT NULL REFERENCES workers ON DELETE CASCADE,
        since bigint NOT NULL)
"""
# A frozen worker of format 1 may wake up. It cannot beat without the new column, so it gets no lease.
_FROM_FORMAT_1 = """
    DELETE FROM workers;
    ALTER TABLE workers ADD about text NOT NULL
"""
# One statement is one round trip, and a worker that freezes can leave no transaction open.
_INSERT = "WITH {} SELECT".format(
    ", ".join(
        f"new_{table} AS (INSERT INTO {table} "
        "SELECT * FROM unnest(%b::text[], %b::bigint[], %b::text[], %b::bytea[]))"
        for table in (EVENTS, SNAPSHOTS, REPLIES, MARKS)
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

log = logging.getLogger("seinhuis")


class _Datastore(PostgresDatastore):
    """The library's recorders on our connections, whose errors its decorators do not retry."""

    def __init__(self, connections: Connections, schema: str) -> None:
        super().__init__("", "", "", "", "", schema=schema, originator_id_type="text")
        self._connections = connections

    def get_connection(self) -> AbstractContextManager[BoundedConnection]:  # type: ignore[override]
        return self._connections.borrow()

    def register_type_adapters(self) -> None:
        """Only the library's own insert needs them."""


class PostgresDatabase(Database):
    def __init__(self, url: str, *, write: bool) -> None:
        self.format = FORMAT
        self.name, settings = read_url(url)
        self.connections = Connections(self.name, settings)
        try:
            with self._long_transaction(_OPEN_S) as connection:
                self._open(connection, write)
        except BaseException:
            self.close()
            raise

    def sites(self) -> list[str]:
        with self.connections.borrow() as connection:
            return sorted(row["site"] for row in connection.execute(_SITES))

    def close(self) -> None:
        self.connections.close()

    def dump(self, tables: Sequence[str] = TABLES) -> Generator[Row, None, None]:
        with self._long_transaction() as connection:
            connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            for table in tables_of(self.format, tables):
                with connection.cursor(table, binary=True) as cursor:
                    cursor.itersize = 2000
                    for row in cursor.execute(f"SELECT * FROM {table} ORDER BY 1, 2"):
                        yield table, StoredEvent(**row)

    def load(self, rows: Iterable[Row]) -> None:
        with self._long_transaction() as connection:
            _copy_in(connection, rows)

    def remove(self, table: str, site: str, upto: int, limit: int) -> int:
        rows = self.rows(table, site, upto=upto, limit=limit)
        if rows:
            with self._long_transaction() as connection:
                connection.execute(
                    f"DELETE FROM {table} WHERE originator_id = %s AND originator_version BETWEEN %s AND %s",
                    [site, rows[0].originator_version, rows[-1].originator_version],
                )
        return len(rows)

    def upgrade(self, migration_marks: Callable[[], list[Row]]) -> None:
        with self._long_transaction() as connection:
            connection.execute(_ONE_AT_A_TIME)
            self._inspect(connection)
            if self.format == 1:
                self._wait_for_the_old_workers(connection)
                marks = migration_marks()
                self._create(connection, MARKS)
                _copy_in(connection, marks)
                connection.execute(_FROM_FORMAT_1)
            # Workers of format 2 may go on. They refuse a site once it has rules of a later engine.
            connection.execute(f"UPDATE {_FORMAT_TABLE} SET format = {FORMAT}")
        self.format = FORMAT

    def _wait_for_the_old_workers(self, connection: BoundedConnection) -> None:
        """A worker that was killed leaves its row behind, so only time tells it from one that lives."""
        seen, until = _beats(connection), time.monotonic() + FORMAT_1_DEAD_S
        if seen:
            log.warning("store %s has format 1: making sure that its workers have stopped", self.name)
        while (now := _beats(connection)) and now <= seen and time.monotonic() < until:
            time.sleep(0.1)
        if now <= seen:
            connection.execute("LOCK TABLE workers")  # none joins from here on
            now = _beats(connection)
        if alive := sorted(name for name, _, _ in now - seen):
            raise BadInput(
                f"store {self.name} has format 1, and worker {alive[0]} of an earlier release is serving it."
                " Stop every worker first: this one upgrade cannot be rolled"
            )

    def insert(self, *rows: Sequence[Columns]) -> None:
        arrays = [[row[column] for row in some] for some in rows for column in range(4)]
        with self.connections.borrow() as connection:
            connection.execute(_INSERT, arrays)

    @contextmanager
    def _long_transaction(self, within_s: float = math.inf) -> Iterator[BoundedConnection]:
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
        self._recorders = {
            name: PostgresAggregateRecorder(datastore, events_table_name=name) for name in TABLES
        }
        self.tables = dict(self._recorders)
        if write and server["fsync"] == "off":
            log.warning("store %s: the server has fsync off, so a power cut can lose events", self.name)
        if self._inspect(connection):
            return
        if not write:
            raise BadInput(f"there is no store at {self.name}")
        connection.execute(_ONE_AT_A_TIME)
        if not self._inspect(connection):
            self._create(connection, *TABLES)
            connection.execute(_CREATE)

    def _create(self, connection: BoundedConnection, *tables: str) -> None:
        for name in tables:
            recorder = self._recorders[name]
            connection.execute(recorder.sql_create_statements[recorder.create_table_statement_index])
            connection.execute(f"ALTER TABLE {name} ALTER topic SET NOT NULL, ALTER state SET NOT NULL")

    def _inspect(self, connection: BoundedConnection) -> bool:
        """False if there is no store yet."""
        if _FORMAT_TABLE not in (tables := _listed(connection)):
            if taken := sorted(tables.intersection(_ALL_TABLES)):
                raise BadInput(f"{self.name} has a table {taken[0]}, but is no Seinhuis store")
            return False
        (found,) = connection.execute(f"SELECT coalesce(max(format), 0) AS format FROM {_FORMAT_TABLE}")
        self.format = check_format(self.name, found["format"])
        tables = _listed(connection)  # another worker may just have migrated it
        if gone := [name for name in tables_of(self.format, _ALL_TABLES) if name not in tables]:
            raise self.damaged(f"the table {gone[0]} is gone")
        return True


def _copy_in(connection: BoundedConnection, rows: Iterable[Row]) -> None:
    for table, group in groupby(rows, lambda row: row[0]):
        with connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for _, row in group:
                copy.write_row(columns(row))


def _listed(connection: BoundedConnection) -> set[str]:
    listed = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
    return {row["tablename"] for row in listed}


def _beats(connection: BoundedConnection) -> set[tuple[str, str, int]]:
    return {(row["name"], row["token"], row["beat"]) for row in connection.execute("SELECT * FROM workers")}
