"""Keeps a site's retained topics from holding up its commands.

A broker handles a connection's messages in order, so the thousands that a large site publishes after a
connect would keep its commands waiting for longer than a device's lease. Here they wait with us instead, and
only WINDOW are under way at once. The site's commands come back to us, and each that does shows that the
broker has handled all that went before it. A topic that changes while it waits is sent once.
"""

from collections import deque
from collections.abc import Callable
from itertools import islice

WINDOW = 300
_HEAD_BYTES = 160
"""Of commands: enough to hold the site, the version and the tick."""


class Pacer:
    def __init__(self, publish: Callable[[str, bytes | str, bool], None]) -> None:
        self._publish = publish
        self._waiting: dict[str, bytes | str] = {}
        self._sent = self._handled = 0
        self._marks: deque[tuple[bytes, int]] = deque(maxlen=1000)
        """The commands under way, each with how many had been sent before it."""

    @property
    def needs_commands(self) -> bool:
        """More is waiting, and nothing is under way that would make room for it."""
        return bool(self._waiting) and not self._marks

    def start_over(self) -> None:
        self._waiting.clear()
        self._marks.clear()
        self._sent = self._handled = 0

    def publish(self, topic: str, payload: bytes | str, retain: bool) -> None:
        if retain and (self._waiting or self._sent - self._handled >= WINDOW):
            self._waiting[topic] = payload
        else:
            self._sent += retain
            self._publish(topic, payload, retain)

    def commands_sent(self, payload: bytes) -> None:
        self._marks.append((payload[:_HEAD_BYTES], self._sent))

    def commands_returned(self, payload: bytes) -> None:
        head = payload[:_HEAD_BYTES]
        if any(head == sent for sent, _ in self._marks):
            while (mark := self._marks.popleft())[0] != head:  # the broker may have dropped some
                pass
            self._handled = mark[1]
            self._release(max(0, WINDOW - (self._sent - self._handled)))

    def flush(self) -> None:
        """All at once, when no more commands will follow."""
        self._release(None)

    def _release(self, count: int | None) -> None:
        for topic, payload in list(islice(self._waiting.items(), count)):
            self._waiting.pop(topic, None)
            self._sent += 1
            self._publish(topic, payload, True)
