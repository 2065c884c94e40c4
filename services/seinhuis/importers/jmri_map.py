"""The adapter's map for a JMRI layout: over a direct link to JMRI, or over JMRI's MQTT topics.

The two differ in what JMRI has done for us. On the direct link it has applied each object's own inversion
and debounce. On MQTT we read the devices' own messages, so the map must do that.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import product

from seinhuis.common.ids import feedback
from seinhuis.common.toml_writing import toml_table
from seinhuis.equipment import Signal, Site
from seinhuis.importers.jmri_aspects import aspects_of
from seinhuis.importers.jmri_beans import Bean
from seinhuis.importers.jmri_tables import JmriWiring
from seinhuis.importers.site_text import POINTS_GAP_S, POWER
from seinhuis.importers.ties import (
    NO_THIRD_ASPECT,
    Tie,
    lacks_on_sight,
    lamps_for,
    one_or_list,
    section_values,
)
from seinhuis.importers.wiring import MapText, Wire

_SENSOR_WORDS = ("INACTIVE", "ACTIVE")
_TURNOUT_WORDS = ("CLOSED", "THROWN")
_HEAD = {"stop": "RED", "proceed": "GREEN", "on-sight": "YELLOW"}
_LOWER_HEAD = {"stop": "RED", "proceed": "RED", "on-sight": "RED"}
_USUAL_ASPECTS = {"stop": "Stop", "proceed": "Clear", "on-sight": "Approach"}
_TO_FILL_IN = "?"
_LONGEST_HOLD_S = 60
_MQTT_DEVICE = {
    "channels": ["", "/trains/"],
    "availability": {"topic": "track/$state", "offline": "lost"},
    "heartbeat": "track/sensor/alive",
    "silence-s": 5,
}


def jmri_map(site: Site, wiring: JmriWiring, url: str | None) -> MapText:
    """`url` is that of JMRI's web server, for a direct link."""
    writer = _DirectMap(wiring, url) if url else _MqttMap(wiring)
    return writer.text(site)


class _Map:
    comment = ""

    def __init__(self, wiring: JmriWiring, device: Tie) -> None:
        self.wiring, self.device = wiring, device
        self.inputs: dict[str, Tie] = {}
        self.outputs: dict[str, Tie] = {}
        self.notes: dict[str, dict[str, None]] = {}

    def text(self, site: Site) -> MapText:
        equipment = site.equipment
        for name in equipment.sections:
            if name in self.wiring.sections:
                self.inputs[name] = self.section(self.wiring.sections[name])
        for name, points in equipment.points.items():
            if name in self.wiring.points:
                self.points(name, self.wiring.points[name], points.reports)
        for name, signal in equipment.signals.items():
            if name in self.wiring.signals:
                self.signal(signal, self.wiring.signals[name])
                self._check_third_aspect(site, name)
        lines = toml_table("devices.layout", self.device | {"points-gap-s": POINTS_GAP_S}, self.comment)
        lines += toml_table("devices.layout.inputs", self.inputs)
        lines += toml_table("devices.layout.outputs", self.outputs)
        return MapText(lines, [f"{text}: {', '.join(names)}" for text, names in self.notes.items()])

    def _check_third_aspect(self, site: Site, signal: str) -> None:
        for wire in self.wiring.signals[signal]:
            aspects = aspects_of(self.bean(wire))
            if "proceed" in aspects and lacks_on_sight(site, signal, aspects):
                self.note(NO_THIRD_ASPECT, signal)

    def note(self, text: str, name: str) -> None:
        self.notes.setdefault(text, {})[name] = None

    def bean(self, wire: Wire) -> Bean:
        return self.wiring.beans.by_system_name(wire.kind, wire.name)

    def topic(self, wire: Wire) -> str:
        raise NotImplementedError

    def is_inverted(self, wire: Wire) -> bool:
        return wire.inverted

    def signal(self, signal: Signal, wires: list[Wire]) -> None:
        raise NotImplementedError

    def prove_points(self, name: str, turnouts: list[Wire]) -> None:
        raise NotImplementedError

    def topics(self, wires: Sequence[Wire]) -> str | list[str]:
        return one_or_list([self.topic(wire) for wire in wires])

    def payloads(self, wires: Sequence[Wire], states: Sequence[bool], words: tuple[str, str]) -> str:
        pairs = zip(wires, states, strict=True)
        return " ".join(words[state != self.is_inverted(wire)] for wire, state in pairs)

    def section(self, sensors: list[Wire]) -> Tie:
        meanings = section_values(len(sensors)).items()
        values = {self.payloads(sensors, states, _SENSOR_WORDS): value for states, value in meanings}
        return {"topic": self.topics(sensors), "values": values}

    def lies(self, turnouts: list[Wire]) -> dict[str, str]:
        count = len(turnouts)
        return {
            "plus": self.payloads(turnouts, [False] * count, _TURNOUT_WORDS),
            "minus": self.payloads(turnouts, [True] * count, _TURNOUT_WORDS),
        }

    def points(self, name: str, turnouts: list[Wire], reports: bool) -> None:
        self.outputs[name] = {"topic": self.topics(turnouts), "values": self.lies(turnouts)}
        if reports:
            self.prove_points(name, turnouts)


