"""From a file to the text of a site file, which is loaded once to see that it holds."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput, printable, quoted
from seinhuis.importers.jmri import read_jmri
from seinhuis.importers.names import spelled
from seinhuis.importers.railml import read_railml
from seinhuis.importers.railway import TIP, UNKNOWN, ImportedRailway, Port, run_from
from seinhuis.importers.sections import finish
from seinhuis.importers.tracks import TrackText, tracks_of
from seinhuis.importers.xmlfile import WE_READ, read_xml
from seinhuis.sitefile.site import Site, parse_site
from seinhuis.track import routes
from seinhuis.track.words import MAX_TEXT

_WIDTH = 110
_OTHER_FORMATS = {
    "plan": "a Rocrail plan",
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


@dataclass
class _Limits:
    """What the plan cannot say about its routes."""

    leave_out: list[str] = field(default_factory=list)
    also_clear: dict[str, list[str]] = field(default_factory=dict)
    worked: set[str] = field(default_factory=set)
    """The bridges that a route leads over. No signal protects the others, so the site only watches them."""


def import_file(path: Path, panels: list[str] | None = None, name: str = "") -> Imported:
    """`name` is what the site is called; by default as the file. Raises BadInput or OSError."""
    root = read_xml(path)
    try:
        railway = _read(root, panels or [])
        finish(railway)
        if not railway.places:
            raise BadInput("it has no track")
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    railway.note("numbered, as another name has the same spelling", *railway.names.numbered)
    if not railway.signals():
        railway.note("found no signals on the track, so there are no routes until you add some to", "[plan]")
    tracks, limits, site = tracks_of(railway), _Limits(), None
    site_id = spelled(name or path.stem) or "imported"

    def text() -> str:
        return "\n".join(_lines(railway, path, site_id, tracks, limits)) + "\n"

    try:
        draft = parse_site(text(), site_id, "the site file")
        limits = _limits(railway, draft)
        site = parse_site(text(), site_id, "the site file") if limits != _Limits() else draft
        railway.note("check warns", *(it.partition(": ")[2].removeprefix("plan: ") for it in site.warnings))
    except BadInput as error:
        cause = str(error).partition(": ")[2]
        railway.note("does not load yet, and no route has been left out or held against the file", cause)
    return Imported(text(), _notes(railway), site, railway)


def commented(notes: list[str]) -> list[str]:
    return [row for note in notes for row in _wrapped(note, "# - ", "#   ")]


def _read(root: Element, panels: list[str]) -> ImportedRailway:
    if root.tag == "layout-config":
        return read_jmri(root, panels)
    version = root.get("version", "").strip()
    if root.tag.lower() != "railml" and root.tag != "infrastructure":
        what = _OTHER_FORMATS.get(root.tag, f"XML of another kind, with the root {quoted(root.tag)}")
        raise BadInput(f"this is {what}; {WE_READ}")
    if version[:2] in ("1.", "2.") or root.find(".//trackTopology") is not None:
        raise BadInput(f"this is railML {printable(version[:8]) or 2}: export it as railML 3; {WE_READ}")
    if panels:
        raise BadInput("this is railML, and only a JMRI file has panels")
    return read_railml(root)


def _limits(railway: ImportedRailway, site: Site) -> _Limits:
    limits = _Limits()
    barred = {name for place in railway.places if place.barred for name in place.sections}
    pairs = set(railway.pairs)
    listed = {start for start, _ in pairs} if railway.only_pairs else set()
    found = set()
    starts = {name: Port(it, port) for it in railway.places for port, name in it.signals.items()}
    for name, path in site.paths.items():
        cause = _against(railway, path, starts[path.signal], barred)
        if not cause and path.signal in listed and (path.signal, path.exit) not in pairs:
            cause = "that the file does not list among those of its signal"
        if cause:
            railway.note(f"left out a route {cause}", name)
            limits.leave_out.append(name)
            continue
        found.add((path.signal, path.exit))
        limits.worked.update(path.bridges)
        near = (it for lies, some in railway.fouling if lies.items() <= path.lies.items() for it in some)
        sections = dict.fromkeys(place.rails[TIP].section for place in near)
        if more := [it for it in sections if it and it not in path.sections]:
            limits.also_clear[name] = more
    railway.note("assumed a movable bridge with no key, which the desk opens", *sorted(limits.worked))
    railway.note(
        "assumed that a movable bridge with no route over it is only watched",
        *(it for it in _bridges(railway) if it not in limits.worked),
    )
    railway.note(
        "left out a route of the file, as the track gives none between its signals",
        *(f"{start} to {end or 'no signal'}" for start, end in railway.pairs if (start, end) not in found),
    )
    return limits


def _against(railway: ImportedRailway, path: routes.Path, start: Port, barred: set[str | None]) -> str:
    topology = path.topology
    end = None if path.exit else topology.ahead(path.ways[-1])
    if end and end.name == UNKNOWN:
        return "onto track that the file does not show"
    if end and end.kind == "buffer" and len(path.ways) == 1 and len({*topology.sides(path.signal)}) == 1:
        return "from a signal that only marks a buffer stop"
    if any(lies.items() <= path.lies.items() for lies in railway.impossible):
        return "that its single slip or derailer does not allow"
    passed = run_from(start, path.lies, path.exit) if railway.wrong_ways else set()
    if any(ports <= passed for ports in railway.wrong_ways):
        return "against a relation that has one direction"
    return "over something that was left out" if barred.intersection(path.sections) else ""


def _bridges(railway: ImportedRailway) -> list[str]:
    return sorted({it.crossing for it in railway.places if it.crossing.startswith("bridge-")})


def _notes(railway: ImportedRailway) -> list[str]:
    return [printable(f"{text}: {', '.join(it[:200] for it in who)}") for text, who in railway.notes.items()]


def _lines(
    railway: ImportedRailway, path: Path, site_id: str, tracks: list[TrackText], limits: _Limits
) -> Iterator[str]:
    yield printable(
        f"# Imported from {path.name} ({railway.origin}). Hold it against the real railway before use."
    )
    yield from commented(_notes(railway))
    yield f"title = {_string(railway.title or path.stem)}"
    yield f'site = "{site_id}"'
    yield from (
        "",
        "# Reports what signals show and how points lie. The gateway `track` reports the sections.",
    )
    yield "[gateways.signals]"
    yield from ("", "[plan]", "tracks = [")
    for track in tracks:
        if assumed := [name for name in track.sections if name in railway.assumed]:
            yield from _wrapped(f"assumed: {', '.join(assumed)}", "  # ", "  #   ")
        rows = _wrapped(" ".join(track.words), "", "     ", _WIDTH - 9)
        yield f'  "{rows[0]}",' if len(rows) == 1 else '  """' + "\n".join(rows) + '""",'
    yield "]"
    if limits.leave_out:
        yield from (
            "leave-out = [",
            *_wrapped(" ".join(f'"{it}",' for it in limits.leave_out), "  ", "  "),
            "]",
        )
    originals, signals = railway.names.originals, sorted(railway.signals())
    rows = [
        f"{_key(name)} = {_inline({'label': originals[name] or name, **railway.signal_keys.get(name, {})})}"
        for name in signals
    ]
    yield from _table("signals", rows)
    clear = {name: " and ".join(f"{it} is clear" for it in some) for name, some in limits.also_clear.items()}
    yield from _table("routes", [f'{_key(name)} = {{ to-clear = "{it}" }}' for name, it in clear.items()])
    yield from _bridge_tables(railway, sorted(limits.worked))
    used = {name for track in tracks for name in track.sections}
    used |= {name for it in railway.places for name in (it.kind == "points" and it.name, it.crossing) if name}
    named = [name for name in sorted(used) if originals.get(name) not in (None, "", name)]
    yield from _table("layout.names", [f"{_key(name)} = {_string(originals[name])}" for name in named])
    labels: dict[str, list[str]] = {}
    for text, at in railway.labels:
        labels.setdefault(_string(text), []).append(f"{at.real:g},{at.imag:g} right")
    yield from _table("layout.labels", [f"{text} = {json.dumps(it)}" for text, it in labels.items()])


def _bridge_tables(railway: ImportedRailway, worked: list[str]) -> Iterator[str]:
    watched = [it for it in _bridges(railway) if it not in worked]
    yield from _table("gateways.machinery.inputs", [f'{_key(it)} = "closed|open"' for it in watched])
    controls = [f"{it}.wanted" for it in worked]
    yield from _table("desk", [f"controls = {json.dumps(controls)}"] if controls else [])
    yield from _table("gateways.screen.inputs", [f'"{it}" = "closed|open"' for it in controls])
    yield from _table("bridges", [f'{_key(it)} = {{ open-when = "{it}.wanted is open" }}' for it in worked])


def _table(name: str, rows: list[str]) -> list[str]:
    return ["", f"[{name}]", *rows] if rows else []


def _wrapped(text: str, first: str, rest: str, width: int = _WIDTH) -> list[str]:
    return textwrap.wrap(
        text,
        width,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _key(name: str) -> str:
    return f'"{name}"' if "." in name else name


def _inline(keys: dict[str, str | bool]) -> str:
    pairs = (f"{key} = {_string(it) if isinstance(it, str) else json.dumps(it)}" for key, it in keys.items())
    return "{ " + ", ".join(pairs) + " }"


def _string(text: str) -> str:
    return json.dumps(printable(" ".join(text.split()))[:MAX_TEXT], ensure_ascii=False)
