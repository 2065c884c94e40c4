"""A site's whole state as plain data, folded from its events without any logic. It is the snapshot."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from seinhuis.interlocking.events import Configured, Event

# The kinds of key in `SiteState.memory`; the name follows the colon.
LAST = "last:"  # an input's last reported value, kept while it shows unknown
STALE = "stale:"  # true for a level not reported since a new store, reboot or loss
COUNT = "count:"  # a counted section's `Count`
TRUE = "true:"  # true for a definition that the logic remembers as true
TIMER = "timer:"  # when a running timer runs out, on the steady clock
HEARD = "heard:"  # true for a gateway that is heard
BOOT = "boot:"  # a gateway's current boot
SEQ = "seq:"  # [its last seq, the digest of that report]
REPLACED = "replaced:"  # {boot: last seq} of its earlier boots
ALARM = "alarm:"  # an `alarms.AlarmLifecycle`, by the alarm's whole id


class SiteState(Struct):
    version: int = 0
    at: int = 0
    clock_ms: int = 0
    site_text: str = ""
    """The site file in force."""
    values: dict[str, str] = {}
    """Every input but the heads, and every section, route, output and alarm."""
    since: dict[str, int] = {}
    """When each of those took its value, in UTC milliseconds."""
    memory: dict[str, Any] = {}
    refusals: dict[str, tuple[int, str]] = {}
    """For each id, when a request about it was last refused, and why."""

    def apply(self, event: Event) -> None:
        self.version = event.version
        self.at = at = event.at
        self.clock_ms = at + event.skew
        values, since, memory = self.values, self.since, self.memory
        for name, value in event.changes:
            if value is None:
                for table in (values, since, self.refusals):
                    table.pop(name, None)
            else:
                values[name] = value
                since[name] = at
        for key, kept in event.memory.items():
            if kept is None:
                memory.pop(key, None)
            else:
                memory[key] = kept
        for refusal in event.refusals:
            # An operator's target can be any text, and only real ids may take up room here.
            if refusal.ids[0] in values:
                self.refusals |= dict.fromkeys(refusal.ids, (at, refusal.why))
        if type(event.cause) is Configured:
            self.site_text = event.cause.text

    def recall(self, kind: str) -> Iterator[tuple[str, Any]]:
        """All memory of one kind, by name."""
        return ((key[len(kind) :], value) for key, value in self.memory.items() if key.startswith(kind))

    def copy(self) -> "SiteState":
        tables = dict(self.values), dict(self.since), dict(self.memory), dict(self.refusals)
        return SiteState(self.version, self.at, self.clock_ms, self.site_text, *tables)
