"""Wakes a loop that waits on a selector."""

import selectors
import socket
from contextlib import suppress


class Wakeup:
    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._writer, self._reader = socket.socketpair()
        self._writer.setblocking(False)
        selector.register(self._reader, selectors.EVENT_READ, lambda _: self._reader.recv(4096))

    def wake(self) -> None:
        """Safe from any thread, and from a signal handler."""
        with suppress(OSError):
            self._writer.send(b"!")

    def close(self) -> None:
        self._writer.close()
        self._reader.close()
