"""MQTT discovery for Home Assistant. Sensors only: nothing there can command a site."""

from collections.abc import Iterator

import msgspec

from seinhuis.protocol.messages import About
from seinhuis.protocol.topics import Topics

_ICONS = {
    "signal": "mdi:traffic-light",
    "points": "mdi:call-split",
    "lock": "mdi:lock",
    "lamp": "mdi:lightbulb",
    "output": "mdi:electric-switch",
    "section": "mdi:train",
    "route": "mdi:routes",
}
# "None" is Home Assistant's word for unknown. Any other stray state it ignores, keeping the last one.
_STATE_TEMPLATE = "{{ 'None' if value == 'unknown' else value }}"
# A shelved alarm hides whether its cause is there, so it is neither a problem nor fine.
_ALARM_TEMPLATE = (
    "{{ 'ON' if value_json.state in ('active', 'acknowledged') "
    "else 'None' if value_json.state == 'shelved' else 'OFF' }}"
)

_Entity = tuple[str, str, dict[str, object]]
"""Home Assistant's platform, our id, and the settings that are the entity's own."""


def discovery(about: About, topics: Topics, discovery_prefix: str) -> list[tuple[str, bytes]]:
    """The retained messages, as (topic, payload), that make a site one device in Home Assistant."""
    node = f"seinhuis-{_plain(about.site)}"
    shared: dict[str, object] = {
        "device": {"identifiers": [node], "name": about.title or about.site, "manufacturer": "Seinhuis"},
        "origin": {"name": "Seinhuis"},
        "availability_topic": topics.worker(about.worker or "none"),
    }
    return [
        (
            f"{discovery_prefix.rstrip('/')}/{platform}/{node}/{_plain(name)}/config",
            msgspec.json.encode({"name": name, "unique_id": f"{node}__{_plain(name)}", **own, **shared}),
        )
        for platform, name, own in _entities(about, topics)
    ]


def _entities(about: About, topics: Topics) -> Iterator[_Entity]:
    shown = [
        *((name, output.kind, output.values) for name, output in about.outputs.items()),
        *((name, "section", section.values) for name, section in about.sections.items()),
        *((name, "route", route.values) for name, route in about.routes.items()),
    ]
    for name, kind, values in shown:
        state: dict[str, object] = {"state_topic": topics.state(about.site, name), "icon": _ICONS[kind]}
        if sorted(values) == ["off", "on"]:
            yield "binary_sensor", name, state | {"payload_on": "on", "payload_off": "off"}
        else:
            options = [value for value in values if value != "unknown"]
            enum = {"device_class": "enum", "options": options, "value_template": _STATE_TEMPLATE}
            yield "sensor", name, state | enum
    for name in about.alarms:
        topic = topics.alarm(about.site, name)
        alarm: dict[str, object] = {"state_topic": topic, "json_attributes_topic": topic}
        yield "binary_sensor", name, alarm | {"device_class": "problem", "value_template": _ALARM_TEMPLATE}


def _plain(name: str) -> str:
    """Discovery topics allow no dots. Our ids have no underscores, so no two become the same."""
    return name.replace(".", "_")
