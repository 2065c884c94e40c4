"""`import`: a site file from the layout of another program."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.common.errors import BadInput, printable

if TYPE_CHECKING:
    from seinhuis.importers.importing import Imported


def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A JMRI panel file, or railML 3.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the site file here.")
    ] = None,
    map_file: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="From JMRI: also write a map for `adapt`.")
    ] = None,
    panel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Read only this JMRI panel. May be repeated.")
    ] = None,
) -> None:
    """Print a site file made from a JMRI Layout Editor panel or from railML 3.

    What is left out or assumed is listed on standard error, and at the top of the site file.

    Example: seinhuis import panel.xml --output yard.toml --map yard-map.toml
    """
    from seinhuis.importers.importing import import_file

    for path in filter(None, (output, map_file)):
        if path.exists():
            raise BadInput(f"{path}: exists already; move it away, or choose another name")
        if not path.parent.is_dir():
            raise BadInput(f"{path}: there is no folder {path.parent}")
    if output and map_file and output.resolve() == map_file.resolve():
        raise BadInput(f"{output}: the site file and the map need a name each")
    imported = import_file(file, panel, output.stem if output else "")
    notes = imported.notes
    if map_file:
        if imported.railway.wires is None:
            raise BadInput(f"{file}: only JMRI says how things are wired; try `seinhuis adapt --for SITE`")
        notes = notes + _write_map(imported, map_file, output)
    if output:
        output.write_text(imported.text, encoding="utf-8")
    else:
        print(imported.text, end="")
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if imported.site is None:
        raise typer.Exit(1)


def _write_map(imported: "Imported", path: Path, site_file: Path | None) -> list[str]:
    """Gives the notes on it."""
    from seinhuis.adapter.starter import starting_map
    from seinhuis.importers.importing import commented
    from seinhuis.projections.about import about

    site, railway = imported.site, imported.railway
    if site is None:
        return ["wrote no map, as the site does not load yet"]
    wires, signals = railway.wires or {}, set(railway.signals())
    masts = {name: it[0].topic for name, it in wires.items() if name in signals}
    wired = {name: it for name, it in wires.items() if name not in signals}
    named = Path(os.path.relpath(site_file, path.parent)).as_posix() if site_file else f"{site.id}.toml"
    notes = ["the map assumes that signals, and points with no feedback sensors, do as they are told"]
    if parts := sorted(railway.assumed & wires.keys()):
        notes.append(
            "the map gives a part its whole block's sensor. Until it has its own, the signal beside it "
            f"falls as a train enters the block, which may raise alarms: {', '.join(parts)}"
        )
    if railway.foreign:
        names = ", ".join(railway.foreign)
        notes.append(printable(f"the map assumes that you copy these to MQTT, which JMRI does not: {names}"))
    if not site_file:
        notes.append(f"the map expects the site file beside it, as {named}")
    text = starting_map(about(site, None), named, masts, wired)
    path.write_text("\n".join([*commented(notes), text]), encoding="utf-8")
    return notes


COMMANDS = [import_]
