"""What somebody who asks why would want instead, and the ways to it in words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from seinhuis.common.errors import listed
from seinhuis.equipment.captions import Captions
from seinhuis.interlocking.state import SiteState
from seinhuis.program.evaluate import Valuation
from seinhuis.program.explain import seconds
from seinhuis.program.model import Program
from seinhuis.program.terms import Is, Ref, Term
from seinhuis.projections.why.needs import LAST_RESORTS, WayStep
from seinhuis.projections.why.ways import Trial, ways

_REQUESTS = {
    "set-route": "you set {target}",
    "cancel-route": "you cancel {target}",
    "release-route": "you release {target}",
    "train-arrived": "you see that the train of {target} has arrived, and say so",
    "throw-points": "you throw {target} to {value}",
    "release-frame": "you release {target}",
    "lock-frame": "you take back the release of {target}",
    "apply-reminder": "you put a reminder on {target}",
    "remove-reminder": "you remove the reminder from {target}",
    "set-switch": "you put {target} to {value}",
    "reset": "you reset {target}",
    "force-reset": "you force a reset of {target}",
    "end-all-stop": "you end the all-stop",
}


def goal(now: Valuation, name: str) -> Term | None:
    """None where nothing is wanting: a signal is off stop, a lock is released, a condition holds."""
    program = now.program
    if name in program.shown:
        shown, value = program.shown[name], now.value_of(name)
        if shown.kind == "route":
            return Is(name, "set" if value in ("idle", "permitted") else "idle")
        if shown.kind == "points":
            return ~Is(name, value) & ~Is(name, shown.values[0])
        return ~Is(name, value) if value == shown.values[0] else None
    if name not in program.definitions or name in program.alarms:
        return None
    if now.values[name]:
        return ~Ref(name) if name in program.inputs or program.definitions[name].stage else None
    return None if name in program.inputs else Ref(name)


class Advice:
    """The ways to lift what holds `name` back, the cheapest first. Each has been tried on the logic."""

    def __init__(self, start: Trial, site_state: SiteState, name: str) -> None:
        self._start, self._site_state, self._name = start, site_state, name
        self._goal = goal(start.logic.view(), name)
        self.ways = ways(start, self._goal) if self._goal else []

    def in_ids(self) -> Iterator[str]:
        """With the ids and the names of requests that a sheet or a command needs."""
        return self._lines(self._name, self.ways, None)

    def in_words(self, captions: Captions) -> Iterator[str]:
        """For a signaller, who is not told to bring a train if there is a way without one."""
        shown = self._start.program.shown.get(self._name)
        subject = "They" if shown and shown.kind == "points" else "It"
        without_a_train = [way for way in self.ways if not any(step.brings_a_train for step in way.done)]
        return self._lines(subject, without_a_train or self.ways, captions)

    def _lines(self, subject: str, found: list[Trial], captions: Captions | None) -> Iterator[str]:
        wording = _Wording(self._start.program, self._site_state, captions)
        told = [wording.of_way(way.done) for way in found]
        results = self._results(found)
        if len(set(results)) > 1:
            head = f"{subject} would leave {self._start.logic.view().value_of(self._name)}"
            told = [f"{steps} (for {result})" for steps, result in zip(told, results, strict=True)]
        elif results:
            is_a_signal = self._start.program.shown[self._name].kind == "signal"
            head = f"{subject} would {'show' if captions and is_a_signal else 'be'} {results[0]}"
        else:
            head = f"{subject} would {'hold' if self._goal == Ref(self._name) else 'end'}"
        if len(told) == 1:
            yield f"{head} if {told[0]}"
        elif told:
            yield head
            yield from (f"  {'or' if index else 'either'} if {steps}" for index, steps in enumerate(told))

    def _results(self, found: list[Trial]) -> list[str]:
        if self._name not in self._start.program.shown:
            return []
        return [way.logic.view().value_of(self._name) for way in found]


class _Wording:
    def __init__(self, program: Program, site_state: SiteState, captions: Captions | None) -> None:
        self._program, self._values, self._captions = program, site_state.values, captions

    def name(self, name: str) -> str:
        return self._captions.of(name) if self._captions else name

    def of_way(self, steps: Sequence[WayStep]) -> str:
        moved: set[str] = set()
        told = []
        for stage in _stages(steps):
            alike = groupby(stage, lambda step: self._verbs(step, first=step.id not in moved))
            told.append(" and ".join(self._clause(list(same), *verbs) for verbs, same in alike))
            moved.update(step.id for step in stage)
        return ", then ".join(told)

    def _clause(self, steps: list[WayStep], of_one: str, of_more: str) -> str:
        if steps[0].kind in ("wait", "order", "hear"):
            return of_one
        names = [
            self.name(self._captions.device_of(step.id) if self._captions else step.id) for step in steps
        ]
        return f"{listed(names)} {of_one if len(names) == 1 else of_more}"

    def _verbs(self, step: WayStep, first: bool) -> tuple[str, str]:
        """For a step that moves an input: what is said of one, and of several. For others: all the words."""
        if step.kind == "hear":
            return f"gateway {step.id} is heard again", ""
        if step.kind == "wait":
            return f"{seconds(int(step.value))} go by", ""
        if step.kind == "order":
            return self._request(step) + (", as a last resort" if step.value in LAST_RESORTS else ""), ""
        return self._move(step, self._values.get(step.id) if first else None)

    def _move(self, step: WayStep, before: str | None) -> tuple[str, str]:
        value = step.value
        if before == "disturbed":
            return "is reset", "are reset"
        if before == "unknown" or (self._captions and self._captions.device_of(step.id) != step.id):
            return f"is reported {value}", f"are reported {value}"
        if "clear" in self._program.inputs[step.id].values:
            return f"becomes {value}", f"become {value}"
        return f"goes to {value}", f"go to {value}"

    def _request(self, step: WayStep) -> str:
        action = step.value
        target, _, value = step.id.partition(" ")
        if self._captions and action in _REQUESTS:
            return _REQUESTS[action].format(target=target and self.name(target), value=value)
        words = f"{action} is requested"
        if target:
            words += f" for {self.name(target)}"
        return f"{words} to {value}" if value else words


def _stages(steps: Sequence[WayStep]) -> list[list[WayStep]]:
    """Inputs that only have to take a value can do so together. The rest must come in their order."""
    stages: list[list[WayStep]] = []
    for step in steps:
        joins = stages and all(other.kind == "set" and other.id != step.id for other in stages[-1])
        if joins and step.kind == "set":
            stages[-1].append(step)
        else:
            stages.append([step])
    return stages
