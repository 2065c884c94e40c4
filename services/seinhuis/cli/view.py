"""`seinhuis view`: the dashboard on a store, with no service behind it."""

from typing import Annotated

import typer

from seinhuis.cli import options
from seinhuis.cli.run import DEFAULT_HTTP
from seinhuis.common.errors import BadInput


def view(
    store: options.StoreOption = None,
    http: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help=f"Where to listen. By default {DEFAULT_HTTP}, or any free port."
        ),
    ] = None,
    http_token_file: options.HttpTokenFileOption = None,
) -> None:
    """Show a store or an archive in the browser. Needs no broker, and changes no byte.

    Example: seinhuis view --store incident.sqlite
    """
    import logging

    from seinhuis.common.addresses import host_and_port
    from seinhuis.common.stopping import stop_event
    from seinhuis.dashboard.server import Dashboard
    from seinhuis.store.opening import open_store

    logging.basicConfig(format="%(message)s")
    host, port = host_and_port(http or DEFAULT_HTTP, "--http")
    tokens, stopped = options.http_tokens(http_token_file), stop_event()
    with open_store(store) as opened:
        if not (sites := opened.sites()):
            raise BadInput(f"store {opened.name} has no events")
        try:
            dashboard = Dashboard(opened, None, host, port, tokens)
        except BadInput:
            if http:
                raise
            dashboard = Dashboard(opened, None, host, 0, tokens)
        dashboard.start()
        try:
            print(f"store      {opened.name}\ndashboard  {dashboard.url}")
            print(f"ready: showing {', '.join(sites)}; Ctrl-C ends it", flush=True)
            while not stopped.wait(1):
                pass
        finally:
            dashboard.stop()


COMMANDS = [view]
