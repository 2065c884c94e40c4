"""Reads the Layout Editor panels of a JMRI file."""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.importers.jmri_junctions import Junction
from seinhuis.importers.jmri_tables import Tables
from seinhuis.importers.names import spelled
from seinhuis.importers.railway import UNKNOWN, ImportedRailway, Place, Spot, between, places_of
from seinhuis.importers.xmlfile import spot, value

MAX_PANELS = 100
_SCALE = 0.2
_PANEL_GAP = 60
_HALF_LINE = 7j
_JUNCTIONS = ("layoutturnout", "layoutSlip", "levelxing")
_LETTERS = {str(first + at): letter for first in (2, 6, 21) for at, letter in enumerate("abcd")}
"""Old files give the end of a turnout, crossing or slip as a number, and new ones as in TURNOUT_B."""
_OTHER_PANELS = {"paneleditor": "Panel Editor or Control Panel Editor", "switchboardeditor": "Switchboard"}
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
    "blocks", "layoutblocks", "conditionals", "transits", *_OTHER_PANELS,
    *(path.partition("/")[0] for path in _LOGIC),
}  # fmt: skip
_DRAWN = {
    "tracksegment", "positionablepoint", "layoutturntable", "layouttraverser", "signalheadicon",
    "signalmasticon", *_JUNCTIONS,
}  # fmt: skip
_MAX_LABELS = 500


def read_jmri(root: Element, wanted: list[str]) -> ImportedRailway:
    railway = ImportedRailway("a JMRI panel file", scale=_SCALE)
    tables = Tables(root, railway)
    panels = _chosen(root, wanted, tables)
    railway.title = value(panels[0], "name")
    connectors: dict[tuple[str, str], tuple[Place, Element]] = {}
    readers, floor = [], None
    for element in panels:
        ys = [it.imag for child in element for it in _anchors(child)] or [0]
        shift = 0 if floor is None else floor + _PANEL_GAP - min(ys)
        floor = max(ys) + shift
        readers.append(_Panel(element, tables, shift * 1j))
        connectors |= {(value(element, "name"), name): it for name, it in readers[-1].connectors().items()}
    twins = _link(railway, connectors)
    for reader in readers:
        reader.place_signals(twins)
    _drop_ornaments(railway)
    tables.finish()
    _read_pairs(root, tables)
    logic = (what for path, what in _LOGIC.items() if root.find(path) is not None)
    railway.note("left out JMRI's own logic, as routes follow from the track", *logic)
    filled = (it.tag for it in root if any(value(row, "systemName") for row in it))
    railway.note("left out JMRI's table of", *(it for it in filled if it not in _READ_TABLES))
    icons = sum((reader.read_labels() for reader in readers), Counter[str]())
    railway.note("left out of the drawing", *(f"{count} {tag}" for tag, count in icons.items()))
    return railway


def _anchors(element: Element) -> list[complex]:
    found = spot(element) if element.tag == "positionablepoint" else spot(element, "xcen", "ycen")
    return [] if found is None else [found]


def _chosen(root: Element, wanted: list[str], tables: Tables) -> list[Element]:
    """Files often show one railway several times. Of such panels, that with the most signals is taken."""
    panels = [
        it for it in root.findall("LayoutEditor") if any(c.tag in ("tracksegment", *_JUNCTIONS) for c in it)
    ]
    others = [it for it in root if it.tag in _OTHER_PANELS]
    if not panels:
        kinds = (f"only a {_OTHER_PANELS[it.tag]} panel, which does not join its track" for it in others)
        raise BadInput(f"this JMRI file has {next(kinds, 'no track')}: draw it in the Layout Editor")
    if len(panels) > MAX_PANELS:
        raise BadInput(f"it has more than {MAX_PANELS} panels")
    tables.railway.note("left out a panel of another editor", *(value(it, "name") for it in others))
    names = [value(it, "name") for it in panels]
    for name in wanted:
        if name not in names:
            raise BadInput(f"it has no panel {quoted(name)}{hint(name, names)}")
    if wanted:
        tables.railway.note(
            "left out a panel that was not asked for", *(it for it in names if it not in wanted)
        )
        return [it for it in panels if value(it, "name") in wanted]
    chosen: list[Element] = []
    known: set[tuple[str, str]] = set()
    for group in sorted(_linked(panels), key=_signal_count, reverse=True):
        parts = [part for panel in group for part in panel]
        own = {("block", value(it, "blockname")) for it in parts if it.tag == "tracksegment"}
        own |= {("turnout", tables.bean("turnout", value(it, "turnoutname")).system) for it in parts}
        own = {it for it in own if it[1]}
        if 2 * len(own & known) > len(own):
            again = "left out a panel that shows the same track again; --panel chooses another"
            tables.railway.note(again, *(value(it, "name") for it in group))
        else:
            chosen += group
            known |= own
    return chosen


