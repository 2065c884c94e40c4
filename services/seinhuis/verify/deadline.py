"""The time limit of a proof."""

import time


class OutOfTime(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._at = time.monotonic() + seconds

    @property
    def left_s(self) -> float:
        return self._at - time.monotonic()

    def within(self, seconds: float) -> "Deadline":
        return Deadline(min(seconds, self.left_s))

    def check(self) -> None:
        if self.left_s <= 0:
            raise OutOfTime
