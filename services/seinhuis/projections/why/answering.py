"""The short answer to "why?": a few sentences with the panel's captions, and what to do."""

from collections.abc import Iterator
from datetime import UTC, tzinfo

from msgspec import Struct

from seinhuis.common.errors import printable
from seinhuis.equipment import Site
from seinhuis.equipment.captions import sentence
from seinhuis.equipment.obstacles import Obstacle, Obstacles
from seinhuis.interlocking.state import SiteState
from seinhuis.program.explain import clause
from seinhuis.program.model import UNKNOWN
from seinhuis.program.reasons import Reason
from seinhuis.projections.why.advice import Advice, goal
from seinhuis.projections.why.alarm_advice import what_to_do
from seinhuis.projections.why.question import Question, unanswerable
from seinhuis.projections.why.telling import detail

MAX_CAUSES = 4


class WayOut(Struct, frozen=True, omit_defaults=True):
    """A request that is the first step of the cheapest way to what is held back."""

    action: str
    target: str
    value: str = ""


class Answer(Struct, frozen=True):
    answer: list[str]
    """What is so, its causes, and what would change it."""
    detail: list[str]
    """The whole chain of reasons, in ids."""
    obstacles: list[str] = []
    """The ids that the answer names as causes."""
    way_out: WayOut | None = None


def answer(
    site: Site,
    site_state: SiteState,
    name: str,
    clock_ms: int,
    zone: tzinfo | None = UTC,
    advise: bool = True,
) -> Answer:
    """`clock_ms` is the time of asking, on the site's steady clock."""
    return answers(site, site_state, [name], clock_ms, zone, advise)[0]


def answers(
    site: Site, site_state: SiteState, names: list[str], clock_ms: int, zone: tzinfo | None, advise: bool
) -> list[Answer]:
    """Several questions about one moment."""
    found, question = [], None
    for name in names:
        if lines := unanswerable(site, site_state, name, zone):
            found.append(Answer(lines, lines))
        else:
            question = question or Question(site, site_state, clock_ms, zone)
            found.append(_answer(question, name, advise))
    return found


def _answer(question: Question, name: str, advise: bool) -> Answer:
    answerer = _Answerer(question)
    lines, reasons, way_out = list(answerer.tell(name)), detail(question, name), None
    if advise:
        advice = Advice(question.trial, question.site_state, question.deciding(name))
        lines += advice.in_words(question.site.captions)
        reasons += map(printable, advice.in_ids())
        way_out = _way_out(advice)
    return Answer([*map(printable, lines)], reasons, list(answerer.named), way_out)


def _way_out(advice: Advice) -> WayOut | None:
    if not advice.ways or advice.ways[0].done[0].kind != "order":
        return None
    step = advice.ways[0].done[0]
    target, _, value = step.id.partition(" ")
    return WayOut(step.value, target, value)


