"""Events, snapshots and replies, whichever database holds them."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from types import TracebackType
from typing import Self

import msgspec
from eventsourcing.persistence import (
    AggregateRecorder,
    ConnectionUnavailableError,
    IntegrityError,
    PersistenceError,
    StoredEvent,
)

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.interlocking.events import Configured, Event
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Reply
from seinhuis.store.chain import Head, has_checksum, hash_after, intact, seal, stated_hash
from seinhuis.store.rows import (
    EVENTS,
    MARKS,
    REPLIES,
    SNAPSHOT_EVERY,
    SNAPSHOTS,
    TABLES,
    TOPICS,
    Batch,
    Mark,
    Row,
    mark_stream,
)

__all__ = ["SNAPSHOTS", "SNAPSHOT_EVERY", "Batch", "Conflict", "Damaged", "Store", "Unavailable", "log"]

FORMAT = 2
"""Raised whenever a release writes what an earlier one cannot read."""
PAGE = 1000

log = logging.getLogger("seinhuis")
_decode_event = msgspec.json.Decoder(Event).decode
_decode_state = msgspec.json.Decoder(SiteState).decode


class Unavailable(BadInput):
    """The store cannot be reached or written just now. It may recover."""


class Conflict(Unavailable):
    """Another writer has these versions already."""


class Damaged(BadInput):
    """What the store holds is not what was written."""

    fault = "the store is damaged"
    """The damage alone, without the store's name or advice."""


class Archived(BadInput):
    """These events have moved to an archive, which is not to be found."""