def _with_moving(lies: dict[str, str], states: Sequence[Sequence[str]]) -> dict[str, str]:
    """From payloads to lies. `states` has each device's payloads, and any mix of those is `moving`."""
    values = {payloads: lie for lie, payloads in lies.items()}
    if len(states) <= 3:
        for mix in product(*states):
            values.setdefault(" ".join(mix), "moving")
    return values


class _DirectMap(_Map):
    comment = "A direct link to JMRI. A topic is the type and the system name of one of its objects."

    def __init__(self, wiring: JmriWiring, url: str) -> None:
        super().__init__(wiring, {"jmri": url})
        values = {"ON": "on", "OFF": "off"}
        if not wiring.beans.has_command_station:
            values["UNKNOWN"] = "on"
            text = "the file shows no command station, so this counts as on unless JMRI says that it is off"
            self.note(text, POWER)
        self.inputs[POWER] = {"topic": "power", "values": values}

    def topic(self, wire: Wire) -> str:
        return f"{wire.kind}/{wire.name}"

    def prove_points(self, name: str, turnouts: list[Wire]) -> None:
        values = _with_moving(self.lies(turnouts), [(*_TURNOUT_WORDS, "INCONSISTENT")] * len(turnouts))
        self.inputs[feedback(name)] = {"topic": self.topics(turnouts), "values": values}

    def signal(self, signal: Signal, wires: list[Wire]) -> None:
        tables = [lamps_for(signal, self._aspects(wire, wires[0])) for wire in wires]
        commands = {value: [table[value] for table in tables] for value in signal.aspects}
        values = {value: one_or_list(aspects) for value, aspects in commands.items()}
        self.outputs[signal.name] = {"topic": self.topics(wires), "values": values}
        shown: dict[str, str] = {}
        for value, aspects in commands.items():
            shown.setdefault(" ".join(aspects), value)
        if len(shown) == 1:  # as for a mast at a buffer stop, whose other aspects are disabled
            self.outputs[signal.name]["fixed"] = True
        self.inputs[signal.feedback] = {"topic": self.topics(wires), "values": shown}

    def _aspects(self, wire: Wire, first: Wire) -> dict[str, str]:
        if wire.kind == "signalHead":
            if wire != first:
                self.note("the map keeps a signal's further heads at red", self.bean(wire).name)
            return _HEAD if wire == first else _LOWER_HEAD
        aspects = aspects_of(self.bean(wire))
        if "stop" in aspects:
            return aspects
        text = (
            "the map guesses Stop, Clear and Approach for a mast of an unknown type. If that is wrong, "
            "`seinhuis adapt` says which aspects it has, and does not clear it"
        )
        self.note(text, self.bean(wire).name)
        return _USUAL_ASPECTS


