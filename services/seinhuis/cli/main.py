"""The `seinhuis` command. Exit 0: done; 1: a check failed; 2: bad input; 130: interrupted.

Whatever the user or the machine did wrong ends in one line, never a traceback. So this module imports
nothing at its top that takes time: Ctrl-C may come during any import.
"""

import os
import sys


def main() -> None:
    try:
        _run()
    except BaseException as error:
        if _was_interrupted(error) and not isinstance(error, SystemExit):
            sys.exit(130)
        if (line := _one_line(error)) is None:
            raise
        _give_up(line)


def __getattr__(name: str) -> object:
    """`app`, the Typer application, is loaded when it is asked for."""
    if name != "app":
        raise AttributeError(name)
    from seinhuis.cli.app import app

    return app


def _run() -> None:
    from seinhuis.common import console

    console.prepare()
    from seinhuis.cli.app import app

    try:
        app(prog_name="seinhuis")
    finally:
        if sys.stdout:
            sys.stdout.flush()  # now, while a full disk can still be reported


def _was_interrupted(error: BaseException | None) -> bool:
    """A library that is interrupted while it loads may raise an error of its own."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _was_interrupted(error.__context__))


def _one_line(error: BaseException) -> str | None:
    """None for a fault of our own, whose traceback is wanted."""
    from seinhuis.common.errors import BadInput, printable, quoted

    match error:
        case BadInput():
            return str(error)
        case BrokenPipeError():  # as under `| head`
            return ""
        case _ if os.environ.get("SEINHUIS_DEBUG"):
            return None
        case OSError():
            return printable(f"{error.filename or 'cannot read or write'}: {error.strerror or error}")
        case UnicodeEncodeError():
            return f"{quoted(error.object)} is not text in {error.encoding}; check the terminal's encoding"
        case MemoryError():
            return "out of memory"
    return None


def _give_up(line: str) -> None:
    for stream, text in ((sys.stdout, ""), (sys.stderr, line and f"seinhuis: {line}\n")):
        try:
            print(text, end="", file=stream, flush=True)
        except OSError:  # Python would try again as it exits, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(2 if line else 1)
