"""`seinhuis backup`, `archive`, `migrate` and `acl`: looking after a deployment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable, quoted

if TYPE_CHECKING:
    from seinhuis.store.copying import Copied


def backup(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new SQLite file to make.")],
    store: options.StoreOption = None,
    damaged: Annotated[
        bool,
        typer.Option("--damaged", help="Copy what can be read of a damaged store, and name the damage."),
    ] = False,
) -> None:
    """Copy a store, also one in use, into a new SQLite file, checking every event.

    Example: seinhuis backup monday.sqlite
    """
    from seinhuis.store.copying import back_up
    from seinhuis.store.opening import open_store

    if "://" in file:
        raise BadInput("a backup goes into a file: seinhuis backup FILE --store PATH-OR-URL")
    with open_store(store) as source:
        _report(back_up(source, Path(file).expanduser(), damaged), source.name, file)


def archive(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new SQLite file to make.")],
    before: Annotated[
        str, typer.Option(metavar="DATE", help="A date, perhaps with a time. Local unless it has a zone.")
    ],
    sites: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SITE]...", help="By default all sites in the store.", show_default=False),
    ] = None,
    store: options.StoreOption = None,
) -> None:
    """Move the history before a date out of a store, also one in use, into a new file.

    Example: seinhuis archive 2025.sqlite --before 2026-01-01
    """
    from seinhuis.sites import site_id
    from seinhuis.store import archiving
    from seinhuis.store.opening import open_store

    if "://" in file:
        raise BadInput("an archive is a file: seinhuis archive FILE --before DATE --store PATH-OR-URL")
    before_ms = _date_ms(before)
    names = list(dict.fromkeys(map(site_id, sites or ())))
    with open_store(store) as source:
        store_name = source.name
    moved = archiving.archive(store, Path(file).expanduser(), before_ms, names)
    for name, part in moved.items():
        print(printable(f"{name}: {part.events:,} events, up to head {part.head}"))
    if moved:
        total = sum(part.events for part in moved.values())
        print(printable(f"Moved {total:,} events from {store_name} to {file}"))
    else:
        print(printable(f"{store_name} has nothing to move before {before}; no file was made"))


def _date_ms(text: str) -> int:
    from seinhuis.tabular.written_time import read_time

    try:
        written = read_time(text)
        if written is None or written.day is None:
            raise BadInput(f"{quoted(text)} is no date; write 2026-01-01 or 2026-01-01T06:00Z")
        if len(meanings := written.on(written.day)) != 1:
            raise written.not_one_moment(meanings)
    except BadInput as error:
        raise BadInput(f"--before: {error}") from None
    return meanings[0]


def migrate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A SQLite store or a backup. It is left as it is.")
    ],
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://USER@HOST:PORT/DATABASE")],
) -> None:
    """Copy a SQLite store into PostgreSQL, whole or not at all.

    Example: seinhuis migrate store.sqlite postgresql://seinhuis@db/seinhuis
    """
    from seinhuis.store.copying import copy
    from seinhuis.store.opening import is_postgres, open_store
    from seinhuis.store.sqlite import SQLiteDatabase

    if is_postgres(file) or not is_postgres(url):
        raise BadInput("give the SQLite file first and the postgresql:// URL second")
    with open_store(file) as source:
        assert isinstance(source.database, SQLiteDatabase)
        source.database.keep_writers_out()  # what a service stored after the copy would be left behind
        with open_store(url, write=True) as destination:
            _report(copy(source, destination), source.name, destination.name)


def acl(
    sites: options.SitesArgument = None,
    service: Annotated[
        str, typer.Option(metavar="USER", help="The user that workers log in as.")
    ] = "seinhuis",
    operator: Annotated[
        list[str] | None,
        typer.Option(metavar="USER", show_default="operator", help="May look and send requests. Repeatable."),
    ] = None,
    viewer: Annotated[
        list[str] | None,
        typer.Option(metavar="USER", show_default="dashboard", help="May only look. Repeatable."),
    ] = None,
    discovery_prefix: Annotated[
        str, typer.Option(metavar="PREFIX", help="Where Home Assistant looks for devices.")
    ] = "homeassistant",
    prefix: options.PrefixOption = "seinhuis/v1",
) -> None:
    """Print a Mosquitto ACL file. Each gateway logs in as SITE_GATEWAY and writes only its own topic.

    Example: seinhuis acl rensel weesp --operator desk > acl
    """
    from seinhuis.protocol.acl import mosquitto_acl
    from seinhuis.protocol.topics import Topics
    from seinhuis.sites import load_sites

    loaded = load_sites(sites)
    neighbours = {site.id: sorted({line.site for line in site.equipment.lines.values()}) for site in loaded}
    text = mosquitto_acl(
        {site.id: list(site.field_gateways) for site in loaded},
        Topics(prefix),
        service=service,
        operators=operator or ["operator"],
        viewers=viewer or ["dashboard"],
        discovery_prefix=discovery_prefix,
        neighbours=neighbours,
    )
    print(text, end="")


def _report(copied: "Copied", source: str, destination: str) -> None:
    for site, count in sorted(copied.events.items()):
        print(printable(f"{site}: {count:,} events, head {copied.heads[site]}"))
    for fault in copied.damage:
        print(printable(f"damaged: {fault}"))
    if more := copied.faults - len(copied.damage):
        print(f"damaged: and {more:,} more")
    as_it_is = ", damage and all" if copied.faults else ""
    print(
        printable(f"Copied {sum(copied.events.values()):,} events from {source} to {destination}{as_it_is}")
    )


COMMANDS = [backup, archive, migrate, acl]
