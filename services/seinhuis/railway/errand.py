"""Something that takes a person a while. It is a generator, which yields how long to pause each time."""

from collections.abc import Callable, Iterable, Iterator

from seinhuis.common.errors import BadInput
from seinhuis.railway.equipment import SPRUNG, Equipment

STEP_MS = 500
Steps = Iterator[int]


class Errand:
    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._free_ms = 0

    def go_on(self, now_ms: int) -> bool:
        """Says whether there is more to do. A move that the hardware hinders ends it."""
        if now_ms < self._free_ms:
            return True
        try:
            self._free_ms = now_ms + next(self._steps)
        except (StopIteration, BadInput):
            return False
        return True


def moving(equipment: Equipment, moves: Iterable[tuple[str, str]]) -> Steps:
    for name, value in moves:
        if equipment.values[name] != value:
            equipment.work(name, value)
            yield 2 * STEP_MS if value in SPRUNG else STEP_MS


def putting_back(equipment: Equipment, names: Iterable[str]) -> Steps:
    return moving(equipment, [(name, equipment.at_rest(name)) for name in names])


def waiting(until: Callable[[], bool], longest_ms: int) -> Steps:
    for _ in range(longest_ms // STEP_MS):
        if until():
            return
        yield STEP_MS
