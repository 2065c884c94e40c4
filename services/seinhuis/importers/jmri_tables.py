"""Gives ids to the blocks, turnouts and signals that a JMRI panel uses, and records their wiring."""

import re
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.importers.jmri_beans import Bean, Beans
from seinhuis.importers.jmri_partners import TurnoutSet, turnout_sets
from seinhuis.importers.railway import MINUS, PLUS, ImportedRailway
from seinhuis.importers.wiring import Wire, WireKind, Wiring
from seinhuis.importers.xmlfile import value

CLOSED, THROWN = "2", "4"
_INACTIVE = "4"
_UNUSED: dict[WireKind, str] = {
    "turnout": "left out a turnout that the track does not use",
    "sensor": "left out a sensor that the track does not use",
    "signalMast": "left out a signal mast that is not attached to the track",
    "signalHead": "left out a signal head that is not attached to the track",
}


@dataclass(kw_only=True)
class JmriWiring(Wiring):
    beans: Beans


class Motor(NamedTuple):
    """The points that a turnout belongs to, and their leg for each of its states."""

    points: str
    closed: int = PLUS
    thrown: int = MINUS


class Tables:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.railway = railway
        self.beans = Beans(root)
        self.wiring = railway.wiring = JmriWiring(beans=self.beans)
        self._sensors = self._block_sensors(root)
        self._sets = turnout_sets(root.findall("LayoutEditor"), self.beans)
        self._first_block: dict[str, str] = {}
        """For each sensor, the block that gives its section a name."""
        self._merged: dict[str, str] = {}
        self._used: set[tuple[WireKind, str]] = set()

    def _block_sensors(self, root: Element) -> dict[str, Wire]:
        found: dict[str, Wire] = {}
        for block in (*root.findall("blocks/block"), *root.findall("layoutblocks/layoutblock")):
            name, old_form = value(block, "userName") or value(block, "systemName"), block.find("sensor")
            sensor = value(block, "occupancysensor")
            if not sensor and old_form is not None:
                sensor = value(old_form, "systemName")
            if not sensor and name in found:
                sensor = found[name].name
            if sensor:
                system_name = self.beans.named("sensor", sensor).system
                found[name] = Wire("sensor", system_name, value(block, "occupiedsense") == _INACTIVE)
        return found

    def is_used(self, kind: WireKind, bean: Bean) -> bool:
        return (kind, bean.system) in self._used

    def section(self, block: str) -> str | None:
        """A block with no sensor gets an id too, so that its ends are known. It has no wiring."""
        if not block:
            return None
        if block not in self._sensors:
            return self.railway.names.of("section", block, block)
        sensor = self._sensors[block]
        first = self._first_block.setdefault(sensor.name, block)
        section = self.railway.names.of("section", first, first)
        if first != block:
            self.railway.note("made one section of blocks that share a sensor", f"{block} is in {section}")
        self.wiring.sections.setdefault(section, [sensor])
        self._used.add(("sensor", sensor.name))
        return section

    def merge(self, sections: list[str]) -> None:
        """Makes one section of several, which is occupied when any of them is."""
        first, *others = dict.fromkeys(map(self._merged_into, sections))
        for other in others:
            self._merged[other] = first
            self.railway.note("made one section of blocks that cross on the level", f"{other} is in {first}")

    def _merged_into(self, section: str) -> str:
        while section in self._merged:
            section = self._merged[section]
        return section

    def finish(self) -> None:
        for rail in self.railway.rails():
            rail.section = rail.section and self._merged_into(rail.section)
        for other in self._merged:
            self.wiring.sections[self._merged_into(other)] += self.wiring.sections.pop(other)
        for kind, text in _UNUSED.items():
            unused = (bean.name for bean in self.beans.all(kind) if not self.is_used(kind, bean))
            self.railway.note(text, *unused)

    def motor(self, turnout: str, ident: str) -> Motor:
        """`ident` names the points if there is no turnout."""
        railway = self.railway
        if not turnout:
            return Motor(railway.hand_points(ident))
        bean = self.beans.named("turnout", turnout)
        turnouts, contradictory = self._sets.get(bean.system, TurnoutSet([Wire("turnout", bean.system)]))
        members = [self.beans.by_system_name("turnout", wire.name) for wire in turnouts]
        points = railway.names.of("points", members[0].system, members[0].name)
        self.wiring.points[points] = turnouts
        self._use_turnouts(points, members)
        if contradictory:
            railway.impossible += [{points: "plus"}, {points: "minus"}]
            railway.note("no route runs over points whose second turnouts contradict each other", points)
        return Motor(points, MINUS, PLUS) if Wire("turnout", bean.system, True) in turnouts else Motor(points)

    def _use_turnouts(self, points: str, members: list[Bean]) -> None:
        for member in members:
            self._used.add(("turnout", member.system))
            for sensor in member.feedback_sensors:
                self._used.add(("sensor", self.beans.named("sensor", sensor).system))
        if all(member.sensed for member in members):
            self.wiring.sensed.add(points)
        partners = (f"{member.name} is in {points}" for member in members[1:])
        self.railway.note("made one set of points of a turnout and its second turnout", *partners)

    def signal(self, mast: str, heads: list[str]) -> str:
        """One signal for all that stands at one spot and faces one way."""
        standing: list[tuple[WireKind, str]] = [("signalHead", head) for head in heads]
        if mast:
            standing.insert(0, ("signalMast", mast))
        (kind, first), *others = [(kind, self.beans.named(kind, name)) for kind, name in standing]
        names = self.railway.names
        if self.is_used(kind, first):
            signal = names.new("signal", first.name)
            names.originals[signal] = first.name
            self.railway.screen_only.add(signal)
            self.railway.note("drives a signal only where it is first attached", first.name)
            return signal
        signal = names.of("signal", first.system, first.name)
        self.drive(signal, kind, first)
        for other_kind, other in others:
            if mast:  # JMRI works the heads of a mast
                self._used.add((other_kind, other.system))
            elif not self.is_used(other_kind, other):
                self.drive(signal, other_kind, other)
            self.railway.note("made one signal of the heads on a mast", f"{other.name} is in {signal}")
        return signal

    def drive(self, signal: str, kind: WireKind, bean: Bean) -> None:
        """Lets a signal of the site drive this mast or head."""
        self.wiring.signals.setdefault(signal, []).append(Wire(kind, bean.system))
        self._used.add((kind, bean.system))
        if kind == "signalMast":
            self._used.update(("signalHead", head.system) for head in self.heads_of(bean))

    def heads_of(self, mast: Bean) -> list[Bean]:
        """A mast that is made of heads has their names in brackets in its own."""
        return [self.beans.named("signalHead", name) for name in re.findall(r"\(([^()]+)\)", mast.system)]
