"""Events, snapshots and replies, whichever database holds them.

Store ─▶ Writer, StateReader, TimeIndex ─▶ EventLog ─▶ Database: SQLite or PostgreSQL
"""

from types import TracebackType
from typing import Self

import msgspec

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Reply
from seinhuis.store.chain import intact
from seinhuis.store.database import Database
from seinhuis.store.errors import Archived, Conflict, Damaged, Unavailable
from seinhuis.store.event_log import PAGE, EventLog
from seinhuis.store.rows import EVENTS, MARKS, REPLIES, SNAPSHOT_EVERY, SNAPSHOTS, Batch, Mark, Row
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.states import StateReader
from seinhuis.store.time_index import TimeIndex
from seinhuis.store.writer import Writer

__all__ = [
    "EVENTS",
    "PAGE",
    "SNAPSHOTS",
    "SNAPSHOT_EVERY",
    "Archived",
    "Batch",
    "Conflict",
    "Damaged",
    "Store",
    "Unavailable",
]


class Store:
    """Get one from `open_store`. Reading is safe from any thread, and while another process writes."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.log = log = EventLog(database, open_archive=SQLiteDatabase)
        self._states = StateReader(log)
        self._writer = Writer(log)
        times = TimeIndex(log)

        # What the rest of the program needs of each part. The parts document these.
        self.sites = database.sites
        self.rows = database.rows
        self.dump = database.dump
        self.load = database.load
        self.head = log.head
        self.first = log.first
        self.event = log.event
        self.events = log.events
        self.chain = log.chain
        self.hash_at = log.hash_at
        self.mark = log.mark
        self.version_at = times.version_at
        self.version_in = times.version_in
        self.occurrences = times.occurrences
        self.stretches = times.stretches
        self.begin = self._writer.begin

    @property
    def name(self) -> str:
        return self.database.name

    @property
    def format(self) -> int:
        return self.database.format

    def close(self) -> None:
        self.log.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def commit(self, batch: Batch) -> None:
        self.begin(batch)()

    def require(self, site: str) -> None:
        if not self.head(site):
            raise BadInput(f"store {self.name} has no site {quoted(site)}{hint(site, self.sites())}")

    def site_state(self, site: str, version: int | None = None) -> SiteState:
        """The state after this version, by default the newest."""
        if version is None:
            self._writer.forget(site)
        return self._states.site_state(site, version)

    def reply(self, site: str, request_id: str) -> Reply | None:
        """What a request with this id was answered, however long ago."""
        for row in self.rows(REPLIES, f"{site}/{request_id}", limit=1):
            if intact(row):
                return msgspec.json.decode(row.state, type=Reply)
            return Reply(request_id, False, "this id was used before, and its reply is damaged")
        return None

    def note_end(self, site: str, at_ms: int) -> None:
        """Says that nothing happened from the last event until this time."""
        head = self.head(site)
        self.load([(MARKS, Mark(head, self.hash_at(site, head).decode(), ended_ms=at_ms).row(site, "ended"))])

    def noted_end_ms(self, site: str, head: int) -> int | None:
        mark = self.mark(site, "ended", after=head - 1, upto=head)
        return mark.ended_ms if mark else None

    def upgrade(self) -> None:
        """Brings a store of an earlier format to this release's."""
        self.database.upgrade(self._migration_marks)

    def _migration_marks(self) -> list[Row]:
        """What format 2 adds to a store of format 1."""
        heads = {site: self.head(site) for site in self.sites()}
        return [(MARKS, Mark(at, self.hash_at(site, at).decode()).row(site)) for site, at in heads.items()]