class _MqttMap(_Map):
    comment = "JMRI over MQTT. `seinhuis adapt jmri --print` says how to set JMRI up for it."

    def __init__(self, wiring: JmriWiring) -> None:
        super().__init__(wiring, dict(_MQTT_DEVICE))
        self._owners: dict[str, str] = {}
        """For each topic, the system name of the object that has it."""
        self._native = Counter(
            (kind, _address(bean))
            for kind in ("sensor", "turnout")
            for bean in wiring.beans.all(kind)
            if bean.on_mqtt
        )

    def _note_foreign(self, name: str) -> None:
        text = "JMRI does not put these on MQTT. Import again with --jmri, or copy them to MQTT objects"
        self.note(text, name)

    def topic(self, wire: Wire) -> str:
        """An object of another connection goes by its whole system name if its address is taken."""
        bean = self.bean(wire)
        topic = f"track/{wire.kind}/{_topic_level(_address(bean))}"
        if not bean.on_mqtt:
            self._note_foreign(bean.system)
        taken = not bean.on_mqtt and (wire.kind, _address(bean)) in self._native
        if taken or self._owners.setdefault(topic, bean.system) != bean.system:
            return f"track/{wire.kind}/{_topic_level(bean.system)}"
        return topic

    def is_inverted(self, wire: Wire) -> bool:
        """JMRI applies an object's own inversion between itself and the layout, which is where we listen."""
        bean = self.bean(wire)
        if bean.inverted and bean.on_mqtt:
            # JMRI's releases differ in what they do with an inverted sensor's messages.
            self.note("the map assumes that its MQTT payloads are inverted; try it on the layout", bean.name)
            return not wire.inverted
        return wire.inverted

    def section(self, sensors: list[Wire]) -> Tie:
        tie = super().section(sensors)
        if hold_s := max(self.bean(sensor).debounce_s[sensor.inverted] for sensor in sensors):
            tie["hold-s"] = min(max(hold_s, 0.3), _LONGEST_HOLD_S)
        return tie

    def prove_points(self, name: str, turnouts: list[Wire]) -> None:
        if not all(self.bean(turnout).feedback_sensors for turnout in turnouts):
            self.outputs[name]["assume-shown"] = True
            self.note("the map assumes that points obey, as only --jmri reads their decoder's feedback", name)
            return
        sensors: list[Wire] = []
        active_in_minus: list[bool] = []
        for turnout in turnouts:
            for position, sensor in enumerate(self.bean(turnout).feedback_sensors):
                sensors.append(Wire("sensor", self.wiring.beans.named("sensor", sensor).system))
                active_in_minus.append((position == 0) != turnout.inverted)
        lies = {
            "plus": self.payloads(sensors, [not active for active in active_in_minus], _SENSOR_WORDS),
            "minus": self.payloads(sensors, active_in_minus, _SENSOR_WORDS),
        }
        values = {payloads: lie for lie, payloads in lies.items()}
        values.setdefault(self.payloads(sensors, [False] * len(sensors), _SENSOR_WORDS), "moving")
        self.inputs[feedback(name)] = {"topic": self.topics(sensors), "values": values}

    def signal(self, signal: Signal, wires: list[Wire]) -> None:
        """Only an MQTT mast has a topic. Any other signal gets one under the site's id."""
        topic, aspects = f"track/signalmast/{signal.name}", _USUAL_ASPECTS
        mast = self.bean(wires[0])
        if address := re.fullmatch(r".+F\$mqm:.*\(\$?([^()]+)\)", mast.system):
            topic, aspects = f"track/signalmast/{_topic_level(address[1])}", aspects_of(mast)
        else:
            self._note_foreign(mast.name)
            aspects = aspects_of(mast) if "stop" in aspects_of(mast) else aspects
        tie: Tie = {
            "topic": topic,
            "values": dict.fromkeys(signal.aspects, _TO_FILL_IN),
            "assume-shown": True,
        }
        if "stop" in aspects:
            values = lamps_for(signal, aspects)
            tie["values"] = {value: f"{aspect}; Lit; Unheld" for value, aspect in values.items()}
            if len(set(values.values())) == 1:
                tie["fixed"] = True
        else:
            text = "the map does not run until you fill in the aspects of a mast of an unknown type"
            self.note(f"{text}, as in 'Stop; Lit; Unheld'", signal.name)
        self.outputs[signal.name] = tie


def _address(bean: Bean) -> str:
    """Its system name without the letters for its connection and its type."""
    return re.sub(r"^[A-Z][0-9]*[ST]", "", bean.system)


def _topic_level(text: str) -> str:
    return re.sub(r"[+#\x00-\x1f\x7f]", "-", text)
