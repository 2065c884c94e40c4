"""Reads railML 3: the equipment that stands on the network, its sections and its routes."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, quoted
from seinhuis.importers.railml_network import End, Location, RailmlNetwork, name_of, refs
from seinhuis.importers.railway import (
    MINUS,
    PLUS,
    TIP,
    ImportedRailway,
    Place,
    Port,
    Rail,
    onwards,
    places_of,
    ways_on,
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
_STEP = 1e-6


def read_railml(root: Element) -> ImportedRailway:
    railway = ImportedRailway(f"railML {value(root, 'version')[:8] or 3}", value(root, "metadata/title"))
    _Reader(root, railway).read()
    return railway


def _is_movable(element: Element) -> bool:
    return "movable" in value(element, "constructionType").lower()


def _is_only_a_sign(signal: Element) -> bool:
    kinds = {child.tag for child in signal if child.tag.startswith("is")}
    return bool(kinds) and "isTrainMovementSignal" not in kinds


def _functions(signal: Element, logic: Element | None) -> set[str]:
    """What the file says that a signal is for, such as `distant` or `shunting`."""
    functions = {value(kind, "type") for kind in signal.findall("isTrainMovementSignal")}
    if logic is not None:
        functions.add(value(logic, "function"))
    return functions - {""}


def _signals_on_the_way(start: Port, end: str | None, passable: Collection[str]) -> set[str]:
    """Those of the `passable` signals that a train meets from one signal to another, past no others."""
    found: set[str] = set()
    todo, seen = [(start, frozenset[str]())], {start}
    for at, passed in todo:
        for onward in ways_on(at):
            signal = onward.place.signals.get(onward.number)
            if signal and signal == end:
                found |= passed
            elif onward not in seen and (not signal or signal in passable):
                seen.add(onward)
                todo.append((onward, passed | {signal} if signal else passed))
    return found


class _Stretch(NamedTuple):
    """Track between detectors."""

    rails: list[Rail]
    limits: set[str]
    """The ids of the detectors, buffer stops and borders at its ends."""
    detectors: set[str]
    """Those of them that stand where the track is parted."""


class _Reader:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.root, self.railway, self.network = root, railway, RailmlNetwork(root, railway)
        self.signals: dict[str, str] = {}
        """Our id for that of a signalIS or signalIL."""
        self.distant: dict[str, Port] = {}
        self.unexplained: dict[str, Port] = {}
        """The signals of which the file does not say what kind they are."""
        self.limits: dict[Place, set[str]] = {}
        """The ids of the detectors, buffer stops and borders at each place."""

    def read(self) -> None:
        self._ends()
        self._detectors()
        self._signals()
        self._level_crossings()
        self._bridges()
        diamonds = self._crossings()
        self._bar_stray_switches()
        derailers = [(it, at, self._own_stop(at)) for it, at in self._located("derailersIS/*")]
        self.network.lay(self._all("switchesIS/*") + self._all("crossings/*"))
        for name, one, other in diamonds:
            self._cross(name, one, other)
        for it, at, place in derailers:
            self._derailer(it, at, place)
        self._sections()
        self._routes()
        self._demote_passed_signals()
        self._announce()
        self._note_the_rest()

    def _note_the_rest(self) -> None:
        root = self.root
        kinds = [it for it in root.iterfind(".//functionalInfrastructure/*") if it.tag not in _READ]
        counts = Counter(it.tag for kind in kinds for it in kind if not _is_movable(it))
        todo = root.findall("interlocking/*")
        for it in todo:  # lists have no id, and may be nested
            if not value(it, "id") or it.tag.startswith("assetsFor"):
                todo += it
            elif it.tag not in _READ_LOGIC:
                counts[it.tag] += 1
        if root.tag.lower() == "railml":
            counts.update(it.tag for it in root if it.tag not in _READ_PARTS and len(it))
        self.railway.note("left out", *(f"{count} {tag}" for tag, count in counts.items()))

    def _all(self, path: str) -> list[Element]:
        return self.root.findall(f".//functionalInfrastructure/{path}")

    def _located(self, path: str) -> list[tuple[Element, Location]]:
        found = []
        for it in self._all(path):
            if locations := self.network.locations(it):
                found.append((it, locations[0]))
            else:
                self.railway.note("left out, as it has no place on the track", f"{it.tag} {name_of(it)}")
        return found

    def _own_stop(self, at: Location) -> Place:
        """A joint on which nothing else stands."""
        stops, position = self.network.stops[at.element], min(max(at.position, 0.002), 0.998)
        while position in stops:
            position += _STEP
        return self.network.stop(at._replace(position=position))

    def _ends(self) -> None:
        network = self.network
        for it, at in self._located("bufferStops/*") + self._located("borders/*"):
            ends = sorted(
                (End(at.element, side) for side in (0, 1)), key=lambda end: abs(end.side - at.position)
            )
            free = [end for end in ends if end not in network.passable]
            if it.tag == "border" and not (free and abs(free[0].side - at.position) < _BESIDE_END):
                self.railway.note("left out a border where the track goes on", name_of(it))
                continue
            if not free:
                network.stop(at).barred = True
                self.railway.note("left out a buffer stop in the middle of a track", name_of(it))
                continue
            place = network.end(free[0])
            place.buffer |= it.tag == "bufferStop"
            self.limits.setdefault(place, set()).add(value(it, "id"))
        bare = (end for end, group in network.groups.items() if len(group) == 1)
        self.railway.note(
            "assumed the edge where track ends with no buffer stop or border",
            *(end.element for end in bare if network.end(end) not in self.limits),
        )

    def _detectors(self) -> None:
        for it, at in self._located("trainDetectionElements/*"):
            if value(it, "type") in _NO_BOUNDARY:
                self.railway.note("left out a clearance point", name_of(it))
                continue
            place = self.network.stop(at)
            place.parts = True
            self.limits.setdefault(place, set()).add(value(it, "id"))
            if value(it, "type") == "axleCounter":
                self.railway.note(
                    "assumed that sections report clear or occupied, not the axles at", name_of(it)
                )

    def _signals(self) -> None:
        logic = {name: row for row in self.root.iterfind(".//signalIL") for name in refs(row, "refersTo")}
        for signal, at in self._located("signalsIS/*"):
            own_logic = logic.get(value(signal, "id"))
            if _is_only_a_sign(signal) and own_logic is None:
                self.railway.note("left out a sign that gives no authority to move", name_of(signal))
            elif at.direction not in ("normal", "reverse"):
                self.railway.note("left out a signal that faces no one way", name_of(signal))
            else:
                self._signal(signal, at, own_logic)

    def _signal(self, signal: Element, at: Location, logic: Element | None) -> None:
        railway = self.railway
        place, port = self.network.stop(at), int(at.direction == "normal")
        name = railway.names.of("signal", value(signal, "id"), name_of(signal))
        functions = _functions(signal, logic)
        if functions and functions <= {"distant", "repeater"}:
            self.distant[name] = Port(self._own_stop(at), port)
        elif port in place.signals:
            name = place.signals[port]
            railway.note("made one signal of two at one spot", f"{name_of(signal)} is in {name}")
        else:
            place.signals[port] = name
            if functions == {"shunting"}:
                railway.signal_keys[name] = {"shunt": True}
            if not functions and logic is None:
                self.unexplained[name] = Port(place, port)
        self.signals[value(signal, "id")] = name
        if logic is not None:
            self.signals[value(logic, "id")] = name

    def _demote_passed_signals(self) -> None:
        """A signal of no stated kind is no main signal if the file's routes run past it, and none uses it.

        In a file that describes its interlocking, such a signal is a distant one.
        """
        used = {name for pair in self.railway.pairs for name in pair}
        doubtful = {name: port for name, port in self.unexplained.items() if name not in used}
        ports = self.railway.signal_ports()
        passed: set[str] = set()
        for start, end in self.railway.pairs if doubtful else ():
            if start in ports:
                passed |= _signals_on_the_way(ports[start], end, doubtful.keys())
        for name in sorted(passed):
            place, port = self.distant[name] = doubtful[name]
            del place.signals[port]
            self.railway.note("assumed a distant signal, as the file's routes run past it", name)

    def _announce(self) -> None:
        """A distant signal is kept if plain track leads from it to one main signal."""
        found = {}
        for name, (place, port) in self.distant.items():
            ahead = (it.signals.get(came ^ 1) for it, came in onwards(place, port))
            if main := next(filter(None, ahead), None):
                found[name] = main
            else:
                self.railway.note(
                    "left out a distant signal with no main signal before the next points", name
                )
        for name, main in found.items():
            place, port = self.distant[name]
            place.signals[port] = name
            self.railway.signal_keys[name] = {"distant-for": main}

    def _level_crossings(self) -> None:
        railway, network = self.railway, self.network
        for it, _ in self._located("levelCrossingsIS/*"):
            name = railway.names.of("crossing", value(it, "id"), name_of(it))
            for at in {at.element: at for at in network.locations(it)}.values():
                self._own_stop(at).crossing = name
            railway.note("assumed the usual warning time, and no barriers to prove, at", name)

    def _bridges(self) -> None:
        railway, network = self.railway, self.network
        for it in filter(_is_movable, self._all("underCrossings/*") + self._all("overCrossings/*")):
            spots = network.locations(it) + network.extent(it)
            if not spots:
                raise BadInput(f"the movable bridge {quoted(name_of(it))} has no place on the track")
            name = railway.names.of("bridge", value(it, "id"), name_of(it))
            for at in spots:
                self._own_stop(at).crossing = name

    def _crossings(self) -> list[tuple[str, Place, Place]]:
        """Ties the ends at each diamond together, and gives those that lie in the middle of two elements."""
        network, inner = self.network, []
        for it in self._all("crossings/*"):
            ends = network.ends_of(it)
            if (
                ends
                and len(network.groups[ends[0]]) == 2
                and (centre := network.end(ends[0]).spot) is not None
            ):
                ends += [end for end in network.groups if network.end(end).spot == centre]
            for end in ends:
                network.tie(ends[0], end)
            if ends and len(network.groups[ends[0]]) > 2:
                continue
            stops = [self._own_stop(at) for at in {at.element: at for at in network.locations(it)}.values()]
            if len(stops) == 2 and not ends:
                inner.append((name_of(it), stops[0], stops[1]))
                continue
            self.railway.note("left out a crossing whose second track is not given", name_of(it))
            for place in stops:
                place.barred = True
        movable = self.root.iterfind(".//movableCrossing")
        self.railway.note("assumed that a movable crossing needs no throwing", *map(name_of, movable))
        return inner

    def _bar_stray_switches(self) -> None:
        network = self.network
        for it in self._all("switchesIS/*"):
            ends = network.ends_of(it)
            if any(len(network.groups[end]) > 2 for end in ends) or value(it, "type") == "switchCrossingPart":
                continue
            self.railway.note("left out points at which the topology does not divide", name_of(it))
            for place in (*map(network.end, ends), *map(network.stop, network.locations(it))):
                place.barred = True

    def _cross(self, name: str, one: Place, other: Place) -> None:
        diamond = self.railway.diamond(one.spot, name)
        for port, (place, side) in enumerate((it, side) for it in (one, other) for side in (0, 1)):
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
        if len(free) > 1:  # one detector alone bounds the track on both its sides
            free = [stretch for stretch in free if stretch.limits == limits]
        if len(free) != 1:
            self.railway.note("left out a TVD section that does not fit one piece of track", name_of(section))
            return
        name = self.railway.names.of("section", value(section, "id"), name_of(section))
        for rail in free[0].rails:
            rail.section = name

    def _routes(self) -> None:
        railway = self.railway
        railway.only_pairs = True
        for route in self.root.iterfind(".//routes/route"):
            start, end = (
                next((self.signals.get(it) for it in refs(route, f"{tag}/refersTo")), None)
                for tag in ("routeEntry", "routeExit")
            )
            if start:
                railway.pairs.append((start, end))
            else:
                railway.note("left out a route that begins at no signal", name_of(route))
        if railway.pairs:
            railway.note(
                "left out the sections, points and flanks that routes list, as the track gives them",
                f"{len(railway.pairs)} routes",
            )
