"""The shape of a site file. `schemas/site.schema.json` is generated from these structs."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from seinhuis.sitefile.layout import Layout

MAX_BYTES = 1024 * 1024
MAX_SECONDS = 86_400
ASPECTS = "stop|proceed|on-sight"

Condition = str | list[str]
Seconds = Annotated[float, Meta(ge=0.001, le=MAX_SECONDS)]
Duration = Annotated[
    str | float, Meta(description='A time such as "90 s" or "2 min", or a number of seconds.')
]


class Table(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, rename="kebab"):
    pass


class Rule(Table, frozen=True, kw_only=True):
    source: Annotated[str, Meta(description='The clause that this rule follows, or "assumed".')] = ""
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
    """Counts trains of one direction, in at the loop `from` and out at the loop `to`.

    `inner` names loops between the two, which catch a train that the first has missed.
    """

    trains: Literal["up", "down"]
    entry: str = field(name="from")
    exit: str = field(name="to")
    inner: list[str] = []


class Detection(Table, frozen=True, kw_only=True):
    """How far track circuits are trusted.

    One is believed clear only once it has shown clear for `steady`, by default the `loss-of-shunt` time.
    With `vanished = "hold"`, one whose train has vanished stays occupied until that is back, or it is reset.
    `power` names an input, or gives each such input its circuits: while it is not on, they are unknown.
    """

    steady: Duration | None = None
    vanished: Literal["alarm", "hold"] = "alarm"
    power: str | dict[str, list[str]] = {}


class Emergency(Rule, frozen=True, kw_only=True):
    """The inputs `emergency` and `emergency-reset`, and the condition `no emergency`."""

    gateway: str


class LockBox(Rule, frozen=True, kw_only=True):
    """Keeps a bridge key: inputs `knob`, `key` and `bridge`, outputs `lock` and `lamp-green`.

    With a `suffix` these ids end in "-SUFFIX". `protected-by` lists signals, each perhaps followed by
    "unless CONDITION"; a plan adds those that it leaves out.
    While `remote-control` holds, the bridge may move without its key.
    `heads` are counting heads so near the bridge that an axle there is a train at the bridge.
    """

    gateway: str
    permitted: Condition
    protected_by: list[str] = []
    suffix: str | None = None
    bridge: str | None = None
    section: str | None = None
    heads: list[str] = []
    control_keys: list[str] = []
    remote_control: Condition | None = None
    label: str = ""

    @property
    def bridge_id(self) -> str:
        return self.bridge or (f"bridge-{self.suffix}" if self.suffix else "bridge")


class Bridge(Rule, frozen=True, kw_only=True):
    """A bridge with no key: the input `ID` is its span, and the outputs are `ID.drive` and `ID.lock`.

    It opens while `open-when` and `permitted` hold and no train or route is on it. It closes otherwise,
    once `may-close` holds. With `rail-locks`, `ID.lock.shown` reports the lock.

    `ships-lights` adds the output `ID.ships-lights`, which must have shown stop for `clearance-time` before
    the span is lowered. `road-barriers` adds `ID.road-lights`, and `ID.barriers`, which come down once the
    lights have been on for `road-warning-time`.
    """

    open_when: Condition | None = None
    permitted: Condition | None = None
    may_close: Condition | None = None
    sections: list[str] = []
    protected_by: list[str] = []
    rail_locks: bool = False
    ships_lights: bool = False
    clearance_time: Duration = 0
    road_barriers: bool = False
    road_warning_time: Duration | None = None
    gateway: str = "machinery"
    label: str = ""


class Crossing(Rule, frozen=True, kw_only=True):
    """A level crossing, `active` or `idle`. A route over it clears once it has warned for `warning-time`.

    Trains in `approach` work it themselves. With `barriers`, the input `ID.barriers` must be `closed` too.
    """

    sections: list[str] = []
    warning_time: Duration = "25 s"
    approach: list[str] = []
    active_when: Condition | None = None
    barriers: bool = False
    gateway: str = "crossings"
    label: str = ""


class SingleLine(Rule, frozen=True, kw_only=True):
    """Track that is used in one direction at a time: `up`, from left to right in the plan, or `down`.

    A route onto it takes the direction. Where no route leads onto it, `up-when` or `down-when` asks.
    """

    sections: list[str]
    up_when: Condition | None = None
    down_when: Condition | None = None
    cancel_time: Duration = "2 min"
    label: str = ""


class Line(Table, frozen=True, kw_only=True):
    """A line to another `site`, which begins at the `edge` of the plan. It takes one train at a time.

    With `accept`, a train may come only once the signaller here accepts it, or while that condition holds.
    `track` tells several lines between the same two sites apart, and is the same in both files.
    """

    edge: str
    site: str
    accept: bool | Condition = False
    track: str = ""
    label: str = ""
    source: str = ""


class Desk(Table, frozen=True, kw_only=True):
    """What is worked from the screen.

    With `routes`, so are the signals and points that have a switch. `controls` are switches and buttons
    that exist on the screen only.
    """

    routes: bool | None = None
    controls: list[str] = []


class StaffWarning(Table, frozen=True, kw_only=True):
    """On a route over one of the sections `over`, the signal first waits if `rear` is not clear."""

    rear: str
    wait_s: Seconds
    over: list[str]


class Signal(Rule, frozen=True, kw_only=True):
    """A route signal, worked by requests, a `switch` or a `button`, unless it is one of these three kinds.

    One with `proceed`, and perhaps `on-sight`, follows those conditions. One with `automatic` is a block
    signal, and follows the plan. One with `distant-for` announces another signal.

    `aspects` renames its values: stop, proceed and, if there is a third, on sight. `gateway` reports
    what it shows as `ID.shown`; with `reports = false` none does. With `screen-only` it has no hardware.

    Main routes run past a shunt signal with `preset`, and clear it. With `calling-on`, each main route has
    one on sight beside it.
    """

    proceed: Condition | None = None
    on_sight: Condition | None = None
    switch: str | None = None
    button: str | None = None
    automatic: bool = False
    distant_for: str | None = None
    cancel_s: Seconds | None = None
    cancel_time: Duration | None = None
    approach_locking: bool | list[str] = False
    overlap: bool | list[str] = False
    overlap_time: Duration = "2 min"
    caution: bool = False
    slow: bool = False
    shunt: bool = False
    preset: bool = False
    calling_on: bool = False
    screen_only: bool = False
    head: str | None = None
    warning: StaffWarning | None = None
    aspects: str = ASPECTS
    gateway: str = "signals"
    reports: bool = True
    label: str = ""

    @property
    def starts_routes(self) -> bool:
        return not (self.proceed or self.on_sight or self.automatic or self.distant_for)


class Points(Rule, frozen=True, kw_only=True):
    """Thrown by their `switch`, or without one by the routes that need them.

    With `reports = false` they are taken to lie as commanded after `throw-time`.
    """

    sections: list[str] = []
    switch: str | None = None
    to_throw: Condition | None = None
    reports: bool = True
    throw_time: Duration | None = None
    gateway: str = "signals"


class GroundFrame(Rule, frozen=True, kw_only=True):
    """Hand points of the plan whose key the signaller releases: the input `ID.key`, the output `ID.lock`.

    `points` are by default those with the frame's own id. With a train on them, the release waits until
    that has stood for `stand-time`.
    """

    points: list[str] = []
    stand_time: Duration = "30 s"
    gateway: str = "signals"
    label: str = ""


class Route(Rule, frozen=True, kw_only=True):
    """A row of the route table. `points` and `flank` read like "9+ 11-", for `points-9` and `points-11`.

    Under a switch, `position` sets the route and leaving it cancels; or give `request` and `cancel`.
    `checks` names the only sections, destination included, that must be clear. With `permission` the
    route is `permitted` while that holds, and can be set only then.
    """

    signal: str = field(name="from", default="")
    holds: list[str] = []
    to: str | None = None
    exit: str | None = None
    overlap: list[str] | None = None
    overlap_points: str = ""
    slow: bool | None = None
    shunt: bool = False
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


class Plan(Table, frozen=True, kw_only=True):
    """How the track is joined, one track to a text: "west | 1> w 1+ | <3 platform 5> | east".

    `gateway` reports the sections and blocks that no gateway declares. `signals` and `points` give keys
    to all signals and points of the plan. `leave-out` names derived routes that are not wanted.
    With `sparse-detection`, a way that has no section at all is a route too.
    """

    tracks: list[str]
    gateway: str = "track"
    leave_out: list[str] = []
    sparse_detection: bool = False
    signals: Signal | None = None
    points: Points | None = None


class SiteFile(Table, frozen=True, kw_only=True):
    """A Seinhuis site. Its id is `site`, by default the file's name, and its title by default its id."""

    title: str = ""
    site: str | None = None
    was: Annotated[
        dict[str, str], Meta(description="For any id that is new, what it was called before.")
    ] = {}
    watch_movements: bool = True
    loss_of_shunt: Duration = "5 s"
    detection: Detection | None = None
    desk: Desk = field(default_factory=Desk)
    gateways: dict[str, Gateway] = {}
    axle_sections: dict[str, AxleSection] = {}
    loop_sections: dict[str, LoopSection] = {}
    emergency: Emergency | None = None
    lock_boxes: dict[str, LockBox] = {}
    bridges: dict[str, Bridge] = {}
    crossings: dict[str, Crossing] = {}
    single_lines: dict[str, SingleLine] = {}
    lines: dict[str, Line] = {}
    signals: dict[str, Signal] = {}
    points: dict[str, Points] = {}
    ground_frames: dict[str, GroundFrame] = {}
    routes: dict[str, Route] = {}
    route_rules: dict[str, RouteRule] = {}
    conditions: dict[str, NamedCondition] = {}
    latches: dict[str, Latch] = {}
    locks: dict[str, Lock] = {}
    lamps: dict[str, Output] = {}
    outputs: dict[str, Output] = {}
    alarms: dict[str, Alarm] = {}
    promises: list[Promise] = []
    plan: Plan | None = None
    layout: Layout | None = None
