"""One frozen record for each kind of equipment. The part that defines its logic makes the record.

A record names its inputs and outputs, its timers (`Delay`), its remembered bits (`Ref`) and its place on the
track. A field of type `Term` is a condition in the site's program; it is `FALSE` where it can never hold.

Records are stored, and a field that has its default is left out. So a new field needs a default that is true
of every site stored before it, and a released field keeps its name and its default.
"""

from typing import Literal

from msgspec import Struct

from seinhuis.program.counting import CountingRule
from seinhuis.program.model import feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Ref, Term
from seinhuis.track.topology import Lies

HEAD_VALUES = ("up", "down")
LOOP_VALUES = ("clear", "up", "down")
CAUTION, SLOW, SLOW_CAUTION, SHUNT = "caution", "slow", "slow-caution", "shunt"
"""The aspects that a signal gets beside its own."""


class Delay(Struct, frozen=True):
    """A time that the site must wait, and the timer of the program that measures it."""

    seconds: float
    timer: str

    @property
    def duration_ms(self) -> int:
        return round(self.seconds * 1000)

    @property
    def over(self) -> Term:
        """The timer has run out."""
        return Ref(self.timer)


class Record(Struct, frozen=True, kw_only=True):
    name: str

    @property
    def inputs(self) -> tuple[str, ...]:
        """The ids that the field reports for this equipment."""
        return ()

    @property
    def outputs(self) -> tuple[str, ...]:
        """The ids whose value the site decides for this equipment."""
        return ()

    def _require(self, present: bool, what: str) -> None:
        if not present:
            raise LookupError(f"{self.name} has no {what}")


# Detection and plain inputs


class Gateway(Record, frozen=True, kw_only=True):
    """A device that reports inputs. `Site.gateways` lists them."""

    implied: bool = False
    """The site file never names it: it is the gateway through which signals report by default."""
    optional: bool = False
    """The site works without it, so its silence is no alarm until it has spoken once."""


class Section(Record, frozen=True, kw_only=True):
    """Track that is reported clear or occupied: a track circuit, unless it has a `counter`."""

    gateways: tuple[str, ...]
    counter: CountingRule | None = None
    doubted: Term = FALSE
    """It shows clear and is not believed."""
    loss_of_shunt: Delay | None = None
    """Without `[detection]`: how long it is doubted if it clears with no sign that its train left."""
    steady: Delay | None = None
    """With `[detection]`: how long it is doubted whenever it clears. It runs while it is known clear."""
    held: Term = FALSE
    """Its train has vanished, and it is doubted until that is back or it gets a `force-reset`."""
    power: str | None = None
    """An input. While that is not `on`, the section is unknown."""
    overridden: Term = FALSE
    """It is not clear, and a forced route takes it as empty on the signaller's word."""
    reminder: Term = FALSE
    """A signaller has put a reminder on it."""

    @property
    def believed_clear(self) -> Term:
        return Is(self.name, "clear") & ~self.doubted

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.name,)


class Detector(Record, frozen=True, kw_only=True):
    """A counting head or a loop, which sees trains at one spot."""

    kind: Literal["head", "loop"]
    gateway: str

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.name,)


class Level(Record, frozen=True, kw_only=True):
    """Any other input that a gateway's table lists, such as a switch, a contact or a block input.

    A part may share it: a lock box can use a `bridge` input that a gateway lists.
    """

    gateway: str
    values: tuple[str, ...]
    """The one at rest comes first."""

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.name,)


class Control(Record, frozen=True, kw_only=True):
    """A switch or button that exists on the screen only."""

    values: tuple[str, ...]

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


# Signalling


class StaffWarning(Struct, frozen=True):
    """On a route over one of the sections `over`, the signal first waits if `rear` is not clear."""

    rear: str
    seconds: float
    over: list[str]


class Block(Record, frozen=True, kw_only=True):
    """The track that a block signal leads over. It has the name of that signal."""

    rear: str | None
    sections: list[str]
    exit: str | None
    block_input: str | None
    directions: dict[str, str]
    """For each single line that it uses, `up` or `down`."""
    bridges: list[str]

    @property
    def signal(self) -> str:
        return self.name


class RunningIn(Struct, frozen=True):
    """Track in which a train may still be running up to where it stops, and no move is sent against it."""

    sections: list[str]
    running: Term
    """A train may still be running in."""
    stand_time: Delay
    """It runs while that train is in the track, and the sections are known and unchanged."""


