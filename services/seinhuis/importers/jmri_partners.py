"""Turnouts that JMRI throws together, because a drawn turnout names a second one.

They are one set of points. If each had an id of its own, a route could throw one of them, and with it the
other, while a train is on that other.
"""

from collections.abc import Iterable
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.importers.jmri_beans import Beans
from seinhuis.importers.wiring import Wire
from seinhuis.importers.xmlfile import is_true, value


class TurnoutSet(NamedTuple):
    """The first turnout gives the set its name, and is closed while the points lie in plus."""

    turnouts: list[Wire]
    contradictory: bool = False
    """The panel wants two of them to lie both alike and opposite."""


def turnout_sets(panels: Iterable[Element], beans: Beans) -> dict[str, TurnoutSet]:
    """The set of each turnout that has a partner, by its system name."""
    partners = _partners(panels, beans)
    sets: dict[str, TurnoutSet] = {}
    for name in partners:
        if name not in sets:
            found = _set_of(name, partners)
            sets |= {turnout.name: found for turnout in found.turnouts}
    return sets


def _partners(panels: Iterable[Element], beans: Beans) -> dict[str, list[tuple[str, bool]]]:
    """For each turnout, those that it names or that name it, each with whether it lies opposite."""
    partners: dict[str, list[tuple[str, bool]]] = {}
    for drawn in (element for panel in panels for element in panel.findall("layoutturnout")):
        names = [value(drawn, "turnoutname"), value(drawn, "secondturnoutname")]
        first, second = (beans.named("turnout", name).system for name in names)
        if first and second and first != second:
            opposite = is_true(drawn, "secondturnoutinverted")
            partners.setdefault(first, []).append((second, opposite))
            partners.setdefault(second, []).append((first, opposite))
    return partners


def _set_of(first: str, partners: dict[str, list[tuple[str, bool]]]) -> TurnoutSet:
    inverted, contradictory = {first: False}, False
    todo = [first]
    for name in todo:
        for partner, opposite in partners[name]:
            wanted = inverted[name] != opposite
            if partner not in inverted:
                inverted[partner] = wanted
                todo.append(partner)
            contradictory |= inverted[partner] != wanted
    return TurnoutSet([Wire("turnout", name, inverted[name]) for name in todo], contradictory)
