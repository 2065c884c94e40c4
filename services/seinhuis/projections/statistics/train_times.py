"""When each named train entered and left each section."""

from collections.abc import Mapping
from statistics import mean

from seinhuis.equipment import Site
from seinhuis.interlocking.trains import IN_DOUBT, NamedTrain
from seinhuis.projections.statistics.figures import Passage, TrainRun

MAX_TRAINS = 200
MAX_PASSAGES = 200
"""Past these, the oldest are forgotten."""


class TrainTimes:
    def __init__(self) -> None:
        self._runs: dict[str, TrainRun] = {}
        self._places: dict[str, float] = {}

    def place(self, site: Site) -> None:
        """Nothing knows a section's length, so its distance is where the diagram draws its middle."""
        spots: dict[str, list[float]] = {}
        for figure in site.figures:
            if figure.kind == "track" and figure.subject in site.equipment.sections:
                spots.setdefault(figure.subject, []).extend(x for x, _ in figure.places)
        self._places |= {section: round(mean([min(xs), max(xs)]), 2) for section, xs in spots.items()}

    def move(self, changes: Mapping[str, NamedTrain | None], at_ms: int) -> None:
        for key, train in changes.items():
            if train:
                run = self._runs.setdefault(key, TrainRun(train.name, []))
                run.name = run.name if train.name == IN_DOUBT else train.name
            if key in self._runs:
                is_seen = train is not None and train.sight == "seen"
                self._follow(self._runs[key].passages, train.sections if train and is_seen else (), at_ms)
        for key in list(self._runs)[:-MAX_TRAINS]:
            del self._runs[key]

    def _follow(self, passages: list[Passage], sections: tuple[str, ...], at_ms: int) -> None:
        inside = {passage.section: passage for passage in passages if passage.left is None}
        for section in inside.keys() - sections:
            inside[section].left = at_ms
        for section in sections:
            if section not in inside:
                passages.append(Passage(section, self._places.get(section), at_ms, None))
        del passages[:-MAX_PASSAGES]

    def figures(self) -> list[TrainRun]:
        """A train that was never anything but in doubt is left out."""
        return [run for run in self._runs.values() if run.passages and run.name != IN_DOUBT]
