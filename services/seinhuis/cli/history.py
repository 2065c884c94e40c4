"""`replay`, `export` and `why`: they read a store, which may be in use, and never change it."""

import io
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable

if TYPE_CHECKING:
    from seinhuis.history.selection import Selection
    from seinhuis.history.stored import History, Span

_TIME = (
    "A date and time, a clock time, seconds from the start, -30d for 30 days ago, or '#123' for that event."
    " Local unless it has a zone."
)
FromOption = Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME)]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="As --from.")]
HeadOption = Annotated[
    str | None,
    typer.Option(metavar="VERSION:HASH", help="A head noted earlier, which the check must still find."),
]
StoresOption = Annotated[
    list[str] | None,
    typer.Option(
        "--store",
        metavar="PATH-OR-URL",
        help="A SQLite file or a postgresql:// URL; repeat it for sites in different stores. By default"
        " SEINHUIS_STORE, or else a file in your data folder.",
    ),
]


def replay(
    sites: Annotated[list[str], typer.Argument(metavar="SITE...", help="Several are merged in time order.")],
    stores: StoresOption = None,
    start: FromOption = None,
    end: ToOption = None,
    ids: Annotated[
        list[str] | None,
        typer.Option(
            "--id",
            metavar="ID",
            help="Only events about this id or gateway: key, key=out or 'alarm.*'. May be repeated.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each event.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Decide everything anew. Exit 1 at the first difference.")
    ] = False,
    head: HeadOption = None,
    other: Annotated[
        str | None,
        typer.Option("--with", metavar="FILE", help="Show what this site file would have done differently."),
    ] = None,
) -> None:
    """Show a site's history as causes and effects, check it, or try another site file on it.

    Example: seinhuis replay rensel weesp --from -30d --id key=out --id 'alarm.*'
    """
    from seinhuis.history.selection import Selection
    from seinhuis.sites import load_site, site_id

    names, wanted = list(dict.fromkeys(map(site_id, sites))), Selection(ids or [])
    _refuse_mixed_options(len(names), bool(ids), check, head is not None, other is not None)
    with open_histories(names, stores) as histories:
        history = histories[0]
        # An id of a file that was in force earlier counts too, so a miss is looked up in the whole history.
        rules = chain.from_iterable(zip_longest(*(each.sites() for each in histories)))
        wanted.check(chain([] if other is None else [load_site(other)], filter(None, rules)), names)
        if other is not None:
            passed = _what_if(history, span_of(history, start, end), wanted, other, as_json) or not check
        elif check:
            passed = _check(history, start, end, head, as_json)
        else:
            passed = True
            _timeline(histories, start, end, wanted, as_json)
    if not passed:
        raise typer.Exit(1)


def _refuse_mixed_options(sites: int, ids: bool, check: bool, head: bool, other: bool) -> None:
    if check and ids and not other:
        raise BadInput("--check compares whole events, so it takes no --id")
    if head and (not check or other):
        raise BadInput("--head goes with --check, and not with --with")
    if sites > 1 and (check or other):
        raise BadInput("--check and --with take one site at a time")


def export(site: options.SiteArgument, store: options.StoreOption = None, end: ToOption = None) -> None:
    """Print a site's history as a sheet, which `simulate` takes to the same state.

    Example: seinhuis export rensel --to 14:30 > incident.csv
    """
    from seinhuis.history.export import Export
    from seinhuis.history.stored import Span
    from seinhuis.simulation.writing import write_sheet
    from seinhuis.sites import BUILT_IN, load_site, looks_like_path

    given = load_site(site) if looks_like_path(site) or site.lower() in BUILT_IN else None
    with open_history(site, store) as history:
        if end is not None:
            history.versions_at(history.time_ms(end, "--to"))  # refuses a time before the first event
        events = history.events_with_progress(Span(upto=span_of(history, None, end).upto))
        sheet = Export(history.site_id, events, given)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_sheet(sheet.rows(), sys.stdout, sheet.start_ms)


def why(
    site: options.SiteArgument,
    name: Annotated[str, typer.Argument(metavar="ID", help="An output, route, section, input or alarm.")],
    store: options.StoreOption = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help=f"By default now. {_TIME}")] = None,
    detail: Annotated[bool, typer.Option("--detail", help="The whole chain of reasons, in ids.")] = False,
) -> None:
    """Say why a signal, lock, route or alarm is as it is, or as it was.

    Example: seinhuis why rensel lock --at 14:02:11
    """
    from seinhuis.history.formatting import explanation

    with open_history(site, store) as history:
        _print(explanation(history, name.strip().lower(), at, detail))


