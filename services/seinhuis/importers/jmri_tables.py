"""The sensors, turnouts, blocks and signals of a JMRI file, and the ids and topics that they get."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.importers.railway import ImportedRailway, JmriTopic
from seinhuis.importers.xmlfile import value

CLOSED, THROWN = "2", "4"
_INACTIVE = "4"
_TABLES = {
    "sensor": "sensors/sensor",
    "turnout": "turnouts/turnout",
    "signalmast": "signalmasts/*",
    "head": "signalheads/signalhead",
}


class Bean(NamedTuple):
    """JMRI's word for anything in its tables. A panel may use either of its names."""

    system: str
    user: str
    inverted: bool = False
    feedback: tuple[str, ...] = ()
    """Of a turnout: the sensor that says it is thrown, and perhaps one for closed."""

    @property
    def name(self) -> str:
        return self.user or self.system


class Tables:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.railway = railway
        self.wires = railway.wires = {}
        self.beans = {kind: _beans(root.findall(path)) for kind, path in _TABLES.items()}
        self.sensors: dict[str, tuple[str, bool]] = {}
        """For each block, its sensor and whether that is inactive under a train."""
        for block in (*root.findall("blocks/block"), *root.findall("layoutblocks/layoutblock")):
            name, old = value(block, "userName") or value(block, "systemName"), block.find("sensor")
            sensor = value(block, "occupancysensor") or ("" if old is None else value(old, "systemName"))
            if sensor := sensor or self.sensors.get(name, ("",))[0]:
                self.sensors[name] = sensor, value(block, "occupiedsense") == _INACTIVE
        self._first_block: dict[tuple[str, bool], str] = {}
        self._merged: dict[str, str] = {}
        self._topics: dict[str, str] = {}
        self._blind: dict[str, None] = {}
        self._wired: set[tuple[str, str]] = set()
        self.placed: set[str] = set()
        """The system names of the masts and heads that stand on the track."""

    def bean(self, kind: str, name: str) -> Bean:
        return self.beans[kind].get(name) or Bean(name, "")

    def section(self, block: str) -> str | None:
        if not block:
            return None
        railway = self.railway
        if block not in self.sensors:
            made = railway.names.of("section", block, block)
            self._blind[made] = None
            railway.note("assumed a detector for a block that has no sensor", made)
            return made
        name, inactive = self.sensors[block]
        sensor = self.bean("sensor", name)
        first = self._first_block.setdefault((sensor.system, inactive), block)
        made = railway.names.of("section", first, first)
        if first != block:
            railway.note("made one section of blocks that share a sensor", f"{block} is in {made}")
        self.wires[made] = [self._wire("sensor", sensor, inactive)]
        return made

    def merge(self, sections: list[str]) -> None:
        """Makes one section of several, which is occupied when any of them is."""
        first, *others = dict.fromkeys(map(self.merged, sections))
        for other in others:
            self._merged[other] = first
            self.railway.note("made one section of blocks that cross on the level", f"{other} is in {first}")

    def merged(self, section: str) -> str:
        while section in self._merged:
            section = self._merged[section]
        return section

    def finish(self) -> None:
        for rail in self.railway.rails():
            rail.section = rail.section and self.merged(rail.section)
        for other in self._merged:
            self.wires.setdefault(self.merged(other), []).extend(self.wires.pop(other, []))
        for section in self._blind:
            self.wires.setdefault(self.merged(section), []).append(JmriTopic(f"track/sensor/{section}"))
        self._check_motors()
        for kind in ("turnout", "sensor"):
            unused = (it.name for it in self.beans[kind].values() if (kind, it.system) not in self._wired)
            self.railway.note(f"left out a {kind} that the track does not use", *unused)
        for kind in ("signalmast", "head"):
            unused = (it.name for it in self.beans[kind].values() if it.system not in self.placed)
            what = "signal mast" if kind == "signalmast" else "signal head"
            self.railway.note(f"left out a {what} that is not attached to the track", *unused)

    def _check_motors(self) -> None:
        """A turnout that two ids throw could move under a route that holds only one of them."""
        places = [it for it in self.railway.places if it.kind == "points"]
        users: dict[str, set[str]] = {}
        for place in places:
            for wire in self.wires.get(place.name, []):
                users.setdefault(wire.topic, set()).add(place.name)
        for name in sorted({name for names in users.values() if len(names) > 1 for name in names}):
            del self.wires[name]
            self._unwired(name)
            self.railway.note(
                "left out of the map, as they share their second turnout with other points", name
            )

    def _unwired(self, points: str) -> None:
        """The map then waits for sensors that JMRI does not have yet, rather than assume how they lie."""
        self.wires[f"{points}.shown"] = [
            JmriTopic(f"track/sensor/{points}-{it}") for it in ("thrown", "closed")
        ]

    def points(self, turnout: str, ident: str) -> str:
        if not turnout:
            made = self.railway.names.new("points", ident)
            self.railway.note("assumed a motor and detection for points that have no turnout", made)
            self._unwired(made)
            return made
        bean = self.bean("turnout", turnout)
        made = self.railway.names.of("points", bean.system, bean.name)
        self.wires.setdefault(made, [self._wire("turnout", bean)])
        if bean.feedback:
            self.wires[f"{made}.shown"] = [
                self._wire("sensor", self.bean("sensor", it)) for it in bean.feedback
            ]
        return made

    def second_motor(self, points: str, turnout: str, inverted: bool) -> None:
        wire = self._wire("turnout", self.bean("turnout", turnout), inverted)
        if points in self.wires and all(it.topic != wire.topic for it in self.wires[points]):
            self.wires[points].append(wire)

    def signal(self, mast: str, heads: list[str]) -> str:
        """One signal for all that stands at one spot and faces one way."""
        beans = [self.bean("signalmast", mast)] if mast else []
        first, *others = *beans, *(self.bean("head", it) for it in heads)
        names = self.railway.names
        if first.system in self.placed:
            made = names.new("signal", first.name)
            names.originals[made] = first.name
            self.railway.note("assumed a signal of its own where one is attached a second time", made)
        else:
            made = names.of("signal", first.system, first.name)
            if address := re.fullmatch(r".F\$mqm:.*\(\$?([^()]+)\)", first.system):
                self.wires[made] = [JmriTopic(f"track/signalmast/{_level(address[1])}")]
            else:
                self.railway.foreign[first.name] = None
        self.placed |= {it.system for it in (first, *others)}
        self.placed |= {self.bean("head", it).system for it in re.findall(r"\(([^()]+)\)", first.system)}
        self.railway.note(
            "made one signal of the heads on a mast", *(f"{it.name} is in {made}" for it in others)
        )
        return made

    def _wire(self, kind: str, bean: Bean, inverted: bool = False) -> JmriTopic:
        """JMRI applies a bean's own inversion between itself and the layout, so on MQTT only for MQTT's."""
        self._wired.add((kind, bean.system))
        address = re.sub(r"^[A-Z][0-9]*[ST]", "", bean.system)
        topic = f"track/{kind}/{_level(address)}"
        native = bean.system.startswith("M")
        if not native:
            self.railway.foreign[bean.system] = None
        elif bean.inverted:  # JMRI's releases differ in what they do with an inverted sensor's messages
            self.railway.note("assumed that its MQTT payloads are inverted; try it on the layout", bean.name)
        rival = not native and f"M{kind[0].upper()}{address}" in self.beans[kind]
        if rival or self._topics.setdefault(topic, bean.system) != bean.system:
            topic = f"track/{kind}/{_level(bean.system)}"
        return JmriTopic(topic, inverted != (bean.inverted and native))


def _level(text: str) -> str:
    return re.sub(r"[+#\x00-\x1f\x7f]", "-", text)


def _feedback(turnout: Element) -> tuple[str, ...]:
    count = {"ONESENSOR": 1, "TWOSENSOR": 2}.get(value(turnout, "feedback"), 0)
    sensors = (value(turnout, "sensor1"), value(turnout, "sensor2"))[:count]
    return sensors if all(sensors) else ()


def _beans(elements: list[Element]) -> dict[str, Bean]:
    beans = [
        Bean(
            value(it, "systemName"),
            value(it, "userName"),
            value(it, "inverted") in ("true", "yes"),
            _feedback(it),
        )
        for it in elements
    ]
    return {it.system: it for it in beans if it.system} | {it.user: it for it in beans if it.user}
