"""What a map says. `schemas/map.schema.json` is generated from these structs and their docstrings."""

from typing import Annotated

from msgspec import Meta, Struct

Seconds = Annotated[float, Meta(ge=0.1, le=86400)]


class Table(Struct, frozen=True, rename="kebab", forbid_unknown_fields=True):
    pass


class Availability(Table, frozen=True):
    """The topic of a device's will. `online` is what it sends there once each time it connects."""

    topic: str
    offline: str
    online: str | None = None


class Poll(Table, frozen=True):
    """A message that makes a device publish its state."""

    topic: str
    payload: str = ""
    every_s: Seconds = 1


class Input(Table, frozen=True):
    """A level. `values` goes from payload to value; several topics or fields are joined by a space.

    A `momentary` input only ever sends its press, and is back at rest straight after.
    """

    topic: str | list[str]
    values: dict[str, str | int]
    field: str | list[str] | None = None
    momentary: bool = False


class Counter(Table, frozen=True):
    """Axles in one direction: a running total, or with `pulses` so many axles for each payload.

    A total returns to zero at `wrap`. A step over `max-step` is a loss.
    """

    topic: str
    field: str | None = None
    wrap: Annotated[int, Meta(ge=4)] | None = None
    max_step: Annotated[int, Meta(ge=1, le=10_000)] = 100
    pulses: dict[str, Annotated[int, Meta(ge=0, le=10_000)]] | None = None


class Head(Table, frozen=True):
    """A counting head. `up` is towards rising km."""

    up: Counter
    down: Counter


class Output(Table, frozen=True):
    """An output. `values` goes from value to payload, which is put in the JSON `field` if there is one.

    It holds the lease of `gateway`. `assume-shown` reports it as shown, with no proof, once it is sent.
    """

    topic: str
    values: dict[str, str | int | bool]
    field: str | None = None
    gateway: str | None = None
    assume_shown: bool = False


class Device(Table, frozen=True):
    """One MQTT client, whose inputs become unknown together.

    That is on its will, or after `silence-s` with no message on its inputs or its `heartbeat` topic.
    Its outputs are sent again every `repeat-s`.
    """

    availability: Availability | None = None
    silence_s: Seconds | None = None
    heartbeat: str | None = None
    poll: Poll | None = None
    repeat_s: Seconds | None = None
    inputs: dict[str, Input] = {}
    heads: dict[str, Head] = {}
    outputs: dict[str, Output] = {}


class MapFile(Table, frozen=True):
    """Ties the topics of plain devices to the ids of a `site`: a built-in name, or a path from the map."""

    site: str
    devices: dict[str, Device]
