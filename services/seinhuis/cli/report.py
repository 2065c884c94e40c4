"""`report`: one file about an incident, to hand to someone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli.history import (
    FromOption,
    HeadOption,
    StoresOption,
    ToOption,
    check_times_of_several,
    open_histories,
    say,
    span_of,
)
from seinhuis.common.errors import BadInput

if TYPE_CHECKING:
    from seinhuis.history.stored import History
    from seinhuis.report.writing import Part
    from seinhuis.store.chain import ChainHead

_MANY_EVENTS = 20_000
_OTHER_FORMATS = (".pdf", ".doc", ".docx", ".odt", ".rtf", ".xlsx", ".csv", ".json", ".md", ".txt", ".png")


def report(
    sites: Annotated[
        list[str], typer.Argument(metavar="SITE...", help="The events of further sites join the first one's.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")],
    stores: StoresOption = None,
    start: FromOption = None,
    end: ToOption = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="By default the site's title.")] = None,
    head: HeadOption = None,
) -> None:
    """Write an incident report: one HTML file that needs no server. Exit 1 if the history fails its check.

    Example: seinhuis report rensel --from 14:00 --to 14:30 --output incident.html
    """
    from seinhuis.common.files import replacing
    from seinhuis.report.writing import write_report
    from seinhuis.sites import site_id
    from seinhuis.store.chain import read_head

    if output.suffix.lower() in _OTHER_FORMATS:
        advice = "open that in a browser, and print it or save it as PDF there"
        raise BadInput(f"{output}: a report is HTML. Write {output.with_suffix('.html')}, {advice}")
    noted = None if head is None else read_head(head)
    names = list(dict.fromkeys(map(site_id, sites)))
    with open_histories(names, stores) as histories, replacing(output, map(Path, sites)) as file:
        parts = _checked_parts(histories, start, end, noted)
        write_report(file, parts, noted, title)
    count = sum(part.history.count(part.span) for part in parts)
    faults = [part.verdict.difference or "" for part in parts if not part.verdict.ok]
    say(f"wrote {output}: {count:,} events; the check {'FAILS' if faults else 'passes'}")
    for fault in faults:
        say(fault)
    if faults:
        raise typer.Exit(1)


def _checked_parts(
    histories: list["History"], start: str | None, end: str | None, noted: "ChainHead | None"
) -> list["Part"]:
    """The noted head is of the first site."""
    from seinhuis.history.audit import audit
    from seinhuis.report.writing import Part

    check_times_of_several(histories, start, end)
    first = histories[0]
    spans = {history: span_of(history, start, end, first) for history in histories}
    if spans[first].after < first.first and first.lies_outside(spans[first]):
        raise BadInput(f"{first.site_id} has no events by that time; {first.extent()}")
    if (count := sum(history.count(span) for history, span in spans.items())) > _MANY_EVENTS:
        say(f"a browser is slow with {count:,} events; --from and --to make the report shorter")
    return [
        Part(history, span, audit(history.store, history.site_id, noted=noted if history is first else None))
        for history, span in spans.items()
    ]


COMMANDS = [report]
