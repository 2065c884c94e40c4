"""`simulate`: sheets on a virtual clock, with no broker."""

from pathlib import Path
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput


def simulate(
    site: options.SiteArgument,
    sheets: Annotated[
        list[Path], typer.Argument(metavar="SHEET...", help="CSV, .xlsx or .ods files.", readable=False)
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the state after each row.")] = False,
    store: Annotated[
        str | None, typer.Option(metavar="PATH", help="Keep the events of one sheet in this new store.")
    ] = None,
) -> None:
    """Run sheets on a virtual clock. Exit 1 if an `expect` fails.

    Example: seinhuis simulate yard.toml yard.csv
    """
    from seinhuis.simulation.checking import load_sheet
    from seinhuis.simulation.running import run_sheet
    from seinhuis.sites import load_site

    loaded = load_site(site)
    checked = [load_sheet(path, loaded) for path in sheets]
    if store is None:
        passed = [run_sheet(loaded, sheet, as_json) for sheet in checked]
    elif len(checked) > 1:
        raise BadInput("--store keeps one sheet: each starts at rest, and a store has one history of a site")
    else:
        from seinhuis.simulation.recording import keeping

        with keeping(store, loaded.id) as keep:
            passed = [run_sheet(loaded, checked[0], as_json, keep, keep.note)]
    if len(passed) > 1 and not as_json:
        print(f"{sum(passed)} of {len(passed)} sheets passed")
    if not all(passed):
        raise typer.Exit(1)


COMMANDS = [simulate]
