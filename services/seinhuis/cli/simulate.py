"""`simulate`: sheets on a virtual clock, with no broker."""

from itertools import takewhile
from pathlib import Path
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput


def simulate(
    site: options.SiteArgument,
    sheets: Annotated[
        list[Path],
        typer.Argument(
            metavar="SHEET...",
            help="CSV, .xlsx or .ods files. More sites may come before them.",
            readable=False,
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the state after each row.")] = False,
    store: Annotated[
        str | None, typer.Option(metavar="PATH", help="Keep the events of one sheet in this new store.")
    ] = None,
) -> None:
    """Run sheets on a virtual clock. Exit 1 if an `expect` fails.

    With several sites, a sheet writes each id as SITE/ID.

    Example: seinhuis simulate yard.toml yard.csv
    """
    from seinhuis.sites import BUILT_IN

    def is_site(path: Path) -> bool:
        return path.suffix.lower() == ".toml" or (str(path).lower() in BUILT_IN and not path.is_file())

    neighbours = [str(path) for path in takewhile(is_site, sheets[:-1])]
    sheets = sheets[len(neighbours) :]
    if is_site(sheets[0]):
        raise BadInput(f"{sheets[0]} is a site: give a sheet after the sites")
    if store is not None and len(sheets) > 1:
        raise BadInput("--store keeps one sheet: each starts at rest, and a store has one history of a site")
    if neighbours:
        passed = _run_linked([site, *neighbours], sheets, as_json, store)
    else:
        passed = _run_alone(site, sheets, as_json, store)
    if len(passed) > 1 and not as_json:
        print(f"{sum(passed)} of {len(passed)} sheets passed")
    if not all(passed):
        raise typer.Exit(1)


def _run_alone(name: str, paths: list[Path], as_json: bool, store: str | None) -> list[bool]:
    from seinhuis.simulation.checking import load_sheet
    from seinhuis.simulation.running import run_sheet
    from seinhuis.sites import load_site

    site = load_site(name)
    sheets = [load_sheet(path, site) for path in paths]
    if store is None:
        return [run_sheet(site, sheet, as_json) for sheet in sheets]
    from seinhuis.simulation.recording import keeping

    with keeping(store, site.id) as keep:
        return [run_sheet(site, sheets[0], as_json, keep, keep.note)]


def _run_linked(names: list[str], paths: list[Path], as_json: bool, store: str | None) -> list[bool]:
    from seinhuis.simulation.linked_sheets import load_linked_sheet, run_linked_sheet
    from seinhuis.simulation.recording import keeping_all
    from seinhuis.sites import load_sites

    sites = load_sites(names)
    sheets = [load_linked_sheet(path, sites) for path in paths]
    if store is None:
        return [run_linked_sheet(sites, sheet, as_json) for sheet in sheets]
    if any(row.action == "new-store" for row in sheets[0].sheet.rows):
        raise BadInput("--store keeps one history of each site, so the sheet cannot have a new-store")
    with keeping_all(store, [site.id for site in sites]) as recorders:
        return [run_linked_sheet(sites, sheets[0], as_json, recorders)]


COMMANDS = [simulate]