@contextmanager
def open_history(site: str, where: str | None) -> Iterator["History"]:
    from seinhuis.history.stored import History
    from seinhuis.sites import site_id
    from seinhuis.store.opening import open_store

    name = site_id(site)
    with open_store(where) as store:
        yield History(store, name)


@contextmanager
def open_histories(names: list[str], stores: list[str] | None) -> Iterator[list["History"]]:
    """Each site's history comes from the last of the stores that has it."""
    from seinhuis.history.stored import History
    from seinhuis.store.opening import open_store

    places: list[str | None] = [*stores] if stores else [os.environ.get("SEINHUIS_STORE") or None]
    with ExitStack() as stack:
        opened = [stack.enter_context(open_store(where)) for where in reversed(places)]
        yield [
            History(next((store for store in opened if store.head(name)), opened[0]), name) for name in names
        ]


def check_times_of_several(histories: list["History"], start: str | None, end: str | None) -> None:
    if len(histories) > 1 and "#" in f"{start}{end}":
        raise BadInput("each site numbers its own events, so with several give --from and --to as times")


def span_of(history: "History", start: str | None, end: str | None, times: "History | None" = None) -> "Span":
    span = history.span(start, end, times)
    for remark in span.remarks:
        say(f"{history.site_id}: {remark}; name an event, as in '#123', to choose")
    return span


def _timeline(
    histories: list["History"], start: str | None, end: str | None, wanted: "Selection", as_json: bool
) -> None:
    from seinhuis.history.formatting import timeline
    from seinhuis.history.stored import History, Span, lines_between

    check_times_of_several(histories, start, end)
    # Progress would be written through the lines on a terminal, unless those are few.
    read = (
        History.events
        if not wanted and sys.stderr.isatty() and sys.stdout.isatty()
        else History.events_with_progress
    )
    events = {}
    for history in histories:
        span = span_of(history, start, end, histories[0])
        parts = [Span(*part) for part in span.parts] or [span]
        events[history.site_id] = chain.from_iterable(map(partial(read, history), parts))
    if not _print(timeline(events, lines_between(histories), wanted, as_json)):
        say(f"no events match; {histories[0].extent()}")


def _check(history: "History", start: str | None, end: str | None, head: str | None, as_json: bool) -> bool:
    import msgspec

    from seinhuis.history.audit import audit
    from seinhuis.history.formatting import findings
    from seinhuis.history.stored import Span
    from seinhuis.store.chain import read_head
    from seinhuis.store.store import Damaged

    noted = None if head is None else read_head(head)
    try:
        span = span_of(history, start, end)
    except Damaged:  # met while seeking; the check of everything will name the first such event
        span = Span()
    verdict = audit(history.store, history.site_id, span.after, span.upto, noted)
    _print([msgspec.json.encode(verdict).decode()] if as_json else findings(history.site_id, verdict, noted))
    return verdict.ok


def _what_if(history: "History", span: "Span", wanted: "Selection", file: str, as_json: bool) -> bool:
    """Whether nothing differs."""
    from seinhuis.history.formatting import differences
    from seinhuis.history.stored import Span
    from seinhuis.history.what_if import WhatIf, within
    from seinhuis.program.propagation import Unsettled
    from seinhuis.sites import load_site

    trial = WhatIf(load_site(file))
    partings = trial.partings(history.events_with_progress(Span(upto=span.upto)))
    try:
        differs = _print(differences(within(partings, span.from_ms, wanted), as_json))
    except Unsettled as error:
        raise BadInput(f"{file}: {error}") from None
    if trial.passed_over:
        say(f"{file} does not take these reported ids as they came: {', '.join(trial.passed_over)}")
    if not differs and not as_json:
        print(printable(f"{file} would have done the same"))
    return not differs


def _print(lines: Iterable[str]) -> bool:
    """Whether there were any."""
    printed = False
    for line in lines:
        print(line)
        printed = True
    return printed


def say(remark: str) -> None:
    print(f"seinhuis: {printable(remark)}", file=sys.stderr)


COMMANDS = [why, replay, export]
