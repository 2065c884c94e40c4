"""Reads a site's events in order, checked against their chain, and on through any archives.

A row is checked against the hash of the row before it, so any stretch can be read without the rest. The
marks are looked at only where a row is not there, or has no hash of its own.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import TYPE_CHECKING

import msgspec
from eventsourcing.persistence import (
    AggregateRecorder,
    ConnectionUnavailableError,
    IntegrityError,
    PersistenceError,
    StoredEvent,
)

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.events import Event
from seinhuis.store.chain import ChainHead, has_checksum, hash_after, hash_if_sound, intact, stated_hash
from seinhuis.store.errors import Archived, Conflict, Damaged, Unavailable
from seinhuis.store.rows import (
    EVENTS,
    MARKS,
    TOPICS,
    Mark,
    mark_stream,
)

if TYPE_CHECKING:
    from seinhuis.store.store import Store

PAGE = 1000
Page = Sequence[tuple[int, str, bytes]]
"""The version, topic and state of up to `PAGE` events."""

_decode_event = msgspec.json.Decoder(Event).decode


class EventLog:
    """The part of a `Store` that reads events."""

    name: str
    """The path, or the URL without its password."""
    format: int
    tables: dict[str, AggregateRecorder]
    folder: Path | None = None
    """Where else to look for archives, if they are not where they were written."""

    def __init__(self, open_archive: Callable[[Path], "Store"]) -> None:
        self._open_archive = open_archive
        self._archives: dict[tuple[str, int], Store] = {}

    def close(self) -> None:
        for archive in self._archives.values():
            archive.close()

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
        for page in self._pages(site, after, upto):
            for version, topic, state in page:
                after += 1
                # Nearly every row is sound, and is spared the questions that find out what is wrong.
                if link and (own := hash_if_sound(link, state)):
                    try:
                        event = _decode_event(state)
                    except msgspec.DecodeError:
                        pass
                    else:
                        if event.version == version == after and topic == TOPICS[type(event.cause)]:
                            link = own
                            yield event
                            continue
                event, link = self.decode(site, after, StoredEvent(site, version, topic, state), link)
                yield event

    def event_rows(self, site: str, after: int = 0, upto: int | None = None) -> Iterator[StoredEvent]:
        """As they are stored, unchecked."""
        return (StoredEvent(site, *row) for page in self._pages(site, after, upto) for row in page)

    def _pages(self, site: str, after: int, upto: int | None) -> Iterator[Page]:
        while upto is None or after < upto:
            page = self._page(site, after, upto, PAGE)
            if (not page or page[0][0] > after + 1) and (mark := self.mark(site, "archived", after=after)):
                end = mark.version if upto is None else min(upto, mark.version)
                yield from self._archive(site, mark)._pages(site, after, end)
                after = end
                continue
            yield page
            if len(page) < PAGE:
                return
            after = page[-1][0]

    def _page(self, site: str, after: int, upto: int | None, limit: int) -> Page:
        rows = self.rows(EVENTS, site, after=after, upto=upto, limit=limit)
        return [(row.originator_version, row.topic, row.state) for row in rows]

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

    def chain(self, site: str, upto: int | None = None) -> Iterator[ChainHead]:
        """The head after each event that can be read, worked out anew. Raises Damaged where it breaks."""
        version = self.first(site) - 1
        link = self.hash_at(site, version)
        if version:
            yield ChainHead(version, link.decode())
        for row in self.event_rows(site, version, upto):
            version += 1
            link = self.follow(site, version, row, link)
            yield ChainHead(version, link.decode())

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
