"""The tables, and what goes into their rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import get_args

import msgspec
from eventsourcing.persistence import StoredEvent
from msgspec.structs import replace

from seinhuis.interlocking.events import Cause, Event
from seinhuis.interlocking.state import SiteState, Snapshot
from seinhuis.protocol.messages import Reply
from seinhuis.store.chain import sealed

SNAPSHOT_EVERY = 1000
TABLES = MARKS, EVENTS, SNAPSHOTS, REPLIES = "marks", "stored_events", "snapshots", "replies"
SET_BACK = "set-back"
Row = tuple[str, StoredEvent]
"""A row and its table."""
Columns = tuple[str, int, str, bytes]
"""A row as a database takes it. To make a `StoredEvent` of each event would cost a fifth of a commit."""
TOPICS: dict[type, str] = {kind: kind.__struct_config__.tag for kind in get_args(Cause)}
"""An event's topic is the type of its cause. No Python class path is stored, so none can go stale."""

_encode = msgspec.json.Encoder().encode


def columns(row: StoredEvent) -> Columns:
    return str(row.originator_id), row.originator_version, row.topic, row.state


class Mark(msgspec.Struct, frozen=True, omit_defaults=True):
    """The chain's hash at a version, where the row itself cannot give it.

    A `migrated` mark stands at a site's last event of format 1. An `archived` one says that the events up
    to its version have moved to `file`, and has the state after them. A `set-back` one stands at an event
    whose time is before that of the one before it. An `ended` one stands at a simulation's last event, and
    has in `ended_ms` the later time at which its sheet ended.
    """

    version: int
    head: str
    file: str = ""
    state: Snapshot | None = None
    ended_ms: int | None = None

    def row(self, site: str, kind: str = "") -> StoredEvent:
        kind = kind or ("archived" if self.file else "migrated")
        return sealed(mark_stream(site, kind), self.version, kind, _encode(self))


def mark_stream(site: str, kind: str) -> str:
    return f"{site}/{kind}"


class Unsealed(msgspec.Struct, frozen=True, gc=False):
    """An event on its way in. The store chains it to the one before."""

    site: str
    version: int
    topic: str
    state: bytes
    at: int


@dataclass
class Batch:
    """The rows of one transaction, for any number of sites."""

    events: list[Unsealed] = field(default_factory=list)
    snapshots: list[StoredEvent] = field(default_factory=list)
    replies: list[StoredEvent] = field(default_factory=list)

    def add(
        self, site: str, events: Sequence[Event], site_state: SiteState, replies: Sequence[Reply] = ()
    ) -> None:
        """`site_state` is the state after the last of the events."""
        self.events += [
            Unsealed(site, event.version, TOPICS[type(event.cause)], _encode(event), event.at)
            for event in events
        ]
        self.replies += [sealed(f"{site}/{reply.id}", 1, "reply", _encode(reply)) for reply in replies]
        if events and (events[0].version - 1) // SNAPSHOT_EVERY != site_state.version // SNAPSHOT_EVERY:
            self.snapshots.append(
                sealed(site, site_state.version, "snapshot", _encode(Snapshot.of(lean(site_state))))
            )


def lean(site_state: SiteState) -> SiteState:
    """As a snapshot has it: without the file and the program, which stand in the event that brought them."""
    if not site_state.rules.version:
        return site_state
    return replace(site_state, site_text="", rules=replace(site_state.rules, program=""))
