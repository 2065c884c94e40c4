"""Decides every promise and goal of one site, the cheap ways first."""

import gc
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from seinhuis.equipment import Site
from seinhuis.equipment.heads import missing_heads
from seinhuis.program.propagation import Unsettled
from seinhuis.program.terms import every
from seinhuis.verify import goals
from seinhuis.verify.assumptions import track_for_trains
from seinhuis.verify.circuit import FALSE
from seinhuis.verify.cores import spread
from seinhuis.verify.deadline import Deadline, OutOfTime
from seinhuis.verify.induction import Conjecture, claimed, in_regions, inductive, one_by_one
from seinhuis.verify.inquiry import Inquiry, Question, Searcher, first_to_break
from seinhuis.verify.invariants import invariants
from seinhuis.verify.knowledge import Knowledge
from seinhuis.verify.promises import claims
from seinhuis.verify.proof_terms import momentary
from seinhuis.verify.trains.advice import advice
from seinhuis.verify.trains.hazards import hazards
from seinhuis.verify.trains.reasons import of_detection, owners_for, reasons
from seinhuis.verify.trains.traffic import SymbolicTraffic
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.vacuity import can_fail
from seinhuis.verify.verdicts import CANNOT_FAIL, TABLE, TRAINS, Finding

_ROUNDS = ((2, [5, 4, 4]), (8, [12, 8, 6]), (40, [24, 16, 10]), (float("inf"), [24, 24, 24]))
"""The seconds for each open question, and the most events in a search from each of `Searcher.starts`."""
_ONCE_BROKEN_S = 10
"""For the hard questions of a site that has to be mended and proved again anyway."""
_FEW_HAZARDS = 2
"""If induction leaves no more than these open, they are mostly safe and only need IC3."""
_TELL_EVERY_S = 0.1
_GATES_FOR_CORES = 20_000
"""A smaller model is done before more processes would pay."""


def prove(
    site: Site,
    time_limit_s: float,
    tell: Callable[[str], None] = lambda _: None,
    until_broken: bool = False,
    cores: int = 1,
) -> list[Finding]:
    """`tell` is given a few words whenever the work moves on. `until_broken` stops at the first break."""
    prover = _Prover(site, time_limit_s, tell, until_broken, cores)
    with suppress(OutOfTime), _seldom_collected():
        prover.run()
    return [
        question.finding or Finding(question.text, question.source, "undecided", question.why)
        for question in prover.questions
    ]


