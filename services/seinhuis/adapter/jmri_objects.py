"""JMRI's objects as the topics and payloads of a map.

A topic is an object's type and system name, as in `turnout/LT1`, or just `power`. A payload is the word
that JMRI's own tables use for a state, or the name of a mast's aspect. The numbers are those of JMRI's
`jmri.server.json.JSON` and `jmri.SignalHead`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from seinhuis.common.errors import BadInput, hint, quoted

POWER, MAST, HEAD, TURNOUT = "power", "signalMast", "signalHead", "turnout"
UNKNOWN = "UNKNOWN"
_DOUBT = {0: UNKNOWN, 8: "INCONSISTENT"}
_HEAD_COLOURS = {1: "RED", 4: "YELLOW", 16: "GREEN", 64: "LUNAR"}
_STATES: dict[str, dict[int, str]] = {
    "sensor": {2: "ACTIVE", 4: "INACTIVE"},
    TURNOUT: {2: "CLOSED", 4: "THROWN"},
    "light": {2: "ON", 4: "OFF"},
    POWER: {2: "ON", 4: "OFF"},
    HEAD: {0: "DARK", **_HEAD_COLOURS, **{2 * code: f"FLASH{word}" for code, word in _HEAD_COLOURS.items()}},
    MAST: {},
}
_SENSED_FEEDBACK = (2, 4, 16, 32, 256)
"""EXACT, INDIRECT, ONESENSOR, TWOSENSOR and LNALTERNATE. With any other, the state is the command's echo."""


class JmriObject(NamedTuple):
    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type}/{self.name}" if self.name else self.type

    @property
    def is_signal(self) -> bool:
        return self.type in (MAST, HEAD)


def object_of(topic: str) -> JmriObject:
    kind, _, name = topic.partition("/")
    if kind not in _STATES:
        raise BadInput(f"{quoted(kind)} is not a type of JMRI object{hint(kind, _STATES)}")
    if not name and kind != POWER:
        raise BadInput(f"it needs a system name, as in {kind}/NAME")
    return JmriObject(kind, name)


def state_to_post(target: JmriObject, payload: str) -> int | str:
    if target.type == POWER:
        raise BadInput("the adapter never switches track power")
    if target.type == MAST:
        if payload == "Held":
            raise BadInput("to hold a mast does not say what it shows: give its aspect for stop")
        return payload
    codes = {word: code for code, word in _STATES[target.type].items()}
    if payload.upper() not in codes:
        raise BadInput(f"{quoted(payload)} is not a state of a {target.type}; use one of: {', '.join(codes)}")
    return codes[payload.upper()]


def payload_of(kind: str, data: Mapping[str, Any]) -> str:
    """The state in one of JMRI's messages. That of a signal is what it is set to, lit and held or not."""
    if kind == MAST:
        aspect = data.get("aspect")
        return aspect if isinstance(aspect, str) else UNKNOWN
    code = data.get("appearance" if kind == HEAD else "state")
    if type(code) is not int:
        return UNKNOWN
    return _STATES[kind].get(code) or _DOUBT.get(code, UNKNOWN)


def is_sensed(turnout: Mapping[str, Any]) -> bool:
    return turnout.get("feedbackMode") in _SENSED_FEEDBACK
