"""`init` and `routes`: start a site from a plan, and read the control table that follows from it."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable, quoted


def init(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The site's id, perhaps after a folder, as in club/yard.")
    ],
) -> None:
    """Write a small working site, with a sheet that tests it and a map for its devices.

    Example: seinhuis init yard
    """
    from seinhuis.adapter.starter import starting_map
    from seinhuis.common.ids import ID_RULE, is_id
    from seinhuis.projections.about import about
    from seinhuis.sitefile.site import parse_site
    from seinhuis.sites.starter import SHEET, site_text

    folder, site_id = Path(name).parent, Path(name).name.removesuffix(".toml")
    if not is_id(site_id) or not site_id.strip(".-"):
        raise BadInput(f"{quoted(site_id)} cannot name a site: {ID_RULE}")
    site, sheet, its_map = (folder / f"{site_id}{end}" for end in (".toml", ".csv", "-map.toml"))
    text = site_text(site_id)
    devices = starting_map(about(parse_site(text, site_id, str(site)), None), site.name)
    _write_new({site: text, sheet: SHEET, its_map: devices})
    print(printable(f"Wrote {site}, the sheet {sheet} and the map {its_map}. Try:"))
    for words in (("routes", site), ("simulate", site, sheet), ("verify", site), ("demo", site)):
        print(printable(f"  seinhuis {shlex.join(map(str, words))}"))


def _write_new(texts: dict[Path, str]) -> None:
    try:
        for path in texts:
            if path.exists() or path.is_symlink():
                raise BadInput(f"{path} exists already, so nothing was written")
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise BadInput(f"cannot write {error.filename}: {error.strerror}") from None


def routes(
    site: options.SiteArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each route.")] = False,
) -> None:
    """Print a site's control table: what each route holds, needs and excludes.

    Example: seinhuis routes weesp
    """
    from seinhuis.projections.control_table import as_text, control_table
    from seinhuis.sites import load_site

    loaded = load_site(site)
    table = control_table(loaded)
    if as_json:
        for row in table:
            print(json.dumps(row))
    else:
        print(as_text(table, loaded) if table else f"{loaded.id} has no routes")


COMMANDS = [init, routes]