class Store(ABC):
    """Get one from `open_store`. Reading is safe from any thread, and while another process writes."""

    name: str
    """The path, or the URL without its password."""
    format: int
    tables: dict[str, AggregateRecorder]
    folder: Path | None = None
    """Where else to look for archives, if they are not where they were written."""

    def __init__(self, open_archive: Callable[[Path], "Store"]) -> None:
        self._open_archive = open_archive
        self._archives: dict[tuple[str, int], Store] = {}
        self._newest: dict[str, tuple[int, bytes]] = {}
        """The version and hash that this writer last committed."""
        self._rules: dict[str, tuple[str, str, str]] = {}
        """The digest, file and program that a snapshot last needed."""

    @abstractmethod
    def sites(self) -> list[str]:
        """The sites that have events."""

    @abstractmethod
    def _insert(self, *rows: Sequence[StoredEvent]) -> None:
        """Events, snapshots and replies in one transaction, on disk when this returns."""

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
    def upgrade(self) -> None:
        """From format 1, in one transaction, unless a worker of that format is alive."""

    def close(self) -> None:
        for archive in self._archives.values():
            archive.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def commit(self, batch: Batch) -> None:
        rows, newest = [], {}
        site, version, link = "", 0, b""
        for it in batch.events:
            if it.version != version + 1 or it.site != site:
                newest[site] = version, link
                site = it.site
                version, link = newest.get(site) or self._newest.get(site) or (-1, b"")
                if it.version != version + 1:
                    link = self.hash_at(site, it.version - 1)
            version = it.version
            link, state = seal(link, it.state)
            rows.append(StoredEvent(site, version, it.topic, state))
        newest[site] = version, link
        with self.translated():
            self._insert(rows, batch.snapshots, batch.replies)
        self._newest |= newest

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
        """Of this store alone, not of its archives."""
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

    # Events

    def require(self, site: str) -> None:
        if not self.head(site):
            raise BadInput(f"store {self.name} has no site {quoted(site)}{hint(site, self.sites())}")

    def head(self, site: str) -> int:
        """The site's newest version; 0 if it has no events."""
        rows = self.rows(EVENTS, site, limit=1, newest=True)
        return rows[0].originator_version if rows else 0

    def first(self, site: str) -> int:
        """The oldest version that can be read: 1, unless an archive is not to be found."""
        if (mark := self.mark(site, "archived")) is None:
            return 1
        try:
            return self._archive(site, mark).first(site)
        except Archived:
            return mark.version + 1

    def events(self, site: str, after: int = 0, upto: int | None = None) -> Iterator[Event]:
        """In order, a page at a time, through any archives. Raises Damaged at one missing or altered."""
        link = None
        for row in self.event_rows(site, after, upto):
            after += 1
            event, link = self.decode(site, after, row, link)
            yield event

    def event_rows(self, site: str, after: int = 0, upto: int | None = None) -> Iterator[StoredEvent]:
        """As they are stored, unchecked."""
        while upto is None or after < upto:
            rows = self.rows(EVENTS, site, after=after, upto=upto, limit=PAGE)
            if (not rows or rows[0].originator_version > after + 1) and (
                mark := self.mark(site, "archived", after=after)
            ):
                end = mark.version if upto is None else min(upto, mark.version)
                yield from self._archive(site, mark).event_rows(site, after, end)
                after = end
                continue
            yield from rows
            if len(rows) < PAGE:
                return
            after = rows[-1].originator_version

    def decode(
        self, site: str, version: int, row: StoredEvent, link: bytes | None
    ) -> tuple[Event, bytes | None]:
        """The row that should hold this version, and its hash if it has one. `link` is the hash before it."""
        fault, stated = "is missing", stated_hash(row)
        if row.originator_version == version:
            fault = "does not match its checksum"
            if stated and stated != hash_after(link or self.hash_at(site, version - 1), row):
                fault += ": it or the event before it was altered"
            elif stated or (link is None and has_checksum(row)):
                try:
                    event = _decode_event(row.state)
                except msgspec.DecodeError as error:
                    fault = f"cannot be read ({error})"
                else:
                    if event.version == version and (not stated or row.topic == TOPICS[type(event.cause)]):
                        return event, stated
                    fault = "is out of place" if event.version != version else "has the wrong topic"
        raise self.damaged(f"event {version} of {site} {fault}")

    def version_at(self, site: str, at_ms: int) -> int:
        """The last version stored at or before this UTC time; 0 if there is none that can be read."""
        start = low = self.first(site) - 1
        high = self.head(site)
        while low < high:
            middle = (low + high + 1) // 2
            if self.event(site, middle).at <= at_ms:
                low = middle
            else:
                high = middle - 1
        return 0 if low == start else low

    def event(self, site: str, version: int) -> Event:
        for event in self.events(site, version - 1, version):
            return event
        raise self.damaged(f"event {version} of {site} is missing")

    # The chain

    def hash_at(self, site: str, version: int) -> bytes:
        """As the store states it. For an event of format 1 it is worked out, from the nearest mark."""
        if version == 0:
            return site.encode()
        for row in self.rows(EVENTS, site, after=version - 1, upto=version, limit=1):
            if stated := stated_hash(row):
                return stated
            if not has_checksum(row) and not self.mark(site, "migrated", after=version - 1, upto=version):
                raise self.damaged(f"event {version} of {site} does not match its checksum")
        if mark := self._archived_past(site, version):
            return self._archive(site, mark).hash_at(site, version)
        marks = filter(None, (self.mark(site, kind, upto=version) for kind in ("archived", "migrated")))
        start = max(marks, key=lambda it: it.version, default=Mark(0, site))
        reached, link = start.version, start.head.encode()
        for row in self.event_rows(site, reached, version):
            reached, link = row.originator_version, stated_hash(row) or hash_after(link, row)
        if reached != version:
            raise self.damaged(f"event {version} of {site} is missing")
        return link

    def chain(self, site: str, upto: int | None = None) -> Iterator[Head]:
        """The head after each event that can be read, worked out anew. Raises Damaged where it breaks."""
        version = self.first(site) - 1
        link = self.hash_at(site, version)
        if version:
            yield Head(version, link.decode())
        for row in self.event_rows(site, version, upto):
            version += 1
            link = self.follow(site, version, row, link)
            yield Head(version, link.decode())

    def follow(self, site: str, version: int, row: StoredEvent, link: bytes) -> bytes:
        """The hash of the row that should hold this version, after the hash `link`."""
        stated, link = stated_hash(row), hash_after(link, row)
        if row.originator_version != version:
            raise self.damaged(f"event {version} of {site} is missing")
        if stated != link and (stated or not has_checksum(row)):
            cause = ": it or an event before it was altered" if stated else ""
            raise self.damaged(f"event {version} of {site} does not match its checksum{cause}")
        return link

    def mark(self, site: str, kind: str, after: int | None = None, upto: int | None = None) -> Mark | None:
        """The newest in this range of versions."""
        for row in self.rows(MARKS, mark_stream(site, kind), after=after, upto=upto, limit=1, newest=True):
            if not intact(row):
                raise self.damaged(f"the mark at event {row.originator_version} of {site} was altered")
            return msgspec.json.decode(row.state, type=Mark)
        return None

    def migration_marks(self) -> list[Row]:
        """What format 2 adds to a store of format 1."""
        heads = {site: self.head(site) for site in self.sites()}
        return [(MARKS, Mark(at, self.hash_at(site, at).decode()).row(site)) for site, at in heads.items()]

    def _archived_past(self, site: str, version: int) -> Mark | None:
        """The newest archive's mark, if only the archives have the hash and the state at this version."""
        mark = self.mark(site, "archived", after=version)
        return None if not mark or self.mark(site, "archived", after=version - 1, upto=version) else mark

    def _archive(self, site: str, mark: Mark) -> "Store":
        """The one that ends at this mark. A file of its name with another history is not it."""
        if (site, mark.version) not in self._archives:
            name = PureWindowsPath(mark.file).name  # which knows both kinds of slash
            for path in [*([self.folder / name] if self.folder else []), Path(mark.file)]:
                archive = None
                try:
                    archive = self._open_archive(path)
                    if archive.head(site) == mark.version and (
                        archive.hash_at(site, mark.version).decode() == mark.head
                    ):
                        self._archives[site, mark.version] = archive
                        break
                except BadInput as error:
                    if isinstance(error, Damaged):
                        raise
                if archive:
                    archive.close()
            else:
                raise Archived(
                    f"the events of {site} up to {mark.version} are archived in {mark.file}, which is not"
                    " there or is another file; put it back, or give it as the --store"
                )
        return self._archives[site, mark.version]

    # State

    def site_state(self, site: str, version: int | None = None) -> SiteState:
        """The state after this version, by default the newest: a snapshot and the events since."""
        if version is None:
            self._newest.pop(site, None)  # a writer starts anew from here, and the store may be another
        elif version and (mark := self._archived_past(site, version)):
            return self._archive(site, mark).site_state(site, version)
        site_state = self._snapshot(site, version)
        for event in self.events(site, site_state.version, version):
            site_state.apply(event)
        return site_state

    def reply(self, site: str, request_id: str) -> Reply | None:
        """What a request with this id was answered, however long ago."""
        for row in self.rows(REPLIES, f"{site}/{request_id}", limit=1):
            if intact(row):
                return msgspec.json.decode(row.state, type=Reply)
            return Reply(request_id, False, "this id was used before, and its reply is damaged")
        return None

    def _snapshot(self, site: str, upto: int | None) -> SiteState:
        mark = self.mark(site, "archived", upto=upto)
        start = mark.state if mark and mark.state else SiteState()
        while rows := self.rows(SNAPSHOTS, site, after=start.version, upto=upto, limit=1, newest=True):
            version = rows[0].originator_version
            if not self.rows(EVENTS, site, after=version - 1, limit=1):
                raise self.damaged(f"event {version} of {site} is missing")
            try:
                if intact(rows[0]) and (site_state := _decode_state(rows[0].state)).version == version:
                    return self._with_rules(site, site_state, start)
            except msgspec.DecodeError:
                pass
            log.warning(
                "%s: the snapshot at version %d is damaged; rebuilding from the events", site, version
            )
            upto = version - 1
        return start

    def _with_rules(self, site: str, snapshot: SiteState, start: SiteState) -> SiteState:
        rules = snapshot.rules
        if not rules.version:
            return snapshot
        known = self._rules.get(site)
        if start.rules.digest == rules.digest:
            known = rules.digest, start.site_text, start.rules.program
        elif not known or known[0] != rules.digest:
            cause = self.event(site, rules.version).cause
            if not isinstance(cause, Configured) or cause.digest != rules.digest:
                raise self.damaged(f"event {rules.version} of {site} lacks the rules that a snapshot names")
            known = self._rules[site] = rules.digest, cause.text, cause.program
        snapshot.site_text, snapshot.rules = known[1], msgspec.structs.replace(rules, program=known[2])
        return snapshot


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
