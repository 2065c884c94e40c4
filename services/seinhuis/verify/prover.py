"""Decides every promise and goal of one site, the cheap ways first."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from seinhuis.program.propagation import MAX_PASSES
from seinhuis.program.terms import Term
from seinhuis.simulation.sheet import Row
from seinhuis.sitefile.site import Site
from seinhuis.verify import counterexample
from seinhuis.verify.circuit import Circuit, clauses
from seinhuis.verify.environment import anything
from seinhuis.verify.ic3 import reachable
from seinhuis.verify.lemmas import CandidateInvariants, invariant
from seinhuis.verify.moves import Moves
from seinhuis.verify.promises.claims import goals, promises
from seinhuis.verify.related import related
from seinhuis.verify.search import Search
from seinhuis.verify.solver import Deadline, OutOfTime, Solver
from seinhuis.verify.trace_validator import TraceValidator
from seinhuis.verify.traced_simulation import TracedSimulation, follow, with_all_pulses
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.verdicts import TIME_UP, Finding, Verdict
from seinhuis.verify.walks import State, Walks

_PASSES = (3, 4, 6, 10, MAX_PASSES - 1)
"""To try in turn. The runner needs one more than it uses, to see that nothing changes."""
_SHORT, _LONG = 5, 24
"""The moves searched before and after the harder proof is tried."""
_WALK = 60
_ONCE_BROKEN_S = 10
"""For the hard questions of a site that has to be mended and proved again anyway."""
_NOT_SHOWN = "no sheet was found that shows it"


@dataclass
class _Question:
    """Can `term` hold? For a goal it must; for a promise it must not. None stands for not settling."""

    text: str
    source: str
    term: Term | None
    goal: bool = False
    finding: Finding | None = None
    why: str = TIME_UP
    searched: int = 0
    """Ways shorter than this have been tried."""

    def decide(self, verdict: Verdict, why: str = "", sheet: str = "") -> None:
        self.finding = Finding(self.text, self.source, verdict, why, sheet)


def prove(
    site: Site, time_limit_s: float, tell: Callable[[str], None] = lambda _: None, until_broken: bool = False
) -> list[Finding]:
    """`tell` is given a few words whenever the work moves on. `until_broken` stops at the first break."""
    prover = _Prover(site, Deadline(time_limit_s), tell, until_broken)
    with suppress(OutOfTime):
        prover.run()
    return [it.finding or Finding(it.text, it.source, "undecided", it.why) for it in prover.questions]


class _Model:
    """The site's step with so many passes, for proofs and for searches."""

    def __init__(self, site: Site, terms: list[Term], passes: int, deadline: Deadline) -> None:
        self.deadline, self.moves = deadline, Moves()
        self.proof = TransitionRelation(site, terms, anything, passes, Circuit(deadline.check))
        self.play = TransitionRelation(site, terms, self.moves, passes, Circuit(deadline.check))
        self.walks = Walks(self.play, self.moves, deadline)
        self.rest: State = dict.fromkeys(self.proof.old, False)
        for moment in TracedSimulation(site).moments:
            deadline.check()
            self.rest, _ = follow(self.proof, self.rest, moment)
        self.lemmas: list[list[int]] = []

    @cached_property
    def search(self) -> Search:
        return Search(self.play, self.moves, self.rest, self.deadline)

    def solver(self, deadline: Deadline) -> Solver:
        return Solver([*clauses(self.proof.gates), [self.proof.possible], *self.lemmas], deadline)


