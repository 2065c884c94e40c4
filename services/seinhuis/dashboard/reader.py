"""Store work away from the web server's loop, and slowly enough for the interlocking not to notice.

The dashboard shares its process, and so the GIL, with the interlocking. All that reads the store or runs
logic goes through a `Reader`: one thread, which works in short bursts and rests after each.
"""

import asyncio
import contextlib
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")
MAX_WAITING = 32
BURST_S = 0.0005
REST_PER_WORK = 3
MAX_REST_S = 0.25

_pace = threading.local()


class Busy(Exception):
    """More was asked at once than the dashboard will queue."""


class Reader:
    def __init__(self, name: str, rests: bool = True) -> None:
        """It need not rest in a process that has no interlocking."""
        self._rests = rests
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        # A daemon, unlike an executor's threads, so that a database which hangs cannot hold up the exit.
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, timeout_s: float) -> None:
        with contextlib.suppress(queue.Empty):
            while job := self._jobs.get_nowait():
                job[1].cancel()
        self._jobs.put(None)
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def run(self, job: Callable[[], T]) -> "asyncio.Future[T]":
        if self._jobs.qsize() >= MAX_WAITING:
            raise Busy("the dashboard is busy; try again in a moment")
        future: Future[T] = Future()
        self._jobs.put((job, future))
        return asyncio.wrap_future(future)

    def _work(self) -> None:
        _pace.hurried = not self._rests
        while entry := self._jobs.get():
            job, future = entry
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
            rest()


def rest() -> None:
    """Sleeps in proportion to the processor time that this thread has used since it last did."""
    worked_s = time.thread_time() - getattr(_pace, "rested_at", 0.0)
    if worked_s >= BURST_S and not getattr(_pace, "hurried", False):
        time.sleep(min(worked_s * REST_PER_WORK, MAX_REST_S))
        _pace.rested_at = time.thread_time()


def paced(items: Iterable[T]) -> Iterator[T]:
    for index, item in enumerate(items, 1):
        yield item
        if index % 25 == 0:
            rest()
