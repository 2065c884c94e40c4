"""What is stored: each event is one cause and all that was decided on it. This is the store's format."""

from typing import Any, Literal

from msgspec import Struct

from seinhuis.interlocking.trains import NamedTrain
from seinhuis.protocol.messages import FieldEvent, Request

Manner = Literal["start", "running", "seamless", "afresh"]
"""How rules come into force.

- `start`: as a worker starts to serve the site. A `Started` follows.
- `running`: while the site is served, by way of a moment in which nothing is heard.
- `seamless`: while it is served, and what is heard stays heard, so no signal falls for the change itself.
- `afresh`: while it is served, and nothing carries over. Only the demo does this, whose trains go too.
"""


class _Cause(Struct, frozen=True, omit_defaults=True, tag=str.lower, gc=False):
    pass


class Configured(_Cause, frozen=True):
    """These rules are in force from here on. `at_rest` starts a sheet: counted sections begin clear.

    `text` is the site file. `program` is the `Site` that it expands into, as compressed JSON, and `digest`
    is the SHA-256 of that JSON; in format 2, of the JSON and the text. `text_digest` is that of the text.
    `engine` is the version of counting and supervision. Format 1 has the text alone.
    """

    text: str
    at_rest: bool = False
    digest: str = ""
    engine: int = 0
    release: str = ""
    program: str = ""
    text_digest: str = ""
    manner: Manner = "start"


class Started(_Cause, frozen=True):
    """A worker began to serve the site. Nothing is heard yet, and running timers start again."""

    worker: str


class Stopped(_Cause, frozen=True):
    """The worker stopped in good order. A crash leaves no such event."""


class Reported(_Cause, frozen=True):
    """A gateway's report. A `late` one makes no request; `heard` says whether the gateway now is."""

    gateway: str
    seq: int
    events: tuple[FieldEvent, ...]
    late: bool = False
    heard: bool = True


class Heard(_Cause, frozen=True):
    """A gateway is heard again, with nothing missing."""

    gateway: str


class Silenced(_Cause, frozen=True):
    """A gateway is not heard, so its inputs are unknown."""

    gateway: str
    why: str


class Booted(_Cause, frozen=True):
    """A gateway has another boot, whose reports go on after `seq`. All but a store's `first` are reboots."""

    gateway: str
    boot: str
    seq: int = 0
    first: bool = False


class Lost(_Cause, frozen=True):
    """A gateway's reports up to `seq` are lost for good. `digest` is of a report that used `seq` twice."""

    gateway: str
    seq: int
    why: str
    digest: int | None = None


class Expired(_Cause, frozen=True):
    """A timer ran out."""

    timer: str


class Unshelved(_Cause, frozen=True):
    """The time for which an alarm was shelved ran out."""

    alarm: str


class Requested(_Cause, frozen=True):
    """An operator's request. `unfit` says why it could not be judged at all, such as a stale echo.

    `request.by` is what its sender typed. `who` is whom the service knows to have sent it, if it does, and
    `via` the way that it came.
    """

    request: Request
    unfit: str = ""
    who: str = ""
    via: str = ""


class Rejected(_Cause, frozen=True):
    """A message was refused. `others` counts those refused since the last such event, and not stored."""

    topic: str
    why: str
    others: int = 0


Cause = (
    Configured
    | Started
    | Stopped
    | Reported
    | Heard
    | Silenced
    | Booted
    | Lost
    | Expired
    | Unshelved
    | Requested
    | Rejected
)


def ends_downtime(cause: Cause) -> bool:
    """Whether the site was not served in the time before an event with this cause."""
    return isinstance(cause, Started) or (isinstance(cause, Configured) and cause.manner == "start")


class Refusal(Struct, frozen=True, omit_defaults=True, gc=False):
    """A request that was turned down. `ids`: the switch or target, then what it asked for."""

    ids: tuple[str, ...]
    why: str
    obstacles: tuple[str, ...] = ()
    """The ids of what was in the way."""


class Event(Struct, frozen=True, omit_defaults=True, gc=False):
    """One step in a site's history.

    `at` is UTC in milliseconds since 1970; `at + skew` is the site's steady clock, which timers run on
    and which never jumps. `changes` gives new values in the order they came (null: the id is gone), and
    `memory` the changes of inner state (null: forgotten), whose keys are no part of the wire contract.
    `granted` has the ids of requests that were carried out, and `note` is a sheet's note on this step.
    `trains` has the named trains that moved (null: gone). They are no decision, and no check compares them.
    """

    version: int
    at: int
    cause: Cause
    changes: tuple[tuple[str, str | None], ...] = ()
    memory: dict[str, Any] = {}
    refusals: tuple[Refusal, ...] = ()
    skew: int = 0
    granted: tuple[str, ...] = ()
    note: str = ""
    trains: dict[str, NamedTrain | None] = {}

    @property
    def clock_ms(self) -> int:
        return self.at + self.skew