def _linked(panels: list[Element]) -> Iterator[list[Element]]:
    links = {
        frozenset((value(panel, "name"), value(it, "linkedpanel")))
        for panel in panels
        for it in panel.findall("positionablepoint[@linkedpanel]")
    }
    left = list(panels)
    while left:
        group = [left.pop(0)]
        for panel in group:
            group += [it for it in left if frozenset((value(panel, "name"), value(it, "name"))) in links]
            left = [it for it in left if it not in group]
        yield group


def _signal_count(panels: list[Element]) -> tuple[int, int]:
    parts = [it for panel in panels for it in panel if it.tag in ("positionablepoint", *_JUNCTIONS)]
    return sum("signal" in key for it in parts for key in (*it.attrib, *(c.tag for c in it))), sum(
        map(len, panels)
    )


class _Panel:
    def __init__(self, element: Element, tables: Tables, shift: complex) -> None:
        self.element, self.shift, self.tables, self.railway = element, shift, tables, tables.railway
        segments = element.findall("tracksegment")
        around: dict[str, set[str]] = {}
        for segment in segments:
            for end in "12":
                around.setdefault(value(segment, f"connect{end}name"), set()).add(value(segment, "blockname"))
        self.junctions = {
            value(it, "ident"): Junction(it, tables, shift, around.get(value(it, "ident"), set()))
            for it in element
            if it.tag in _JUNCTIONS
        }
        self.anchors: dict[str, tuple[Place, Element]] = {}
        for it in element.findall("positionablepoint"):
            place = self.railway.joint(next((at + shift for at in _anchors(it)), None))
            place.buffer = value(it, "type") in ("2", "END_BUMPER")
            self.anchors[value(it, "ident")] = place, it
        self.turntables = {
            value(it, "ident"): next((at + shift for at in _anchors(it)), None)
            for it in element
            if it.tag in ("layoutturntable", "layouttraverser")
        }
        self.railway.note("left out a turntable; its tracks end at buffer stops", *self.turntables)
        for segment in segments:
            self._lay(segment)
        for ident, junction in self.junctions.items():
            for letter, place in junction.ends.items():
                if 0 in place.rails and 1 not in place.rails:
                    place.name = UNKNOWN
                    self.railway.note(
                        "assumed the edge where no track is joined", f"{ident} {letter.upper()}"
                    )

    def connectors(self) -> dict[str, tuple[Place, Element]]:
        return {name: it for name, it in self.anchors.items() if value(it[1], "linkedpanel")}

    def read_labels(self) -> Counter[str]:
        """Gives the count of all else that is only drawn. A text that names track has its caption already."""
        railway, others = self.railway, Counter[str]()
        captions = {spelled(it) for it in railway.names.originals.values() if it}
        for it in self.element:
            text, at = value(it, "text"), spot(it)
            is_text = it.tag == "positionablelabel" and text and value(it, "icon") != "yes"
            if is_text and spelled(text) in captions:
                railway.note("left out a text that repeats a caption", text)
            elif is_text and at is not None and len(railway.labels) < _MAX_LABELS:
                railway.labels.append((text, at + self.shift + _HALF_LINE))
            elif (it.tag not in _DRAWN and at is not None) or it.tag.lower() == "layoutshape":
                others[it.tag] += 1
        return others

    def place_signals(self, twins: dict[Place, Place]) -> None:
        names = self.railway.names
        for place, element in self.anchors.values():
            if not place.rails:
                continue
            west = _west_port(place, twins)
            for bound, port in (("east", west ^ 1), ("west", west)):
                mast, head = value(element, f"{bound}boundsignalmast"), value(element, f"{bound}boundsignal")
                if not (mast or head):
                    continue
                name = self.tables.bean("signalmast" if mast else "head", mast or head).name
                if place in twins and name in (names.originals[it] for it in twins[place].signals.values()):
                    continue
                if place.buffer and 1 not in place.signals:
                    port = 1  # towards the buffer stop, whichever way JMRI files it
                elif port in place.signals:
                    port ^= 1
                place.signals[port] = self.tables.signal(mast, [head] if head else [])

    def _lay(self, segment: Element) -> None:
        section = self.tables.section(value(segment, "blockname"))
        one = self._port(segment, "1")
        other = self._port(segment, "2", taken=one)
        if one is None and other is None:
            self.railway.note("left out track that is joined to nothing", value(segment, "ident"))
            return
        one = one or self._end(segment, "1", other)
        other = other or self._end(segment, "2", one)
        self.railway.lay(one, other, section)
        if "yes" in (value(segment, "arc"), value(segment, "bezier")):
            self.railway.note("drew curves as straight lines", value(segment, "ident"))

    def _port(self, segment: Element, end: str, taken: object = None) -> tuple[Place, int] | None:
        name, kind = value(segment, f"connect{end}name"), value(segment, f"type{end}")
        ports: list[tuple[Place, int]] = []
        if name in self.anchors:
            place, element = self.anchors[name]
            single = value(element, "type") not in ("1", "ANCHOR")
            ports = [(place, 0)] if single else [(place, 0), (place, 1)]
        elif name in self.junctions:
            junction, letter = self.junctions[name], _LETTERS.get(kind, kind[-1:].lower())
            # Both sides record the joint. Where they disagree, nobody knows which leg it is.
            agreed = value(junction.element, f"connect{letter}name") in ("", value(segment, "ident"))
            ports = [(junction.ends[letter], 1)] if letter in junction.ends and agreed else []
        return next((it for it in ports if it[1] not in it[0].rails and it != taken), None)

    def _end(self, segment: Element, end: str, other: tuple[Place, int] | None) -> tuple[Place, int]:
        name, start = value(segment, f"connect{end}name"), other[0].spot if other else None
        if name in self.turntables:
            place = self.railway.joint(between(start, self.turntables[name], 0.7))
            place.buffer = True
        else:
            place = self.railway.joint(None if start is None else start + 10 + 10j)
            place.name = UNKNOWN
            self.railway.note("assumed the edge where no track is joined", value(segment, "ident"))
        return place, 0


