"""The signals of a railML file, and the routes that it lists between them."""

from collections.abc import Collection
from xml.etree.ElementTree import Element

from seinhuis.importers.railml_network import Location, RailmlNetwork, name_of, refs
from seinhuis.importers.railway import Port, onwards, ways_on
from seinhuis.importers.xmlfile import value


class Signals:
    def __init__(self, root: Element, network: RailmlNetwork) -> None:
        self.root, self.network, self.railway = root, network, network.railway
        self.ids: dict[str, str] = {}
        """Our id for that of a signalIS or signalIL."""
        self.distant: dict[str, Port] = {}
        self.unexplained: dict[str, Port] = {}
        """The signals of which the file does not say what kind they are."""

    def finish(self) -> None:
        """Once the track is laid."""
        self._routes()
        self._demote_passed_signals()
        self._announce()

    def place(self, located: list[tuple[Element, Location]]) -> None:
        logic = {name: row for row in self.root.iterfind(".//signalIL") for name in refs(row, "refersTo")}
        for signal, at in located:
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
            self.distant[name] = Port(self.network.own_stop(at), port)
        elif port in place.signals:
            name = place.signals[port]
            railway.note("made one signal of two at one spot", f"{name_of(signal)} is in {name}")
        else:
            place.signals[port] = name
            if functions == {"shunting"}:
                railway.signal_keys[name] = {"shunt": True}
            if not functions and logic is None:
                self.unexplained[name] = Port(place, port)
        self.ids[value(signal, "id")] = name
        if logic is not None:
            self.ids[value(logic, "id")] = name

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
            ahead = (joint.signals.get(came ^ 1) for joint, came in onwards(place, port))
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

    def _routes(self) -> None:
        railway = self.railway
        railway.only_pairs = True
        for route in self.root.iterfind(".//routes/route"):
            start, end = (
                next((self.ids.get(ref) for ref in refs(route, f"{tag}/refersTo")), None)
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
    """Those of the `passable` signals that a train meets from one signal to `end`, past no others."""
    found: set[str] = set()
    todo, seen = [(start, frozenset[str]())], {start}
    for at, passed in todo:
        if end is None and not ways_on(at):
            found |= passed
        for onward in ways_on(at):
            signal = onward.place.signals.get(onward.number)
            if signal and signal == end:
                found |= passed
            elif onward not in seen and signal in (None, *passable):
                seen.add(onward)
                todo.append((onward, passed.union(filter(None, [signal]))))
    return found
