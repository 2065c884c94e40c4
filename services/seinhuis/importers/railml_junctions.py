"""Lays the junctions of a railML network as points and diamonds."""

import cmath
from xml.etree.ElementTree import Element

from seinhuis.importers.railml_network import End, RailmlNetwork, name_of, refs
from seinhuis.importers.railway import MINUS, PLUS, TIP, UNKNOWN, Place
from seinhuis.importers.xmlfile import number, value


def lay_junctions(network: RailmlNetwork, switches: list[Element]) -> None:
    switches_at: dict[End, list[Element]] = {}
    for switch in switches:
        for first in {network.groups[end][0] for end in network.ends_of(switch)}:
            switches_at.setdefault(first, []).append(switch)
    turns = 0
    for end, group in network.groups.items():
        if end == group[0] and len(group) > 1:
            _join(network, group, switches_at.get(end, []))
            turns += sum(_handedness(network, switch) for switch in switches_at.get(end, []))
    if turns < 0:  # the file's Y runs upwards
        _mirror(network.railway.places)


def _mirror(places: list[Place]) -> None:
    for place in places:
        place.spot = place.spot and place.spot.conjugate()


def _join(network: RailmlNetwork, group: list[End], switches: list[Element]) -> None:
    """What kind of junction it is follows from how many ends each of its ends leads to."""
    group = sorted(group, key=lambda end: -len(network.passable.get(end, [])))
    junction = _Junction(network, group, switches)
    match [len(network.passable.get(end, [])) for end in group]:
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
            network.railway.note("left out a junction that is no kind of points or crossing", junction.name)
            for end in group:
                network.end(end).name = UNKNOWN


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
        return sorted(self.ways[tip], key=lambda leg: _bend(self.network, tip, leg, self.switches))

    def _points(self, part: str, shift: complex = 0) -> Place:
        railway = self.railway
        name = railway.names.of("points", (self.first, part), f"{self.name} {part}".strip())
        if not self.switches:
            railway.note("assumed points where the track divides", name)
        return railway.points(None if self.centre is None else self.centre + shift / railway.scale, name)


def _bend(network: RailmlNetwork, tip: End, leg: End, switches: list[Element]) -> tuple[bool, float]:
    """Least for the straight leg: by what the file says, else by its drawing."""
    said = False
    for switch in switches:
        course = value(switch, "continueCourse")
        course = course or {"left": "right", "right": "left"}.get(value(switch, "branchCourse"), "")
        for branch in switch:
            straight = branch.tag in (f"{course}Branch", "straightBranch")
            straight |= not course and number(branch, "radius") == 0
            said |= straight and {tip, leg} == {*network.relations.get(value(branch, "netRelationRef"), ())}
    return not said, abs(cmath.phase(-network.heading(leg) * network.heading(tip).conjugate()))


def _handedness(network: RailmlNetwork, switch: Element) -> int:
    """1 if its left leg is on the left when Y runs downwards."""
    left, right = (set(_branch(network, switch, side)) for side in ("leftBranch", "rightBranch"))
    if len(left - right) != 1 or len(right - left) != 1:
        return 0
    turn = (network.heading(*(right - left)) * network.heading(*(left - right)).conjugate()).imag
    return (turn > 0) - (turn < 0)


def _branch(network: RailmlNetwork, switch: Element, tag: str) -> list[End]:
    return [end for name in refs(switch, tag, "netRelationRef") for end in network.relations.get(name, ())]
