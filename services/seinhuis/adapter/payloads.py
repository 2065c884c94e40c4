"""Plain payloads in and out: bare text, JSON and XML."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar
from xml.etree import ElementTree

import msgspec

from seinhuis.adapter.mapfile import Counter, Device, Input, Output, Payload
from seinhuis.common.errors import quoted
from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES

T = TypeVar("T")
_TOTAL = re.compile(r"([0-9]{1,20})(\.0*)?")
_INDEX = re.compile(r"[0-9]{1,6}")
_XML_DECLARATION = re.compile(r"^<\?xml[^>]*>")
_LONE_LETTER = re.compile(r"(?<![a-z])[a-z](?![a-z])")
_NOT_A_NUMBER = re.compile(r'("(?:[^"\\]|\\.)*"?)|-?\b(?:nan|inf|infinity)\b', re.IGNORECASE | re.DOTALL)
_MISSING = object()


class Source(NamedTuple):
    """Where one reading comes from. `only` has the payloads of a shared topic that is read whole."""

    topic: str
    field: str | None
    match: tuple[tuple[str, str], ...] = ()
    shared: bool = False
    only: frozenset[str] | None = None

    def __str__(self) -> str:
        details = [*(f"{key} = {value}" for key, value in self.match), *filter(None, [self.field])]
        return f"{self.topic} [{', '.join(details)}]" if details else self.topic


class Unreadable(ValueError):
    pass


class Meanings(Generic[T]):
    """A table of payloads. The exact case comes first; another case counts if it can mean only one thing."""

    def __init__(self, table: Mapping[str, T]) -> None:
        self._table = {tidy(payload): meaning for payload, meaning in table.items()}
        self._by_letters: dict[str, list[str]] = {}
        for payload in self._table:
            if not _is_code(payload):
                self._by_letters.setdefault(plain(payload), []).append(payload)

    def key(self, reading: str) -> str | None:
        """The payload of the table that a reading stands for."""
        if reading in self._table:
            return reading
        near = self._by_letters.get(plain(reading), [])
        return near[0] if len({self._table[payload] for payload in near}) == 1 else None

    def get(self, reading: str) -> T | None:
        key = self.key(reading)
        return None if key is None else self._table[key]


def _is_code(payload: str) -> bool:
    """A lone letter among digits or signs. Its case may be the whole message, as in `<Q 7>` and `<q 7>`."""
    return bool(_LONE_LETTER.search(payload.lower())) and not payload.replace(" ", "").isalpha()


def as_list(one_or_more: T | list[T]) -> list[T]:
    return one_or_more if isinstance(one_or_more, list) else [one_or_more]


def sources(tie: Input | Counter) -> list[Source]:
    topics: list[str] = as_list(tie.topic)
    fields: list[str | None] = [*tie.field] if isinstance(tie.field, list) else [tie.field]
    wanted: list[dict[str, Payload]] = as_list(tie.match)
    matches = [tuple((key, spelled(value)) for key, value in each.items()) for each in wanted]
    table = tie.values if isinstance(tie, Input) else tie.pulses
    only = None
    if tie.shared and table and tie.field is None:
        parts = [payload.split() if len(topics) > 1 else [payload] for payload in table]
        only = frozenset(plain(part) for each in parts for part in each)
    return [
        Source(topic, field, match, tie.shared, only)
        for topic in topics
        for field in fields
        for match in matches
    ]


def counters(device: Device) -> Iterator[tuple[str, str, Counter]]:
    """Head, direction and counter, in the order that trains meet heads listed by rising km."""
    yield from ((name, "up", head.up) for name, head in device.heads.items())
    yield from ((name, "down", head.down) for name, head in reversed(device.heads.items()))


def tidy(text: str) -> str:
    return " ".join(text.split())


def plain(text: str) -> str:
    """A payload without its case and spacing."""
    return tidy(text).casefold()


def spelled(value: str | float) -> str:
    """A JSON or TOML value as the text that it is compared by."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def read(payload: bytes, source: Source) -> str | None:
    """What a message says for a source, or None if it is about something else."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Unreadable("the payload is over 64 KiB")
    text = payload.decode(errors="replace").strip("\ufeff\x00 \t\r\n")
    if source.field is None:
        return tidy(text) if source.only is None or plain(text) in source.only else None
    records = _matching_records(text, source.match)
    return _field(records, source.field, source) if records else None


def _matching_records(text: str, match: tuple[tuple[str, str], ...]) -> list[Any]:
    """With a `match`, each item of a JSON list is a record too."""
    records = _records(text)
    if match and len(records) == 1 and isinstance(records[0], list):
        records = [*records, *records[0]]
    return [record for record in records if _matches(record, match)]


def _field(records: list[Any], field: str, source: Source) -> str | None:
    """The value of a field in the last record that has it."""
    found = [value for record in records if (value := _dig(record, field)) is not _MISSING]
    if not found and source.shared:
        return None
    if len(found) > 1 and not source.match:
        raise Unreadable(f"the payload has {field!r} more than once; say which with match")
    if not found or not isinstance(found[-1], str | int | float):
        raise Unreadable(f"the payload has no text, number or truth value at {field!r}")
    return spelled(found[-1])


def leaves(reading: str) -> list[str]:
    """The values of a flat JSON object or a JSON string; else the reading itself."""
    try:
        found = msgspec.json.decode(reading)
    except (msgspec.DecodeError, RecursionError):
        return [reading]
    values = found.values() if isinstance(found, dict) else [found]
    return [spelled(value) if isinstance(value, str | int | float) else "" for value in values]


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


def parts(output: Output, value: str) -> list[Payload]:
    """A value's payload for each topic. They may be written as a list, or with spaces between them."""
    payload = output.values[value]
    if isinstance(payload, str) and len(output.topics) > 1:
        return [*payload.split()]
    return payload if isinstance(payload, list) else [payload]


