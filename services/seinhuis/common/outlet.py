"""Output that never keeps its writer waiting, for the commands that must go on whether or not it is read.

A pipe that nobody reads, a terminal that is paused and a full disk all block or fail a write. Here that
only happens to a thread of its own: lines wait up to a limit, and beyond it are dropped and counted.
"""

import io
import logging
import os
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO, cast

_MAX_WAITING_CHARS = 2**18
_LAST_WAIT_S = 1.0


class Outlet(io.TextIOBase):
    def __init__(self, stream: TextIO) -> None:
        self.dropped = 0
        """Lines, since the start."""
        self._stream = stream
        self._waiting: deque[str] = deque()
        self._waiting_chars = self._told = 0
        self._changed = threading.Condition()
        stream.flush()
        threading.Thread(target=self._pour, name="outlet", daemon=True).start()

    def write(self, text: str) -> int:
        with self._changed:
            if self._waiting_chars > _MAX_WAITING_CHARS:
                self.dropped += text.count("\n")
            else:
                self._waiting.append(text)
                self._waiting_chars += len(text)
                self._changed.notify_all()
        return len(text)

    def drain(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting_chars, _LAST_WAIT_S)

    def _pour(self) -> None:
        written = True
        while True:
            with self._changed:
                if not written or self.dropped == self._told:
                    self._changed.wait_for(lambda: self._waiting)
                text, dropped = "".join(self._waiting), self.dropped
                self._waiting.clear()
            untold = dropped - self._told
            note = (
                f"{untold} lines of output were dropped, since they could not be written\n" if untold else ""
            )
            written = self._put(text + note)
            with self._changed:
                if written:
                    self._told = dropped
                else:
                    self.dropped += text.count("\n")
                self._waiting_chars -= len(text)
                self._changed.notify_all()

    def _put(self, text: str) -> bool:
        """Past the stream's buffer, since Python cannot exit while a blocked thread holds that lock."""
        raw = getattr(self._stream.buffer, "raw", self._stream.buffer)
        data = text.replace("\n", os.linesep).encode(self._stream.encoding, self._stream.errors or "replace")
        try:
            while data and (count := raw.write(data)):
                data = data[count:]
        except (OSError, ValueError):
            return False
        return not data


@contextmanager
def unblocked_output(
    log_format: str, time_format: str | None = None, *, stdout: bool = True
) -> Iterator[None]:
    """Starts the log, and puts an outlet before standard error and, if asked, standard output."""
    before = sys.stdout, sys.stderr
    if sys.stderr:
        sys.stderr = cast(TextIO, Outlet(sys.stderr))
    if sys.stdout and stdout:
        sys.stdout = cast(TextIO, Outlet(sys.stdout))
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(log_format, time_format))
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)
        for outlet in _outlets():
            outlet.drain()
        sys.stdout, sys.stderr = before


def dropped_lines() -> int:
    return sum(outlet.dropped for outlet in _outlets())


def _outlets() -> list[Outlet]:
    streams: tuple[object, object] = sys.stderr, sys.stdout
    return [stream for stream in streams if isinstance(stream, Outlet)]
