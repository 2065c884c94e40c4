"""Generates `schemas/` from the structs: `python -m seinhuis.schemas FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec

from seinhuis.adapter.mapfile import MapFile
from seinhuis.interlocking.events import Event
from seinhuis.protocol.line_message import LineMessage
from seinhuis.protocol.messages import About, Alarm, Commands, Reminder, Reply, Report, Request
from seinhuis.protocol.topics import Topics
from seinhuis.sitefile.tables import SiteFile

Json = dict[str, Any]


class Channel(NamedTuple):
    """One kind of topic. `action` is what the service does there."""

    address: str
    payload: Any
    action: Literal["send", "receive"]
    summary: str
    retained: bool = False
    text: bool = False


_TOPICS = Topics()
_SITE, _ID = "{site}", "{id}"
CHANNELS = {
    "report": Channel(_TOPICS.field(_SITE, "{gateway}"), Report, "receive", "What a gateway saw."),
    "commands": Channel(_TOPICS.commands(_SITE), Commands, "send", "Every output, as a lease of 3 s."),
    "line": Channel(
        _TOPICS.line(_SITE, "{neighbour}"),
        LineMessage,
        "receive",
        "What a neighbour says of the lines to it.",
    ),
    "request": Channel(_TOPICS.requests(_SITE), Request, "receive", "What an operator asks."),
    "reply": Channel(_TOPICS.reply(_SITE, _ID), Reply, "send", "The answer to the request with this id."),
    "state": Channel(
        _TOPICS.state(_SITE, _ID), str, "send", "A value as bare text, to look at.", retained=True, text=True
    ),
    "alarm": Channel(_TOPICS.alarm(_SITE, _ID), Alarm, "send", "An alarm's state.", retained=True),
    "trains": Channel(
        _TOPICS.trains(_SITE), dict[str, str], "send", "The name of the train in each section.", retained=True
    ),
    "reminders": Channel(
        _TOPICS.reminders(_SITE),
        dict[str, Reminder],
        "send",
        "The reminder on each id that has one.",
        retained=True,
    ),
    "timeline": Channel(_TOPICS.timeline(_SITE), list[Event], "send", "The events that were just stored."),
    "about": Channel(_TOPICS.about(_SITE), About, "send", "A site's ids and values.", retained=True),
    "worker": Channel(
        _TOPICS.worker("{worker}"),
        Literal["online", "offline"],
        "send",
        "Whether a worker runs, as bare text.",
        retained=True,
        text=True,
    ),
}
_PARAMETERS = {
    "site": "A site's id.",
    "gateway": "A gateway's id.",
    "neighbour": "The id of the site that sends it.",
    "id": "The id of the request, the thing shown, or the alarm (without `alarm.`).",
    "worker": "A worker's name.",
}


def files() -> dict[str, str]:
    """Every file of `schemas/`, by name."""
    kinds = {name: channel.payload for name, channel in CHANNELS.items()} | {"site": SiteFile, "map": MapFile}
    documents = {f"{name}.schema.json": _json_schema(name, kind) for name, kind in kinds.items()}
    documents["asyncapi.json"] = _asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in documents.items()}


def _json_schema(name: str, kind: Any) -> Json:
    (schema,), parts = _schemas([kind], "#/$defs/{name}")
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": f"Seinhuis {name}"}
    return head | schema | ({"$defs": parts} if parts else {})


def _schemas(kinds: list[Any], reference: str) -> tuple[list[Json], Json]:
    schemas, parts = msgspec.json.schema_components(kinds, ref_template=reference)
    return [_tidy(schema) for schema in schemas], _tidy(parts)


def _tidy(schema: Any) -> Any:
    """Leaves out OpenAPI's `discriminator`, which means something else in AsyncAPI."""
    if isinstance(schema, list):
        return [_tidy(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    return {key: _tidy(item) for key, item in schema.items() if key != "discriminator"}


def _asyncapi() -> Json:
    payloads, parts = _schemas([c.payload for c in CHANNELS.values()], "#/components/schemas/{name}")
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Seinhuis",
            "version": "1",
            "description": "What the service sends and receives. topics.md has the rules.",
        },
        "servers": {"local": {"host": "127.0.0.1:1883", "protocol": "mqtt", "protocolVersion": "3.1.1"}},
        "channels": {
            name: _channel(name, channel, payload)
            for (name, channel), payload in zip(CHANNELS.items(), payloads, strict=True)
        },
        "operations": {
            f"{channel.action}{name.title()}": {
                "action": channel.action,
                "channel": {"$ref": f"#/channels/{name}"},
                "bindings": {"mqtt": {"retain": channel.retained, "bindingVersion": "0.2.0"}},
            }
            for name, channel in CHANNELS.items()
        },
        "components": {"schemas": parts},
    }


def _channel(name: str, channel: Channel, payload: Json) -> Json:
    used = {key: text for key, text in _PARAMETERS.items() if f"{{{key}}}" in channel.address}
    content_type = "text/plain" if channel.text else "application/json"
    return {
        "address": channel.address,
        "summary": channel.summary,
        "parameters": {key: {"description": text} for key, text in used.items()},
        "messages": {name: {"contentType": content_type, "payload": payload}},
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for file_name, text in files().items():
        (folder / file_name).write_text(text, encoding="utf-8", newline="\n")