class _Answerer:
    def __init__(self, question: Question) -> None:
        self._question = question
        self._site, self._now, self._captions = question.site, question.now, question.site.captions
        self.named: dict[str, None] = {}

    def tell(self, name: str) -> Iterator[str]:
        program = self._site.program
        if name in program.alarms:
            yield from self._alarm(name)
            return
        reason = self._question.explain(name)
        if name in program.inputs:
            yield from self._input(name, reason)
        elif name in program.shown:
            yield from self._because(self._head(name), self._causes(name, reason), name)
        else:
            yield from self._because(reason.text, self._causes(name, reason))
        yield from self._reminders(name)

    def _reminders(self, name: str) -> Iterator[str]:
        """Those on the subject, and on all that was named as in its way."""
        question = self._question
        for target, (by, reason, at_ms) in question.site_state.memory.reminders.items():
            if target == name or target in self.named:
                who, what = by or "Somebody", self._captions.of(target)
                yield f'{who} put a reminder on {what} at {question.time(at_ms)}: "{reason}"'

    def _input(self, name: str, reason: Reason) -> Iterator[str]:
        question = self._question
        yield sentence(f"{self._state(name)}{question.remark(name)}{question.since(name)}.")
        if reason.because:
            yield from self._because("it is latched", self._roots(name, reason.because))
        if doubt := question.doubt(name):
            causes = self._roots(name, question.barring_belief(name) or (doubt,))
            yield f"But {', and '.join(map(self._cause, causes))}."
        if (lock := question.deciding(name)) != name:
            yield from self.tell(lock)
        if self._now.value_of(name) == UNKNOWN:
            yield from (f"{sentence(line)}." for line in question.awaited(name))

    def _alarm(self, name: str) -> Iterator[str]:
        question, text = self._question, self._site.program.alarms[name].text
        life = question.site_state.memory.alarm(name)
        text = sentence(self._captions.in_text(text, name.split(".")[2:]))
        if life.state == "normal":
            yield f"This alarm is not raised. When it is, it says: {text}"
            return
        head = f"{text}{question.since(name)}"
        causes = question.explain(name).because if life.on and name in self._site.program.definitions else ()
        yield from self._because(head, self._roots(name, causes))
        if to_do := what_to_do(name):
            yield to_do
        if life.unacknowledged:
            yield "Nobody has acknowledged it yet."

    def _causes(self, name: str, reason: Reason) -> list[Obstacle]:
        """For what is held back, the facts at the root. For what is permitted, the conditions that it met."""
        if goal(self._now, name) is not None:
            return self._roots(name, self._telling(reason.because))
        obstacles = Obstacles(self._site, self._now, name)
        return [obstacles.worded(cause) for cause in reason.because]

    def _telling(self, reasons: tuple[Reason, ...]) -> tuple[Reason, ...]:
        """Of the routes that could clear a signal, those that are merely not set say least."""
        if len(reasons) == 1 and reasons[0].is_choice and reasons[0].because:
            reasons = reasons[0].because
        routes = self._site.equipment.routes
        if len(reasons) < 2 or not all(reason.id in routes for reason in reasons):
            return reasons
        return tuple(reason for reason in reasons if reason.because) or (Reason("no route from it is set"),)

    def _roots(self, name: str, reasons: tuple[Reason, ...]) -> list[Obstacle]:
        return Obstacles(self._site, self._now, name).at_the_root(reasons)

    def _because(self, head: str, causes: list[Obstacle], subject: str = "") -> Iterator[str]:
        """The subject is not named again in its causes."""
        told = [self._cause(cause) for cause in causes[:MAX_CAUSES]]
        if subject:
            told = [cause.replace(f" of {self._captions.of(subject)} ", " ") for cause in told]
            head = head if told else self._state(subject) + self._question.since(subject)
        if len(causes) > len(told):
            told.append(f"and {len(causes) - len(told)} more")
        if len(told) > 1:
            yield f"{sentence(head)}, because:"
            yield from (f"  {cause}" for cause in told)
        elif told:
            yield f"{sentence(head)}, because {told[0]}."
        else:
            yield f"{sentence(head)}."

    def _cause(self, cause: Obstacle) -> str:
        question, name = self._question, cause.reason.id or ""
        if cause.id:
            self.named[cause.id] = None
        text = cause.text + question.remark(name)
        if name in self._site.program.inputs and not question.at_rest(name, cause.reason):
            text += question.since(name)
        return f"{text} ({clause(cause.source)})" if cause.source else text

    def _head(self, name: str) -> str:
        """What is so, worded so that the causes of the site's decision can follow it."""
        equipment, state, value = self._site.equipment, self._state(name), self._now.value_of(name)
        if name in equipment.feedback and self._now.value_of(equipment.feedback[name]) != value:
            return f"{state}. That was commanded"
        if name in equipment.routes and value in ("in-use", "cancelling"):
            return f"{state}. It is not released yet"
        if name in equipment.points:
            return f"{state} and stay so"
        return state

    def _state(self, name: str) -> str:
        return self._captions.state(name, self._now.value_of)
