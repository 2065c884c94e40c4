"""Reads railML 3: the equipment that stands on the network, its sections and its routes."""

from collections import Counter
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, quoted
from seinhuis.importers.railml_network import End, Location, RailmlNetwork, name_of, refs
from seinhuis.importers.railway import MINUS, PLUS, TIP, ImportedRailway, Place, Port, onwards, places_of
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


class _Reader:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.root, self.railway, self.network = root, railway, RailmlNetwork(root, railway)
        self.signals: dict[str, str] = {}
        """Our id for that of a signalIS or signalIL."""
        self.distant: dict[str, Port] = {}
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
        self._announce()
        self._routes()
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
        railway = self.railway
        logic = {name: it for it in self.root.iterfind(".//signalIL") for name in refs(it, "refersTo")}
        for it, at in self._located("signalsIS/*"):
            key, kinds = value(it, "id"), [child for child in it if child.tag.startswith("is")]
            moves = [child for child in kinds if child.tag == "isTrainMovementSignal"]
            if kinds and not moves and key not in logic:
                railway.note("left out a sign that gives no authority to move", name_of(it))
                continue
            if at.direction not in ("normal", "reverse"):
                railway.note("left out a signal that faces no one way", name_of(it))
                continue
            place, port = self.network.stop(at), int(at.direction == "normal")
            functions = {value(child, "type") for child in moves}
            name = self.signals[key] = railway.names.of("signal", key, name_of(it))
            if key in logic:
                functions.add(value(logic[key], "function"))
                self.signals[value(logic[key], "id")] = name
            functions.discard("")
            if functions and functions <= {"distant", "repeater"}:
                self.distant[name] = Port(self._own_stop(at), port)
            elif port in place.signals:
                railway.note(
                    "made one signal of two at one spot", f"{name_of(it)} is in {place.signals[port]}"
                )
                self.signals |= {k: place.signals[port] for k, own in self.signals.items() if own == name}
            else:
                place.signals[port] = name
                if functions == {"shunting"}:
                    railway.signal_keys[name] = {"shunt": True}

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
        stretches = list(railway.stretches(lambda it: it.parts))
        limits = [
            {name for it in places_of(rails) for name in self.limits.get(it, ())} for rails in stretches
        ]
        at: dict[str, list[int]] = {}
        for index, names in enumerate(limits):
            for name in names:
                at.setdefault(name, []).append(index)
        cuts = {name for place, names in self.limits.items() if place.parts for name in names}
        for it in self.root.iterfind(".//tvdSection"):
            own = {
                name for child in it if child.tag.startswith("hasDemarcating") for name in refs(child, ".")
            }
            fits = [
                n for n in at.get(min(own, default=""), []) if own <= limits[n] and limits[n] & cuts <= own
            ]
            free = [n for n in fits if stretches[n][0].section is None]
            if len(free) > 1:  # one detector alone bounds the track on both its sides
                free = [n for n in free if limits[n] == own]
            if len(free) != 1:
                cause = (
                    "has the limits of another" if fits and not free else "does not fit one piece of track"
                )
                railway.note(f"left out a TVD section that {cause}", name_of(it))
                continue
            name = railway.names.of("section", value(it, "id"), name_of(it))
            for rail in stretches[free[0]]:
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
