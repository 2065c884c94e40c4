"""Events, snapshots and replies, whichever database holds them."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Sequence
from pathlib import Path
from types import TracebackType
from typing import Self

import msgspec

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.interlocking.events import Configured
from seinhuis.interlocking.state import SiteState, Snapshot
from seinhuis.protocol.messages import Reply
from seinhuis.store.chain import intact, seal
from seinhuis.store.errors import Archived, Conflict, Damaged, Unavailable
from seinhuis.store.event_log import PAGE
from seinhuis.store.rows import (
    EVENTS,
    MARKS,
    REPLIES,
    SET_BACK,
    SNAPSHOT_EVERY,
    SNAPSHOTS,
    TABLES,
    Batch,
    Columns,
    Mark,
    Row,
    columns,
)
from seinhuis.store.seeking import Seeking

__all__ = [
    "PAGE",
    "SNAPSHOTS",
    "SNAPSHOT_EVERY",
    "Archived",
    "Batch",
    "Conflict",
    "Damaged",
    "Store",
    "Unavailable",
    "log",
]

FORMAT = 2
"""Raised whenever a release writes what an earlier one cannot read."""

log = logging.getLogger("seinhuis")
_decode_snapshot = msgspec.json.Decoder(Snapshot).decode


class Store(Seeking, ABC):
    """Get one from `open_store`. Reading is safe from any thread, and while another process writes."""

    def __init__(self, open_archive: Callable[[Path], "Store"]) -> None:
        super().__init__(open_archive)
        self._unmarked, self._closed = {}, {}
        self._newest: dict[str, tuple[int, bytes, int]] = {}
        """The version, hash and time that this writer last committed."""
        self._rules: dict[str, tuple[str, str, str]] = {}
        """The digest, file and program that a snapshot last needed."""

    @abstractmethod
    def sites(self) -> list[str]:
        """The sites that have events."""

    @abstractmethod
    def _insert(self, *rows: Sequence[Columns]) -> None:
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
    def upgrade(self) -> None:
        """From format 1, in one transaction, unless a worker of that format is alive."""

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def commit(self, batch: Batch) -> None:
        self.begin(batch)()

    def begin(self, batch: Batch) -> Callable[[], None]:
        """Chains the events, and writes nothing yet. Call the result, on any thread, before the next."""
        rows, marks, newest = [], [], {}
        site, version, link, at = "", 0, b"", 0
        for it in batch.events:
            if it.version != version + 1 or it.site != site:
                newest[site] = version, link, at
                site = it.site
                version, link, at = newest.get(site) or self._newest.get(site) or (-1, b"", 0)
                if it.version != version + 1:
                    link = self.hash_at(site, it.version - 1)
                    _, at = next(self.times(site, max(it.version - 2, 0), it.version - 1), (0, it.at))
            version = it.version
            link, state = seal(link, it.state)
            rows.append((site, version, it.topic, state))
            if it.at < at:
                marks.append(columns(Mark(version, link.decode()).row(site, SET_BACK)))
            at = it.at
        newest[site] = version, link, at

        def finish() -> None:
            with self.translated():
                self._insert(rows, [*map(columns, batch.snapshots)], [*map(columns, batch.replies)], marks)
            self._newest |= newest

        return finish

    def require(self, site: str) -> None:
        if not self.head(site):
            raise BadInput(f"store {self.name} has no site {quoted(site)}{hint(site, self.sites())}")

    def migration_marks(self) -> list[Row]:
        """What format 2 adds to a store of format 1."""
        heads = {site: self.head(site) for site in self.sites()}
        return [(MARKS, Mark(at, self.hash_at(site, at).decode()).row(site)) for site, at in heads.items()]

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
        start = mark.state.restored() if mark and mark.state else SiteState()
        while rows := self.rows(SNAPSHOTS, site, after=start.version, upto=upto, limit=1, newest=True):
            version = rows[0].originator_version
            if not self.rows(EVENTS, site, after=version - 1, limit=1):
                raise self.damaged(f"event {version} of {site} is missing")
            try:
                if intact(rows[0]) and (snapshot := _decode_snapshot(rows[0].state)).version == version:
                    return self._with_rules(site, snapshot.restored(), start)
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
