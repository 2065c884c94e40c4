"""Writes a batch on a thread of its own, so that the loop can decide the next batch meanwhile.

At most one transaction is ever open. What was decided meanwhile is in no command until its own commit is on
disk; and if this commit fails, its controllers are thrown away with all that they decided since.
"""

import selectors
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from seinhuis.common.wakeup import Wakeup

MIN_EVENTS = 32
"""A smaller batch is no sign of a queue, and a second thread would only add to its latency."""
_MAX_READS = 4
"""However slow the disk, no more than this is decided ahead of it."""


class BackgroundCommit:
    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._wakeup = Wakeup(selector)
        self._thread = ThreadPoolExecutor(1, "sync")
        self._under_way: Future[None] | None = None

    def finish_while(self, finish: Callable[[], None], read: Callable[[], None]) -> None:
        """Returns or raises as `finish` does. Until then it calls `read`, which waits on the selector."""
        self._under_way = under_way = self._thread.submit(finish)
        under_way.add_done_callback(lambda _: self._wakeup.wake())
        for _ in range(_MAX_READS):
            if not under_way.done():
                read()
        under_way.result()

    def wait(self) -> None:
        """For whoever is about to read the store."""
        if self._under_way:
            wait([self._under_way])

    def close(self) -> None:
        self._thread.shutdown()
        self._wakeup.close()
