"""Signals that are only icons beside the track. Each is tied to the nearest block boundary, as a guess.

The file says where an icon's top left corner is and how it is turned, but not how large its picture is.
A signal is drawn before the boundary that it protects, lying in the direction of its trains. So each way
over each boundary is scored by its distance from the icon, and by whether the icon's place and turn fit.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import combinations, islice, product
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.importers.jmri_beans import Bean
from seinhuis.importers.jmri_tables import Tables
from seinhuis.importers.railway import Place, Port, heading
from seinhuis.importers.wiring import WireKind
from seinhuis.importers.xmlfile import number, spot, value

_KINDS: dict[str, tuple[WireKind, str]] = {
    "signalmasticon": ("signalMast", "signalmast"),
    "signalheadicon": ("signalHead", "signalhead"),
}
# All lengths are in the panel's pixels.
_REACH = 100
_TO_MIDDLE = 10 + 6j
"""From the corner of a usual icon."""
_USUAL_SETBACK = 12
_TURNED_AWAY = 60
"""What is added to the distance of a way against which the icon is turned."""
_STACKED = 35
"""Heads this near to each other can be on one mast."""
_TOUCHING = 16
_MOST_ICONS = 1000
"""Of one panel. They are compared in pairs; any further ones are left out like those far from the track."""

_Cells = dict[tuple[int, int], list[Port]]


class Icon(NamedTuple):
    kind: WireKind
    bean: Bean
    middle: complex
    facing: complex
    """The direction of its trains, if its picture is a usual one; else zero."""


def loose_icons(panel: Element, shift: complex, tables: Tables) -> list[Icon]:
    """The icons of masts and heads that are attached nowhere.

    A head that belongs to a mast is none of them, nor is one that is drawn on an attached signal, as a route
    indicator is.
    """
    icons = list(islice(_icons(panel, shift, tables), _MOST_ICONS))
    on_masts = {head for mast in tables.beans.all("signalMast") for head in tables.heads_of(mast)}
    attached = [icon for icon in icons if tables.is_used(icon.kind, icon.bean)]

    def is_an_extra(icon: Icon) -> bool:
        is_near = any(abs(icon.middle - other.middle) < _TOUCHING for other in attached)
        return icon.kind == "signalHead" and (icon.bean in on_masts or is_near)

    return [icon for icon in icons if not tables.is_used(icon.kind, icon.bean) and not is_an_extra(icon)]


def _icons(panel: Element, shift: complex, tables: Tables) -> Iterator[Icon]:
    for element in panel:
        corner = spot(element)
        if element.tag in _KINDS and corner is not None:
            kind, key = _KINDS[element.tag]
            if name := value(element, key):
                yield Icon(
                    kind, tables.beans.named(kind, name), corner + shift + _TO_MIDDLE, _facing(element)
                )


def tie_icons(icons: list[Icon], anchors: list[Place], junction_ends: list[Place], tables: Tables) -> None:
    """The anchors and junction ends are those of the icons' own panel."""
    ways = _ways_by_cell(anchors, junction_ends)
    for way, standing in _untangled(_best_fits(icons, ways, tables)).items():
        for icon in standing:
            if signal := way.place.signals.get(way.number):
                tables.drive(signal, icon.kind, icon.bean)
            else:
                mast, heads = (icon.bean.name, []) if icon.kind == "signalMast" else ("", [icon.bean.name])
                signal = way.place.signals[way.number] = tables.signal(mast, heads)
            tables.railway.guessed.add(signal)
            text = "guessed where a signal stands and which way it faces, as it is only an icon; check each"
            tables.railway.note(text, f"{icon.bean.name} is {signal}")


def _best_fits(icons: list[Icon], ways: _Cells, tables: Tables) -> dict[Port, list[Icon]]:
    """The icons that stand at each way. The best fits are taken first."""
    fits = [(_misfit(icon, way), icon, way) for icon in icons for way in _ways_near(icon, ways)]
    tied: dict[Port, list[Icon]] = {}
    done: set[Bean] = set()
    for misfit, icon, way in sorted(fits, key=lambda fit: fit[0]):
        if misfit <= _REACH and icon.bean not in done and _has_room(icon, way, tied.get(way, []), tables):
            tied.setdefault(way, []).append(icon)
            done.add(icon.bean)
    return tied


