"""`replay --check`: follows the chain of hashes, decides every stored cause anew, and compares.

The chain shows an event that was altered, unless all after it were sealed anew; a head that was noted
earlier shows that too. Deciding anew shows a decision that the rules of its day would not have made.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import msgspec
from eventsourcing.persistence import StoredEvent

from seinhuis.common.errors import printable, quoted
from seinhuis.common.progress import with_progress
from seinhuis.common.times import iso
from seinhuis.interlocking import events
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.rules import ENGINES_ALIKE, matches_its_digests, site_in_force, site_of
from seinhuis.interlocking.state import SiteState, Snapshot
from seinhuis.projections.timeline import told
from seinhuis.simulation.deadlines import Deadlines
from seinhuis.store.chain import ChainHead, intact
from seinhuis.store.rows import SNAPSHOTS, lean
from seinhuis.store.store import Damaged, Store

_SNAPSHOT_PAGE = 10
_encode = msgspec.json.Encoder(order="deterministic").encode


class Verdict(msgspec.Struct):
    """How much agreed. If not all did, `version` is the first event or snapshot that differs.

    `undecided` of the `events` ran under a program that the store lacks, or another engine, and today's does
    not give the same. `unread` events before them are in an archive that was not found.
    """

    ok: bool = True
    events: int = 0
    snapshots: int = 0
    version: int | None = None
    difference: str | None = None
    head: str | None = None
    undecided: int = 0
    first_undecided: int | None = None
    unread: int = 0


class _Differs(Exception):
    pass


def same(one: object, other: object) -> bool:
    """Equal once stored: a tuple comes back from the store as a list."""
    return _encode(one) == _encode(other)


def audit(
    store: Store, site_id: str, after: int = 0, upto: int | None = None, noted: ChainHead | None = None
) -> Verdict:
    """The state at version `after` is taken on trust. Without `upto`, the store may grow meanwhile.

    A `noted` head is looked for in the whole chain, whatever the range.
    """
    verdict = Verdict(version=after)
    try:
        start = store.first(site_id) - 1
        verdict.unread = start if after <= start else 0
        end = _compare(store, site_id, max(after, start), upto, verdict)
        verdict.version = None
        if not verdict.events:
            raise _Differs(f"{site_id} has no events in that time, so nothing was checked")
        head = ChainHead(end, store.hash_at(site_id, end).decode())
        if noted:
            _find(store, site_id, noted, verdict)
        verdict.head = str(head)
    except (_Differs, Damaged) as error:
        verdict.ok, verdict.difference = False, printable(str(error))
    return verdict


def _find(store: Store, site_id: str, noted: ChainHead, verdict: Verdict) -> None:
    first = last = None
    for head in store.chain(site_id):
        first, last = first or head.version, head.version
        if noted.version in (None, last) and head.hash.startswith(noted.hash):
            return
        if last == noted.version:
            verdict.version = last
            raise _Differs(
                f"the history of {site_id} has been rewritten at or before event {last}, or the noted head is"
                f" of another store: its hash there is {head.hash}"
            )
    if noted.version is None:
        raise _Differs(f"no event of {site_id} has the noted hash: its history was rewritten or shortened")
    if first and noted.version < first:
        raise _Differs(f"event {noted.version} of {site_id} is in an archive that was not found")
    raise _Differs(
        f"the history of {site_id} has been shortened: it ends at event {last}, and the noted head is of"
        f" event {noted.version}"
    )


def _compare(store: Store, site_id: str, after: int, upto: int | None, verdict: Verdict) -> int:
    # Taken before the head, so that what a running service adds cannot look like a snapshot without events.
    newest = store.rows(SNAPSHOTS, site_id, upto=upto, limit=1, newest=True)
    end = max(store.head(site_id), *(row.originator_version for row in newest), 0) if upto is None else upto
    judge = _Judge(site_id, store.site_state(site_id, after) if after else SiteState())
    snapshots = _snapshots(store, site_id, after, end)
    snapshot = next(snapshots, None)
    history = with_progress(store.events(site_id, after, end), f"checking {site_id}, events", end - after)
    archived = store.mark(site_id, "archived")
    for version in range(after + 1, end + 1):
        verdict.version = version
        event = next(history, None)
        if event is None:
            raise _Differs(f"event {version} of {site_id} is missing")
        if not judge.compare(event):
            verdict.undecided += 1
            verdict.first_undecided = verdict.first_undecided or version
        verdict.events += 1
        if snapshot and snapshot.originator_version == version:
            _compare_snapshot(snapshot, judge.site_state)
            verdict.snapshots += 1
            snapshot = next(snapshots, None)
        if archived and archived.version == version:
            _compare_state(f"the state kept at event {version}", archived.state, judge.site_state)
    _compare_migrated(store, site_id, after, verdict)
    return end


def _compare_migrated(store: Store, site_id: str, after: int, verdict: Verdict) -> None:
    """Events of format 1 have only checksums of their own, and are chained by the mark that follows them."""
    mark = store.mark(site_id, "migrated", after=after)
    if mark and ChainHead(mark.version, mark.head) not in store.chain(site_id, mark.version):
        verdict.version, verdict.events, verdict.snapshots = mark.version, 0, 0
        raise _Differs(f"an event of {site_id} up to {mark.version} was altered after the store migrated")


def _snapshots(store: Store, site_id: str, after: int, upto: int) -> Iterator[StoredEvent]:
    while rows := store.rows(SNAPSHOTS, site_id, after=after, upto=upto, limit=_SNAPSHOT_PAGE):
        yield from rows
        after = rows[-1].originator_version


def _compare_snapshot(row: StoredEvent, site_state: SiteState) -> None:
    place = f"the snapshot at event {row.originator_version}"
    if not intact(row):
        raise _Differs(f"{place} does not match its checksum")
    try:
        stored = msgspec.json.decode(row.state, type=Snapshot)
    except msgspec.DecodeError as error:
        raise _Differs(f"{place} cannot be read ({error})") from None
    _compare_state(place, stored, lean(site_state))


def _compare_state(place: str, stored: Snapshot | None, folded: SiteState) -> None:
    # An earlier release wrote fewer fields of a count. Restoring fills them in, as folding does.
    kept, due = stored and Snapshot.of(stored.restored()), Snapshot.of(folded)
    if not same(kept, due):
        tables = msgspec.to_builtins(kept) or {}, msgspec.to_builtins(due)
        name, found, wanted = _first_difference(*tables)
        raise _Differs(f"{place} differs: it has {name} {found}, but the events give {wanted}")


class _Judge:
    """`site_state` is folded from what is stored. The aggregate folds its own from what it decides."""

    def __init__(self, site_id: str, site_state: SiteState) -> None:
        self.site_state = site_state
        self._site_id = site_id
        self._deadlines = Deadlines(site_state)
        self._aggregate: Aggregate | None = None
        self._astray = False
        """Today's reading of older rules has left the history, and cannot rejoin it until they change."""

    def compare(self, stored: Event) -> bool:
        """Whether it could be decided anew. Raises if it differs."""
        cause, site_state = stored.cause, self.site_state
        exact = site_state.rules.engine in ENGINES_ALIKE
        if isinstance(cause, events.Configured):
            exact = cause.engine in ENGINES_ALIKE and (exact or not site_state.version)
            self._aggregate, self._astray = None, False
        fault = self._impossible(stored)
        if not fault and not self._astray:
            try:
                decided = self._decide(stored)
                fault = _difference(stored, decided) if exact else None
                self._astray = not exact and not _alike(stored, decided, site_state)
            except Exception as error:  # an altered cause can name anything at all
                self._astray = not exact
                if exact:
                    fault = f"its cause cannot be decided under the rules of that day ({quoted(error, 200)})"
        if fault:
            raise _Differs(
                f"event {stored.version} of {self._site_id} differs ({_when(stored)}, {told(stored.cause)}):"
                f" {fault}"
            )
        self._deadlines.apply(stored)
        site_state.apply(stored)
        agreed = not self._astray
        if not exact and site_state.rules.engine in ENGINES_ALIKE:
            self._aggregate, self._astray = None, False
        return agreed

    def _impossible(self, stored: Event) -> str | None:
        if self.site_state.version and stored.clock_ms < self.site_state.clock_ms:
            return "its time is before that of the event before it"
        cause, due_ms = stored.cause, self._deadlines.due_ms
        if isinstance(cause, events.Expired | events.Unshelved) and (
            cause not in due_ms or stored.clock_ms < due_ms[cause]
        ):
            return "that was not due"
        if isinstance(cause, events.Configured) and (cause.program or self.site_state.rules.version):
            return None if matches_its_digests(cause) else "its digest is wrong"
        return None

    def _decide(self, stored: Event) -> Event:
        cause, site_state = stored.cause, self.site_state
        if isinstance(cause, events.Configured):
            site = site_of(self._site_id, cause)
            self._aggregate = Aggregate(site, site_state.copy())
            return self._aggregate.put_in_force(site, cause, stored.clock_ms, stored.skew)
        if self._aggregate is None:
            self._aggregate = Aggregate(site_in_force(self._site_id, site_state), site_state.copy())
        return self._aggregate.decide(cause, stored.clock_ms, stored.skew)


