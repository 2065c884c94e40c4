"""Chooses which of a JMRI file's panels are read. Files often show one railway several times."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.importers.jmri_tables import Tables
from seinhuis.importers.xmlfile import value

MAX_PANELS = 100
JUNCTIONS = ("layoutturnout", "layoutSlip", "levelxing")
OTHER_EDITORS = {"paneleditor": "Panel Editor or Control Panel Editor", "switchboardeditor": "Switchboard"}


def chosen_panels(root: Element, wanted: list[str], tables: Tables) -> list[Element]:
    """Those that are `wanted` by name, or else one showing of each railway."""
    panels = _track_panels(root)
    others = (value(panel, "name") for panel in root if panel.tag in OTHER_EDITORS)
    tables.railway.note("left out a panel of another editor", *others)
    if not wanted:
        return _without_repeats(panels, tables)
    return _by_name(panels, wanted, tables)


def _by_name(panels: list[Element], wanted: list[str], tables: Tables) -> list[Element]:
    names = [value(panel, "name") for panel in panels]
    for name in wanted:
        if name not in names:
            raise BadInput(f"it has no panel {quoted(name)}{hint(name, names)}")
    unwanted = (name for name in names if name not in wanted)
    tables.railway.note("left out a panel that was not asked for", *unwanted)
    return [panel for panel in panels if value(panel, "name") in wanted]


def _track_panels(root: Element) -> list[Element]:
    track = ("tracksegment", *JUNCTIONS)
    panels = [panel for panel in root.findall("LayoutEditor") if any(part.tag in track for part in panel)]
    if len(panels) > MAX_PANELS:
        raise BadInput(f"it has more than {MAX_PANELS} panels")
    if panels:
        return panels
    editor = next((OTHER_EDITORS[panel.tag] for panel in root if panel.tag in OTHER_EDITORS), None)
    has = f"only a {editor} panel, which does not join its track" if editor else "no track"
    raise BadInput(f"this JMRI file has {has}: draw it in the Layout Editor")


def _without_repeats(panels: list[Element], tables: Tables) -> list[Element]:
    """Of panels that have most of their blocks and turnouts in common, that with the most signals."""
    chosen: list[Element] = []
    known: set[tuple[str, str]] = set()
    for group in sorted(_linked_groups(panels), key=_richness, reverse=True):
        shown = _blocks_and_turnouts(group, tables)
        if 2 * len(shown & known) > len(shown):
            again = "left out a panel that shows the same track again; --panel chooses another"
            tables.railway.note(again, *(value(panel, "name") for panel in group))
        else:
            chosen += group
            known |= shown
    return chosen


def _blocks_and_turnouts(panels: list[Element], tables: Tables) -> set[tuple[str, str]]:
    found = set()
    for part in (part for panel in panels for part in panel):
        if part.tag == "tracksegment" and (block := value(part, "blockname")):
            found.add(("block", block))
        if turnout := value(part, "turnoutname"):
            found.add(("turnout", tables.beans.named("turnout", turnout).system))
    return found


def _linked_groups(panels: list[Element]) -> Iterator[list[Element]]:
    """The panels that edge connectors join."""
    links = {
        frozenset((value(panel, "name"), value(connector, "linkedpanel")))
        for panel in panels
        for connector in panel.findall("positionablepoint[@linkedpanel]")
    }
    left = list(panels)
    while left:
        group = [left.pop(0)]
        for panel in group:
            name = value(panel, "name")
            group += [other for other in left if frozenset((name, value(other, "name"))) in links]
            left = [other for other in left if other not in group]
        yield group


def _richness(panels: list[Element]) -> tuple[int, int]:
    """How many signals are attached to their track, and then how much they draw."""
    attached = 0
    for part in (part for panel in panels for part in panel):
        if part.tag in ("positionablepoint", *JUNCTIONS):
            keys = [*part.attrib, *(child.tag for child in part)]
            attached += sum("signal" in key for key in keys)
    return attached, sum(map(len, panels))