def _has_room(icon: Icon, way: Port, standing: list[Icon], tables: Tables) -> bool:
    """Heads can stand on one mast, and a real mast can stand where the panel has attached a virtual one."""
    if standing:
        first = standing[0]
        return icon.kind == first.kind == "signalHead" and abs(icon.middle - first.middle) < _STACKED
    if way.number not in way.place.signals:
        return True
    wires = tables.wiring.signals.get(way.place.signals[way.number], [])
    only_virtual = bool(wires) and all(_is_virtual(wire.name) for wire in wires)
    return only_virtual and icon.kind == "signalMast" and not _is_virtual(icon.bean.system)


def _untangled(tied: dict[Port, list[Icon]]) -> dict[Port, list[Icon]]:
    """Swaps the signals of two ways where that fits better.

    The icons for parallel tracks are often all drawn a little to one side, so that each is nearest to its
    neighbour's track. The sum of the squares is least when they keep their order.
    """
    for one, other in combinations(tied, 2):
        first, second = tied[one][0], tied[other][0]
        alike = (one.number in one.place.signals) == (other.number in other.place.signals)
        if alike and abs(first.middle - second.middle) < _REACH:
            as_tied = _misfit(first, one) ** 2 + _misfit(second, other) ** 2
            if _misfit(first, other) ** 2 + _misfit(second, one) ** 2 < as_tied:
                tied[one], tied[other] = tied[other], tied[one]
    return tied


def _is_virtual(mast: str) -> bool:
    return "F$vsm:" in mast


def _facing(icon: Element) -> complex:
    """A mast is drawn upright, and turned clockwise. A head's picture says in its name where it points."""
    turned = cmath.rect(1, math.radians(number(icon, "degrees") or 0))
    if icon.tag == "signalmasticon":
        return -1j * turned
    red = next(icon.iter("red"), None)
    if red is None:
        picture, quarters = value(icon, "red"), number(icon, "rotate")
    else:
        picture, quarters = value(red, "url"), number(red, "rotation")
        turned = cmath.rect(1, math.radians(number(red, "degrees") or number(icon, "degrees") or 0))
    pointing = {"left": -1, "right": 1}.get(picture.rpartition("/")[2].partition("-")[0], 0)
    return complex(pointing * turned * (-1j) ** (int(quarters or 0) % 4))


def _cell(at: complex) -> tuple[int, int]:
    return round(at.real / _REACH), round(at.imag / _REACH)


def _ways_by_cell(anchors: list[Place], junction_ends: list[Place]) -> _Cells:
    """Where JMRI could attach a signal: into a junction, or either way over a block boundary."""
    found: _Cells = {}
    ways = [Port(end, 0) for end in junction_ends]
    ways += [Port(anchor, port) for anchor in anchors if len(anchor.sections) > 1 for port in (0, 1)]
    for way in ways:
        if way.place.spot is not None and len(way.place.rails) == 2:
            found.setdefault(_cell(way.place.spot), []).append(way)
    return found


def _ways_near(icon: Icon, ways: _Cells) -> list[Port]:
    x, y = _cell(icon.middle)
    return [way for dx, dy in product((-1, 0, 1), repeat=2) for way in ways.get((x + dx, y + dy), [])]


def _misfit(icon: Icon, way: Port) -> float:
    assert way.place.spot is not None
    onwards = -heading(way.place, way.number ^ 1)
    misfit = abs(icon.middle - (way.place.spot - onwards * _USUAL_SETBACK))
    if (icon.facing * onwards.conjugate()).real < -0.5:
        misfit += _TURNED_AWAY
    if len(way.place.sections) == 1:
        misfit += _USUAL_SETBACK
    return misfit
