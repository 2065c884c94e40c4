"""The train graph: time across and distance down, with one line for each named train, as SVG."""

from collections.abc import Iterator
from datetime import tzinfo
from html import escape

from seinhuis.common.errors import listed, printable
from seinhuis.common.times import moment, offset_ms
from seinhuis.projections.statistics.figures import TrainRun

_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 760, 150, 50, 22, 30
_ROW, _LINE = 30, 13
"""The mean height for one place, and the least that its caption needs."""
_MAX_CAPTION = 22
_TICKS_S = (1, 5, 15, 60, 300, 900, 3600, 10_800, 21_600, 86_400, 604_800)
_COLOURS = ("#1f77d0", "#d9530b", "#1a9850", "#b04fc4", "#a67c00", "#0899a8")
"""Each can be read on a light and on a dark page."""


def train_graph(runs: list[TrainRun], zone: tzinfo | None = None) -> str:
    """There must be at least one run. All of its text is escaped."""
    return "".join(_Graph(runs, zone).elements())


class _Graph:
    def __init__(self, runs: list[TrainRun], zone: tzinfo | None) -> None:
        self._runs, self._zone = runs, zone
        passages = [passage for run in runs for passage in run.passages]
        self._start_ms = min(passage.entered for passage in passages)
        self._end_ms = max(self._start_ms + 1000, *(passage.left or passage.entered for passage in passages))
        self._distances = _distances(runs)
        self._near, self._far = min(self._distances.values()), max(self._distances.values())
        self._height = _TOP + _BOTTOM + _ROW * min(max(len(set(self._distances.values())) - 1, 2), 24)

    def elements(self) -> Iterator[str]:
        yield (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {self._height}" role="img"'
            ' aria-label="Trains: time against distance" font-family="sans-serif" font-size="11"'
            ' fill="currentColor">'
        )
        yield from self._places()
        yield from self._times()
        for index, run in enumerate(self._runs):
            yield from self._train(run, _COLOURS[index % len(_COLOURS)])
        yield "</svg>"

    def _x(self, at_ms: int) -> float:
        share = (at_ms - self._start_ms) / (self._end_ms - self._start_ms)
        return round(_LEFT + share * (_WIDTH - _LEFT - _RIGHT), 1)

    def _y(self, section: str) -> float:
        share = (self._distances[section] - self._near) / (self._far - self._near or 1)
        return round(_TOP + share * (self._height - _TOP - _BOTTOM), 1)

    def _places(self) -> Iterator[str]:
        """Sections that lie side by side, or too near for a caption each, share one."""
        rows: dict[float, list[str]] = {}
        for section in sorted(self._distances, key=self._y):
            last_y = next(reversed(rows), None)
            is_near = last_y is not None and self._y(section) - last_y < _LINE
            rows.setdefault(last_y if last_y is not None and is_near else self._y(section), []).append(
                section
            )
        for y, sections in rows.items():
            caption = listed(sections)
            short = caption if len(caption) <= _MAX_CAPTION else caption[: _MAX_CAPTION - 1] + "…"
            yield _rule(f"M{_LEFT} {y}H{_WIDTH - _RIGHT}")
            yield f'<text x="{_LEFT - 6}" y="{y + 4}" text-anchor="end"><title>{escape(caption)}</title>'
            yield f"{escape(short)}</text>"

    def _times(self) -> Iterator[str]:
        length_ms = self._end_ms - self._start_ms
        step_ms = next((step_s * 1000 for step_s in _TICKS_S if length_ms <= 7000 * step_s), length_ms // 6)
        days = {moment(at_ms, self._zone).date() for at_ms in (self._start_ms, self._end_ms)}
        form = "%m-%d %H:%M" if len(days) > 1 else "%H:%M" if step_ms >= 60_000 else "%H:%M:%S"
        first_ms = self._start_ms + -(self._start_ms + offset_ms(self._start_ms, self._zone)) % step_ms
        for at_ms in range(first_ms, self._end_ms + 1, step_ms):
            x, words = self._x(at_ms), moment(at_ms, self._zone).strftime(form)
            yield _rule(f"M{x} {_TOP}V{self._height - _BOTTOM + 4}")
            yield f'<text x="{x}" y="{self._height - 10}" text-anchor="middle">{words}</text>'

    def _train(self, run: TrainRun, colour: str) -> Iterator[str]:
        """It is drawn at a section for as long as it was in no other, or else for one moment."""
        points, came_ms = [], run.passages[0].entered
        for passage, following in zip(run.passages, [*run.passages[1:], None], strict=True):
            goes_ms = following.entered if following else passage.left or self._end_ms
            times = (came_ms, goes_ms) if came_ms <= goes_ms else ((passage.entered + goes_ms) // 2,)
            points += [(self._x(at_ms), self._y(passage.section)) for at_ms in times]
            came_ms = passage.left or self._end_ms
        name, (x, y) = escape(printable(run.name)), points[0]
        line = " ".join(f"{x},{y}" for x, y in points)
        yield f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2">'
        yield f'<title>{name}</title></polyline><text x="{x + 2}" y="{y - 5}" fill="{colour}">{name}</text>'


def _distances(runs: list[TrainRun]) -> dict[str, float]:
    """A section that is not drawn lies outside the first one that is. With no diagram, they lie as met."""
    distances = {passage.section: passage.distance for run in runs for passage in run.passages}
    known = {section: distance for section, distance in distances.items() if distance is not None}
    if not known:
        return {section: float(index) for index, section in enumerate(distances)}
    middle, step = (min(known.values()) + max(known.values())) / 2, 5.0
    for run in runs:
        beside = next((passage.distance for passage in run.passages if passage.distance is not None), middle)
        for passage in run.passages:
            known.setdefault(passage.section, beside - step if beside <= middle else beside + step)
    return known


def _rule(path: str) -> str:
    return f'<path d="{path}" stroke="currentColor" stroke-opacity="0.2" fill="none"/>'