def _when(event: Event) -> str:
    try:
        return iso(event.at)
    except OverflowError:
        return "at no possible time"


def _alike(stored: Event, decided: Event, before: SiteState) -> bool:
    """The same in all that was shown then. Today's parts may remember more, and have more alarms."""
    changes = dict(stored.changes)
    known = [change for change in decided.changes if change[0] in before.values or change[0] in changes]
    return dict(known) == changes and _refused(stored) == _refused(decided)


def _difference(stored: Event, decided: Event) -> str | None:
    """The wording of a refusal is no decision, and may improve from one release to the next."""
    if stored.changes != decided.changes:
        found, wanted = next(
            pair for pair in zip_longest(stored.changes, decided.changes) if pair[0] != pair[1]
        )
        return f"the store has {_change(found)}, but the logic decides {_change(wanted)}"
    if [refusal.ids for refusal in stored.refusals] != [refusal.ids for refusal in decided.refusals]:
        return f"the store has {_refused(stored)} refused, but the logic refuses {_refused(decided)}"
    if not same(stored.memory, decided.memory):
        name, kept, due = _first_difference(stored.memory, decided.memory)
        return f"the store remembers {name} as {kept}, but the logic as {due}"
    return None


def _change(change: tuple[str, str | None] | None) -> str:
    return f"{change[0]} {change[1] or 'gone'}" if change else "no further change"


def _refused(event: Event) -> str:
    return ", ".join(name for refusal in event.refusals for name in refusal.ids) or "nothing"


def _first_difference(one: dict[str, Any], other: dict[str, Any]) -> tuple[str, str, str]:
    name = next(
        key for key in sorted({*one, *other}) if not same(one.get(key, "absent"), other.get(key, "absent"))
    )
    left, right = one.get(name, "absent"), other.get(name, "absent")
    if isinstance(left, dict) and isinstance(right, dict):
        return _first_difference(left, right)
    return name, _encode(left).decode()[:100], _encode(right).decode()[:100]
