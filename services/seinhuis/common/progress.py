"""Says on standard error how far long work is. Short work says nothing."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from seinhuis.common.errors import printable

T = TypeVar("T")
TERMINAL_S = 0.5
LOG_S = 5.0


def with_progress(items: Iterable[T], what: str, total: int | None = None) -> Iterator[T]:
    """On a terminal one line that is rewritten and then wiped; in a log, a line now and then."""
    terminal = sys.stderr.isatty()
    every_s = TERMINAL_S if terminal else LOG_S
    due, line = time.monotonic() + every_s, ""
    try:
        for done, item in enumerate(items):
            if done % 64 == 0 and time.monotonic() >= due:
                due = time.monotonic() + every_s
                share = f" of {total:,} ({done * 100 // total}%)" if total else ""
                line = printable(f"{what}: {done:,}{share}")
                print(line, end="\r" if terminal else "\n", file=sys.stderr, flush=True)
            yield item
    finally:
        if line and terminal:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
