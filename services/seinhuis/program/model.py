"""What a site file expands into. Nothing here knows of bridges or routes."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

from seinhuis.common import ids
from seinhuis.program.keys import Bit
from seinhuis.program.terms import Term

UNKNOWN = "unknown"
feedback = ids.feedback
Priority = Literal["high", "medium", "low"]
Kind = Literal["signal", "points", "lock", "lamp", "output", "route"]


class Stage(IntEnum):
    """When in a pass a definition with memory takes its turn. What restricts comes before what permits."""

    EMERGENCY = 1
    LATCHES = 2
    LOCK_BOXES = 3
    ROUTES = 4
    POINTS = 5
    SIGNALS = 6
    LAST = 7


@dataclass(frozen=True)
class Input:
    """A level that a gateway reports, or a counted section: the logic reads both alike."""

    values: tuple[str, ...]
    gateways: tuple[str, ...]
    counted: bool = False
    power: str | None = None
    """Another input. While that is not `on`, this one is unknown."""


@dataclass(frozen=True)
class Definition:
    """A named Boolean. With a `stage` it is worked out once in each pass, and may be read before its turn."""

    term: Term
    stage: Stage | None = None
    source: str = ""
    says: tuple[str, str] | None = None
    """Its words when false and when true. Where it has none, an explanation looks straight through it."""
    because: tuple[Term, Term] | None = None
    """What explains it when false and when true, where its own term would not."""


@dataclass(frozen=True)
class Timer:
    """The clock runs while the definition `running` holds; when it has run out, `pulse` is given."""

    condition: Term
    duration_ms: int
    running: str
    done: str
    pulse: str
    says: str = ""
    """What people call it, such as "the 120 s cancel time of route-1"."""


@dataclass(frozen=True)
class Shown:
    """An output or route. Exactly one of its definitions "ID is VALUE" holds; the first value is safe."""

    kind: Kind
    values: tuple[str, ...]
    source: str
    label: str = ""
    because: dict[str, Term] = field(default_factory=dict)
    """What explains a value, where its own definition would not."""


@dataclass(frozen=True)
class AlarmRule:
    """The alarm's condition is the definition of the same name; the link alarms have none."""

    priority: Priority
    text: str


@dataclass(frozen=True)
class Ask:
    """What a switch may request: it is asked when the definition `asked` holds, and given if `allowed`."""

    subject: str
    asked: str
    allowed: Term
    meant: Term
    """Where one switch asks for several things: whether this is the one that a refusal is about."""


@dataclass(frozen=True)
class Order:
    """A dispatcher's request to the logic: `pulse` is given if `allowed` holds."""

    pulse: str
    allowed: Term


@dataclass(frozen=True)
class Promise:
    """`never` holds in no settled state."""

    text: str
    never: Term
    source: str


@dataclass
class Program:
    inputs: dict[str, Input] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    timers: dict[str, Timer] = field(default_factory=dict)
    shown: dict[str, Shown] = field(default_factory=dict)
    alarms: dict[str, AlarmRule] = field(default_factory=dict)
    asks: dict[str, list[Ask]] = field(default_factory=dict)
    """By switch. The definition `refused(switch)` holds in the pass that turns its request down."""
    orders: dict[tuple[str, str], Order] = field(default_factory=dict)
    """By action and target."""
    promises: list[Promise] = field(default_factory=list)
    bits: dict[str, Bit] = field(default_factory=dict)
    """What is remembered, by the name of its definition. Only these outlast a change of rules."""


def changed(switch: str) -> str:
    """The pulse of a request: a fresh report changed this input from its last known value."""
    return f"changed {switch}"


def counted(head: str, direction: str) -> str:
    """The pulse of axles over a counting head. Only alarms may read it."""
    return f"counted {head} {direction}"


def lost(gateway: str) -> str:
    """The pulse of a gateway that rebooted, or lost a report for good."""
    return f"lost {gateway}"


def refused(switch: str) -> str:
    return f"{switch}/refused"


def fact(name: str, value: str) -> str:
    return f"{name} is {value}"
