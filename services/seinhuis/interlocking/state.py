"""A site's whole state as plain data, folded from its events without any logic."""

from typing import Any

from msgspec import Struct, field
from msgspec.structs import asdict

from seinhuis.interlocking.events import Configured, Event
from seinhuis.interlocking.memory import Memory
from seinhuis.interlocking.trains import NamedTrain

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
    memory: Memory = field(default_factory=Memory)
    refusals: dict[str, tuple[int, str]] = {}
    """For each id, when a request about it was last refused, and why; until one is granted."""
    rules: RulesInForce = RulesInForce()
    trains: dict[str, NamedTrain] = {}

    def apply(self, event: Event) -> None:
        self.version = event.version
        self.at = at = event.at
        self.clock_ms = at + event.skew
        values, since = self.values, self.since
        for name, value in event.changes:
            if value is None:
                for table in (values, since, self.refusals):
                    table.pop(name, None)
            else:
                values[name] = value
                since[name] = at
        self.memory.apply(event.memory)
        for name in event.granted:
            self.refusals.pop(name, None)
        for refusal in event.refusals:
            # An operator's target can be any text, and only real ids may take up room here.
            if refusal.ids[0] in values:
                self.refusals |= dict.fromkeys(refusal.ids, (at, refusal.why))
        if type(event.cause) is Configured:
            self._configured(event.cause)
        if event.trains:
            self.move_trains(event.trains)

    def move_trains(self, changes: dict[str, NamedTrain | None]) -> None:
        """The table is replaced and never changed, so copies of the state can share it."""
        self.trains = {key: train for key, train in (self.trains | changes).items() if train}

    def _configured(self, cause: Configured) -> None:
        self.site_text = cause.text
        if cause.program:
            digests = (*self.rules.earlier, self.rules.digest)
            earlier = [digest for digest in digests if digest not in ("", cause.digest)]
            self.rules = RulesInForce(
                self.version,
                cause.digest,
                cause.engine,
                cause.release,
                tuple(earlier[-MAX_EARLIER_RULES:]),
                cause.program,
            )

    def copy(self) -> "SiteState":
        tables = dict(self.values), dict(self.since), self.memory.copy(), dict(self.refusals)
        return SiteState(
            self.version, self.at, self.clock_ms, self.site_text, *tables, self.rules, self.trains
        )


class Snapshot(Struct):
    """A `SiteState` as the store has it, with its memory in the flat form."""

    version: int = 0
    at: int = 0
    clock_ms: int = 0
    site_text: str = ""
    values: dict[str, str] = {}
    since: dict[str, int] = {}
    memory: dict[str, Any] = {}
    refusals: dict[str, tuple[int, str]] = {}
    rules: RulesInForce = RulesInForce()
    trains: dict[str, NamedTrain] = {}

    @classmethod
    def of(cls, site_state: SiteState) -> "Snapshot":
        """It shares its tables with the state, so encode it before the state moves on."""
        fields = asdict(site_state)
        fields["memory"] = site_state.memory.entries()
        return cls(**fields)

    def restored(self) -> SiteState:
        fields = asdict(self)
        fields["memory"] = Memory.from_entries(self.memory)
        return SiteState(**fields)


assert Snapshot.__struct_fields__ == SiteState.__struct_fields__, "a snapshot holds the whole state"
