"""How every command that stays hears that it must stop."""

import signal
import threading
from collections.abc import Callable

# SIGHUP is a closed terminal, and SIGBREAK is Ctrl-Break on Windows.
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


def on_stop_signal(stop: Callable[[], object]) -> None:
    """Calls `stop` at the first stop signal, in place of whatever was given before.

    Later signals are ignored, so that a second Ctrl-C cannot cut short the safe commands.
    """
    numbers = [
        kind for kind in _SIGNALS if kind.name != "SIGHUP" or signal.getsignal(kind) != signal.SIG_IGN
    ]  # nohup

    def stop_once(*_: object) -> None:
        for number in numbers:
            signal.signal(number, lambda *_: None)
        stop()

    for number in numbers:
        signal.signal(number, stop_once)


def stop_event() -> threading.Event:
    """Set by the first stop signal. Wait with a timeout: Windows delivers Ctrl-C only between waits."""
    event = threading.Event()
    # From another thread, since the signal may interrupt a wait that holds the event's lock.
    on_stop_signal(threading.Thread(target=event.set, daemon=True).start)
    return event
