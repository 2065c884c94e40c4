"""`report`: one file about an incident, to hand to someone."""

from pathlib import Path
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.cli.history import FromOption, HeadOption, ToOption, open_history, say, span_of

_MANY_EVENTS = 20_000
_OTHER_FORMATS = (".pdf", ".doc", ".docx", ".odt", ".rtf", ".xlsx", ".csv", ".json", ".md", ".txt", ".png")


def report(
    site: options.SiteArgument,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The HTML file to write.")],
    store: options.StoreOption = None,
    start: FromOption = None,
    end: ToOption = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="By default the site's title.")] = None,
    head: HeadOption = None,
) -> None:
    """Write an incident report: one HTML file that needs no server. Exit 1 if the history fails its check.

    Example: seinhuis report rensel --from 14:00 --to 14:30 --output incident.html
    """
    from seinhuis.common.errors import BadInput
    from seinhuis.common.files import replacing
    from seinhuis.history.audit import audit
    from seinhuis.report.writing import write_report
    from seinhuis.store.chain import read_head

    if output.suffix.lower() in _OTHER_FORMATS:
        advice = "open that in a browser, and print it or save it as PDF there"
        raise BadInput(f"{output}: a report is HTML. Write {output.with_suffix('.html')}, {advice}")
    noted = None if head is None else read_head(head)
    with open_history(site, store) as history, replacing(output, [Path(site)]) as file:
        span = span_of(history, start, end)
        if span.after < history.first and history.lies_outside(span):
            raise BadInput(f"{history.site_id} has no events by that time; {history.extent()}")
        count = history.count(span)
        if count > _MANY_EVENTS:
            say(f"a browser is slow with {count:,} events; --from and --to make the report shorter")
        verdict = audit(history.store, history.site_id, noted=noted)
        write_report(file, history, span, verdict, noted, title)
    say(f"wrote {output}: {count:,} events; the check {'passes' if verdict.ok else 'FAILS'}")
    if not verdict.ok:
        say(verdict.difference or "")
        raise typer.Exit(1)


COMMANDS = [report]
