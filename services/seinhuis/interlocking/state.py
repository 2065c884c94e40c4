"""A site's whole state as plain data, folded from its events without any logic. It is the snapshot."""

from collections.abc import Iterator
from typing import Any

from msgspec import Struct

from seinhuis.interlocking.events import Configured, Event

# The kinds of key in `SiteState.memory`; the name follows the colon.
LAST = "last:"  # an input's last reported value, kept while it shows unknown
STALE = "stale:"  # true for a level not reported since a new store, reboot or loss
COUNT = "count:"  # a counted section's `Count`
TRUE = "true:"  # true for a remembered bit, by its name in the program in force, which gives its key
TIMER = "timer:"  # when a running timer runs out, on the steady clock
HEARD = "heard:"  # true for a gateway that is heard
BOOT = "boot:"  # a gateway's current boot
SEQ = "seq:"  # [its last seq, the digest of that report]
REPLACED = "replaced:"  # {boot: last seq} of its earlier boots
PACE = "pace:"  # a gateway's `chatter.Scores`
ALARM = "alarm:"  # an `alarms.AlarmLifecycle`, by the alarm's whole id


MAX_EARLIER_RULES = 100


class RulesInForce(Struct, frozen=True, omit_defaults=True):
    """From the `Configured` event at `version`. All empty in a history of format 1."""

    version: int = 0
    digest: str = ""
    engine: int = 0
    release: str = ""
    earlier: tuple[str, ...] = ()
    """The digests of the rules before these."""
    program: str = ""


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
    """For each id, when a request about it was last refused, and why; until one is granted."""
    rules: RulesInForce = RulesInForce()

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
        for name in event.granted:
            self.refusals.pop(name, None)
        for refusal in event.refusals:
            # An operator's target can be any text, and only real ids may take up room here.
            if refusal.ids[0] in values:
                self.refusals |= dict.fromkeys(refusal.ids, (at, refusal.why))
        if type(event.cause) is Configured:
            self._configured(event.cause)

    def _configured(self, cause: Configured) -> None:
        self.site_text = cause.text
        if cause.program:
            earlier = [it for it in (*self.rules.earlier, self.rules.digest) if it not in ("", cause.digest)]
            self.rules = RulesInForce(
                self.version,
                cause.digest,
                cause.engine,
                cause.release,
                tuple(earlier[-MAX_EARLIER_RULES:]),
                cause.program,
            )

    def recall(self, kind: str) -> Iterator[tuple[str, Any]]:
        """All memory of one kind, by name."""
        return ((key[len(kind) :], value) for key, value in self.memory.items() if key.startswith(kind))

    def copy(self) -> "SiteState":
        tables = dict(self.values), dict(self.since), dict(self.memory), dict(self.refusals)
        return SiteState(self.version, self.at, self.clock_ms, self.site_text, *tables, self.rules)
