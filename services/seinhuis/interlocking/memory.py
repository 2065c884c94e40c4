"""What a site remembers from one event to the next, besides the values that it shows.

Code reads the typed fields of `Memory`. The store has a flat form of the same: each entry is keyed
`KIND:NAME`, and an event lists the entries that it changed, with null for one that is forgotten. The
prefixes below are those keys, and are needed only to write or to look through an event's `memory`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.chatter import Scores
from seinhuis.program.counting import Count

LAST = "last:"
STALE = "stale:"
COUNT = "count:"
TRUE = "true:"
TIMER = "timer:"
HEARD = "heard:"
BOOT = "boot:"
SEQ = "seq:"
REPLACED = "replaced:"
PACE = "pace:"
ALARM = "alarm:"
SAID = "said:"
REMINDER = "reminder:"

Entries = Mapping[str, Any]
"""The flat form: the whole memory in a snapshot, or the changes in an event."""


class LastReport(NamedTuple):
    """The newest report of a gateway that was applied, or given up as lost."""

    seq: int = 0
    digest: int | None = None
    """Of that report's events; None if it never came."""


class ReminderNote(NamedTuple):
    """Who applied a reminder, why, and when in UTC milliseconds. The logic has the reminder itself."""

    by: str
    reason: str
    at: int


_NO_REPORT = LastReport()
_NEVER_RAISED = AlarmLifecycle()


@dataclass(slots=True)
class Memory:
    last_values: dict[str, str] = field(default_factory=dict)
    """Each input's last reported value, which is kept while the input shows unknown."""
    stale: set[str] = field(default_factory=set)
    """The levels that have not been reported since a new store, a reboot or a loss."""
    counts: dict[str, Count] = field(default_factory=dict)
    """For each counted section."""
    true_bits: set[str] = field(default_factory=set)
    """The remembered bits that are on, by their names in the program in force."""
    deadlines: dict[str, int] = field(default_factory=dict)
    """When each running timer runs out, on the steady clock."""
    heard: set[str] = field(default_factory=set)
    """The gateways that are heard."""
    boots: dict[str, str] = field(default_factory=dict)
    """The current boot of each gateway that has ever spoken."""
    last_reports: dict[str, LastReport] = field(default_factory=dict)
    replaced_boots: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each gateway, its earlier boots with the last seq of each."""
    chatter_scores: dict[str, Scores] = field(default_factory=dict)
    alarms: dict[str, AlarmLifecycle] = field(default_factory=dict)
    """By the alarm's whole id. One that was never raised or shelved is absent."""
    said: dict[str, list[int]] = field(default_factory=dict)
    """For each line to another site, the `seq` of this end's last words, the newest last."""
    reminders: dict[str, ReminderNote] = field(default_factory=dict)
    """By what each is on."""

    def alarm(self, name: str) -> AlarmLifecycle:
        return self.alarms.get(name, _NEVER_RAISED)

    def last_report(self, gateway: str) -> LastReport:
        return self.last_reports.get(gateway, _NO_REPORT)

    def apply(self, changes: Entries) -> None:
        for key, value in changes.items():
            prefix, _, name = key.partition(":")
            if (kind := _KINDS.get(prefix)) is None:
                continue  # only an altered store has one, and `replay --check` reports it
            table = getattr(self, kind.field)
            if kind.is_set:
                if value is None:
                    table.discard(name)
                else:
                    table.add(name)
            elif value is None:
                table.pop(name, None)
            elif kind.record is None or type(value) is kind.record:
                table[name] = value
            else:
                table[name] = kind.record(*value)  # JSON gives a list for a tuple

    def entries(self) -> dict[str, Any]:
        """The flat form, as a snapshot stores it."""
        flat: dict[str, Any] = {}
        for prefix, kind in _KINDS.items():
            table = getattr(self, kind.field)
            pairs = dict.fromkeys(sorted(table), True) if kind.is_set else table
            flat |= {f"{prefix}:{name}": value for name, value in pairs.items()}
        return flat

    @classmethod
    def from_entries(cls, entries: Entries) -> "Memory":
        memory = cls()
        memory.apply(entries)
        return memory

    def changes_since(self, before: "Memory") -> dict[str, Any]:
        """What an event must list to turn `before` into this memory."""
        old, new = before.entries(), self.entries()
        forgotten = {key: None for key in old if key not in new}
        return forgotten | {key: value for key, value in new.items() if old.get(key) != value}

    def copy(self) -> "Memory":
        return Memory(**{kind.field: getattr(self, kind.field).copy() for kind in _KINDS.values()})


@dataclass(frozen=True, slots=True)
class _Kind:
    """How the entries with one prefix are kept in a field of `Memory`."""

    field: str
    is_set: bool = False
    record: type[Any] | None = None


_KINDS = {
    prefix.removesuffix(":"): kind
    for prefix, kind in {
        LAST: _Kind("last_values"),
        STALE: _Kind("stale", is_set=True),
        COUNT: _Kind("counts", record=Count),
        TRUE: _Kind("true_bits", is_set=True),
        TIMER: _Kind("deadlines"),
        HEARD: _Kind("heard", is_set=True),
        BOOT: _Kind("boots"),
        SEQ: _Kind("last_reports", record=LastReport),
        REPLACED: _Kind("replaced_boots"),
        PACE: _Kind("chatter_scores"),
        SAID: _Kind("said"),
        REMINDER: _Kind("reminders", record=ReminderNote),
        ALARM: _Kind("alarms", record=AlarmLifecycle),
    }.items()
}
assert {kind.field for kind in _KINDS.values()} == set(Memory.__dataclass_fields__), "every field is stored"


def changed_alarms(changes: Entries) -> Iterator[tuple[str, AlarmLifecycle]]:
    for name, value in _of_kind(changes, ALARM):
        yield name, AlarmLifecycle(*value or ())


def changed_deadlines(changes: Entries) -> Iterator[tuple[str, int | None]]:
    """Each timer that was started, with its deadline, or that was stopped, with None."""
    return _of_kind(changes, TIMER)


def changed_hearing(changes: Entries) -> Iterator[tuple[str, bool]]:
    """Each gateway that came to be heard, or stopped being heard."""
    return ((gateway, bool(value)) for gateway, value in _of_kind(changes, HEARD))


def _of_kind(changes: Entries, prefix: str) -> Iterator[tuple[str, Any]]:
    return ((key[len(prefix) :], value) for key, value in changes.items() if key.startswith(prefix))