class Signal(Record, frozen=True, kw_only=True):
    kind: Literal["route", "block", "distant", "conditions"]
    """What it follows: its routes, the track ahead, its main signal, or the conditions in its table."""
    aspects: tuple[str, ...]
    """Its stop comes first, and its proceed second. For a distant signal, the first is its caution."""
    sight_aspects: tuple[str, ...] = ()
    """The aspects under which a driver must be able to stop short."""
    gateway: str
    reports: bool = True
    caution: bool = False
    slow: bool = False
    shunt: bool = False
    preset: bool = False
    """Main routes run past it, and clear it."""
    shared_berth: Term = FALSE
    """It falls late, and a second train has been sent up to it on sight. So it clears only on sight."""
    screen_only: bool = False
    """It has no hardware. Drivers are told what the screen shows."""
    mismatch_time: Delay | None = None
    """It runs while the signal is known to show another aspect than it is told."""
    running_in: RunningIn | None = None
    """The track before it, if some route leads into that from the other end while it may be occupied."""
    distant_for: str | None = None
    switch: str | None = None
    button: str | None = None
    head: str | None = None
    """The counting head that stands at it."""
    warning: StaffWarning | None = None
    next_signal: str | None = None
    """For a signal without routes, the next one along the plan that can stop a train."""
    cancel_s: float = 120
    """How long a train that has seen it off stop may take to pass it, or to stand, once it has fallen."""
    overlap: list[str] = []
    """The sections beyond it that its table asks to be kept free for a train that fails to stop."""
    overlap_s: float = 120
    """How long a train that runs in towards it may take to stand."""
    reminder: Term = FALSE
    """A signaller has put a reminder on it."""

    @property
    def stop(self) -> str:
        return self.aspects[0]

    @property
    def proceed(self) -> str:
        return self.aspects[1]

    @property
    def starts_routes(self) -> bool:
        return self.kind == "route"

    @property
    def feedback(self) -> str:
        """The input in which it reports what it shows."""
        self._require(self.reports, "report of what it shows")
        return feedback(self.name)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.feedback,) if self.reports else ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


class Points(Record, frozen=True, kw_only=True):
    sections: list[str]
    gateway: str
    reports: bool = True
    switch: str | None = None
    commanded: dict[str, Ref] = {}
    """For each lie, the bit that is on while they are commanded there."""
    throw_times: dict[str, Delay] = {}
    """For points that do not report: for each lie, the time after which they are taken to lie so."""
    to_throw: Term = TRUE
    reminder: Term = FALSE
    """A signaller has put a reminder on it."""

    @property
    def feedback(self) -> str:
        """The input in which they report how they lie."""
        self._require(self.reports, "report of how they lie")
        return feedback(self.name)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.feedback,) if self.reports else ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


class GroundFrame(Record, frozen=True, kw_only=True):
    """Hand points whose key the signaller releases. They lie plus while the key is in."""

    gateway: str
    key: str
    """An input: `in` or `out`."""
    lock: str
    """An output: `locked` or `released`."""
    points: list[str]
    """The names of its hand points in the plan."""
    sections: list[str]
    asked: Term
    """The signaller has asked for the release, and the key is not back yet."""
    given: Term
    """The key has been free to come out, and is not known to be back."""
    secured: Term
    protectors: list[str] = []
    """The signals with no routes that lead over its points."""
    stand_time: Delay | None = None
    """How long a train must have stood on its sections before the key is released."""
    reminder: Term = FALSE
    """A signaller has put a reminder on it."""

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.key,)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.lock,)


