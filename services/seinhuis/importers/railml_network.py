"""The topology of a railML 3 file, as rails and places.

Track is made of net elements, each running from position 0 to 1. Net relations join their ends, and say
whether a train can pass. Ends that relations tie together are one junction, and what kind it is follows
from the pairs that trains can pass. `switchIS` only adds the name and which leg is straight.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput
from seinhuis.importers.railml_drawing import scale_for, shapes_of
from seinhuis.importers.railway import (
    MAX_PLACES,
    UNKNOWN,
    ImportedRailway,
    Place,
    Port,
    Spot,
    between,
)
from seinhuis.importers.xmlfile import number, value

_STEP = 1e-6
_INSET = 0.001
"""Equipment at the very end of an element stands this far in, so that the end is free to be joined."""


class End(NamedTuple):
    element: str
    side: int


class Location(NamedTuple):
    element: str
    position: float
    direction: str


def name_of(element: Element) -> str:
    names = [value(child, "name") for child in (*element.findall("name"), *element.findall("assetName"))]
    names += [value(child, "entry") for child in element.findall("designator")]
    return next(filter(None, names), value(element, "id"))


def refs(element: Element, path: str, key: str = "ref") -> list[str]:
    return [value(child, key) for child in element.findall(path) if value(child, key)]


class RailmlNetwork:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.railway = railway
        self.elements = _track_elements(root)
        if not self.elements:
            raise BadInput("this railML file has no track: it lacks the net elements of a topology")
        if 2 * len(self.elements) > MAX_PLACES:
            raise BadInput(f"its track has more than {MAX_PLACES} joints, bends and points")
        self.shapes = shapes_of(root, self.elements)
        railway.scale = scale_for(list(self.shapes.values()))
        self.stops: dict[str, dict[float, Place]] = {name: {} for name in self.elements}
        self.relations: dict[str, tuple[End, End]] = {}
        self.passable: dict[End, list[End]] = {}
        self.allowed: set[tuple[End, End]] = set()
        """From which end to which a train may run. `passable` has each pair both ways."""
        self.groups = {End(name, side): [End(name, side)] for name in self.elements for side in (0, 1)}
        for relation in root.iterfind(".//netRelation"):
            self._relate(relation)

    def locations(self, thing: Element) -> list[Location]:
        """Where it is on the track; the same spot may also be given for coarser networks."""
        found = []
        for location in thing.findall("spotLocation"):
            name = value(location, "netElementRef")
            if name in self.elements and (position := _position(location, self.elements[name])) is not None:
                found.append(
                    Location(name, min(max(position, 0), 1), value(location, "applicationDirection"))
                )
        return found

    def extent(self, thing: Element) -> list[Location]:
        """Spots all along what has a length: one between each two signals or detectors that it covers."""
        found = []
        for part in thing.findall("*/associatedNetElement"):
            if (name := value(part, "netElementRef")) in self.elements:
                length = number(self.elements[name], "length")
                ends = _end_of_extent(part, "Begin", length, 0), _end_of_extent(part, "End", length, 1)
                found += [Location(name, at, "") for at in self._middles(name, min(ends), max(ends))]
        return found

    def _middles(self, element: str, low: float, high: float) -> list[float]:
        inner = (at for at, place in self.stops[element].items() if place.parts or place.signals)
        marks = sorted({low, high, *(at for at in inner if low < at < high)})
        return [(one + other) / 2 for one, other in pairwise(marks)] or marks

    def stop(self, at: Location) -> Place:
        """The joint at this location. Its port 1 leads towards position 1."""
        return self._stop(at.element, min(max(at.position, _INSET), 1 - _INSET))

    def own_stop(self, at: Location) -> Place:
        """A joint on which nothing else stands."""
        stops, position = self.stops[at.element], min(max(at.position, 0.002), 0.998)
        while position in stops:
            position += _STEP
        return self.stop(at._replace(position=position))

    def end(self, end: End) -> Place:
        """Its port `end.side` is the one that leads off the element."""
        return self._stop(end.element, end.side)

    def tie(self, one: End, other: End) -> None:
        small, large = sorted((self.groups[one], self.groups[other]), key=len)
        if small is not large:
            large += small
            self.groups |= dict.fromkeys(small, large)

    def lay_elements(self) -> None:
        """Once all equipment has its stop."""
        for name, stops in self.stops.items():
            for position, _ in [(0, 0), *self.shapes.get(name, []), (1, 0)]:
                self._stop(name, position)
            for one, other in pairwise(sorted(stops)):
                self.railway.lay((stops[one], 1), (stops[other], 0))
        for start, goal in self.allowed:
            if (goal, start) not in self.allowed:
                ports = {Port(self.end(goal), goal.side), Port(self.end(start), start.side ^ 1)}
                self.railway.wrong_ways.append(ports)

    def ends_of(self, thing: Element) -> list[End]:
        named = refs(thing, "*", "netRelationRef") + refs(thing, "external")
        found = [end for name in named for end in self.relations.get(name, ())]
        near = (at for at in self.locations(thing) if min(at.position, 1 - at.position) <= _INSET)
        return found or [End(at.element, round(at.position)) for at in near]

    def _relate(self, relation: Element) -> None:
        ends = []
        for letter in "AB":
            name = next(iter(refs(relation, f"element{letter}")), "")
            side = number(relation, f"positionOn{letter}")
            ends += [End(name, int(side))] if name in self.elements and side in (0, 1) else []
        if len(ends) == 1:
            self.railway.note("left out a net relation with an unknown end", value(relation, "id"))
            self.end(ends[0]).name = UNKNOWN
        if len(ends) < 2 or ends[0] == ends[1]:
            return
        one, other = self.relations[value(relation, "id")] = ends[0], ends[1]
        self.tie(one, other)
        self._allow(one, other, value(relation, "navigability").lower())

    def _allow(self, one: End, other: End, passable: str) -> None:
        if passable in ("both", "ab"):
            self.allowed.add((one, other))
        if passable in ("both", "ba"):
            self.allowed.add((other, one))
        if passable in ("both", "ab", "ba") and other not in self.passable.get(one, []):
            self.passable.setdefault(one, []).append(other)
            self.passable.setdefault(other, []).append(one)

    def _stop(self, name: str, position: float) -> Place:
        if position not in self.stops[name]:
            self.stops[name][position] = self.railway.joint(self._spot(name, position))
        return self.stops[name][position]

    def _spot(self, name: str, position: float) -> Spot:
        for (start, one), (end, other) in pairwise(self.shapes.get(name, [])):
            if start <= position <= end and start < end:
                return between(one, other, (position - start) / (end - start))
        return None

    def heading(self, end: End) -> complex:
        """From the junction into the element."""
        spots = [at for _, at in self.shapes.get(end.element, [])][:: -1 if end.side else 1]
        return next(((at - spots[0]) / abs(at - spots[0]) for at in spots if at != spots[0]), 0j)


def _track_elements(root: Element) -> dict[str, Element]:
    """Without those of coarser levels, which stand for whole lines and stations."""
    elements = {value(element, "id"): element for element in root.iterfind(".//netElement")}
    levels = [
        element
        for element in root.iterfind(".//level")
        if value(element, "descriptionLevel").lower() == "micro"
    ]
    micro = {name for level in levels for name in refs(level, "networkResource")} & elements.keys()
    return {
        name: element
        for name, element in elements.items()
        if (name in micro if micro else element.find("*/elementPart") is None)
    }


def _end_of_extent(part: Element, word: str, length: float | None, default: float) -> float:
    at, metres = number(part, f"intrinsicCoord{word}"), number(part, f"pos{word}")
    if at is None and metres is not None and length:
        at = metres / length
    return default if at is None else min(max(at, 0), 1)


def _position(location: Element, element: Element) -> float | None:
    """A location is given as a share of its element, in metres along it, or by a kilometre post."""
    if (position := number(location, "intrinsicCoord")) is not None:
        return position
    metres, length = number(location, "pos"), number(element, "length")
    if metres is not None and length:
        return metres / length
    for given in location.findall("linearCoordinate"):
        if (position := _position_by_measure(given, element)) is not None:
            return position
    return 0 if metres == 0 else None


def _position_by_measure(given: Element, element: Element) -> float | None:
    wanted = number(given, "measure")
    for (low, start), (high, end) in pairwise(
        sorted(_measures(element, value(given, "positioningSystemRef")))
    ):
        if wanted is not None and low <= wanted <= high and low < high:
            return start + (end - start) * (wanted - low) / (high - low)
    return None


def _measures(element: Element, system: str) -> Iterator[tuple[float, float]]:
    """The measures that an element has in one positioning system, each with its position."""
    for point in element.iterfind("*/intrinsicCoordinate"):
        position = number(point, "intrinsicCoord")
        for coordinate in point.findall("linearCoordinate"):
            measure = number(coordinate, "measure")
            if (
                value(coordinate, "positioningSystemRef") == system
                and measure is not None
                and position is not None
            ):
                yield measure, position
