"""Work that takes a person a while. It is written as a generator, which yields each pause in ms."""

from collections.abc import Callable, Iterable, Iterator

from seinhuis.common.errors import BadInput
from seinhuis.railway.hardware import SPRUNG, Hardware

STEP_MS = 500
Steps = Iterator[int]


class Task:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._resume_ms = 0

    def resume(self, now_ms: int) -> bool:
        """Takes the next step if it is time, and says whether more is left. A hindered move ends it."""
        if now_ms < self._resume_ms:
            return True
        try:
            self._resume_ms = now_ms + next(self._steps)
        except (StopIteration, BadInput):
            return False
        return True


def moving(hardware: Hardware, moves: Iterable[tuple[str, str]]) -> Steps:
    for name, value in moves:
        if hardware.values[name] != value:
            hardware.work(name, value)
            yield 2 * STEP_MS if value in SPRUNG else STEP_MS


def putting_back(hardware: Hardware, names: Iterable[str]) -> Steps:
    return moving(hardware, [(name, hardware.at_rest(name)) for name in names])


def waiting(until: Callable[[], bool], longest_ms: int) -> Steps:
    for _ in range(longest_ms // STEP_MS):
        if until():
            return
        yield STEP_MS
