"""Reads railML 3: the equipment that stands on the network, its sections and its routes."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, quoted
from seinhuis.importers.railml_junctions import lay_junctions
from seinhuis.importers.railml_network import End, Location, RailmlNetwork, name_of
from seinhuis.importers.railml_signals import Signals
from seinhuis.importers.railway import (
    MINUS,
    PLUS,
    TIP,
    ImportedRailway,
    Place,
    Rail,
    places_of,
)
from seinhuis.importers.xmlfile import value

_READ = {
    "borders", "bufferStops", "crossings", "derailersIS", "levelCrossingsIS", "signalsIS", "switchesIS",
    "trainDetectionElements",
}  # fmt: skip
_READ_LOGIC = {"signalIL", "tvdSection", "route", "movableCrossing"}
_READ_PARTS = {"metadata", "common", "infrastructure", "interlocking", "visualizations"}
_NO_BOUNDARY = ("clearancePoint", "virtualClearancePoint")
_BESIDE_END = 0.1


def read_railml(root: Element) -> ImportedRailway:
    railway = ImportedRailway(f"railML {value(root, 'version')[:8] or 3}", value(root, "metadata/title"))
    _Reader(root, railway).read()
    return railway


def _is_movable(element: Element) -> bool:
    return "movable" in value(element, "constructionType").lower()


def _unread_tags(root: Element) -> Iterator[str]:
    for group in root.iterfind(".//functionalInfrastructure/*"):
        if group.tag not in _READ:
            yield from (thing.tag for thing in group if not _is_movable(thing))
    yield from _unread_logic(root)
    if root.tag.lower() == "railml":
        yield from (part.tag for part in root if part.tag not in _READ_PARTS and len(part))


def _unread_logic(root: Element) -> Iterator[str]:
    todo = root.findall("interlocking/*")
    for element in todo:  # lists have no id, and may be nested
        if not value(element, "id") or element.tag.startswith("assetsFor"):
            todo += element
        elif element.tag not in _READ_LOGIC:
            yield element.tag


class _Stretch(NamedTuple):
    """Track between detectors."""

    rails: list[Rail]
    limits: set[str]
    """The ids of the detectors, buffer stops and borders at its ends."""
    detectors: set[str]
    """Those of them that stand where the track is parted."""


def _only_fit(free: list[_Stretch], limits: set[str]) -> _Stretch | None:
    if len(free) > 1:  # one detector alone bounds the track on both its sides
        free = [stretch for stretch in free if stretch.limits == limits]
    return free[0] if len(free) == 1 else None


class _Reader:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.root, self.railway, self.network = root, railway, RailmlNetwork(root, railway)
        self.limits: dict[Place, set[str]] = {}
        """The ids of the detectors, buffer stops and borders at each place."""

    def read(self) -> None:
        self._ends()
        self._detectors()
        signals = Signals(self.root, self.network)
        signals.place(self._located("signalsIS/*"))
        self._level_crossings()
        self._bridges()
        diamonds = self._crossings()
        self._bar_stray_switches()
        derailers = [
            (derailer, at, self.network.own_stop(at)) for derailer, at in self._located("derailersIS/*")
        ]
        self.network.lay_elements()
        lay_junctions(self.network, self._all("switchesIS/*") + self._all("crossings/*"))
        for name, one, other in diamonds:
            self._cross(name, one, other)
        for derailer, at, place in derailers:
            self._derailer(derailer, at, place)
        self._sections()
        signals.finish()
        self._note_the_rest()

    def _note_the_rest(self) -> None:
        counts = Counter(_unread_tags(self.root))
        self.railway.note("left out", *(f"{count} {tag}" for tag, count in counts.items()))

    def _all(self, path: str) -> list[Element]:
        return self.root.findall(f".//functionalInfrastructure/{path}")

    def _located(self, path: str) -> list[tuple[Element, Location]]:
        found = []
        for thing in self._all(path):
            if locations := self.network.locations(thing):
                found.append((thing, locations[0]))
            else:
                self.railway.note(
                    "left out, as it has no place on the track", f"{thing.tag} {name_of(thing)}"
                )
        return found

    def _ends(self) -> None:
        network = self.network
        for limit, at in self._located("bufferStops/*") + self._located("borders/*"):
            self._end(limit, at)
        bare = (end for end, group in network.groups.items() if len(group) == 1)
        self.railway.note(
            "assumed the edge where track ends with no buffer stop or border",
            *(end.element for end in bare if network.end(end) not in self.limits),
        )

    def _end(self, limit: Element, at: Location) -> None:
        """A buffer stop or border belongs to the nearest end of its element at which no track goes on."""
        network = self.network
        ends = sorted((End(at.element, 0), End(at.element, 1)), key=lambda end: abs(end.side - at.position))
        free = [end for end in ends if end not in network.passable]
        if limit.tag == "border" and not (free and abs(free[0].side - at.position) < _BESIDE_END):
            self.railway.note("left out a border where the track goes on", name_of(limit))
        elif not free:
            network.stop(at).barred = True
            self.railway.note("left out a buffer stop in the middle of a track", name_of(limit))
        else:
            place = network.end(free[0])
            place.buffer |= limit.tag == "bufferStop"
            self.limits.setdefault(place, set()).add(value(limit, "id"))

    def _detectors(self) -> None:
        for detector, at in self._located("trainDetectionElements/*"):
            if value(detector, "type") in _NO_BOUNDARY:
                self.railway.note("left out a clearance point", name_of(detector))
                continue
            place = self.network.stop(at)
            place.parts = True
            self.limits.setdefault(place, set()).add(value(detector, "id"))
            if value(detector, "type") == "axleCounter":
                self.railway.note(
                    "assumed that sections report clear or occupied, not the axles at", name_of(detector)
                )

    def _level_crossings(self) -> None:
        railway = self.railway
        for crossing, _ in self._located("levelCrossingsIS/*"):
            name = railway.names.of("crossing", value(crossing, "id"), name_of(crossing))
            for place in self._stop_on_each_element(crossing):
                place.crossing = name
            railway.note("assumed the usual warning time, and no barriers to prove, at", name)

    def _bridges(self) -> None:
        railway, network = self.railway, self.network
        for bridge in filter(_is_movable, self._all("underCrossings/*") + self._all("overCrossings/*")):
            spots = network.locations(bridge) + network.extent(bridge)
            if not spots:
                raise BadInput(f"the movable bridge {quoted(name_of(bridge))} has no place on the track")
            name = railway.names.of("bridge", value(bridge, "id"), name_of(bridge))
            for at in spots:
                self.network.own_stop(at).crossing = name

    def _crossings(self) -> list[tuple[str, Place, Place]]:
        """Ties the ends at each diamond together, and gives those that lie in the middle of two elements."""
        network, inner = self.network, []
        for crossing in self._all("crossings/*"):
            ends = self._tie_ends(crossing)
            if ends and len(network.groups[ends[0]]) > 2:
                continue
            stops = self._stop_on_each_element(crossing)
            if len(stops) == 2 and not ends:
                inner.append((name_of(crossing), stops[0], stops[1]))
                continue
            self.railway.note("left out a crossing whose second track is not given", name_of(crossing))
            for place in stops:
                place.barred = True
        movable = self.root.iterfind(".//movableCrossing")
        self.railway.note("assumed that a movable crossing needs no throwing", *map(name_of, movable))
        return inner

    def _tie_ends(self, crossing: Element) -> list[End]:
        """If a crossing names only one of its tracks, the other is found by the drawing."""
        network = self.network
        ends = network.ends_of(crossing)
        if ends and len(network.groups[ends[0]]) == 2 and (centre := network.end(ends[0]).spot) is not None:
            ends += [end for end in network.groups if network.end(end).spot == centre]
        for end in ends:
            network.tie(ends[0], end)
        return ends

    def _stop_on_each_element(self, thing: Element) -> list[Place]:
        by_element = {at.element: at for at in self.network.locations(thing)}
        return [self.network.own_stop(at) for at in by_element.values()]

    def _bar_stray_switches(self) -> None:
        network = self.network
        for switch in self._all("switchesIS/*"):
            ends = network.ends_of(switch)
            if (
                any(len(network.groups[end]) > 2 for end in ends)
                or value(switch, "type") == "switchCrossingPart"
            ):
                continue
            self.railway.note("left out points at which the topology does not divide", name_of(switch))
            for place in (*map(network.end, ends), *map(network.stop, network.locations(switch))):
                place.barred = True

    def _cross(self, name: str, one: Place, other: Place) -> None:
        diamond = self.railway.diamond(one.spot, name)
        for port, (place, side) in enumerate((joint, side) for joint in (one, other) for side in (0, 1)):
            self.railway.lay((diamond, port), place.beyond(side))
            del place.rails[side]

    def _derailer(self, element: Element, at: Location, place: Place) -> None:
        """As trap points, whose minus leg ends at once."""
        railway = self.railway
        name = railway.names.of("points", value(element, "id"), name_of(element))
        points, tip = railway.points(place.spot, name), int(at.direction == "reverse")
        end = railway.joint(
            None if place.spot is None else place.spot + ((-2 if tip else 2) + 1.5j) / railway.scale
        )
        end.buffer = True
        for port, side in ((TIP, tip), (PLUS, tip ^ 1)):
            railway.lay((points, port), place.beyond(side))
            del place.rails[side]
        railway.lay((points, MINUS), (end, 0))
        railway.impossible.append({name: "minus"})
        railway.note("wrote a derailer as trap points, which derail in minus", name)

    def _sections(self) -> None:
        """The detectors part the track, and a TVD section names the part that has just its limits."""
        railway = self.railway
        by_limit: dict[str, list[_Stretch]] = {}
        for rails in railway.stretches(lambda place: place.parts):
            stretch = self._stretch(rails)
            for limit in stretch.limits:
                by_limit.setdefault(limit, []).append(stretch)
        for section in self.root.iterfind(".//tvdSection"):
            limits = {value(child, "ref") for child in section if child.tag.startswith("hasDemarcating")}
            limits.discard("")
            self._name_stretch(section, limits, by_limit.get(min(limits, default=""), []))

    def _stretch(self, rails: list[Rail]) -> _Stretch:
        stretch = _Stretch(rails, set(), set())
        for place in places_of(rails):
            stretch.limits.update(self.limits.get(place, ()))
            if place.parts:
                stretch.detectors.update(self.limits.get(place, ()))
        return stretch

    def _name_stretch(self, section: Element, limits: set[str], near: list[_Stretch]) -> None:
        fits = [stretch for stretch in near if stretch.detectors <= limits <= stretch.limits]
        free = [stretch for stretch in fits if stretch.rails[0].section is None]
        if fits and not free:
            self.railway.note("left out a TVD section that has the limits of another", name_of(section))
            return
        if (stretch := _only_fit(free, limits)) is None:
            self.railway.note("left out a TVD section that does not fit one piece of track", name_of(section))
            return
        name = self.railway.names.of("section", value(section, "id"), name_of(section))
        for rail in stretch.rails:
            rail.section = name