class Route(Record, frozen=True, kw_only=True):
    signal: str
    holds: list[str]
    """The sections that it holds, in its train's order. None, if all that it holds is undetected."""
    to: str | None = None
    """The track that it leads to, and does not hold."""
    exit: str | None = None
    running: Lies = {}
    """The points that its train runs over."""
    flank: Lies = {}
    passed_points: dict[str, str] = {}
    """For all points in its sections, also those that it does not run over: the last such section."""
    overlap: list[str] = []
    overlap_points: Lies = {}
    overlap_paths: list[Lies] = []
    """If its overlap has facing points: how the points other than `overlap_points` lie on each path."""
    berth: list[str] = []
    """The plain sections at its end in which its train comes to a stand."""
    facing_back: dict[str, str] = {}
    """Signals for the other way behind which its train can turn back, each with the stretch before it."""
    presets: dict[str, str] = {}
    """The shunt signals that it runs past and clears, each with the stretch before it."""
    dead_end: bool = False
    """It ends at neither a signal, a block nor the edge."""
    calls_on: bool = False
    """It is the route on sight beside a main route."""
    meets: list[str] = []
    """The signals and routes whose `running_in` it waits for."""
    running_in: RunningIn | None = None
    """Its destination, if it ends short of any signal and another route leads in from the other end."""
    approach: list[str] = []
    """Under approach locking, the sections from which its signal can be seen."""
    directions: dict[str, str] = {}
    """For each single line that it uses, `up` or `down`."""
    unchecked: list[str] = []
    """Those of its sections that need not be clear."""
    conflicts: list[str] = []
    """The routes that cannot be set together with it."""
    on_sight: bool = False
    """It is only ever driven on sight."""
    shunt: bool = False
    slow: bool = False
    """It diverges, or its table says that it is slow."""
    through: bool = False
    planned: bool = False
    """The plan has vouched for it, so `to` is track that its train runs into."""

    switch: str = ""
    """The input that cancels it. Empty if it is worked from the screen alone."""
    asked_by: str = ""
    """The switch or button that asks for it, if there is one."""
    position: str | None = None
    """The position of that switch which sets it."""
    ordered: bool = False
    """It takes `set-route` and `cancel-route`."""
    request: Term = FALSE
    """Its switch or button asks for it."""
    sight_request: Term = FALSE
    """Its switch or button asks for it on sight."""
    standing_request: Term = FALSE
    """Its button stands at through working."""
    cancel: Term = FALSE
    permission: Term | None = None
    to_set: Term = TRUE
    to_clear: Term = TRUE

    held: dict[str, Ref]
    """For each *stretch* in its train's order, the bit that is on while it holds that. A stretch is one of
    `holds`, or undetected track such as "the track after w"."""
    entered: Term = FALSE
    visited: dict[str, Term] = {}
    """For each of `holds`: its train has been in that section."""
    cancelled: Term = FALSE
    timing: Term = FALSE
    """It releases nothing until its cancel time is over."""
    releasing: Term = FALSE
    """`release-route` was asked for."""
    spent: Term = FALSE
    """Its signal has fallen back, and does not clear again by itself."""
    approached: Term = FALSE
    """Under approach locking: a train can have seen its signal off stop."""
    set_on_sight: Term = FALSE
    holds_overlap: Term = FALSE
    forced: Term = FALSE
    """It was set with `force-route`, for one train on sight. FALSE if it takes no such request."""
    frames: list[str] = []
    """The ground frames on its way, in its overlap, or under a train that waits at its signal."""
    cancel_time: Delay
    release_time: Delay
    overlap_time: Delay | None = None
    stand_time: Delay | None = None
    """Where trains are called on: it ends when its train has stood this long in a berth that it holds."""
    draw_up_time: Delay | None = None
    """It frees undetected points when its train has stood this long just beyond them."""
    warning_time: Delay | None = None
    """The wait for its signal's warning to staff, if that applies to this route."""

    @property
    def sections(self) -> list[str]:
        """All that its train runs over, with the destination."""
        return [*self.holds, self.to] if self.to else self.holds

    @property
    def points(self) -> Lies:
        return self.running | self.flank

    @property
    def active(self) -> Ref:
        """Sections are released from the rear, so a route is active while it holds its last one."""
        return self.held[self.stretches[-1]]

    @property
    def stretches(self) -> list[str]:
        return list(self.held)

    @property
    def holds_first(self) -> Term:
        """It holds the track just beyond its signal, so what that signal shows is for this route."""
        return self.held[self.stretches[0]]

    def state(self, value: str) -> Term:
        return Is(self.name, value)

    def is_checked(self, section: str) -> bool:
        return section not in self.unchecked

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


class SingleLine(Record, frozen=True, kw_only=True):
    """Track that is used in one direction at a time. Its output is `none`, `up` or `down`."""

    sections: list[str]
    taken: dict[str, Ref] = {}
    """For each direction, the bit that is on while the line has it."""
    can_go: dict[str, Ref] = {}
    """For each direction, whether the line could be given it now."""

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


