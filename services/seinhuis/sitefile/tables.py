"""The shape of a site file. `schemas/site.schema.json` is generated from these structs."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from seinhuis.sitefile.layout import Layout

MAX_BYTES = 256 * 1024
MAX_SECONDS = 86_400

Condition = str | list[str]
Seconds = Annotated[float, Meta(ge=0.001, le=MAX_SECONDS)]


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, rename="kebab"):
    pass


class Rule(Table, frozen=True, kw_only=True):
    source: Annotated[str, Meta(description='The clause that this rule follows, or "assumed".')]
    was: Annotated[str | None, Meta(description="What it was called before, so that a store carries on.")] = (
        None
    )


class Gateway(Table, frozen=True, kw_only=True):
    """A gateway's inputs. `inputs` gives each id its values, the one at rest first: "clear|blocked".

    `was` gives, for an id that is new, the id that the same input had before.
    """

    track_circuits: list[str] = []
    heads: list[str] = []
    loops: list[str] = []
    inputs: dict[str, str] = {}
    was: dict[str, str] = {}


class AxleSection(Rule, frozen=True, kw_only=True):
    """Counts axles between the heads at its low end (`from`) and its high end (`to`), by rising km."""

    low: str | list[str] = field(name="from")
    high: str | list[str] = field(name="to")


class LoopSection(Rule, frozen=True, kw_only=True):
    """Counts trains of one direction, in at the loop `from` and out at the loop `to`."""

    trains: Literal["up", "down"]
    entry: str = field(name="from")
    exit: str = field(name="to")


class Emergency(Rule, frozen=True, kw_only=True):
    """The inputs `emergency` and `emergency-reset`, and the condition `no emergency`."""

    gateway: str


class LockBox(Rule, frozen=True, kw_only=True):
    """Keeps a bridge key: inputs `knob`, `key` and `bridge`, outputs `lock` and `lamp-green`.

    With a `suffix` these ids end in "-SUFFIX". `protected-by` lists signals, each perhaps followed by
    "unless CONDITION". While `remote-control` holds, the bridge may move without its key.
    """

    gateway: str
    permitted: Condition
    protected_by: list[str]
    suffix: str | None = None
    bridge: str | None = None
    section: str | None = None
    control_keys: list[str] = []
    remote_control: Condition | None = None
    label: str = ""


class StaffWarning(Table, frozen=True, kw_only=True):
    """On a route over one of the sections `over`, the signal first waits if `rear` is not clear."""

    rear: str
    wait_s: Seconds
    over: list[str]


class Signal(Rule, frozen=True, kw_only=True):
    """Automatic, with `proceed` and perhaps `on-sight`; or a route signal, with a `switch` or a `button`.

    `aspects` renames its values: stop, proceed and, if there is a third, on sight. `gateway` reports
    what it shows as `ID.shown`; with `reports = false` none does.
    """

    proceed: Condition | None = None
    on_sight: Condition | None = None
    switch: str | None = None
    button: str | None = None
    cancel_s: Seconds | None = None
    warning: StaffWarning | None = None
    aspects: str = "stop|proceed|on-sight"
    gateway: str = "signals"
    reports: bool = True
    label: str = ""


class Points(Rule, frozen=True, kw_only=True):
    """Thrown by their `switch`, or without one by the routes that need them."""

    sections: list[str]
    switch: str | None = None
    to_throw: Condition | None = None
    gateway: str = "signals"


class Route(Rule, frozen=True, kw_only=True):
    """A row of the route table. `points` and `flank` read like "9+ 11-", for `points-9` and `points-11`.

    Under a switch, `position` sets the route and leaving it cancels; or give `request` and `cancel`.
    `checks` names the only sections, destination included, that must be clear. With `permission` the
    route is `permitted` while that holds, and can be set only then.
    """

    signal: str = field(name="from")
    holds: list[str]
    to: str | None = None
    points: str = ""
    flank: str = ""
    on_sight: bool = False
    through: bool = False
    position: str | None = None
    request: str | None = None
    cancel: Condition | None = None
    to_set: Condition | None = None
    to_clear: Condition | None = None
    checks: list[str] | None = None
    permission: Condition | None = None


class RouteRule(Rule, frozen=True, kw_only=True):
    """Conditions for every route over one of the sections `over`; for all routes if that is left out."""

    over: list[str] = []
    to_set: Condition | None = None
    to_clear: Condition | None = None


class NamedCondition(Rule, frozen=True, kw_only=True):
    """A condition that others read by its name."""

    when: Condition


class Latch(Rule, frozen=True, kw_only=True):
    """Holds from `begins` until `ends`, which wins when both hold. Others read it by its name."""

    begins: Condition
    ends: Condition


class Lock(Rule, frozen=True, kw_only=True):
    """A lock outside a lock box: locked unless `released` holds."""

    released: Condition
    label: str = ""


class Output(Rule, frozen=True, kw_only=True):
    """Takes the first value in `when` whose condition holds, else `otherwise`, by default `safe`."""

    when: dict[str, Condition]
    safe: str | None = None
    otherwise: str | None = None
    label: str = ""


class Alarm(Rule, frozen=True, kw_only=True):
    """An alarm of the site's own, `alarm.ID`."""

    when: Condition
    text: str
    priority: Literal["high", "medium", "low"] = "medium"


class Promise(Rule, frozen=True, kw_only=True):
    """What `seinhuis verify` must show never to hold."""

    text: str
    never: Condition


class SiteFile(Table, frozen=True, kw_only=True):
    """A Seinhuis site. Its id is `site`, by default the file's name."""

    title: str
    site: str | None = None
    watch_movements: bool = True
    gateways: dict[str, Gateway] = {}
    axle_sections: dict[str, AxleSection] = {}
    loop_sections: dict[str, LoopSection] = {}
    emergency: Emergency | None = None
    lock_boxes: dict[str, LockBox] = {}
    signals: dict[str, Signal] = {}
    points: dict[str, Points] = {}
    routes: dict[str, Route] = {}
    route_rules: dict[str, RouteRule] = {}
    conditions: dict[str, NamedCondition] = {}
    latches: dict[str, Latch] = {}
    locks: dict[str, Lock] = {}
    lamps: dict[str, Output] = {}
    outputs: dict[str, Output] = {}
    alarms: dict[str, Alarm] = {}
    promises: list[Promise] = []
    layout: Layout | None = None
