"""The `seinhuis` command. Exit 0: done; 1: a check failed; 2: bad input.

Commands import their machinery when they run, so that each starts fast and loads no more than it needs.
"""

import sys

import typer

from seinhuis.cli.adapt import adapt
from seinhuis.cli.demo import demo
from seinhuis.cli.hand import ack, release_route, reset, send, status
from seinhuis.cli.history import export, replay, why
from seinhuis.cli.operate import acl, backup, migrate
from seinhuis.cli.run import run
from seinhuis.cli.simulate import simulate
from seinhuis.cli.sites import check, describe, site_file
from seinhuis.cli.verify import verify
from seinhuis.common.errors import BadInput

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """An event-sourced interlocking for railway bridges and small stations. Not certified for safety."""


app.command()(demo)
app.command()(run)
app.command()(status)
app.command()(why)
app.command()(send)
app.command()(reset)
app.command()(release_route)
app.command()(ack)
app.command()(simulate)
app.command()(replay)
app.command()(export)
app.command()(describe)
app.command()(check)
app.command()(verify)
app.command()(site_file)
app.command()(adapt)
app.command()(backup)
app.command()(migrate)
app.command()(acl)


def main() -> None:
    try:
        app(prog_name="seinhuis")
    except BadInput as error:
        print(f"seinhuis: {error}", file=sys.stderr)
        sys.exit(2)
