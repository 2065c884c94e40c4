"""What a store needs of a database: tables of sealed rows, written in whole transactions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from eventsourcing.persistence import (
    AggregateRecorder,
    ConnectionUnavailableError,
    IntegrityError,
    PersistenceError,
    StoredEvent,
)

from seinhuis.common.errors import BadInput
from seinhuis.store.errors import Conflict, Damaged, Unavailable
from seinhuis.store.rows import EVENTS, MARKS, TABLES, Columns, Row

FORMAT = 3
"""Raised whenever a release writes what an earlier one cannot read."""

Page = Sequence[tuple[int, str, bytes]]
"""The version, topic and state of some events in a row."""


class Database(ABC):
    """It knows nothing of what the rows mean. Reading is safe from any thread."""

    name: str
    """The path, or the URL without its password."""
    format: int
    tables: dict[str, AggregateRecorder]
    folder: Path | None = None
    """Where else to look for archives, if they are not where they were written."""

    @abstractmethod
    def sites(self) -> list[str]:
        """The sites that have events."""

    @abstractmethod
    def insert(self, *rows: Sequence[Columns]) -> None:
        """Events, snapshots, replies and marks in one transaction, on disk when this returns."""

    @abstractmethod
    def dump(self, tables: Sequence[str] = TABLES) -> Generator[Row, None, None]:
        """Every row as it was at one instant, in order of table, stream and version."""

    @abstractmethod
    def load(self, rows: Iterable[Row]) -> None:
        """All of these rows, or none."""

    @abstractmethod
    def remove(self, table: str, site: str, upto: int, limit: int) -> int:
        """Deletes the oldest rows up to a version, once they are archived. Returns how many."""

    @abstractmethod
    def upgrade(self, migration_marks: Callable[[], list[Row]]) -> None:
        """From an earlier format, in one transaction. Format 1 is refused while one of its workers is alive.

        The marks are asked for only once no such worker can write any more.
        """

    @abstractmethod
    def close(self) -> None: ...

    def rows(
        self,
        table: str,
        stream: str,
        *,
        after: int | None = None,
        upto: int | None = None,
        limit: int,
        newest: bool = False,
    ) -> Sequence[StoredEvent]:
        """Of this database alone, not of its archives."""
        if table == MARKS and self.format == 1:
            return ()
        with self.translated():
            return self.tables[table].select_events(stream, gt=after, lte=upto, desc=newest, limit=limit)

    @contextmanager
    def translated(self) -> Iterator[None]:
        """Turns the database's errors into ours."""
        try:
            yield
        except IntegrityError:
            raise Conflict(f"store {self.name}: another worker has written to this site") from None
        except (PersistenceError, ConnectionUnavailableError) as error:
            cause = " ".join(str(error).split())
            if "malformed" in cause or "not a database" in cause:
                raise self.damaged(cause) from None
            raise Unavailable(f"store {self.name}: {cause}") from None

    def damaged(self, fault: str) -> Damaged:
        error = Damaged(f"store {self.name} is damaged: {fault}; restore a backup")
        error.fault = fault
        return error

    def page(self, site: str, after: int, upto: int | None, limit: int) -> Page:
        rows = self.rows(EVENTS, site, after=after, upto=upto, limit=limit)
        return [(row.originator_version, row.topic, row.state) for row in rows]


def check_format(name: str, found: int) -> int:
    if found > FORMAT:
        raise BadInput(
            f"store {name} has format {found}, and this Seinhuis reads up to {FORMAT}: upgrade Seinhuis"
        )
    if found < 1:
        raise Damaged(f"store {name} is damaged: it has no format version")
    return found


def tables_of(found_format: int, tables: Sequence[str] = TABLES) -> list[str]:
    return [name for name in tables if name != MARKS or found_format > 1]
