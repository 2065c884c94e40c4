"""`seinhuis backup`, `migrate` and `acl`: looking after a deployment."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.common.errors import BadInput, printable


def backup(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The new SQLite file to make.")],
    store: options.StoreOption = None,
) -> None:
    """Copy a store, also one in use, into a new SQLite file, checking every event."""
    from seinhuis.store.copying import back_up
    from seinhuis.store.opening import open_store

    if "://" in file:
        raise BadInput("a backup goes into a file: seinhuis backup FILE --store PATH-OR-URL")
    with open_store(store) as source:
        _report(back_up(source, Path(file).expanduser()), source.name, file)


def migrate(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A SQLite store or a backup. It is left as it is.")
    ],
    url: Annotated[str, typer.Argument(metavar="URL", help="postgresql://USER@HOST:PORT/DATABASE")],
) -> None:
    """Copy a SQLite store into PostgreSQL, whole or not at all."""
    from seinhuis.store.copying import copy
    from seinhuis.store.opening import is_postgres, open_store
    from seinhuis.store.sqlite import SQLiteStore

    if is_postgres(file) or not is_postgres(url):
        raise BadInput("give the SQLite file first and the postgresql:// URL second")
    with open_store(file) as source:
        assert isinstance(source, SQLiteStore)
        source.keep_writers_out()  # what a service stored after the copy would be left behind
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
    """Print a Mosquitto ACL file. Each gateway logs in as SITE_GATEWAY and writes only its own topic."""
    from seinhuis.protocol.acl import mosquitto_acl
    from seinhuis.protocol.topics import Topics
    from seinhuis.sites import load_sites

    text = mosquitto_acl(
        {site.id: list(site.gateways) for site in load_sites(sites)},
        Topics(prefix),
        service=service,
        operators=operator or ["operator"],
        viewers=viewer or ["dashboard"],
        discovery_prefix=discovery_prefix,
    )
    print(text, end="")


def _report(events: Counter[str], source: str, destination: str) -> None:
    for site, count in sorted(events.items()):
        print(printable(f"{site}: {count:,} events"))
    print(printable(f"Copied {events.total():,} events from {source} to {destination}"))


COMMANDS = [backup, migrate, acl]
