"""Reads a site's events in order, checked against their chain, and on through any archives.

A row is checked against the hash of the row before it, so any stretch can be read without the rest. The
marks are looked at only where a row is not there, or has no hash of its own.
"""

from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath

import msgspec
from eventsourcing.persistence import StoredEvent

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.events import Event
from seinhuis.store.chain import ChainHead, has_checksum, hash_after, hash_if_sound, intact, stated_hash
from seinhuis.store.database import Database, Page
from seinhuis.store.errors import Archived, Damaged
from seinhuis.store.rows import EVENTS, MARKS, TOPICS, Mark, mark_stream

PAGE = 1000
"""How many events are read at once."""


class _Timed(msgspec.Struct, gc=False):
    at: int


_decode_event = msgspec.json.Decoder(Event).decode
_decode_time = msgspec.json.Decoder(_Timed).decode


class EventLog:
    def __init__(self, database: Database, open_archive: Callable[[Path], Database]) -> None:
        self.database = database
        self._open_archive = open_archive
        self._archives: dict[tuple[str, int], EventLog] = {}

    def close(self) -> None:
        """Closes the database, and the archives that were opened."""
        for archive in self._archives.values():
            archive.close()
        self.database.close()

    # Events

    def head(self, site: str) -> int:
        """The site's newest version; 0 if it has no events."""
        rows = self.database.rows(EVENTS, site, limit=1, newest=True)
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

    def times(self, site: str, after: int, upto: int) -> Iterator[tuple[int, int]]:
        """Versions and their times, unchecked. A row that is damaged is left for its reader to find."""
        for page in self._pages(site, after, upto):
            for version, _, state in page:
                try:
                    yield version, _decode_time(state).at
                except msgspec.DecodeError:
                    continue

    def _pages(self, site: str, after: int, upto: int | None) -> Iterator[Page]:
        while upto is None or after < upto:
            page = self.database.page(site, after, upto, PAGE)
            if (not page or page[0][0] > after + 1) and (mark := self.mark(site, "archived", after=after)):
                end = mark.version if upto is None else min(upto, mark.version)
                yield from self._archive(site, mark)._pages(site, after, end)
                after = end
                continue
            yield page
            if len(page) < PAGE:
                return
            after = page[-1][0]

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
        raise self.database.damaged(f"event {version} of {site} {fault}")

    def event(self, site: str, version: int) -> Event:
        for event in self.events(site, version - 1, version):
            return event
        raise self.database.damaged(f"event {version} of {site} is missing")

    # The chain

    def hash_at(self, site: str, version: int) -> bytes:
        """As the store states it. For an event of format 1 it is worked out, from the nearest mark."""
        if version == 0:
            return site.encode()
        for row in self.database.rows(EVENTS, site, after=version - 1, upto=version, limit=1):
            if stated := stated_hash(row):
                return stated
            if not has_checksum(row) and not self.mark(site, "migrated", after=version - 1, upto=version):
                raise self.database.damaged(f"event {version} of {site} does not match its checksum")
        if archive := self.archive_with(site, version):
            return archive.hash_at(site, version)
        marks = filter(None, (self.mark(site, kind, upto=version) for kind in ("archived", "migrated")))
        start = max(marks, key=lambda mark: mark.version, default=Mark(0, site))
        reached, link = start.version, start.head.encode()
        for row in self.event_rows(site, reached, version):
            reached, link = row.originator_version, stated_hash(row) or hash_after(link, row)
        if reached != version:
            raise self.database.damaged(f"event {version} of {site} is missing")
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
            raise self.database.damaged(f"event {version} of {site} is missing")
        if stated != link and (stated or not has_checksum(row)):
            cause = ": it or an event before it was altered" if stated else ""
            raise self.database.damaged(f"event {version} of {site} does not match its checksum{cause}")
        return link

    def mark(self, site: str, kind: str, after: int | None = None, upto: int | None = None) -> Mark | None:
        """The newest in this range of versions."""
        for row in self.database.rows(
            MARKS, mark_stream(site, kind), after=after, upto=upto, limit=1, newest=True
        ):
            if not intact(row):
                raise self.database.damaged(
                    f"the mark at event {row.originator_version} of {site} was altered"
                )
            return msgspec.json.decode(row.state, type=Mark)
        return None

    # Archives

    def archive_with(self, site: str, version: int) -> "EventLog | None":
        """The newest archive, if only the archives have the hash and the state at this version."""
        mark = self.mark(site, "archived", after=version)
        if mark is None or self.mark(site, "archived", after=version - 1, upto=version):
            return None
        return self._archive(site, mark)

    def _archive(self, site: str, mark: Mark) -> "EventLog":
        """The archive that ends at this mark: beside the store, or else where it was written."""
        if known := self._archives.get((site, mark.version)):
            return known
        places = [Path(mark.file)]
        if self.database.folder:
            # `PureWindowsPath` knows both kinds of slash.
            places.insert(0, self.database.folder / PureWindowsPath(mark.file).name)
        for path in places:
            if archive := self._open_if_it_ends_at(path, site, mark):
                self._archives[site, mark.version] = archive
                return archive
        raise Archived(
            f"the events of {site} up to {mark.version} are archived in {mark.file}, which is not"
            " there or is another file; put it back, or give it as the --store"
        )

    def _open_if_it_ends_at(self, path: Path, site: str, mark: Mark) -> "EventLog | None":
        """A file of the right name may hold another history."""
        archive = None
        try:
            archive = EventLog(self._open_archive(path), self._open_archive)
            if (
                archive.head(site) == mark.version
                and archive.hash_at(site, mark.version).decode() == mark.head
            ):
                return archive
        except Damaged:
            raise
        except BadInput:
            pass
        if archive:
            archive.close()
        return None
