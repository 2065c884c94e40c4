"""Keepers, dispatchers and drivers. They keep no plan: each does whichever duty fits what is to be seen.

That is how they find their way back from whatever a visitor or a fault has left. The steps of a duty:

    ID VALUE            move an input by hand
    press ID            move a button to `pressed` and back; `pull` likewise
    throw POINTS LIE    work their switch if need be, and wait until they lie so
    wave SIGNAL         order the driver before it to pass at stop
    pause SECONDS

A step that the hardware hinders, or points that do not come over, end the duty.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from seinhuis.common.errors import BadInput
from seinhuis.demo.account import Remark
from seinhuis.demo.equipment import THROW_MS, Equipment
from seinhuis.demo.facts import Condition, Facts, condition
from seinhuis.demo.script import Duty
from seinhuis.demo.traffic import Traffic

STEP_MS = 500
AGAIN_MS = 5000
"""A duty that had no effect is tried again after so long, so the others get their turn."""

Step = tuple[str, ...]
_BUTTON = {"press": "pressed", "pull": "pulled"}


def steps(text: str) -> list[Step]:
    return [tuple(step.split()) for step in text.split(",") if step.strip()]


@dataclass
class Task:
    """A duty, read."""

    steps: Sequence[Step]
    says: str = ""
    when: Condition = ()
    unless: Condition = ()
    again_ms: int = 0

    @classmethod
    def of(cls, duty: Duty) -> "Task":
        says = f"{duty.who} {duty.says}" if duty.says else ""
        return cls(steps(duty.do), says, condition(duty.when), condition(duty.unless))


class Person:
    def __init__(
        self,
        tasks: list[Task],
        equipment: Equipment,
        traffic: Traffic,
        facts: Facts,
        tell: Callable[[Remark], None],
    ) -> None:
        self.tasks = tasks
        self._equipment = equipment
        self._traffic = traffic
        self._facts = facts
        self._tell = tell
        self._doing: Iterator[int] | None = None
        self._free_ms = 0

    @property
    def busy(self) -> bool:
        return self._doing is not None

    def begin(self, task: Task) -> None:
        self._doing = self._do(task)

    def drop(self) -> None:
        self._doing = None

    def act(self) -> None:
        now_ms = self._facts.now_ms
        if now_ms < self._free_ms:
            return
        pause_ms = next(self._doing, None) if self._doing else None
        if pause_ms is None:
            self._doing = None
            if task := next((task for task in self.tasks if self._is_due(task)), None):
                self._doing = self._do(task)
                pause_ms = next(self._doing, None)
        self._free_ms = now_ms + (pause_ms or STEP_MS // 2)

    def _is_due(self, task: Task) -> bool:
        facts = self._facts
        due = task.again_ms <= facts.now_ms and facts.hold(task.when)
        return due and not (task.unless and facts.hold(task.unless))

    def _do(self, task: Task) -> Iterator[int]:
        """Yields how long to pause after each move."""
        if task.says:
            self._tell(Remark(task.says))
        try:
            for step in task.steps:
                yield from self._take(*step)
        except BadInput:
            pass
        task.again_ms = self._facts.now_ms + AGAIN_MS

    def _take(self, verb: str, subject: str, lie: str = "") -> Iterator[int]:
        if verb == "pause":
            yield int(subject) * 1000
        elif verb == "wave":
            self._traffic.wave_past(subject)
        elif verb == "throw":
            yield from self._throw(subject, lie)
        elif verb in _BUTTON:
            yield from self._move(subject, _BUTTON[verb], "normal")
        else:
            yield from self._move(verb, subject)

    def _move(self, name: str, *values: str) -> Iterator[int]:
        for value in values:
            if self._equipment.levels[name] != value:
                self._equipment.move(name, value)
                yield STEP_MS

    def _throw(self, points: str, lie: str) -> Iterator[int]:
        """Only a change of the switch asks for a throw, so one that was refused is put back first."""
        equipment = self._equipment
        if equipment.outputs[points] != lie and (switch := equipment.site.file.points[points].switch):
            yield from self._move(switch, "minus" if lie == "plus" else "plus", lie)
        for _ in range(2 * THROW_MS // STEP_MS):
            if equipment.lie_so({points: lie}):
                return
            yield STEP_MS
        raise BadInput(f"{points} do not come over")
