"""Trains. They have a position, obey signals, stop dead, and know nothing of the interlocking."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from seinhuis.demo.account import Remark
from seinhuis.demo.equipment import Equipment
from seinhuis.demo.facts import NONE, Facts, train_before
from seinhuis.demo.paths import LENGTH_M, Kind, Mark, Path

_WORTH_TELLING_MS = 1500


@dataclass(eq=False)
class Train:
    path: Path
    speed: float
    front_m: float = 0
    passed: int = 0
    """How many of its path's marks are behind it."""
    on_sight: bool = False
    waved_past: str = ""
    stood_ms: int = 0

    @property
    def next_signal(self) -> str | None:
        return next((it.name for it in self.path.marks[self.passed :] if it.kind is Kind.SIGNAL), None)

    @property
    def to_leave(self) -> set[str]:
        """The stretches that it is on, or has yet to reach."""
        return {it.name for it in self.path.marks[self.passed :] if it.kind is Kind.LEAVE}


class Traffic:
    def __init__(
        self, paths: dict[str, Path], equipment: Equipment, facts: Facts, tell: Callable[[Remark], None]
    ) -> None:
        self.paths = paths
        self.trains: list[Train] = []
        self.arrived = 0
        self.on: defaultdict[str, list[Train]] = defaultdict(list)
        """The trains that are really on each stretch."""
        self.left_ms: dict[str, int] = {}
        self.barred: set[str] = set()
        """Stretches that the dispatcher keeps trains out of."""
        self._equipment = equipment
        self._facts = facts
        self._tell = tell
        self._signals = list(dict.fromkeys(signal for path in paths.values() for signal in path.signals))
        self._note_who_is_next()

    def hindrance(self, name: str) -> str | None:
        """The open line lets no train come towards another, or up to a signal that another has not passed."""
        path = self.paths[name]
        first = min(path.signals, key=path.signals.__getitem__)
        for other in self.trains:
            if other.path.direction != path.direction:
                in_the_way = not other.to_leave.isdisjoint(path.approach() or path.beyond(first))
            else:
                in_the_way = other.front_m - LENGTH_M < other.path.signals.get(first, -LENGTH_M)
            if in_the_way:
                return f"the train {other.path.text} is still in the way"
        return None

    def send(self, name: str, speed: float) -> None:
        self.trains.append(Train(self.paths[name], speed))
        self._tell(Remark(f"a train approaches {self.paths[name].text}"))
        self._note_who_is_next()

    def wave_past(self, signal: str) -> None:
        """An order to the driver before this signal to pass it at stop, on sight."""
        for train in self.trains:
            if train.next_signal == signal:
                train.waved_past = signal

    def run(self, elapsed_ms: int) -> None:
        for train in list(self.trains):
            self._run(train, elapsed_ms)
            if train.passed == len(train.path.marks):
                self.trains.remove(train)
                self.arrived += 1
                if not train.path.stretches.keys() & self._equipment.bridges:
                    self._tell(Remark(f"a train has run {train.path.text}", headline=True))

    def _run(self, train: Train, elapsed_ms: int) -> None:
        reach_m = train.front_m + train.speed * elapsed_ms / 1000
        while (
            train.passed < len(train.path.marks) and (mark := train.path.marks[train.passed]).at_m <= reach_m
        ):
            if not self._may_pass(train, mark):
                train.front_m = max(train.front_m, mark.at_m)
                before_ms, train.stood_ms = train.stood_ms, train.stood_ms + elapsed_ms
                if mark.kind is Kind.SIGNAL and before_ms < _WORTH_TELLING_MS <= train.stood_ms:
                    self._tell(Remark(f"the train {train.path.text} waits at {mark.name}"))
                return
            train.passed, train.stood_ms = train.passed + 1, 0
            self._pass(train, mark)
        train.front_m = reach_m

    def _may_pass(self, train: Train, mark: Mark) -> bool:
        if mark.kind is Kind.ENTER:
            return mark.name not in self.barred and not (train.on_sight and self.on[mark.name])
        if mark.kind is not Kind.SIGNAL:
            return True
        waved = train.waved_past == mark.name
        if self._equipment.at_stop(mark.name) and not waved:
            return False
        for path in (train.path, *self.paths.values()):
            if self._leads_on(train, path, mark.name):
                train.path = path
                train.on_sight = waved or self._equipment.outputs[mark.name] == "on-sight"
                return True
        return False  # the driver refuses a route that leads where no train of this script can go

    def _leads_on(self, train: Train, path: Path, signal: str) -> bool:
        """Whether this path is the train's own so far, and the points beyond the signal lie for it."""
        if path.marks[: train.passed + 1] != train.path.marks[: train.passed + 1]:
            return False
        return self._equipment.lie_so({it: path.lies[it] for it in path.beyond(signal) if it in path.lies})

    def _pass(self, train: Train, mark: Mark) -> None:
        name, direction = mark.name, train.path.direction
        if mark.kind is Kind.SIGNAL:
            self._note_who_is_next()
        elif mark.kind is Kind.AXLE:
            self._equipment.count(name, direction)
        elif mark.kind is Kind.ENTER:
            self.on[name].append(train)
            self._equipment.detect(name, direction)
            if name in self._equipment.bridges:
                self._tell(Remark(f"the train {train.path.text} crosses the bridge", headline=True))
        else:
            self.on[name].remove(train)
            self.left_ms[name] = self._facts.now_ms
            if not self.on[name]:
                self._equipment.detect(name, None)

    def _note_who_is_next(self) -> None:
        nearest = {train.next_signal: train.path.name for train in reversed(self.trains)}
        self._facts.note_all({train_before(it): nearest.get(it, NONE) for it in self._signals})
