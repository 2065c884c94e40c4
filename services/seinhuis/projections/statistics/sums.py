"""Sums that take the same room however much is added to them."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from seinhuis.common.times import offset_ms
from seinhuis.projections.statistics.figures import Lengths, Series

MAX_STEPS = 100
_HOUR_MS = 3_600_000
_STEPS_S = (60, 300, 1800, 3600, 21_600, 86_400, 604_800, 2_419_200, 31_449_600)
"""Each is a multiple of the one before, so that sums can be merged."""
MEANS = ("throw_s", "availability")
"""In a series these are means. The others are totals."""


def seconds(ms: float) -> float:
    return round(ms / 1000, 3)


@dataclass
class Durations:
    count: int = 0
    total_ms: int = 0
    longest_ms: int = 0

    def add(self, ms: int) -> None:
        self.count += 1
        self.total_ms += ms
        self.longest_ms = max(self.longest_ms, ms)

    def lengths(self) -> Lengths:
        if not self.count:
            return Lengths(0, 0, None, None)
        return Lengths(
            self.count, seconds(self.total_ms), seconds(self.total_ms / self.count), seconds(self.longest_ms)
        )


class Trend:
    """A least-squares line, by Welford's method."""

    def __init__(self) -> None:
        self._count = self._first = self._last = 0
        self._mean_x = self._mean_y = self._xx = self._xy = 0.0

    def add(self, x: int, y: int) -> None:
        self._first, self._last = self._first if self._count else x, x
        self._count += 1
        dx = x - self._mean_x
        self._mean_x += dx / self._count
        self._mean_y += (y - self._mean_y) / self._count
        self._xx += dx * (x - self._mean_x)
        self._xy += dx * (y - self._mean_y)

    @property
    def rise(self) -> float | None:
        """From the first x to the last."""
        return self._xy / self._xx * (self._last - self._first) if self._count > 2 and self._xx else None


class _Grid(NamedTuple):
    """Cuts time into numbered steps. Those over an hour follow the local clock, so that a day is a date."""

    step_ms: int
    zone: tzinfo | None

    def step_at(self, at_ms: int) -> int:
        return (at_ms + self._offset_ms(at_ms)) // self.step_ms

    def start_of(self, step: int) -> int:
        local_ms = step * self.step_ms
        return local_ms - self._offset_ms(local_ms - self._offset_ms(local_ms))

    def _offset_ms(self, at_ms: int) -> int:
        return offset_ms(at_ms, self.zone) if self.step_ms > _HOUR_MS else 0


class Steps:
    """Sums for each step of time. The steps get longer as the time does. Time only goes forward."""

    def __init__(self, start_ms: int, zone: tzinfo | None) -> None:
        self.now_ms = self._start_ms = start_ms
        self._grid = _Grid(_STEPS_S[0] * 1000, zone)
        self._sums: dict[tuple[str, str], dict[int, tuple[float, float]]] = {}
        self._find_step()

    def move_to(self, at_ms: int) -> None:
        self.now_ms = max(self.now_ms, at_ms)
        if self.now_ms >= self._step_ends_ms:
            while self._grid.step_at(at_ms) - self._grid.step_at(self._start_ms) >= MAX_STEPS:
                self._widen()
            self._find_step()

    def add(self, figure: str, name: str, value: float = 1) -> None:
        _add(self._sums.setdefault((figure, name), {}), self._step, value, 1)

    def spread(self, figure: str, name: str, value: float, since_ms: int) -> None:
        """It has held from then until now."""
        sums, grid = self._sums.setdefault((figure, name), {}), self._grid
        for step in range(grid.step_at(since_ms), self._step + 1):
            if weight := min(self.now_ms, grid.start_of(step + 1)) - max(since_ms, grid.start_of(step)):
                _add(sums, step, value * weight, weight)

    def series(self) -> Series:
        steps = range(self._grid.step_at(self._start_ms), self._step + 1)
        values: dict[str, dict[str, list[float | None]]] = {}
        for (figure, name), sums in self._sums.items():
            values.setdefault(figure, {})[name] = [_value(figure, *sums.get(step, (0, 0))) for step in steps]
        starts = [self._grid.start_of(step) for step in steps]
        return Series(starts[0], self._grid.step_ms // 1000, values, starts)

    def _find_step(self) -> None:
        self._step = self._grid.step_at(self.now_ms)
        self._step_ends_ms = self._grid.start_of(self._step + 1)

    def _widen(self) -> None:
        narrow = self._grid
        longer_ms = (step_s * 1000 for step_s in _STEPS_S if step_s * 1000 > narrow.step_ms)
        self._grid = narrow._replace(step_ms=next(longer_ms, narrow.step_ms * 10))
        for key, sums in self._sums.items():
            merged: dict[int, tuple[float, float]] = {}
            for step, (total, weight) in sums.items():
                _add(merged, self._grid.step_at(narrow.start_of(step)), total, weight)
            self._sums[key] = merged


def _value(figure: str, total: float, weight: float) -> float | None:
    if figure not in MEANS:
        return round(total, 3)
    return round(total / weight, 5) if weight else None


def _add(sums: dict[int, tuple[float, float]], step: int, total: float, weight: float) -> None:
    before = sums.get(step, (0, 0))
    sums[step] = before[0] + total, before[1] + weight
