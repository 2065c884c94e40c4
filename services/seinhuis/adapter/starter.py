"""A map to start from, for any site."""

import json
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from seinhuis.protocol.messages import About

_PLAIN = """\
# A starting map: change its topics and payloads to those of your devices, and delete what you lack.
# As it stands, the payloads are the site's own values, and an axle is a message with the payload 1.
site = {site}

[devices.layout]
availability = {{ topic = "{id}/status", offline = "offline" }}
# Once your device sends something every second, add these two lines, so that its death is noticed:
# heartbeat = "{id}/alive"
# silence-s = 4
"""
_JMRI = """\
# A starting map for JMRI. `seinhuis adapt jmri --print` says how to set JMRI up for it.
site = {site}

[devices.layout]
channels = ["", "/trains/"]
availability = {{ topic = "track/$state", offline = "lost" }}
heartbeat = "track/sensor/alive"
silence-s = 5
"""
_JMRI_KINDS = {"signal": "signalmast", "points": "turnout", "lock": "turnout"}
_JMRI_ASPECTS = {"proceed": "Clear", "caution": "Approach", "slow": "Slow Approach"}


Wires = Sequence[tuple[str, bool]]
"""The topics of JMRI's sensors or turnouts for one id, each with whether it works the other way round."""


def starting_map(
    about: About, site: str, jmri: Mapping[str, str] | None = None, wired: Mapping[str, Wires] | None = None
) -> str:
    """TOML that ties every input and output. `site` is a built-in name, or a path from the map's folder.

    With `jmri` the topics and payloads are JMRI's, and it gives the topics of the ids that it names.
    `wired` gives the sensors of sections, the turnouts of points, and for `POINTS.shown` the sensors for
    thrown and perhaps closed.
    """
    wired = wired or {}
    assumed = {f"{name}.shown" for name in about.outputs} & about.inputs.keys() - wired.keys()
    lines = [(_PLAIN if jmri is None else _JMRI).format(site=_toml(site), id=about.site)]
    levels = [name for name, it in about.inputs.items() if it.kind == "level" and name not in assumed]
    if levels:
        lines += ["[devices.layout.inputs]", *(_input(about, name, jmri, wired) for name in levels), ""]
    for name in (name for name, it in about.inputs.items() if it.kind == "head"):
        lines += [f"[devices.layout.heads.{_key(name)}]", *_head(about, name, jmri), ""]
    if assumed:
        lines.append(
            '# assume-shown takes a command for its proof. If a device answers, map "ID.shown" instead.'
        )
    lines.append("[devices.layout.outputs]")
    for name in about.outputs:
        tie = _turnouts(wired[name]) if name in wired else _output(about, name, jmri)
        tie |= {"assume-shown": True} if f"{name}.shown" in assumed else {}
        lines.append(f"{_key(name)} = {_toml(tie)}")
    return "\n".join(lines) + "\n"


def _input(about: About, name: str, jmri: Mapping[str, str] | None, wired: Mapping[str, Wires]) -> str:
    if name not in wired:
        return _level(about, name, jmri)
    wires = wired[name]
    if "plus" not in about.inputs[name].values:  # any other state of several sensors is unknown
        states = product((False, True), repeat=len(wires)) if len(wires) < 5 else [(False,) * len(wires)]
        meant = {state: "occupied" if any(state) else "clear" for state in states}
    elif len(wires) == 1:
        meant = {(False,): "plus", (True,): "minus"}
    else:
        meant = {(False, True): "plus", (True, False): "minus", (False, False): "moving"}
    values = {_payloads(wires, state, ("INACTIVE", "ACTIVE")): value for state, value in meant.items()}
    return f"{_key(name)} = {_toml({'topic': _topics(wires), 'values': values})}"


def _turnouts(wires: Wires) -> dict[str, object]:
    lies = {"plus": [False] * len(wires), "minus": [True] * len(wires)}
    values = {lie: _payloads(wires, state, ("CLOSED", "THROWN")) for lie, state in lies.items()}
    return {"topic": _topics(wires), "values": values}


def _topics(wires: Wires) -> str | list[str]:
    return wires[0][0] if len(wires) == 1 else [topic for topic, _ in wires]


def _payloads(wires: Wires, state: Sequence[bool], words: tuple[str, str]) -> str:
    return " ".join(words[on != inverted] for (_, inverted), on in zip(wires, state, strict=True))


def _level(about: About, name: str, jmri: Mapping[str, str] | None) -> str:
    rest, *others = values = about.inputs[name].values
    if jmri is None:
        return f"{_key(name)} = {_toml({'topic': f'{about.site}/{name}', 'values': {v: v for v in values}})}"
    topic = jmri.get(name, f"track/sensor/{name}")  # a sensor for each value but the one at rest
    states = {
        " ".join("ACTIVE" if other == value else "INACTIVE" for other in others): value for value in others
    }
    table = {" ".join(["INACTIVE"] * max(1, len(others))): rest, **states}
    topics = [f"{topic}-{value}" for value in others] if len(others) > 1 else topic
    return f"{_key(name)} = {_toml({'topic': topics, 'values': table})}"


def _head(about: About, name: str, jmri: Mapping[str, str] | None) -> Iterator[str]:
    for way in ("up", "down"):
        if jmri is None:
            tie = {"topic": f"{about.site}/{name}/{way}", "pulses": {"1": 1}}
        else:
            topic = f"{jmri.get(name, f'track/sensor/{name}')}-{way}"
            tie = {"topic": topic, "pulses": {"ACTIVE": 1, "INACTIVE": 0}}
        yield f"{way} = {_toml(tie)}"


def _output(about: About, name: str, jmri: Mapping[str, str] | None) -> dict[str, object]:
    kind = about.outputs[name].kind
    values = [value for value in about.outputs[name].values if (kind, value) != ("points", "hold")]
    if jmri is None:
        return {"topic": f"{about.site}/{name}/set", "values": {value: value for value in values}}
    topic = jmri.get(name, f"track/{_JMRI_KINDS.get(kind, 'light')}/{name}")
    if kind == "signal":
        named = {values[1]: "Clear"} if "proceed" not in values else {}
        named |= {values[0]: "Stop", **_JMRI_ASPECTS}  # the safe value of a distant signal is caution
        return {"topic": topic, "values": {v: f"{named.get(v, 'Restricting')}; Lit; Unheld" for v in values}}
    off, on = ("CLOSED", "THROWN") if kind in _JMRI_KINDS else ("OFF", "ON")
    others = values[1:]
    table = {value: " ".join(on if other == value else off for other in others) for value in values}
    return {"topic": [f"{topic}-{other}" for other in others] if len(others) > 1 else topic, "values": table}


def _key(name: str) -> str:
    return name if name.replace("-", "").isalnum() else _toml(name)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
