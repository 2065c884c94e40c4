"""Requests from other threads: they wait here for the service's loop, and then for their replies."""

import selectors
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress

from seinhuis.common.lease_clock import monotonic_ms
from seinhuis.common.wakeup import Wakeup
from seinhuis.protocol.messages import Reply, Request

REPLY_MS = 5000


class Mailbox:
    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._posted: deque[tuple[str, Request, str, Future[Reply]]] = deque()
        self._waiting: dict[tuple[str, str], list[tuple[int, Future[Reply]]]] = {}
        self.wakeup = Wakeup(selector)

    def post(self, site: str, request: Request, who: str = "") -> Future[Reply]:
        future: Future[Reply] = Future()
        self._posted.append((site, request, who, future))
        self.wakeup.wake()
        return future

    @property
    def has_requests(self) -> bool:
        return bool(self._posted)

    def collect(self) -> Iterator[tuple[str, Request, str]]:
        while self._posted:
            site, request, who, future = self._posted.popleft()
            self._waiting.setdefault((site, request.id), []).append((monotonic_ms() + REPLY_MS, future))
            yield site, request, who

    def answer(self, site: str, reply: Reply) -> None:
        for _, future in self._waiting.pop((site, reply.id), ()):
            with suppress(InvalidStateError):  # its asker may have cancelled it
                future.set_result(reply)

    def expire(self, now_ms: float) -> None:
        for key in [key for key, waiting in self._waiting.items() if waiting[-1][0] <= now_ms]:
            for _, future in self._waiting.pop(key):
                with suppress(InvalidStateError):
                    future.set_exception(TimeoutError("the site did not answer"))

    def close(self) -> None:
        self.expire(float("inf"))
        self.wakeup.close()
