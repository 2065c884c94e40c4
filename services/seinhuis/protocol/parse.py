"""Payloads into structs. Devices are sloppy: what has one clear meaning is read, the rest refused."""

import re
from typing import Any

import msgspec

from seinhuis.common.errors import hint, printable, quoted
from seinhuis.common.ids import ID_RULE, is_id
from seinhuis.protocol.messages import (
    MAX_PAYLOAD_BYTES,
    NAME_TRAIN,
    SITE_WIDE,
    FieldEvent,
    Report,
    Request,
)

_PADDING = b"\x00 \t\r\n"
_BOM = b"\xef\xbb\xbf"
_WHOLE = re.compile(r"\s*([+-]?[0-9]{1,20})(\.0*)?\s*")
_clean_report = msgspec.json.Decoder(Report).decode


class Refused(ValueError):
    """A message that changes nothing. `request_id` is set when a reply can be addressed."""

    def __init__(self, cause: str, request_id: str | None = None) -> None:
        super().__init__(printable(cause)[:300])
        self.request_id = request_id


def parse_report(payload: bytes) -> Report:
    """The report's shape. Its ids and values are checked, and their case mended, by the site."""
    if len(payload) <= MAX_PAYLOAD_BYTES:
        try:
            return _clean_report(payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            pass
    raw = _object(payload)
    for key in raw.keys() & {"seq", "tick", "echo"}:
        raw[key] = _whole(raw[key])
    if "boot" in raw:
        raw["boot"] = _text(raw["boot"])
    if raw.get("events") is None:
        raw["events"] = []
    elif isinstance(raw["events"], list):
        raw["events"] = [_event(event) for event in raw["events"]]
    try:
        return msgspec.convert(raw, Report)
    except msgspec.ValidationError as error:
        raise Refused(f"not a report: {error}") from None


def parse_request(payload: bytes) -> Request:
    raw = {key: value for key, value in _object(payload).items() if value is not None}
    for key in raw.keys() & {"id", "action", "target"}:
        raw[key] = _word(raw[key])
    if "value" in raw:
        raw["value"] = _word(raw["value"], keep_case=raw.get("action") == NAME_TRAIN)
    for key in raw.keys() & {"echo", "seconds"}:
        raw[key] = _whole(raw[key])
    for key in raw.keys() & {"by", "reason"}:
        raw[key] = _text(raw[key])
    if raw.get("action") in SITE_WIDE:
        raw.setdefault("target", "")
    name = raw.get("id")
    if not isinstance(name, str) or not is_id(name):
        raise Refused(f"a request needs an id, and {ID_RULE}; found {quoted(name)}")
    try:
        return msgspec.convert(raw, Request)
    except msgspec.ValidationError as error:
        raise Refused(f"not a request: {error}", name) from None


def _object(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Refused("it is over the limit of 64 KiB")
    try:
        raw = msgspec.json.decode(payload.strip(_PADDING).removeprefix(_BOM).strip(_PADDING))
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refused(f"not JSON: {error}") from None
    except RecursionError:
        raise Refused("not JSON that can be read: nested too deeply") from None
    if not isinstance(raw, dict):
        raise Refused("not a JSON object")
    return raw


def _event(raw: Any) -> Any:
    if not isinstance(raw, dict):
        return raw
    for key in raw:
        if key not in FieldEvent.__struct_fields__:
            raise Refused(f"unknown key {quoted(key)} in an event{hint(key, FieldEvent.__struct_fields__)}")
    return {key: _whole(value) if key == "count" else _text(value) for key, value in raw.items()}


def _whole(value: Any) -> Any:
    """4 for "4" and 4.0; anything else as it is, for the struct to judge."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, str) and (number := _WHOLE.fullmatch(value)):
        return int(number[1])
    return value


def _text(value: Any) -> Any:
    """The text "25" for 25 and 25.0; anything else as it is."""
    return str(_whole(value)) if type(value) in (int, float) else value


def _word(written: Any, keep_case: bool = False) -> Any:
    text = _text(written)
    if not isinstance(text, str):
        return text
    return text.strip() if keep_case else text.strip().lower()
