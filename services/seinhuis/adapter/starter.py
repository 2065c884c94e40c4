"""A map to start from, for any site."""

from seinhuis.common.ids import feedback
from seinhuis.common.toml_writing import toml_key, toml_table, toml_value
from seinhuis.protocol.messages import About

_OPENING = """\
# A starting map: change its topics and payloads to those of your devices, and delete what you lack.
# As it stands, the payloads are the site's own values, and an axle is a message with the payload 1.
site = {site}

[devices.layout]
availability = {{ topic = "{id}/status", offline = "offline" }}
# Once your device sends something every second, add these two lines, so that its death is noticed:
# heartbeat = "{id}/alive"
# silence-s = 4"""
_ASSUMING = 'assume-shown takes a command for its proof. If a device answers, map "ID.shown" instead.'


def starting_map(about: About, site: str) -> str:
    """TOML that ties every input and output. `site` is a built-in name, or a path from the map's folder."""
    assumed = {feedback(name) for name in about.outputs} & about.inputs.keys()
    levels = {
        name: {"topic": f"{about.site}/{name}", "values": _as_they_are(known.values)}
        for name, known in about.inputs.items()
        if known.kind == "level" and name not in assumed
    }
    lines = [_OPENING.format(site=toml_value(site), id=about.site)]
    lines += toml_table("devices.layout.inputs", levels)
    for name, known in about.inputs.items():
        if known.kind == "head":
            ways = {way: {"topic": f"{about.site}/{name}/{way}", "pulses": {"1": 1}} for way in known.values}
            lines += toml_table(f"devices.layout.heads.{toml_key(name)}", ways)
    outputs = {name: _output(about, name) for name in about.outputs}
    lines += toml_table("devices.layout.outputs", outputs, _ASSUMING if assumed else "")
    return "\n".join(lines) + "\n"


def _output(about: About, name: str) -> dict[str, object]:
    known = about.outputs[name]
    values = [value for value in known.values if (known.kind, value) != ("points", "hold")]
    tie: dict[str, object] = {"topic": f"{about.site}/{name}/set", "values": _as_they_are(values)}
    if feedback(name) in about.inputs:
        tie["assume-shown"] = True
    return tie


def _as_they_are(values: list[str]) -> dict[str, str]:
    return {value: value for value in values}
