"""`import`: a site file from the layout of another program."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.common.errors import BadInput

if TYPE_CHECKING:
    from seinhuis.importers.importing import Imported


def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A JMRI panel file, a Rocrail plan or railML 3.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the site file here.")
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="From JMRI or Rocrail: also write a map for `adapt`."),
    ] = None,
    panel: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Read only this JMRI panel. May be repeated.")
    ] = None,
    jmri: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Let the map link to JMRI directly, as in ws://HOST:12080."),
    ] = None,
    screen_signals: Annotated[
        bool, typer.Option("--screen-signals", help="Add signals on the screen where the layout lacks them.")
    ] = False,
) -> None:
    """Print a site file made from a JMRI Layout Editor panel, a Rocrail plan or railML 3.

    What is left out or assumed is listed on standard error, and at the top of the site file.

    Example: seinhuis import panel.xml --output yard.toml --map yard-map.toml --jmri ws://localhost:12080
    """
    from seinhuis.adapter.jmri_address import socket_url
    from seinhuis.importers.importing import import_file

    _require_new_files(output, map_file)
    if jmri is not None:
        socket_url(jmri)
        if not map_file:
            raise BadInput("--jmri says what the map links to, so it needs --map FILE")
    imported = import_file(file, panel, output.stem if output else "", jmri, screen_signals)
    notes = imported.notes
    if map_file:
        if imported.railway.wiring is None:
            raise BadInput(
                f"{file}: railML does not say how things are wired; try `seinhuis adapt --for SITE`"
            )
        notes = notes + _write_map(imported, map_file, output)
    if output:
        output.write_text(imported.text, encoding="utf-8")
    else:
        print(imported.text, end="")
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if imported.site is None:
        raise typer.Exit(1)
    print("", *imported.outlook, sep="\n", file=sys.stderr)


def _require_new_files(output: Path | None, map_file: Path | None) -> None:
    for path in filter(None, (output, map_file)):
        if path.exists():
            raise BadInput(f"{path}: exists already; move it away, or choose another name")
        if not path.parent.is_dir():
            raise BadInput(f"{path}: there is no folder {path.parent}")
    if output and map_file and output.resolve() == map_file.resolve():
        raise BadInput(f"{output}: the site file and the map need a name each")


def _write_map(imported: "Imported", path: Path, site_file: Path | None) -> list[str]:
    """Gives the notes on it."""
    if imported.site is None:
        return ["wrote no map, as the site does not load yet"]
    site_path = f"{imported.site.id}.toml"
    if site_file:
        site_path = Path(os.path.relpath(site_file, path.parent)).as_posix()
    lines, notes = imported.map(site_path if site_path.lower().endswith(".toml") else f"./{site_path}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return notes if site_file else [*notes, f"the map expects the site file beside it, as {site_path}"]


COMMANDS = [import_]