# Bridges and crossings


class Protector(Struct, frozen=True):
    """A signal that protects a bridge, except while `exempt` holds."""

    signal: str
    stop: str
    exempt: Term


class LockBox(Record, frozen=True, kw_only=True):
    """Keeps the key of a bridge. Several boxes can share one bridge."""

    gateway: str
    knob: str
    key: str
    bridge: str
    """The input that reports the span as `closed` or `open`."""
    lock: str
    lamp: str
    control_keys: list[str] = []
    section: str | None = None
    heads: list[str] = []
    protectors: list[Protector] = []
    permitted: Term = FALSE
    remote_control: Term = FALSE
    """While this holds, the bridge may move without its key."""
    taken: Term = FALSE
    secured: Term = FALSE

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.knob, self.key, self.bridge, *self.control_keys

    @property
    def outputs(self) -> tuple[str, ...]:
        return self.lock, self.lamp


class Road(Struct, frozen=True):
    """A road over a bridge. Its outputs are `lights` (on, off) and `barriers` (hold, down, up)."""

    lights: str
    barriers: str
    warning_time: Delay
    """How long the lights are on before the barriers come down."""

    @property
    def barriers_feedback(self) -> str:
        """The input that reports the barriers as `up`, `moving` or `down`."""
        return feedback(self.barriers)


class Bridge(Record, frozen=True, kw_only=True):
    """A bridge with no key, which its own machinery moves. The input `name` reports its span."""

    gateway: str
    drive: str
    lock: str
    rail_locks: bool = False
    sections: list[str] = []
    protectors: list[str] = []
    """The signals that it holds at stop itself. Route signals are held by their routes."""
    open_when: Term = FALSE
    permitted: Term = TRUE
    """The condition of that name in its table."""
    may_close: Term = TRUE
    wanted_open: Term = FALSE
    taken: Term = FALSE
    secured: Term = FALSE
    halted: Term = FALSE
    """An emergency or all-stop has stopped the span, and nobody has asked since for it to move again."""
    clearance_time: Delay | None = None
    """How long ships must have been stopped before the span is lowered."""
    ships_lights: str | None = None
    """An output, `stop` or `proceed`, whose device reports what it shows."""
    road: Road | None = None

    @property
    def reporting(self) -> dict[str, str]:
        """Those of its outputs whose device reports back, each with the input in which it does."""
        outputs = [self.lock] if self.rail_locks else []
        outputs += [self.ships_lights] if self.ships_lights else []
        outputs += [self.road.barriers] if self.road else []
        return {output: feedback(output) for output in outputs}

    @property
    def lock_feedback(self) -> str:
        """The input in which its rail locks report."""
        self._require(self.rail_locks, "rail locks that report")
        return feedback(self.lock)

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.name, *self.reporting.values()

    @property
    def outputs(self) -> tuple[str, ...]:
        for_ships = [self.ships_lights] if self.ships_lights else []
        for_the_road = [self.road.lights, self.road.barriers] if self.road else []
        return self.drive, self.lock, *for_ships, *for_the_road


class Crossing(Record, frozen=True, kw_only=True):
    """A level crossing. Its output is `active` or `idle`."""

    gateway: str
    sections: list[str]
    approach: list[str] = []
    has_barriers: bool = False
    warning_time: Delay

    @property
    def barriers(self) -> str:
        """The input that reports its barriers as `open` or `closed`."""
        self._require(self.has_barriers, "barriers")
        return barriers_of(self.name)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.barriers,) if self.has_barriers else ()

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


def barriers_of(crossing: str) -> str:
    return f"{crossing}.barriers"


class Emergency(Record, frozen=True, kw_only=True):
    """An emergency button, whose input is `name`, with the button that resets it."""

    gateway: str
    reset: str

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.name, self.reset


# A site's own rules


class Output(Record, frozen=True, kw_only=True):
    """A lock, lamp or other output that follows the conditions in its table."""

    kind: Literal["lock", "lamp", "output"]

    @property
    def outputs(self) -> tuple[str, ...]:
        return (self.name,)


class Latch(Record, frozen=True, kw_only=True):
    """A remembered bit of the site's own. The program defines it under `name`."""


class Condition(Record, frozen=True, kw_only=True):
    """A condition that others read by its name. The program defines it under `name`."""