def _west_port(place: Place, twins: dict[Place, Place]) -> int:
    """JMRI's rule: by the far ends of the two tracks, with north for west if the line is steep."""

    def far(port: int) -> Spot:
        own = port in place.rails and not (port == 1 and place in twins)
        return place.beyond(port).place.spot if own else place.spot

    run = (far(0) or 0j) - (far(1) or 0j)
    return int((run.imag if abs(run.imag) > 2 * abs(run.real) else run.real) > 0)


def _link(
    railway: ImportedRailway, connectors: dict[tuple[str, str], tuple[Place, Element]]
) -> dict[Place, Place]:
    twins: dict[Place, Place] = {}
    for (panel, ident), (place, element) in connectors.items():
        other, _ = connectors.get(
            (value(element, "linkedpanel"), value(element, "linkpointid")), (place, None)
        )
        if place in twins or not place.rails:
            continue
        if other is place or other in twins or [*other.rails] != [0] or [*place.rails] != [0]:
            place.name = UNKNOWN
            railway.note("assumed the edge at a connector whose other half is missing", f"{ident} on {panel}")
            continue
        railway.lay((place, 1), (other, 1), place.rails[0].section)
        twins |= {place: other, other: place}
    return twins


def _drop_ornaments(railway: ImportedRailway) -> None:
    """Track is also used to draw frames and platforms."""
    count = 0
    for rails in list(railway.stretches(lambda _: False)):
        places = places_of(rails)
        if not any(it.kind == "points" or it.signals or any(it.sections) for it in places):
            count += len(rails)
            for place in places:
                place.rails.clear()
    if count:
        railway.note("left out separate track with no block, points or signal", f"{count} pieces")


def _read_pairs(root: Element, tables: Tables) -> None:
    railway = tables.railway
    ids = {railway.names.originals[it]: it for it in reversed(railway.signals())}
    for logic in root.findall("signalmastlogics/signalmastlogic"):
        start = tables.bean("signalmast", value(logic, "sourceSignalMast") or value(logic, "source")).name
        for it in logic.findall("destinationMast"):
            end = tables.bean(
                "signalmast", value(it, "destinationSignalMast") or value(it, "destination")
            ).name
            if start in ids and end in ids:
                railway.pairs.append((ids[start], ids[end]))
            else:
                railway.note("left out a pair of masts that are not both on the track", f"{start} to {end}")
