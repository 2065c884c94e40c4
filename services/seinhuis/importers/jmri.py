"""Reads the Layout Editor panels of a JMRI file."""

from collections import Counter
from xml.etree.ElementTree import Element

from seinhuis.importers.jmri_aspects import cannot_stop_a_train
from seinhuis.importers.jmri_icons import loose_icons, tie_icons
from seinhuis.importers.jmri_junctions import Junction
from seinhuis.importers.jmri_panels import JUNCTIONS, OTHER_EDITORS, chosen_panels
from seinhuis.importers.jmri_tables import Tables
from seinhuis.importers.names import spelled
from seinhuis.importers.railway import UNKNOWN, ImportedRailway, Place, Port, between, places_of
from seinhuis.importers.xmlfile import spot, value

_SCALE = 0.2
_PANEL_GAP = 60
_HALF_LINE = 7j
_LETTERS = {str(first + at): letter for first in (2, 6, 21) for at, letter in enumerate("abcd")}
"""Old files give the end of a turnout, crossing or slip as a number, and new ones as in TURNOUT_B."""
_LOGIC = {
    "signalelements/signalelement": "simple signal logic",
    "signalmastlogics/signalmastlogic": "signal mast logic",
    "logixs/logix": "Logix",
    "LogixNGs/LogixNG": "LogixNG",
    "routes/route": "turnout routes",
    "sections/section": "sections and transits",
    "entryexitpairs/*/source": "entry-exit pairs",
    "warrants/warrant": "warrants",
}
_READ_TABLES = {
    "jmriversion", "filehistory", "LayoutEditor", "sensors", "turnouts", "signalheads", "signalmasts",
    "blocks", "layoutblocks", "conditionals", "transits", *OTHER_EDITORS,
    *(path.partition("/")[0] for path in _LOGIC),
}  # fmt: skip
_TURNTABLES = ("layoutturntable", "layouttraverser")
_DRAWN = {"tracksegment", "positionablepoint", "signalheadicon", "signalmasticon", *_TURNTABLES, *JUNCTIONS}
_MAX_LABELS = 500
_OCTANT = 2.4142
"""The tangent of 67.5 degrees: JMRI rounds a direction to one of eight."""

_Connectors = dict[tuple[str, str], tuple[Place, Element]]
"""Edge connectors, by their panel and their ident."""


def read_jmri(root: Element, wanted: list[str]) -> ImportedRailway:
    railway = ImportedRailway("a JMRI panel file", scale=_SCALE)
    tables = Tables(root, railway)
    elements = chosen_panels(root, wanted, tables)
    railway.title = value(elements[0], "name")
    panels = _stacked(elements, tables)
    twins = _link(
        railway, {key: connector for panel in panels for key, connector in panel.connectors.items()}
    )
    for panel in panels:
        panel.place_signals(twins)
    for panel in panels:
        panel.place_icons()
    _drop_distant_masts(tables)
    _drop_ornaments(railway)
    tables.finish()
    _read_pairs(root, tables)
    _note_other_tables(root, railway)
    icons = sum((panel.read_labels() for panel in panels), Counter[str]())
    railway.note("left out of the drawing", *(f"{count} {tag}" for tag, count in icons.items()))
    return railway


def _stacked(elements: list[Element], tables: Tables) -> list["_Panel"]:
    """Reads the panels, each drawn under the one before."""
    panels, floor = [], None
    for element in elements:
        heights = [at.imag for at in map(_centre, element) if at is not None] or [0]
        shift = 0 if floor is None else floor + _PANEL_GAP - min(heights)
        floor = max(heights) + shift
        panels.append(_Panel(element, tables, shift * 1j))
    return panels


def _centre(element: Element, shift: complex = 0) -> complex | None:
    found = spot(element) if element.tag == "positionablepoint" else spot(element, "xcen", "ycen")
    return None if found is None else found + shift


def _note_other_tables(root: Element, railway: ImportedRailway) -> None:
    logic = [what for path, what in _LOGIC.items() if root.find(path) is not None]
    railway.note(
        "left out JMRI's own logic, as routes follow from the track; turn off what sets signals or turnouts",
        *logic,
    )
    filled = (table.tag for table in root if any(value(row, "systemName") for row in table))
    railway.note("left out JMRI's table of", *(tag for tag in filled if tag not in _READ_TABLES))


