"""`replay --check`: decides every stored cause anew, and holds the result against what is stored."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import msgspec
from eventsourcing.persistence import StoredEvent

from seinhuis.common.errors import printable, quoted
from seinhuis.interlocking import events
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.timeline import told
from seinhuis.projections.times import iso
from seinhuis.simulation.deadlines import Deadlines
from seinhuis.sitefile.site import stored_site
from seinhuis.store.store import SNAPSHOTS, Damaged, Store, intact

_SNAPSHOT_PAGE = 10
_encode = msgspec.json.Encoder(order="deterministic").encode


class Verdict(msgspec.Struct):
    """How much agreed. If not all did, `version` is the first event or snapshot that differs."""

    ok: bool = True
    events: int = 0
    snapshots: int = 0
    version: int | None = None
    difference: str | None = None


class _Differs(Exception):
    pass


def same(one: object, other: object) -> bool:
    """Equal once stored: a tuple comes back from the store as a list."""
    return _encode(one) == _encode(other)


def audit(store: Store, site_id: str, after: int = 0, upto: int | None = None) -> Verdict:
    """The state at version `after` is taken on trust. Without `upto`, the store may grow meanwhile."""
    verdict = Verdict(version=after)
    try:
        _compare(store, site_id, after, upto, verdict)
    except (_Differs, Damaged) as error:
        verdict.ok, verdict.difference = False, printable(str(error))
    else:
        verdict.version = None
    return verdict


def _compare(store: Store, site_id: str, after: int, upto: int | None, verdict: Verdict) -> None:
    # Taken before the head, so that what a running service adds cannot look like a snapshot without events.
    newest = store.rows(SNAPSHOTS, site_id, upto=upto, limit=1, newest=True)
    end = max(store.head(site_id), *(row.originator_version for row in newest), 0) if upto is None else upto
    judge = _Judge(site_id, store.site_state(site_id, after) if after else SiteState())
    snapshots = _snapshots(store, site_id, after, end)
    snapshot, history = next(snapshots, None), store.events(site_id, after, end)
    for version in range(after + 1, end + 1):
        verdict.version = version
        event = next(history, None)
        if event is None:
            raise _Differs(f"event {version} of {site_id} is missing")
        judge.compare(event)
        verdict.events += 1
        if snapshot and snapshot.originator_version == version:
            _compare_snapshot(snapshot, judge.site_state)
            verdict.snapshots += 1
            snapshot = next(snapshots, None)


def _snapshots(store: Store, site_id: str, after: int, upto: int) -> Iterator[StoredEvent]:
    while rows := store.rows(SNAPSHOTS, site_id, after=after, upto=upto, limit=_SNAPSHOT_PAGE):
        yield from rows
        after = rows[-1].originator_version


def _compare_snapshot(row: StoredEvent, site_state: SiteState) -> None:
    place = f"the snapshot at event {row.originator_version}"
    if not intact(row):
        raise _Differs(f"{place} does not match its checksum")
    try:
        stored = msgspec.json.decode(row.state, type=SiteState)
    except msgspec.DecodeError as error:
        raise _Differs(f"{place} cannot be read ({error})") from None
    if not same(stored, site_state):
        name, found, wanted = _first_difference(msgspec.to_builtins(stored), msgspec.to_builtins(site_state))
        raise _Differs(f"{place} differs: it has {name} {found}, but the events give {wanted}")


class _Judge:
    def __init__(self, site_id: str, site_state: SiteState) -> None:
        self.site_state = site_state
        self._site_id = site_id
        self._deadlines = Deadlines(site_state)
        self._aggregate: Aggregate | None = None

    def compare(self, stored: Event) -> None:
        try:
            fault = self._untimely(stored) or _difference(stored, self._decide(stored))
        except Exception as error:  # an altered cause can name anything at all
            fault = f"its cause cannot be decided under the site file of that day ({quoted(error, 200)})"
        if fault:
            raise _Differs(
                f"event {stored.version} of {self._site_id} differs ({_when(stored)}, {told(stored.cause)}):"
                f" {fault}"
            )
        self._deadlines.apply(stored)

    def _untimely(self, stored: Event) -> str | None:
        if stored.clock_ms < self.site_state.clock_ms:
            return "its time is before that of the event before it"
        cause, due_ms = stored.cause, self._deadlines.due_ms
        if isinstance(cause, events.Expired | events.Unshelved) and (
            cause not in due_ms or stored.clock_ms < due_ms[cause]
        ):
            return "that was not due"
        return None

    def _decide(self, stored: Event) -> Event:
        cause = stored.cause
        if self._aggregate is None:
            text = cause.text if isinstance(cause, events.Configured) else ""
            self._aggregate = Aggregate(
                stored_site(self._site_id, self.site_state.site_text or text), self.site_state
            )
        if isinstance(cause, events.Configured):
            site = stored_site(self._site_id, cause.text)
            return self._aggregate.configure(site, stored.clock_ms, stored.skew, cause.at_rest)
        return self._aggregate.decide(cause, stored.clock_ms, stored.skew)


def _when(event: Event) -> str:
    try:
        return iso(event.at)
    except OverflowError:
        return "at no possible time"


def _difference(stored: Event, decided: Event) -> str | None:
    """The wording of a refusal is no decision, and may improve from one release to the next."""
    if stored.changes != decided.changes:
        found, wanted = next(
            pair for pair in zip_longest(stored.changes, decided.changes) if pair[0] != pair[1]
        )
        return f"the store has {_change(found)}, but the logic decides {_change(wanted)}"
    if [it.ids for it in stored.refusals] != [it.ids for it in decided.refusals]:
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
