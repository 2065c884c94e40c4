"""The time limit of a proof."""

import time
from collections.abc import Callable


class OutOfTime(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float, on_check: Callable[[], None] = lambda: None) -> None:
        """All long work checks its deadline often, so `on_check` is the place to show a sign of life."""
        self._on_check = on_check
        self._at = time.monotonic() + seconds

    @property
    def left_s(self) -> float:
        return self._at - time.monotonic()

    def within(self, seconds: float) -> "Deadline":
        return Deadline(min(seconds, self.left_s), self._on_check)

    def check(self) -> None:
        self._on_check()
        if self.left_s <= 0:
            raise OutOfTime