class _Panel:
    def __init__(self, element: Element, tables: Tables, shift: complex) -> None:
        self.element, self.shift, self.tables, self.railway = element, shift, tables, tables.railway
        segments = element.findall("tracksegment")
        self.junctions = self._read_junctions(segments)
        self.anchors: dict[str, tuple[Place, Element]] = {}
        for anchor in element.findall("positionablepoint"):
            place = self.railway.joint(_centre(anchor, shift))
            place.buffer = value(anchor, "type") in ("2", "END_BUMPER")
            self.anchors[value(anchor, "ident")] = place, anchor
        self.turntables = {
            value(part, "ident"): _centre(part, shift) for part in element if part.tag in _TURNTABLES
        }
        self.railway.note("left out a turntable; its tracks end at buffer stops", *self.turntables)
        for segment in segments:
            self._lay(segment)
        self._mark_open_legs()

    def _read_junctions(self, segments: list[Element]) -> dict[str, Junction]:
        blocks_around: dict[str, set[str]] = {}
        for segment in segments:
            for end in "12":
                joined = value(segment, f"connect{end}name")
                blocks_around.setdefault(joined, set()).add(value(segment, "blockname"))
        drawn = {value(part, "ident"): part for part in self.element if part.tag in JUNCTIONS}
        return {
            ident: Junction(part, self.tables, self.shift, blocks_around.get(ident, set()))
            for ident, part in drawn.items()
        }

    def _mark_open_legs(self) -> None:
        for ident, junction in self.junctions.items():
            for letter, place in junction.ends.items():
                if 0 in place.rails and 1 not in place.rails:
                    place.name = UNKNOWN
                    where = f"{ident} {letter.upper()}"
                    self.railway.note("assumed the edge where no track is joined", where)

    @property
    def connectors(self) -> _Connectors:
        panel = value(self.element, "name")
        anchors = self.anchors.items()
        return {(panel, ident): (place, drawn) for ident, (place, drawn) in anchors if _is_connector(drawn)}

    def read_labels(self) -> Counter[str]:
        """Gives the count of all else that is only drawn. A text that names track has its caption already."""
        railway, others = self.railway, Counter[str]()
        captions = set(map(spelled, filter(None, railway.names.originals.values())))
        for part in self.element:
            text, at = _label_text(part), spot(part)
            if text and spelled(text) in captions:
                railway.note("left out a text that repeats a caption", text)
            elif text and at is not None and len(railway.labels) < _MAX_LABELS:
                railway.labels.append((text, at + self.shift + _HALF_LINE))
            elif (part.tag not in _DRAWN and at is not None) or part.tag.lower() == "layoutshape":
                others[part.tag] += 1
        return others

    def place_signals(self, twins: dict[Place, Place]) -> None:
        for place, element in self.anchors.values():
            if place.rails:
                west = _west_port_of_connector(place) if _is_connector(element) else _west_port(place)
                self._place_signal(element, "east", Port(place, west ^ 1), twins.get(place))
                self._place_signal(element, "west", Port(place, west), twins.get(place))

    def place_icons(self) -> None:
        icons = loose_icons(self.element, self.shift, self.tables)
        anchors = [place for place, _ in self.anchors.values()]
        ends = [end for junction in self.junctions.values() for end in junction.ends.values()]
        tie_icons(icons, anchors, ends, self.tables)

    def _place_signal(self, element: Element, bound: str, way: Port, twin: Place | None) -> None:
        mast, head = value(element, f"{bound}boundsignalmast"), value(element, f"{bound}boundsignal")
        if not (mast or head):
            return
        name = self.tables.beans.named("signalMast" if mast else "signalHead", mast or head).name
        if twin and name in map(self.railway.names.originals.get, twin.signals.values()):
            return  # both halves of a connector record it
        way.place.signals[_free_port(way)] = self.tables.signal(mast, [head] if head else [])

    def _lay(self, segment: Element) -> None:
        section = self.tables.section(value(segment, "blockname"))
        one = self._port(segment, "1")
        other = self._port(segment, "2", taken=one)
        if one is None and other is None:
            self.railway.note("left out track that is joined to nothing", value(segment, "ident"))
            return
        one = one or self._loose_end(segment, "1", other)
        other = other or self._loose_end(segment, "2", one)
        self.railway.lay(one, other, section)
        if "yes" in (value(segment, "arc"), value(segment, "bezier")):
            self.railway.note("drew curves as straight lines", value(segment, "ident"))

    def _port(self, segment: Element, end: str, taken: Port | None = None) -> Port | None:
        """The free port to which this end of a segment is joined."""
        name, kind = value(segment, f"connect{end}name"), value(segment, f"type{end}")
        ports: list[Port] = []
        if name in self.anchors:
            place, element = self.anchors[name]
            takes_two = value(element, "type") in ("1", "ANCHOR")
            ports = [Port(place, 0), Port(place, 1)] if takes_two else [Port(place, 0)]
        elif name in self.junctions:
            junction, letter = self.junctions[name], _LETTERS.get(kind, kind[-1:].lower())
            # Both sides record the joint. Where they disagree, nobody knows which leg it is.
            agreed = value(junction.element, f"connect{letter}name") in ("", value(segment, "ident"))
            ports = [Port(junction.ends[letter], 1)] if letter in junction.ends and agreed else []
        return next((port for port in ports if port.number not in port.place.rails and port != taken), None)

    def _loose_end(self, segment: Element, end: str, other: Port | None) -> Port:
        name, start = value(segment, f"connect{end}name"), other.place.spot if other else None
        if name in self.turntables:
            place = self.railway.joint(between(start, self.turntables[name], 0.7))
            place.buffer = True
        else:
            place = self.railway.joint(None if start is None else start + 10 + 10j)
            place.name = UNKNOWN
            self.railway.note("assumed the edge where no track is joined", value(segment, "ident"))
        return Port(place, 0)