def messages(output: Output, value: str) -> list[tuple[str, bytes]]:
    """The topics and payloads that command a value. There are none for points that are told to hold."""
    if value not in output.values:
        return []
    pairs = zip(output.topics, parts(output, value), strict=True)
    return [(topic, _written(payload, output.field)) for topic, payload in pairs]


def _written(value: Payload, field: str | None) -> bytes:
    if field is None and isinstance(value, str):
        return value.encode()
    payload: object = value
    for key in reversed(field.split(".") if field else []):
        payload = {key: payload}
    return msgspec.json.encode(payload)


@lru_cache(maxsize=1)  # one message is read by each source on its topic
def _records(text: str) -> list[Any]:
    """A JSON payload is one record. In XML each element is one, with its attributes as fields."""
    try:
        if not text.startswith("<"):
            return [_json(text)]
        # Inside a root of ours a DOCTYPE is an error, so no entity can be declared.
        _, *elements = ElementTree.fromstring(f"<m>{_XML_DECLARATION.sub('', text)}</m>").iter()
    except (ValueError, msgspec.DecodeError, RecursionError, ElementTree.ParseError):
        raise Unreadable(f"the payload {quoted(text)} is neither JSON nor XML") from None
    return [{element.tag: element.attrib, **element.attrib} for element in elements]


def _json(text: str) -> Any:
    """Firmware prints a failed measurement as a bare `nan`, which must not hide the contact beside it."""
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        return json.loads(_NOT_A_NUMBER.sub(lambda found: found[1] or "null", text))


def _matches(record: Any, match: tuple[tuple[str, str], ...]) -> bool:
    """Exactly: `a` and `A` may be two sensors."""
    found = [(_dig(record, field), wanted) for field, wanted in match]
    return all(isinstance(value, str | int | float) and spelled(value) == wanted for value, wanted in found)


def _dig(found: Any, field: str) -> Any:
    """Follows keys and list indices between dots. `*` stands for the one key under which the rest is."""
    if isinstance(found, dict) and field in found:
        return found[field]
    key, dot, rest = field.partition(".")
    if isinstance(found, dict):
        below = list(found.values()) if key == "*" else [found[key]] if key in found else []
    elif isinstance(found, list) and _INDEX.fullmatch(key):
        below = found[int(key) : int(key) + 1]
    else:
        return _MISSING
    hits = [hit for each in below if (hit := _dig(each, rest) if dot else each) is not _MISSING]
    return _MISSING if not hits else hits[0] if len(hits) == 1 else None
