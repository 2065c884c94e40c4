"""The topology of a railML 3 file, as rails and places.

Track is made of net elements, each running from position 0 to 1. Net relations join their ends, and say
whether a train can pass. Ends that relations tie together are one junction, and what kind it is follows
from the pairs that trains can pass. `switchIS` only adds the name and which leg is straight.
"""

import cmath
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput
from seinhuis.importers.railml_drawing import scale_for, shapes_of
from seinhuis.importers.railway import (
    MAX_PLACES,
    MINUS,
    PLUS,
    TIP,
    UNKNOWN,
    ImportedRailway,
    Place,
    Port,
    Spot,
    between,
)
from seinhuis.importers.xmlfile import number, value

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
    names = [value(it, "name") for it in (*element.findall("name"), *element.findall("assetName"))]
    names += [value(it, "entry") for it in element.findall("designator")]
    return next(filter(None, names), value(element, "id"))


def refs(element: Element, path: str, key: str = "ref") -> list[str]:
    return [value(it, key) for it in element.findall(path) if value(it, key)]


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
        for it in root.iterfind(".//netRelation"):
            self._relate(it)

    def locations(self, thing: Element) -> list[Location]:
        """Where it is on the track; the same spot may also be given for coarser networks."""
        found = []
        for it in thing.findall("spotLocation"):
            name = value(it, "netElementRef")
            if name in self.elements and (position := _position(it, self.elements[name])) is not None:
                found.append(Location(name, min(max(position, 0), 1), value(it, "applicationDirection")))
        return found

    def extent(self, thing: Element) -> list[Location]:
        """Spots all along what has a length: one between each two signals or detectors that it covers."""
        found = []
        for it in thing.findall("*/associatedNetElement"):
            if (name := value(it, "netElementRef")) not in self.elements:
                continue
            length, ends = number(self.elements[name], "length"), []
            for side, word in enumerate(("Begin", "End")):
                at, metres = number(it, f"intrinsicCoord{word}"), number(it, f"pos{word}")
                at = metres / length if at is None and metres is not None and length else at
                ends.append(side if at is None else min(max(at, 0), 1))
            inner = (at for at, place in self.stops[name].items() if place.parts or place.signals)
            marks = sorted({*ends, *(at for at in inner if min(ends) < at < max(ends))})
            middles = [(one + other) / 2 for one, other in pairwise(marks)]
            found += [Location(name, at, "") for at in middles or marks]
        return found

    def stop(self, at: Location) -> Place:
        """The joint at this location. Its port 1 leads towards position 1."""
        return self._stop(at.element, min(max(at.position, _INSET), 1 - _INSET))

    def end(self, end: End) -> Place:
        """Its port `end.side` is the one that leads off the element."""
        return self._stop(end.element, end.side)

    def tie(self, one: End, other: End) -> None:
        small, large = sorted((self.groups[one], self.groups[other]), key=len)
        if small is not large:
            large += small
            self.groups |= dict.fromkeys(small, large)

    def lay(self, switches: list[Element]) -> None:
        """Once all equipment has its stop."""
        for name, stops in self.stops.items():
            for position, _ in [(0, 0), *self.shapes.get(name, []), (1, 0)]:
                self._stop(name, position)
            for one, other in pairwise(sorted(stops)):
                self.railway.lay((stops[one], 1), (stops[other], 0))
        at: dict[End, list[Element]] = {}
        for switch in switches:
            for first in {self.groups[it][0] for it in self.ends_of(switch)}:
                at.setdefault(first, []).append(switch)
        turns = 0
        for end, group in self.groups.items():
            if end == group[0] and len(group) > 1:
                self._join(group, at.get(end, []))
                turns += sum(map(self._handedness, at.get(end, [])))
        for start, goal in self.allowed:
            if (goal, start) not in self.allowed:
                ports = {Port(self.end(goal), goal.side), Port(self.end(start), start.side ^ 1)}
                self.railway.wrong_ways.append(ports)
        if turns < 0:  # the file's Y runs upwards
            for place in self.railway.places:
                place.spot = place.spot and place.spot.conjugate()

    def ends_of(self, thing: Element) -> list[End]:
        named = refs(thing, "*", "netRelationRef") + refs(thing, "external")
        found = [end for name in named for end in self.relations.get(name, ())]
        near = (it for it in self.locations(thing) if min(it.position, 1 - it.position) <= _INSET)
        return found or [End(it.element, round(it.position)) for it in near]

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
        passable = value(relation, "navigability").lower()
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
        spots = [it for _, it in self.shapes.get(end.element, [])][:: -1 if end.side else 1]
        return next(((it - spots[0]) / abs(it - spots[0]) for it in spots if it != spots[0]), 0j)

    def _handedness(self, switch: Element) -> int:
        """1 if its left leg is on the left when Y runs downwards."""
        left, right = (set(self._branch(switch, side)) for side in ("leftBranch", "rightBranch"))
        if len(left - right) != 1 or len(right - left) != 1:
            return 0
        turn = (self.heading(*(right - left)) * self.heading(*(left - right)).conjugate()).imag
        return (turn > 0) - (turn < 0)

    def _branch(self, switch: Element, tag: str) -> list[End]:
        return [end for name in refs(switch, tag, "netRelationRef") for end in self.relations.get(name, ())]

    def _join(self, group: list[End], switches: list[Element]) -> None:
        """What kind of junction it is follows from how many ends each of its ends leads to."""
        group = sorted(group, key=lambda end: -len(self.passable.get(end, [])))
        junction = _Junction(self, group, switches)
        match [len(self.passable.get(end, [])) for end in group]:
            case [1, 1]:
                junction.lay_plain()
            case [2, 1, 1]:
                junction.lay_points()
            case [1, 1, 1, 1]:
                junction.lay_diamond()
            case [3, 1, 1, 1]:
                junction.lay_three_way()
            case [2, 2, 2, 2]:
                junction.lay_double_slip()
            case [2, 2, 1, 1]:
                junction.lay_single_slip()
            case _:
                self.railway.note("left out a junction that is no kind of points or crossing", junction.name)
                for end in group:
                    self.end(end).name = UNKNOWN

    def bend(self, tip: End, leg: End, switches: list[Element]) -> tuple[bool, float]:
        """Least for the straight leg: by what the file says, else by its drawing."""
        said = False
        for switch in switches:
            course = value(switch, "continueCourse")
            course = course or {"left": "right", "right": "left"}.get(value(switch, "branchCourse"), "")
            for branch in switch:
                straight = branch.tag in (f"{course}Branch", "straightBranch")
                straight |= not course and number(branch, "radius") == 0
                said |= straight and {tip, leg} == {*self.relations.get(value(branch, "netRelationRef"), ())}
        return not said, abs(cmath.phase(-self.heading(leg) * self.heading(tip).conjugate()))


