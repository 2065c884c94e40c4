"""`ingest`: another log into a sheet."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, quoted


class Dates(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


def ingest(
    site: options.SiteArgument,
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", help="A mosquitto_sub capture, or a logger's CSV, .xlsx or .ods.", readable=False
        ),
    ],
    map_name: Annotated[
        str | None,
        typer.Option("--map", metavar="MAP", help="An adapter's map for plain topics, or a logger's map."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default standard output.")
    ] = None,
    at_rest: Annotated[
        bool, typer.Option("--at-rest", help="Assume that the site is at rest where the log does not say.")
    ] = False,
    gap: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, max=1e9, help="No line for longer is a gap. With 0, none is."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The date, or date and time, of a log that has none.")
    ] = None,
    dates: Annotated[
        Dates | None, typer.Option(metavar="day-first|month-first", help="How to read 01/02/2026.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="TEXT", help="What mosquitto_sub had as -F, if that is unusual.")
    ] = None,
    prefix: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Of Seinhuis's topics. By default the first one met.")
    ] = None,
    worksheet: Annotated[str | None, typer.Option(metavar="NAME", help="By default the longest.")] = None,
) -> None:
    """Turn an MQTT capture or a data logger's table into a sheet, and say what was passed over.

    Example: seinhuis ingest rensel capture.txt --output incident.csv
    """
    import shutil
    import tempfile

    from seinhuis.adapter.loading import read_map
    from seinhuis.common.files import replacing
    from seinhuis.ingest.ingesting import Ingestion
    from seinhuis.ingest.lines import Log
    from seinhuis.ingest.options import Options
    from seinhuis.sites import load_site
    from seinhuis.tabular.workbook import is_workbook
    from seinhuis.tabular.written_time import Order, read_time

    order: Order | None = None if not dates else "day first" if dates is Dates.DAY_FIRST else "month first"
    begins = None if start is None else read_time(start, order)
    if start is not None and not (begins and begins.day):
        raise BadInput(f"--start: {quoted(start)} is no date; write 2026-10-25 or 2026-10-25T14:02:11")
    if output and is_workbook(output):
        raise BadInput(f"{output}: a sheet is written as CSV, so end its name in .csv")
    if gap != gap:
        raise BadInput("--gap needs a number of seconds")
    given = Options(at_rest, None if gap is None else round(gap * 1000), begins, order, format, prefix)
    document = None if map_name is None else read_map(map_name)
    ingestion = Ingestion(load_site(site), Log(log, worksheet), document, given)
    if output:
        with replacing(output, [log, Path(site), Path(map_name or log)]) as file:
            account = ingestion.write(file)
    else:
        # Half a sheet would run and pass, so nothing is printed before the log is read to its end.
        with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace", newline="") as whole:
            account = ingestion.write(whole)
            whole.seek(0)
            shutil.copyfileobj(whole, sys.stdout)
    print(*account, sep="\n", file=sys.stderr)


COMMANDS = [ingest]
