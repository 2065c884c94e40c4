"""Sums that take the same room however much is added to them."""

from dataclasses import dataclass

from seinhuis.projections.statistics.figures import Lengths, Series

MAX_STEPS = 100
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


class Steps:
    """Sums for each step of time. The steps get longer as the time does. Time only goes forward."""

    def __init__(self, start_ms: int) -> None:
        self.now_ms = self._start_ms = start_ms
        self._step_ms = _STEPS_S[0] * 1000
        self._sums: dict[tuple[str, str], dict[int, tuple[float, float]]] = {}

    def move_to(self, at_ms: int) -> None:
        if at_ms > self.now_ms:
            self.now_ms = at_ms
            while at_ms // self._step_ms - self._start_ms // self._step_ms >= MAX_STEPS:
                self._widen()

    def add(self, figure: str, name: str, value: float = 1) -> None:
        _add(self._sums.setdefault((figure, name), {}), self.now_ms // self._step_ms, value, 1)

    def spread(self, figure: str, name: str, value: float, since_ms: int) -> None:
        """It has held from then until now."""
        sums, step_ms = self._sums.setdefault((figure, name), {}), self._step_ms
        for step in range(since_ms // step_ms, self.now_ms // step_ms + 1):
            if weight := min(self.now_ms, (step + 1) * step_ms) - max(since_ms, step * step_ms):
                _add(sums, step, value * weight, weight)

    def series(self) -> Series:
        steps = range(self._start_ms // self._step_ms, self.now_ms // self._step_ms + 1)
        values: dict[str, dict[str, list[float | None]]] = {}
        for (figure, name), sums in self._sums.items():
            pairs = [sums.get(step, (0, 0)) for step in steps]
            values.setdefault(figure, {})[name] = [
                round(total, 3) if figure not in MEANS else round(total / weight, 5) if weight else None
                for total, weight in pairs
            ]
        return Series(steps[0] * self._step_ms, self._step_ms // 1000, values)

    def _widen(self) -> None:
        step_ms = next((it * 1000 for it in _STEPS_S if it * 1000 > self._step_ms), self._step_ms * 10)
        for key, sums in self._sums.items():
            merged: dict[int, tuple[float, float]] = {}
            self._sums[key] = merged
            for step, (total, weight) in sums.items():
                _add(merged, step * self._step_ms // step_ms, total, weight)
        self._step_ms = step_ms


def _add(sums: dict[int, tuple[float, float]], step: int, total: float, weight: float) -> None:
    before = sums.get(step, (0, 0))
    sums[step] = before[0] + total, before[1] + weight
