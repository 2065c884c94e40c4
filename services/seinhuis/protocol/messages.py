"""Every payload on the wire. `schemas/` is generated from these structs and their docstrings."""

from typing import Annotated, Literal

from msgspec import UNSET, Meta, Struct, UnsetType

from seinhuis.common.ids import ID_PATTERN

MAX_PAYLOAD_BYTES = 64 * 1024
MAX_VALUE = 64
MAX_COUNT = 1_000_000
MAX_SHELVE_S = 7 * 24 * 3600
MAX_ROUTES_AT_ONCE = 32
HEARTBEAT_MS = 1000
LEASE_MS = 3000
"""How long a report keeps its gateway heard, an echo stays fresh, and commands stay in force."""

Id = Annotated[str, Meta(pattern=ID_PATTERN)]
Want = Literal["resend", "report"]
Action = Literal[
    "reset",
    "force-reset",
    "sweep-reset",
    "release-route",
    "set-route",
    "set-routes",
    "cancel-route",
    "train-arrived",
    "throw-points",
    "force-points",
    "force-route",
    "release-frame",
    "lock-frame",
    "apply-reminder",
    "remove-reminder",
    "set-switch",
    "name-train",
    "all-stop",
    "end-all-stop",
    "ack",
    "shelve",
    "unshelve",
    "reload",
]
OVERRIDES = ("force-points", "force-route")
"""The actions that pass over a section that is not clear. They must be `confirmed`."""
NEED_REASON = ("force-reset", "release-route", *OVERRIDES, "apply-reminder", "remove-reminder")
VALUED = ("throw-points", "force-points", "set-switch")
"""The actions whose `value` is one of a few positions."""
NAME_TRAIN: Action = "name-train"
"""The action whose `value` is any text. It decides nothing."""
SITE_WIDE = ("all-stop", "end-all-stop", "reload")
"""The actions that need no `target`."""
Priority = Literal["high", "medium", "low"]
AlarmState = Literal["normal", "active", "acknowledged", "returned", "shelved"]


class FieldEvent(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """An input's new value, or `count` axles (1 if left out) over a counting head."""

    id: str
    value: str
    count: Annotated[int, Meta(ge=1, le=MAX_COUNT)] | UnsetType = UNSET


class Report(Struct, frozen=True, omit_defaults=True, gc=False):
    """What a gateway saw. Without events it is a heartbeat, and repeats the last `seq`."""

    boot: Annotated[str, Meta(min_length=1, max_length=128)]
    seq: Annotated[int, Meta(ge=0, le=2**53)]
    tick: int | float | None = None
    echo: int | None = None
    events: tuple[FieldEvent, ...] = ()


class Seen(Struct, frozen=True, gc=False):
    """The acknowledgement to one gateway: all of `boot` up to `seq` is stored, or given up as lost.

    While it wants `report` of a boot that it knows, `missing` has the levels that it waits for.
    """

    boot: str | None
    seq: int
    tick: int | float | None
    want: Want | None
    missing: tuple[str, ...] | UnsetType = UNSET


class Commands(Struct, frozen=True, gc=False):
    """Every output of a site. It is a lease: a device goes to its safe values when it is 3 s old."""

    site: str
    version: int
    tick: int
    seen: dict[str, Seen]
    outputs: dict[str, str]
    again: dict[str, int] | UnsetType = UNSET
    """For points with no detection: when this number changes, drive them again to their value."""


class Request(Struct, frozen=True, omit_defaults=True):
    """What an operator asks. One that permits something needs a recent commands `tick` as its `echo`."""

    id: Id
    action: Action
    target: Annotated[str, Meta(max_length=2100)]
    by: Annotated[str, Meta(max_length=200)] = ""
    reason: Annotated[str, Meta(max_length=1000)] = ""
    echo: int | None = None
    seconds: Annotated[float, Meta(gt=0, le=MAX_SHELVE_S)] | None = None
    value: Annotated[str, Meta(max_length=MAX_VALUE)] = ""
    confirmed: bool = False


class Reply(Struct, frozen=True):
    """The answer to a request, sent once the request is stored. `reason` says why it was refused.

    `waits` says what keeps an accepted request from taking effect yet. For an accepted `reload`, `reason`
    says what the file changes.
    """

    id: str
    accepted: bool
    reason: str = ""
    obstacles: tuple[str, ...] | UnsetType = UNSET
    """The ids of what was in the way, where the logic refused it."""
    waits: str | UnsetType = UNSET


class Alarm(Struct, frozen=True):
    """An alarm's state, since when (ISO 8601, UTC), and how often it has been raised."""

    state: AlarmState
    priority: Priority
    since: str | None
    text: str
    count: int


class Reminder(Struct, frozen=True):
    """Who put a reminder on something, why, and when (ISO 8601, UTC)."""

    by: str
    reason: str
    since: str


class AboutInput(Struct, frozen=True):
    """A `level` holds its value, the first one at rest. A `head` reports passing axles."""

    gateway: str
    kind: Literal["level", "head"]
    values: list[str]


class AboutSection(Struct, frozen=True):
    """A section that the service counts. A track circuit is an input."""

    kind: Literal["axles", "loops"]
    inputs: list[str]
    values: list[str]


class AboutRoute(Struct, frozen=True):
    """The states that a route can be in, and where it runs: from `signal`, over `sections`, to `exit`.

    `onward` is the signal whose routes carry on from it, past any automatic ones. It is `settable` if it
    takes `set-route`.
    """

    values: list[str]
    signal: str = ""
    sections: list[str] = []
    points: dict[str, str] = {}
    exit: str | None = None
    onward: str | None = None
    on_sight: bool = False
    settable: bool = False


class AboutOutput(Struct, frozen=True):
    """What a device is commanded, and the value that it falls back to."""

    kind: Literal["signal", "points", "lock", "lamp", "output"]
    values: list[str]
    safe: str
    label: str = ""


class AboutAlarm(Struct, frozen=True):
    priority: Priority
    text: str


class About(Struct, frozen=True):
    """A site's ids, values and gateways, and the worker that serves it.

    `store` is a mark that all workers of one PostgreSQL store have in common.
    `lines` has each line to another site, with the id of that site. `change_waits` says why the
    rules in force are not those of the worker's own file.
    """

    site: str
    title: str
    worker: str | None
    gateways: dict[str, list[str]]
    inputs: dict[str, AboutInput]
    sections: dict[str, AboutSection]
    routes: dict[str, AboutRoute]
    outputs: dict[str, AboutOutput]
    alarms: dict[str, AboutAlarm]
    store: str | UnsetType = UNSET
    change_waits: str | UnsetType = UNSET
    lines: dict[str, str] | UnsetType = UNSET
