"""Events, snapshots and replies in three tables, whichever database holds them."""

import logging
import zlib
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import TracebackType
from typing import Self, cast

import msgspec
from eventsourcing.persistence import (
    AggregateRecorder,
    ConnectionUnavailableError,
    IntegrityError,
    PersistenceError,
    StoredEvent,
)

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Reply

FORMAT = 1
"""Raised whenever a release writes what an earlier one cannot read."""
SNAPSHOT_EVERY = 1000
PAGE = 1000
TABLES = EVENTS, SNAPSHOTS, REPLIES = "stored_events", "snapshots", "replies"
Row = tuple[str, StoredEvent]
"""A row and its table."""

log = logging.getLogger("seinhuis")
_encode = msgspec.json.Encoder().encode
_decode_event = msgspec.json.Decoder(Event).decode
_decode_picture = msgspec.json.Decoder(SiteState).decode


class Unavailable(BadInput):
    """The store cannot be reached or written just now. It may recover."""


class Conflict(Unavailable):
    """Another writer has these versions already."""


class Damaged(BadInput):
    """What the store holds is not what was written."""


class _LightRow(msgspec.Struct, frozen=True, gc=False):
    originator_id: str
    originator_version: int
    topic: str
    state: bytes


light_row = cast(type[StoredEvent], _LightRow)
"""A `StoredEvent` in all but class. The library's own takes ten times as long to make."""


def sealed(stream: str, version: int, state: bytes) -> StoredEvent:
    """A row whose topic is the checksum of its JSON. No Python class path is stored, so none can go stale."""
    return light_row(stream, version, f"{zlib.crc32(state):08x}", state)


def intact(row: StoredEvent) -> bool:
    return isinstance(row.state, bytes) and row.topic == f"{zlib.crc32(row.state):08x}"


@dataclass
class Batch:
    """The rows of one transaction, for any number of sites."""

    events: list[StoredEvent] = field(default_factory=list)
    snapshots: list[StoredEvent] = field(default_factory=list)
    replies: list[StoredEvent] = field(default_factory=list)

    def add(
        self, site: str, events: Sequence[Event], site_state: SiteState, replies: Sequence[Reply] = ()
    ) -> None:
        """`site_state` is the state after the last of the events."""
        self.events += [sealed(site, event.version, _encode(event)) for event in events]
        self.replies += [sealed(f"{site}/{reply.id}", 1, _encode(reply)) for reply in replies]
        if events and (events[0].version - 1) // SNAPSHOT_EVERY != site_state.version // SNAPSHOT_EVERY:
            self.snapshots.append(sealed(site, site_state.version, _encode(site_state)))


class Store(ABC):
    """Get one from `open_store`. Reading is safe from any thread, and while another process writes."""

    name: str
    """The path, or the URL without its password."""
    tables: dict[str, AggregateRecorder]

    @abstractmethod
    def sites(self) -> list[str]:
        """The sites that have events."""

    @abstractmethod
    def _insert(self, batch: Batch) -> None:
        """All of the batch in one transaction, on disk when this returns."""

    @abstractmethod
    def dump(self) -> Generator[Row, None, None]:
        """Every row as it was at one instant, in order of table, stream and version."""

    @abstractmethod
    def load(self, rows: Iterable[Row]) -> None:
        """All of another store's dump, or none of it."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def commit(self, batch: Batch) -> None:
        with self.translated():
            self._insert(batch)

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
                raise Damaged(f"store {self.name} is damaged: {cause}; restore a backup") from None
            raise Unavailable(f"store {self.name}: {cause}") from None

    def require(self, site: str) -> None:
        if not self.head(site):
            raise BadInput(f"store {self.name} has no site {quoted(site)}{hint(site, self.sites())}")

    def head(self, site: str) -> int:
        """The site's newest version; 0 if it has no events."""
        rows = self.rows(EVENTS, site, limit=1, newest=True)
        return rows[0].originator_version if rows else 0

    def events(self, site: str, after: int = 0, upto: int | None = None) -> Iterator[Event]:
        """In order, a page at a time. Raises Damaged at one that is missing or altered."""
        while True:
            rows = self.rows(EVENTS, site, after=after, upto=upto, limit=PAGE)
            for row in rows:
                after += 1
                yield self.decode(site, after, row)
            if len(rows) < PAGE:
                return

    def site_state(self, site: str, version: int | None = None) -> SiteState:
        """The state after this version, by default the newest: a snapshot and the events since."""
        site_state = self._snapshot(site, version)
        for event in self.events(site, site_state.version, version):
            site_state.apply(event)
        return site_state

    def version_at(self, site: str, at_ms: int) -> int:
        """The last version stored at or before this UTC time; 0 if there is none."""
        low, high = 0, self.head(site)
        while low < high:
            middle = (low + high + 1) // 2
            event = next(self.events(site, middle - 1, middle), None)
            if event is None:
                raise Damaged(f"store {self.name} is damaged: event {middle} of {site} is missing")
            if event.at <= at_ms:
                low = middle
            else:
                high = middle - 1
        return low

    def reply(self, site: str, request_id: str) -> Reply | None:
        """What a request with this id was answered, however long ago."""
        for row in self.rows(REPLIES, f"{site}/{request_id}", limit=1):
            if intact(row):
                return msgspec.json.decode(row.state, type=Reply)
            return Reply(request_id, False, "this id was used before, and its reply is damaged")
        return None

    def decode(self, site: str, version: int, row: StoredEvent) -> Event:
        """The row that should hold this version."""
        fault = "is missing"
        if row.originator_version == version:
            fault = "does not match its checksum"
            if intact(row):
                try:
                    event = _decode_event(row.state)
                    if event.version == version:
                        return event
                    fault = "is out of place"
                except msgspec.DecodeError as error:
                    fault = f"cannot be read ({error})"
        raise Damaged(f"store {self.name} is damaged: event {version} of {site} {fault}; restore a backup")

    def _snapshot(self, site: str, upto: int | None) -> SiteState:
        while rows := self.rows(SNAPSHOTS, site, upto=upto, limit=1, newest=True):
            version = rows[0].originator_version
            if not self.rows(EVENTS, site, after=version - 1, limit=1):
                raise Damaged(
                    f"store {self.name} is damaged: event {version} of {site} is missing; restore a backup"
                )
            try:
                if intact(rows[0]) and (site_state := _decode_picture(rows[0].state)).version == version:
                    return site_state
            except msgspec.DecodeError:
                pass
            log.warning(
                "%s: the snapshot at version %d is damaged; rebuilding from the events", site, version
            )
            upto = version - 1
        return SiteState()


def check_format(name: str, found: int) -> None:
    if found > FORMAT:
        raise BadInput(
            f"store {name} has format {found}, and this Seinhuis reads up to {FORMAT}: upgrade Seinhuis"
        )
    if found < 1:
        raise Damaged(f"store {name} is damaged: it has no format version")
