"""From a file to the text of a site file, which is loaded once to see that it holds."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, printable, quoted
from seinhuis.common.toml_writing import toml_bullets, toml_entries
from seinhuis.equipment import Site
from seinhuis.importers.as_built import finish_as_built
from seinhuis.importers.jmri import read_jmri
from seinhuis.importers.jmri_map import jmri_map
from seinhuis.importers.jmri_tables import JmriWiring
from seinhuis.importers.limits import RouteLimits, limits_of
from seinhuis.importers.names import spelled
from seinhuis.importers.outlook import outlook
from seinhuis.importers.railml import read_railml
from seinhuis.importers.railway import ImportedRailway
from seinhuis.importers.rocrail import read_rocrail
from seinhuis.importers.rocrail_map import rocrail_map
from seinhuis.importers.rocrail_switches import RocrailWiring
from seinhuis.importers.sections import finish_with_sections
from seinhuis.importers.site_text import SiteText
from seinhuis.importers.tracks import tracks_of
from seinhuis.importers.wiring import MapText
from seinhuis.importers.xmlfile import WE_READ, read_xml
from seinhuis.sitefile.site import parse_site

_OTHER_FORMATS = {
    "modplan": "the index of a modular Rocrail plan: import each module's own file",
    "rocrail": "Rocrail's settings: import its plan.xml",
    "osm": "an OpenStreetMap extract",
    "svg": "a drawing (SVG)",
    "locomotive-config": "a JMRI roster entry",
    "roster-config": "a JMRI roster",
    "PlanPro_Schnittstelle": "a PlanPro file",
}


@dataclass(frozen=True)
class Imported:
    text: str
    notes: list[str]
    site: Site | None
    """None if the text does not load as it is; the last note then says why."""
    railway: ImportedRailway
    jmri_url: str | None = None

    @property
    def outlook(self) -> list[str]:
        return outlook(self.railway, self.site) if self.site else []

    def map(self, site_path: str) -> MapText:
        """The adapter's map, for a site that loads. `site_path` leads from the map's folder to its file."""
        wiring = self.railway.wiring
        assert self.site is not None and isinstance(wiring, JmriWiring | RocrailWiring)
        if isinstance(wiring, JmriWiring):
            tables, notes = jmri_map(self.site, wiring, self.jmri_url)
        else:
            tables, notes = rocrail_map(self.site, wiring)
        notes = [printable(note) for note in notes]
        return MapText([*toml_bullets(notes), *toml_entries({"site": site_path}), *tables], notes)


def import_file(
    path: Path,
    panels: list[str] | None = None,
    name: str = "",
    jmri_url: str | None = None,
    screen_signals: bool = False,
) -> Imported:
    """`name` is what the site is called; by default as the file. Raises BadInput or OSError.

    With `jmri_url` the site will be linked to JMRI directly, so it can know whether the track has power.
    With `screen_signals`, a model railway that has some signals gets the rest on the screen.
    """
    root = read_xml(path)
    try:
        railway = _read(root, panels or [], jmri_url)
        if railway.wiring:
            finish_as_built(railway, screen_signals)
        elif screen_signals:
            raise BadInput("this is railML, and --screen-signals is only for a model railway")
        else:
            finish_with_sections(railway)
        if not railway.places:
            raise BadInput("it has no track")
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    railway.note("numbered, as another name has the same spelling", *railway.names.numbered)
    if not railway.signals():
        railway.note("found no signals on the track, so there are no routes until you add some to", "[plan]")
    site_id = spelled(name or path.stem) or "imported"
    text = SiteText(railway, tracks_of(railway), site_id, path.name, reads_power=bool(jmri_url))
    site, limits = _loaded(text)
    return Imported(text.written(limits), railway.written_notes(), site, railway, jmri_url)


def _loaded(text: SiteText) -> tuple[Site | None, RouteLimits]:
    railway, limits = text.railway, RouteLimits()
    try:
        site = parse_site(text.written(limits), text.site_id, "the site file")
        limits = limits_of(railway, site)
        if limits != RouteLimits():
            site = parse_site(text.written(limits), text.site_id, "the site file")
    except BadInput as error:
        cause = str(error).partition(": ")[2]
        railway.note("does not load yet, and no route has been left out or held against the file", cause)
        return None, limits
    warnings = (warning.partition(": ")[2].removeprefix("plan: ") for warning in site.warnings)
    railway.note("check warns", *warnings)
    return site, limits


def _read(root: Element, panels: list[str], jmri_url: str | None) -> ImportedRailway:
    if root.tag == "layout-config":
        return read_jmri(root, panels)
    if root.tag != "plan":
        _require_railml_3(root)
    if panels or jmri_url:
        what = "a Rocrail plan" if root.tag == "plan" else "railML"
        raise BadInput(f"this is {what}, and {'--panel' if panels else '--jmri'} is only for a JMRI file")
    return read_rocrail(root) if root.tag == "plan" else read_railml(root)


def _require_railml_3(root: Element) -> None:
    if root.tag.lower() != "railml" and root.tag != "infrastructure":
        what = _OTHER_FORMATS.get(root.tag, f"XML of another kind, with the root {quoted(root.tag)}")
        raise BadInput(f"this is {what}; {WE_READ}")
    version = root.get("version", "").strip()
    if version[:2] in ("1.", "2.") or root.find(".//trackTopology") is not None:
        raise BadInput(f"this is railML {printable(version[:8]) or 2}: export it as railML 3; {WE_READ}")