@contextmanager
def _seldom_collected() -> Iterator[None]:
    """A model is millions of small objects with no cycles, which the collector would go over and over."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _about_trains(traffic: SymbolicTraffic) -> list[Question]:
    lawful = traffic.lawful
    return [
        Question(
            hazard.text,
            TRAINS,
            hazard.never,
            assumed=lawful,
            expected=hazard.expected,
            advice=partial(advice, traffic, hazard),
            owners=owners_for(traffic, hazard),
        )
        for hazard in hazards(traffic)
    ]


def _seen_in_the_plan(site: Site) -> Iterator[Question]:
    """Flaws that need no solver: a route that differs from the layout, and a missing counting head."""
    flaws = [
        (f"{found.route} agrees with the layout", TABLE, f"{found.where}: {found.text}")
        for found in site.findings
    ]
    if topology := track_for_trains(site):
        for missing in missing_heads(topology, site.equipment.sections):
            flaws.append((f"{missing.section} has a counting head at each end", TRAINS, missing.text))
    for text, source, why in flaws:
        question = Question(text, source, None)
        question.decide("broken", why)
        yield question


class _Prover:
    def __init__(
        self, site: Site, time_limit_s: float, tell: Callable[[str], None], until_broken: bool, cores: int
    ) -> None:
        self.site, self.until_broken, self.cores = site, until_broken, cores
        self.deadline = Deadline(time_limit_s, self.tell)
        self._process, self._doing = os.getpid(), "building the model"
        self._tell, self._next_word = tell, Deadline(0)
        self.settling = Question("The logic settles after every event", "every site", None)
        self.own = [
            Question(promise.text, promise.source, promise.never) for promise in claims.own_promises(site)
        ]
        self.promises = [
            Question(promise.text, promise.source, promise.never) for promise in claims.promises(site)
        ] + self.own
        track = track_for_trains(site)
        self.traffic = SymbolicTraffic(site, track) if track else None
        self.goals = goals.goals(site, self.traffic)
        self.hazards = _about_trains(self.traffic) if self.traffic else []
        self.questions = [self.settling, *self.hazards, *_seen_in_the_plan(site), *self.promises, *self.goals]

    def run(self) -> None:
        self.tell()
        for question in self.own:
            if question.term is not None and not can_fail(self.site, question.term, self.deadline):
                question.decide("undecided", CANNOT_FAIL)
        if not self._settles():
            for question in self.questions[1:]:
                question.why = "nothing is proved of logic that may not settle"
            return
        step = self.step
        if len(step.circuit.gates) < _GATES_FOR_CORES:
            self.cores = 1
        for question in (*self.promises, *self.goals, *self.hazards):
            self.deadline.check()
            assert question.term is not None
            question.target = step.now(question.term)
        equipment = set(step.logic.owners.values())
        for owner, rules in self.traffic.rules.items() if self.traffic else ():
            assert owner not in equipment, "the promises of the parts assume nothing of trains"
            step.assume(owner, every(rules))
        step.companions = self.traffic.companions if self.traffic else {}
        self.searcher = Searcher(step)
        self._by_induction()
        self._inquire(self.promises, _ROUNDS[:1])
        self._trains_by_induction()
        if sum(question.finding is None for question in self.hazards) > _FEW_HAZARDS:
            self._short_way_to_danger()
        self._inquire(self.hazards, _ROUNDS[:1])
        self._short_way_to_danger()
        self._reach_goals()
        self._inquire([*self.hazards, *self.goals, *self.promises], _ROUNDS)

    def tell(self, doing: str = "") -> None:
        self._doing = doing or self._doing
        if self._next_word.left_s <= 0 and os.getpid() == self._process:
            self._next_word = Deadline(_TELL_EVERY_S)
            decided = sum(question.finding is not None for question in self.questions)
            self._tell(f"{decided} of {len(self.questions)} decided; {self._doing}")

    def _settles(self) -> bool:
        try:
            self.step = TransitionRelation(self.site, self.deadline)
            self.searcher = Searcher(self.step)
            self.with_trains = Knowledge(self.step.circuit, self.deadline, self.step.knowledge)
            self.inquiries: dict[Question, Inquiry] = {}
            if self.step.restless == FALSE:
                self.settling.decide("proved")
            self.settling.target = self.step.restless
            self._inquire([self.settling], _ROUNDS)
        except Unsettled:
            self.settling.decide("broken", "it does not settle in a new store, or on the first reports")
        self.deadline.check()
        if self.settling.finding is None or self.settling.finding.verdict != "proved":
            return False
        self.step.assume_settled()
        return True

    def _by_induction(self) -> None:
        self.tell("proving by induction")
        asked = [
            (question, question.term)
            for question in self.promises
            if question.term is not None and not question.finding
        ]
        own, hints = set(self.own), invariants(self.site, [term for _, term in asked])
        claims = [claim for together in hints for claim in claimed(self.step, together)]
        asking: dict[Conjecture, Question] = {}
        for question, term in asked:
            for claim in claimed(self.step, [term], kept=question in own and not momentary(term)):
                asking[claim] = question
        for proved in one_by_one(self.step, [*claims, *asking], self.cores):
            for claim in proved & asking.keys():
                asking[claim].decide("proved")
            self.tell()

    def _trains_by_induction(self) -> None:
        """All at once, since each train is safe only because all the others are."""
        if not self.traffic:
            return
        self.tell("proving that trains are safe")
        for owner, argument in of_detection(self.traffic):
            for claim in inductive(claimed(self.step, *argument), self.with_trains):
                self.step.circuit.rules[owner].append(-claim.after)
        hints = [claim for argument in reasons(self.traffic) for claim in claimed(self.step, *argument)]
        asking: dict[Conjecture, Question] = {}
        for question in self.hazards:
            assert question.term is not None
            asking |= dict.fromkeys(claimed(self.step, [question.term], question.owners), question)
        claims = in_regions([*hints, *asking], frozenset(self.step.circuit.owners.values()))
        proved = inductive(claims, self.with_trains)
        for claim, question in zip(claims[len(hints) :], asking.values(), strict=True):
            if claim in proved:
                question.decide("proved")

    def _short_way_to_danger(self) -> None:
        """A wrong table leaves many promises open, of which one is mostly broken in a few moves."""
        if any(question.finding and question.finding.sheet for question in self.hazards):
            return
        waiting = [self._inquiry(question) for question in self.hazards if question.finding is None]
        if first_to_break(waiting, self.searcher, self.deadline.within(_ROUNDS[1][0])) and self.until_broken:
            raise OutOfTime

    def _inquiry(self, question: Question) -> Inquiry:
        if question not in self.inquiries:
            knowledge = self.with_trains if question in self.hazards else self.step.knowledge
            self.inquiries[question] = Inquiry(question, self.searcher, knowledge)
        return self.inquiries[question]

    def _reach_goals(self) -> None:
        self.tell("reaching goals")
        waiting = self.goals
        places = {goal: index for index, goal in enumerate(waiting)}

        def work(share: Sequence[Question]) -> Iterator[int]:
            with suppress(OutOfTime):
                deadline = self.deadline.within(self.deadline.left_s / 2)
                yield from map(places.__getitem__, goals.reach(share, self.searcher, deadline))

        for index in spread(work, waiting, self.cores):
            waiting[index].decide("proved")
            self.tell()

    def _inquire(self, questions: list[Question], rounds: Sequence[tuple[float, list[int]]]) -> None:
        waiting = [question for question in questions if question.finding is None]
        for index, finding, why in spread(
            partial(self._rounds, waiting, rounds), range(len(waiting)), self.cores
        ):
            waiting[index].finding, waiting[index].why = finding, why
            self.tell(f"working on: {waiting[index].text}")
            if self.until_broken and finding and finding.verdict == "broken":
                raise OutOfTime

    def _rounds(
        self, waiting: list[Question], rounds: Sequence[tuple[float, list[int]]], share: Sequence[int]
    ) -> Iterator[tuple[int, Finding | None, str]]:
        """Every question gets a little time before any gets more, so short counterexamples come first."""
        deadline = self.deadline
        for number, (seconds, lengths) in enumerate(rounds):
            if number and any(question.finding and question.finding.sheet for question in self.questions):
                deadline = deadline.within(_ONCE_BROKEN_S)
            left = [index for index in share if waiting[index].finding is None]
            for done, index in enumerate(left):
                question = waiting[index]
                deadline.check()
                yield index, None, question.why
                fair_s = deadline.left_s / min(len(left) - done, 4)
                self._inquiry(question).go_on(lengths, deadline.within(min(seconds, fair_s)))
                if question.finding:
                    del self.inquiries[question]
                yield index, question.finding, question.why
