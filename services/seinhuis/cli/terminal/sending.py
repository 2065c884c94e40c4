"""`seinhuis send` at the terminal: takes words, and prints what the site made of them."""

import queue
import sys
import threading
from contextlib import suppress

from seinhuis.cli.terminal.line import TerminalLink
from seinhuis.cli.terminal.stand_in import StandIn
from seinhuis.common.errors import BadInput, printable
from seinhuis.common.stopping import stop_event

_POLL_S = 0.05


def send_once(line: TerminalLink, stand_in: StandIn, words: list[str]) -> None:
    events = stand_in.read(words)
    stand_in.attend(stand_in.unattended)
    before = _settled(line, stand_in, stand_in.unattended)
    stand_in.send(events, stand_in.unattended)
    after = _settled(line, stand_in, stand_in.unattended)
    _print_changes(before, after)
    if before == after:
        print("nothing changed")
    if stand_in.unattended:
        print(f"In 3 s the gateways fall silent; `seinhuis send {stand_in.about.site}` keeps them heard.")


def keep_sending(line: TerminalLink, stand_in: StandIn) -> None:
    gateways = stand_in.gateways
    if not gateways:
        raise BadInput(
            "real devices have been all of this site's gateways; --take-over speaks for them anyway"
        )
    typed: queue.Queue[str] = queue.Queue()
    stop = stop_event()
    threading.Thread(target=_read_lines, args=[typed, stop], daemon=True).start()
    before = _settled(line, stand_in, gateways)
    print(f"Standing in for {', '.join(gateways)}. Ctrl-C ends it.")
    print(
        f"Type `ID VALUE`, or `HEAD up|down AXLES`; `seinhuis describe {stand_in.about.site}` lists them.",
        flush=True,
    )
    while not stop.is_set():
        try:
            stand_in.send(stand_in.read([typed.get(timeout=_POLL_S)]), gateways)
        except queue.Empty:
            pass
        except BadInput as error:
            print(error, flush=True)
        with suppress(BadInput):  # the service is away; it is tried again
            stand_in.attend(gateways)
        now = _values(line, stand_in)
        _print_changes(before, now)
        before = now


def _read_lines(typed: queue.Queue[str], stop: threading.Event) -> None:
    """Unbuffered, because Python cannot exit while a thread holds the lock of `sys.stdin`."""
    with suppress(OSError), open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as source:
        for text in source:
            typed.put(text.decode(errors="replace"))
        if source.isatty():  # Ctrl-D. After a file or a pipe it stays, or the gateways would fall silent
            stop.set()


def _settled(line: TerminalLink, stand_in: StandIn, gateways: list[str]) -> dict[str, str]:
    """The site's values once the signals have followed, or after a second of changes."""
    for _ in range(10):
        stand_in.attend(gateways)
        if not _changes_soon(line, stand_in):
            break
    return _values(line, stand_in)


def _changes_soon(line: TerminalLink, stand_in: StandIn) -> bool:
    values = _values(line, stand_in)
    return line.wait(lambda: _values(line, stand_in) != values, 0.15)


def _values(line: TerminalLink, stand_in: StandIn) -> dict[str, str]:
    with line.changed:
        return stand_in.view.states | {name: alarm.state for name, alarm in stand_in.view.alarms.items()}


def _print_changes(before: dict[str, str], after: dict[str, str]) -> None:
    for name, value in after.items():
        if before.get(name) != value:
            print(printable(f"  {name} is {value}"), flush=True)