class _Prover:
    def __init__(
        self, site: Site, deadline: Deadline, tell: Callable[[str], None], until_broken: bool
    ) -> None:
        self.until_broken = until_broken
        self.site, self.deadline, self.tell = with_all_pulses(site), deadline, tell
        self.settling = _Question("The logic settles after every event", "every site", None)
        self.questions = [
            self.settling,
            *(_Question(it.text, it.source, it.never) for it in promises(site)),
            *(_Question(it.text, "can happen", it.reached, goal=True) for it in goals(site)),
        ]

    def run(self) -> None:
        model = self._settled_model()
        if self.settling.finding is None or self.settling.finding.verdict != "proved":
            for question in self.questions[1:]:
                question.why = "nothing is proved of logic that may not settle"
            return
        self.tell("proving by induction")
        solver = model.solver(self.deadline)
        for question in self._open():
            if not solver.possible(_target(model.proof, question)):
                self._cannot_happen(question)
        self._search_near(model, self._open())
        if self._broken():
            self.deadline = Deadline(min(self.deadline.left_s, _ONCE_BROKEN_S))
        for spare in (1, 0):  # what ran out of its share gets another of the time that the rest left
            for question, deadline in self._in_turn("working on", self._open(), spare):
                self._work_on(model, question, deadline)

    def _search_near(self, model: _Model, questions: list[_Question]) -> None:
        for question, deadline in self._in_turn("searching", questions, spare=2):
            with suppress(OutOfTime):
                self._search(model, question, range(_SHORT + 1), deadline)

    def _broken(self) -> bool:
        return any(it.finding and it.finding.verdict == "broken" for it in self.questions)

    def _go_on(self) -> None:
        self.deadline.check()
        if self.until_broken and self._broken():
            raise OutOfTime

    def _open(self) -> list[_Question]:
        """Goals first: they are near, and a search gets slower once it has been far."""
        return sorted((it for it in self.questions if it.finding is None), key=lambda it: not it.goal)

    def _in_turn(
        self, doing: str, waiting: list[_Question], spare: int
    ) -> Iterator[tuple[_Question, Deadline]]:
        """Each open question with a share of the time, so that a hard one does not starve the others."""
        for done, question in enumerate(waiting):
            self._go_on()
            self.tell(f"{doing} {done + 1} of {len(waiting)}: {question.text}")
            yield question, self.deadline.share(min(len(waiting) - done, 4) + spare)

    def _settled_model(self) -> _Model:
        """The model with the fewest passes that are enough, and its lemmas."""
        terms = [question.term for question in self.questions if question.term is not None]
        beliefs = None
        for passes in _PASSES:
            self.tell("trying random events")
            model = _Model(self.site, terms, passes, self.deadline)
            beliefs = beliefs or CandidateInvariants(related(model.proof), self.deadline)
            for length in (_WALK // 10, _WALK):  # a short one first, while there are many beliefs to check
                beliefs.see(*model.walks.sample([model.rest], length))
            if not model.walks.unsettled:
                stumbled_on = [it for it in self._open() if _target(model.play, it) in model.walks.met]
                self._search_near(model, [it for it in stumbled_on if not it.goal])
                self._go_on()
                model.lemmas = invariant(model.proof, beliefs, model.walks, self.deadline, self.tell)
                if not model.solver(self.deadline).possible(-model.proof.settles):
                    self._cannot_happen(self.settling)
                    return model
            if self._search(model, self.settling, range(_SHORT + 1), self.deadline):
                return model
            for question in self.questions:
                question.searched = 0
        self._work_on(model, self.settling, self.deadline)
        return model

    def _work_on(self, model: _Model, question: _Question, deadline: Deadline) -> None:
        if question.why == TIME_UP:
            with suppress(OutOfTime):
                if not reachable(
                    model.proof, _target(model.proof, question), model.solver(deadline.share(2))
                ):
                    self._cannot_happen(question)
                    return
                question.why = (
                    _NOT_SHOWN if question.goal else f"an order of events may break it, but {_NOT_SHOWN}"
                )
        with suppress(OutOfTime):
            self._search(model, question, range(_LONG + 1), deadline)

    def _cannot_happen(self, question: _Question) -> None:
        if question.goal:
            question.decide("broken", "no order of events leads there")
        else:
            question.decide("proved")

    def _search(self, model: _Model, question: _Question, lengths: range, deadline: Deadline) -> bool:
        stage, target = TraceValidator(self.site, question.term), _target(model.play, question)
        for length in lengths[question.searched :]:
            for moves in model.search.ways(target, length, deadline) if length else [[]]:
                if (rows := stage.rows(moves)) is not None and self._shown(stage, question, rows):
                    return True
            question.searched = length + 1
        return False

    def _shown(self, stage: TraceValidator, question: _Question, rows: list[Row]) -> bool:
        if question.goal:
            question.decide("proved")
        elif sheet := counterexample.sheet(stage, stage.shortened(rows, self.deadline), question.text):
            question.decide("broken", sheet=sheet)
        return question.finding is not None


def _target(step: TransitionRelation, question: _Question) -> int:
    return -step.settles if question.term is None else step.answers[step.questions.index(question.term)]