def _free_port(way: Port) -> int:
    """A signal at a buffer stop faces the trains that run towards it, whichever way JMRI files it."""
    place, port = way
    if place.buffer and 1 not in place.signals:
        return 1
    return port ^ 1 if port in place.signals else port


def _label_text(part: Element) -> str:
    return value(part, "text") if part.tag == "positionablelabel" and value(part, "icon") != "yes" else ""


def _is_connector(anchor: Element) -> bool:
    return value(anchor, "type") in ("3", "EDGE_CONNECTOR")


def _far_end(place: Place, port: int) -> complex:
    return (place.beyond(port).place.spot if port in place.rails else place.spot) or 0j


def _west_port(place: Place) -> int:
    """JMRI's rule at an anchor: by the far ends of the two tracks, with north for west on a steep line."""
    run = _far_end(place, 0) - _far_end(place, 1)
    return int((run.imag if abs(run.imag) > 2 * abs(run.real) else run.real) > 0)


def _west_port_of_connector(place: Place) -> int:
    """JMRI's rule at an edge connector, in `LayoutEditorTools.isAtWestEndOfAnchor`.

    The panel's own track counts as the west side, unless it runs due north or due west from the connector.
    """
    run = _far_end(place, 0) - (place.spot or 0j)
    return int(-run.real > _OCTANT * abs(run.imag) or -run.imag > _OCTANT * abs(run.real))


def _link(railway: ImportedRailway, connectors: _Connectors) -> dict[Place, Place]:
    """Joins the halves of each edge connector, and gives each half's twin."""
    twins: dict[Place, Place] = {}
    for (panel, ident), (place, element) in connectors.items():
        linked = value(element, "linkedpanel"), value(element, "linkpointid")
        if place in twins or not place.rails or not linked[0]:
            continue
        other = connectors[linked][0] if linked in connectors else place
        if other is place or other in twins or [*other.rails] != [0] or [*place.rails] != [0]:
            place.name = UNKNOWN
            railway.note("assumed the edge at a connector whose other half is missing", f"{ident} on {panel}")
            continue
        railway.lay((place, 1), (other, 1), place.rails[0].section).leaps = True
        twins |= {place: other, other: place}
    return twins


def _drop_distant_masts(tables: Tables) -> None:
    """No route may end at a mast that has no aspect for stop."""
    railway, wired = tables.railway, tables.wiring.signals
    for signal, (place, port) in railway.signal_ports().items():
        if signal in wired and cannot_stop_a_train(wired[signal][0].name):
            del place.signals[port], wired[signal]
            railway.note("left out a distant mast or route indicator", railway.names.originals[signal])


def _drop_ornaments(railway: ImportedRailway) -> None:
    """Track is also used to draw frames and platforms."""
    count = 0
    for rails in list(railway.stretches(lambda _: False)):
        places = places_of(rails)
        if not any(place.kind == "points" or place.signals or any(place.sections) for place in places):
            count += len(rails)
            for place in places:
                place.rails.clear()
    if count:
        railway.note("left out separate track with no block, points or signal", f"{count} pieces")


def _read_pairs(root: Element, tables: Tables) -> None:
    """The signal mast logic says between which masts the layout's owner expects a route."""
    railway = tables.railway
    ids = {wire.name: signal for signal, wires in tables.wiring.signals.items() for wire in wires}

    def mast(element: Element, key: str) -> str:
        return value(element, f"{key}SignalMast") or value(element, key)

    for logic in root.findall("signalmastlogics/signalmastlogic"):
        start = tables.beans.named("signalMast", mast(logic, "source"))
        for destination in logic.findall("destinationMast"):
            end = tables.beans.named("signalMast", mast(destination, "destination"))
            if start.system in ids and end.system in ids:
                railway.pairs.append((ids[start.system], ids[end.system]))
            else:
                pair = f"{start.name} to {end.name}"
                railway.note("left out a pair of masts that are not both on the track", pair)
