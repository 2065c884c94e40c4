"""Wakes a loop that waits on a selector."""

import selectors
import socket
from contextlib import suppress


class Bell:
    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._clapper, self._ear = socket.socketpair()
        self._clapper.setblocking(False)
        selector.register(self._ear, selectors.EVENT_READ, lambda _: self._ear.recv(4096))

    def ring(self) -> None:
        """Safe from any thread, and from a signal handler."""
        with suppress(OSError):
            self._clapper.send(b"!")

    def close(self) -> None:
        self._clapper.close()
        self._ear.close()
