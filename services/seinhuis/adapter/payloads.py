"""Plain payloads in and out."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec

from seinhuis.adapter.mapfile import Counter, Device, Input
from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES

_TOTAL = re.compile(r"([0-9]{1,20})(\.0*)?")


class Source(NamedTuple):
    """Where one reading comes from."""

    topic: str
    field: str | None


class Unreadable(ValueError):
    pass


def sources(tie: Input | Counter) -> list[Source]:
    topics = tie.topic if isinstance(tie.topic, list) else [tie.topic]
    fields: list[str | None] = [*tie.field] if isinstance(tie.field, list) else [tie.field]
    return [Source(topic, field) for topic in topics for field in fields]


def counters(device: Device) -> Iterator[tuple[str, str, Counter]]:
    """Head, direction and counter, in the order that trains meet heads listed by rising km."""
    yield from ((name, "up", head.up) for name, head in device.heads.items())
    yield from ((name, "down", head.down) for name, head in reversed(device.heads.items()))


def plain(text: str) -> str:
    """The form in which payloads are compared: case and spacing mean nothing."""
    return " ".join(text.casefold().split())


def read(payload: bytes, field: str | None) -> str:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Unreadable("the payload is over 64 KiB")
    text = payload.decode(errors="replace").strip("\ufeff\x00 \t\r\n")
    if field is None:
        return plain(text)
    try:
        found = _dig(msgspec.json.decode(text), field)
    except (msgspec.DecodeError, RecursionError):
        raise Unreadable("the payload is not JSON") from None
    if not isinstance(found, str | int | float):
        raise Unreadable(f"the payload has no text, number or truth value at {field!r}")
    return plain(str(int(found) if isinstance(found, float) and found.is_integer() else found))


def total(reading: str, counter: Counter) -> int | None:
    """A running total, or None if the reading cannot be one."""
    number = _TOTAL.fullmatch(reading)
    return int(number[1]) if number and (not counter.wrap or int(number[1]) < counter.wrap) else None


def axles_between(before: int, after: int, counter: Counter) -> int | None:
    """How many axles passed, or None if the counter restarted or leapt."""
    step = after - before
    if step < 0 and counter.wrap:
        step += counter.wrap
        if after == 0 and step > 1:
            return None  # a restart from zero would look just the same
    return step if 0 <= step <= counter.max_step else None


def write(value: str | int | bool, field: str | None) -> bytes:
    if field is None and isinstance(value, str):
        return value.encode()
    payload: object = value
    for key in reversed(field.split(".") if field else []):
        payload = {key: payload}
    return msgspec.json.encode(payload)


def _dig(found: Any, field: str) -> Any:
    if isinstance(found, dict) and field in found:
        return found[field]
    for key in field.split("."):
        found = found.get(key) if isinstance(found, dict) else None
    return found
