"""The commands of `seinhuis`, gathered.

Each module of this package lists its commands in `COMMANDS`. They import their machinery when they run, so
that each starts fast and loads no more than it needs.
"""

import inspect
import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Annotated

import typer

from seinhuis import cli
from seinhuis.cli.help_text import Command, Group

app = typer.Typer(
    cls=Group,
    rich_markup_mode=None,
    epilog="Example: seinhuis init yard && seinhuis demo yard.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"seinhuis {version('seinhuis')}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release.")
    ] = False,
) -> None:
    """An event-sourced interlocking for railway bridges and small stations. Not certified for safety."""


def _register(command: Callable[..., None]) -> None:
    """What follows "Example:" in the docstring goes under the options."""
    text, found, example = (inspect.getdoc(command) or "").partition("Example:")
    name = command.__name__.rstrip("_").replace("_", "-")
    app.command(name, cls=Command, help=text, epilog=found + example)(command)


for _module in pkgutil.iter_modules(cli.__path__):
    if _module.name not in ("app", "main"):
        for _command in getattr(import_module(f"seinhuis.cli.{_module.name}"), "COMMANDS", ()):
            _register(_command)
