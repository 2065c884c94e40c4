"""`replay`, `export` and `why`: they read a store, which may be in use, and never change it."""

import io
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, hint, printable, quoted

if TYPE_CHECKING:
    from seinhuis.history.stored import History, Span

_TIME = "An ISO date and time, a clock time, or seconds from the start. Local unless it has a zone."
FromOption = Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME)]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help=_TIME)]


def replay(
    site: options.SiteArgument,
    store: options.StoreOption = None,
    start: FromOption = None,
    end: ToOption = None,
    ids: Annotated[
        list[str] | None,
        typer.Option("--id", metavar="ID", help="Only events about this id or gateway. May be repeated."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON for each event.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Decide everything anew. Exit 1 at the first difference.")
    ] = False,
    head: Annotated[
        str | None,
        typer.Option(
            metavar="VERSION:HASH",
            help="With --check: a head noted earlier, which the history must still have.",
        ),
    ] = None,
    other: Annotated[
        str | None,
        typer.Option("--with", metavar="FILE", help="Show what this site file would have done differently."),
    ] = None,
) -> None:
    """Show a site's history as causes and effects, check it, or try another site file on it."""
    from seinhuis.history.formatting import timeline

    if check and ids and other is None:
        raise BadInput("--check compares whole events, so it takes no --id")
    if head is not None and (not check or other is not None):
        raise BadInput("--head goes with --check, and not with --with")
    with _history(site, store) as history:
        names = _known(history, ids or [], other)
        if other is not None:
            passed = _what_if(history, history.span(start, end), names, other, as_json) or not check
        elif check:
            passed = _check(history, start, end, head, as_json)
        else:
            passed = True
            if not _print(timeline(history.events(history.span(start, end)), names, as_json)):
                _say(f"no events match; {history.extent()}")
    if not passed:
        raise typer.Exit(1)


def export(site: options.SiteArgument, store: options.StoreOption = None, end: ToOption = None) -> None:
    """Print a site's history as a sheet, which `simulate` takes to the same state."""
    from seinhuis.history.export import Export
    from seinhuis.history.stored import Span
    from seinhuis.simulation.writing import write_sheet
    from seinhuis.sites import BUILT_IN, load_site, looks_like_path

    given = load_site(site) if looks_like_path(site) or site.lower() in BUILT_IN else None
    with _history(site, store) as history:
        span = Span() if end is None else Span(upto=history.version_at(history.time_ms(end, "--to")))
        sheet = Export(history.site_id, history.events(span), given)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_sheet(sheet.rows(), sys.stdout, sheet.start_ms)


def why(
    site: options.SiteArgument,
    name: Annotated[str, typer.Argument(metavar="ID", help="An output, route, section, input or alarm.")],
    store: options.StoreOption = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help=f"By default now. {_TIME}")] = None,
) -> None:
    """Say why a signal, lock, route or alarm is as it is, or as it was."""
    from seinhuis.history.formatting import explanation

    with _history(site, store) as history:
        _print(
            explanation(history, name.strip().lower(), None if at is None else history.time_ms(at, "--at"))
        )


@contextmanager
def _history(site: str, where: str | None) -> Iterator["History"]:
    from seinhuis.history.stored import History
    from seinhuis.sites import site_id
    from seinhuis.store.opening import open_store

    name = site_id(site)
    with open_store(where) as store:
        yield History(store, name)


def _known(history: "History", ids: list[str], other: str | None) -> set[str]:
    """An id of a file that was in force earlier counts too, so a miss is looked up in the whole history."""
    from seinhuis.sites import load_site

    wanted = {name.strip().lower() for listed in ids for name in listed.split(",")}
    known = set() if other is None else set(load_site(other).ids)
    sites = history.sites()
    while wanted - known:
        if (site := next(sites, None)) is None:
            name = min(wanted - known)
            raise BadInput(f"{history.site_id} has no id {quoted(name)}{hint(name, sorted(known))}")
        known |= {*site.ids, *site.heads, *site.gateways, *site.file.latches}
    return wanted


def _check(history: "History", start: str | None, end: str | None, head: str | None, as_json: bool) -> bool:
    import msgspec

    from seinhuis.history.audit import audit
    from seinhuis.history.formatting import findings
    from seinhuis.history.stored import Span
    from seinhuis.store.chain import read_head
    from seinhuis.store.store import Damaged

    noted = None if head is None else read_head(head)
    try:
        span = history.span(start, end)
    except Damaged:  # met while seeking; the check of everything will name the first such event
        span = Span()
    verdict = audit(history.store, history.site_id, span.after, span.upto, noted)
    _print([msgspec.json.encode(verdict).decode()] if as_json else findings(history.site_id, verdict, noted))
    return verdict.ok


def _what_if(history: "History", span: "Span", ids: set[str], file: str, as_json: bool) -> bool:
    """Whether nothing differs."""
    from seinhuis.history.formatting import differences
    from seinhuis.history.stored import Span
    from seinhuis.history.what_if import WhatIf, within
    from seinhuis.program.propagation import Unsettled
    from seinhuis.sites import load_site

    trial = WhatIf(load_site(file))
    partings = trial.partings(history.events(Span(upto=span.upto)))
    try:
        differs = _print(differences(within(partings, span.from_ms, ids), as_json))
    except Unsettled as error:
        raise BadInput(f"{file}: {error}") from None
    if trial.passed_over:
        _say(f"{file} does not take these reported ids as they came: {', '.join(trial.passed_over)}")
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


def _say(remark: str) -> None:
    print(f"seinhuis: {printable(remark)}", file=sys.stderr)


COMMANDS = [why, replay, export]
