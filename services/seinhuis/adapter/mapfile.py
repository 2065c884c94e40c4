"""What a map says. `schemas/map.schema.json` is generated from these structs and their docstrings."""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec import field as renamed

from seinhuis.adapter.jmri_address import socket_url

Seconds = Annotated[float, Meta(ge=0.1, le=86400)]
HoldSeconds = Annotated[float, Meta(ge=0, le=60)]
Payload = str | int | bool


class Table(Struct, frozen=True, rename="kebab", forbid_unknown_fields=True):
    pass


class Availability(Table, frozen=True):
    """The topic of a will. `online` is what the device sends there once each time it connects."""

    topic: str
    offline: Payload
    online: Payload | None = None
    field: str | None = None


class Poll(Table, frozen=True):
    """A message that makes a device publish its state."""

    topic: str
    payload: str = ""
    every_s: Seconds = 1


class Reading(Table, frozen=True, kw_only=True):
    """Which messages on a topic are about this thing.

    With `match`, only those whose fields have these values. If the topic is `shared`, not those that
    lack the field, nor, where there is no field, those that are not in the map. With `counter`, only
    those in which that field has changed.
    """

    match: dict[str, Payload] | list[dict[str, Payload]] = {}
    shared: bool = False
    counter: str | None = None


class Input(Reading, frozen=True):
    """A level. `values` goes from payload to value; several topics, fields or matches are joined by a space.

    A `momentary` input only ever sends its press, and is back at rest straight after. The value at rest
    is passed on once it has held for `hold-s`: by default 0.3 for `clear`, and 0 for any other.
    """

    topic: str | list[str]
    values: dict[str, str | int]
    field: str | list[str] | None = None
    momentary: bool = False
    hold_s: HoldSeconds | None = None


class Counter(Reading, frozen=True):
    """Axles in one direction: a running total, or with `pulses` so many axles for each payload.

    A total returns to zero at `wrap`. A step over `max-step` is a loss. Pulses with a payload worth 0
    are states: a repeat counts nothing, nor does a pulse after a gap shorter than `hold-s`.
    """

    topic: str
    field: str | None = None
    wrap: Annotated[int, Meta(ge=4)] | None = None
    max_step: Annotated[int, Meta(ge=1, le=10_000)] = 100
    pulses: dict[str, Annotated[int, Meta(ge=0, le=10_000)]] | None = None
    hold_s: HoldSeconds = 0


class Head(Table, frozen=True):
    """A counting head. `up` is towards rising km."""

    up: Counter
    down: Counter


class Output(Table, frozen=True):
    """An output. `values` goes from value to payload, which is put in the JSON `field` if there is one.

    With several topics, each value has a payload for each. The output holds the lease of `gateway`.
    `assume-shown` reports it as shown, with no proof, once it is sent. A `fixed` signal can only show stop,
    so its payloads may be all the same. Two sets of points that take one command name each other in `with`;
    their values are then pairs of lies, their own first, as in "plus minus".
    """

    topic: str | list[str]
    values: dict[str, Payload | list[Payload]]
    field: str | None = None
    gateway: str | None = None
    assume_shown: bool = False
    fixed: bool = False
    partner: str | None = renamed(default=None, name="with")

    @property
    def topics(self) -> list[str]:
        return self.topic if isinstance(self.topic, list) else [self.topic]


class Device(Table, frozen=True):
    """One MQTT client, or with `jmri` one JMRI web server, whose inputs become unknown together.

    That is on a will, or after `silence-s` with no message on its inputs or its `heartbeat` topic.
    Its outputs are sent again every `repeat-s`. Each of `channels` goes before every topic.
    `points-gap-s` is the least time between two commands to its points.
    """

    jmri: str | None = None
    points_gap_s: Annotated[float, Meta(ge=0, le=10)] = 0
    availability: Availability | list[Availability] | None = None
    silence_s: Seconds | None = None
    heartbeat: str | None = None
    poll: Poll | None = None
    repeat_s: Seconds | None = None
    channels: list[str] | None = None
    inputs: dict[str, Input] = {}
    heads: dict[str, Head] = {}
    outputs: dict[str, Output] = {}

    @property
    def wills(self) -> list[Availability]:
        if isinstance(self.availability, list):
            return self.availability
        return [self.availability] if self.availability else []

    @property
    def link(self) -> str | None:
        """The address of its JMRI, or None if it is reached through the broker."""
        return None if self.jmri is None else socket_url(self.jmri)

    def spelled(self, topic: str) -> list[str]:
        """A topic of the map in full: on each channel, or after the address of its JMRI."""
        if self.link:
            return [self.link + topic]
        return [channel + topic for channel in dict.fromkeys(self.channels or [""])]


class MapFile(Table, frozen=True):
    """Ties the topics of plain devices to the ids of a `site`: a built-in name, or a path from the map."""

    site: str
    devices: dict[str, Device]