class _Junction:
    """Lays the ends that meet at one spot. Those that lead to the most others come first."""

    def __init__(self, network: RailmlNetwork, ends: list[End], switches: list[Element]) -> None:
        self.network, self.railway, self.ends, self.switches = network, network.railway, ends, switches
        self.first, self.ways = ends[0], network.passable
        self.centre = network.end(self.first).spot
        whole = [switch for switch in switches if value(switch, "type") != "switchCrossingPart"] or switches
        self.name = name_of(whole[0]) if whole else self.first.element

    def lay_plain(self) -> None:
        other = self.ends[1]
        self._attach(self.first, self.network.end(other), other.side)

    def lay_points(self) -> None:
        points = self._points("")
        for port, end in enumerate((self.first, *self._legs(self.first))):
            self._attach(end, points, port)

    def lay_diamond(self) -> None:
        diamond, opposite = self.railway.diamond(self.centre, self.name), self.ways[self.first][0]
        across = [end for end in self.ends[1:] if end != opposite]
        for port, end in enumerate((self.first, opposite, *across)):
            self._attach(end, diamond, port)

    def lay_three_way(self) -> None:
        straight, first_turn, second_turn = self._legs(self.first)
        one, other = self._points("a"), self._points("b", self.network.heading(straight))
        self.railway.lay((one, PLUS), (other, TIP))
        self._attach(self.first, one, TIP)
        self._attach(first_turn, one, MINUS)
        self._attach(straight, other, PLUS)
        self._attach(second_turn, other, MINUS)

    def lay_double_slip(self) -> None:
        tips = []
        for part, tip in zip("ab", (self.ways[self.first][0], self.first), strict=True):
            points = self._points(part, sum(map(self.network.heading, self.ways[tip])) / 4)
            for port, end in zip((PLUS, MINUS), self._legs(tip), strict=True):
                self._attach(end, points, port)
            tips.append((points, TIP))
        self.railway.lay(tips[0], tips[1])

    def lay_single_slip(self) -> None:
        diamond, curves = self.railway.diamond(self.centre, self.name), []
        for port, part, tip in zip((0, 2), "ab", self.ends[:2], strict=True):
            points = self._points(part, self.network.heading(tip))
            self.network.end(tip).spot = points.spot
            self._attach(tip, points, TIP)
            self.railway.lay((points, PLUS), (diamond, port))
            self._attach(next(end for end in self.ways[tip] if end in self.ends[2:]), diamond, port + 1)
            curves.append((points, MINUS))
        self.railway.lay(curves[0], curves[1])

    def _attach(self, end: End, place: Place, port: int) -> None:
        self.railway.lay((self.network.end(end), end.side), (place, port))

    def _legs(self, tip: End) -> list[End]:
        """The ends that this one leads to, the straightest first."""
        return sorted(self.ways[tip], key=lambda leg: self.network.bend(tip, leg, self.switches))

    def _points(self, part: str, shift: complex = 0) -> Place:
        railway = self.railway
        name = railway.names.of("points", (self.first, part), f"{self.name} {part}".strip())
        if not self.switches:
            railway.note("assumed points where the track divides", name)
        return railway.points(None if self.centre is None else self.centre + shift / railway.scale, name)


def _track_elements(root: Element) -> dict[str, Element]:
    """Without those of coarser levels, which stand for whole lines and stations."""
    elements = {value(it, "id"): it for it in root.iterfind(".//netElement")}
    levels = [it for it in root.iterfind(".//level") if value(it, "descriptionLevel").lower() == "micro"]
    micro = {name for level in levels for name in refs(level, "networkResource")} & elements.keys()
    return {
        name: it
        for name, it in elements.items()
        if (name in micro if micro else it.find("*/elementPart") is None)
    }


def _position(location: Element, element: Element) -> float | None:
    if (position := number(location, "intrinsicCoord")) is not None:
        return position
    metres, length = number(location, "pos"), number(element, "length")
    if metres is not None and length:
        return metres / length
    for given in location.findall("linearCoordinate"):
        known = sorted(
            (measure, at)
            for it in element.iterfind("*/intrinsicCoordinate")
            for line in it.findall("linearCoordinate")
            if value(line, "positioningSystemRef") == value(given, "positioningSystemRef")
            and (measure := number(line, "measure")) is not None
            and (at := number(it, "intrinsicCoord")) is not None
        )
        wanted = number(given, "measure")
        for (low, start), (high, end) in pairwise(known):
            if wanted is not None and low <= wanted <= high and low < high:
                return start + (end - start) * (wanted - low) / (high - low)
    return 0 if metres == 0 else None
