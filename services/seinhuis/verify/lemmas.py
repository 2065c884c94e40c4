"""Finds every lemma "never A", "A implies B" and "never both A and B" that induction can prove (Houdini).

It starts by believing them all. Each state that is seen strikes out those it contradicts, and the solver
is asked for a step that leads from the rest to a state that contradicts one more, until there is none.
"""

import random
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from seinhuis.verify.circuit import clauses
from seinhuis.verify.solver import Deadline, Solver
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.walks import State, Walks

Lemma = tuple[tuple[int, bool], ...]
"""Facts, by index, and values that they never have together."""

_BATCH = 200
_WALK = 12


class CandidateInvariants:
    def __init__(self, related: list[tuple[list[int], ...]], deadline: Deadline) -> None:
        """A fact shares lemmas only with those in its circles."""
        self._related, self._deadline = related, deadline
        self._implies: dict[int, list[int]] = {}
        self._excludes: dict[int, list[int]] = {}
        """Both only for the facts that have been seen to hold."""

    def see(self, columns: Sequence[int], everywhere: int) -> None:
        """Each fact's column has a bit for each state."""
        absent = [everywhere & ~column for column in columns]
        for fact, column in enumerate(columns):
            if column := column & everywhere:
                self._deadline.check()
                if fact not in self._implies:
                    self._implies[fact] = self._excludes[fact] = sorted(set().union(*self._related[fact]))
                implies, excludes = self._implies[fact], self._excludes[fact]
                self._implies[fact] = [other for other in implies if not column & absent[other]]
                self._excludes[fact] = [other for other in excludes if not column & columns[other]]

    def lemmas(self) -> Iterator[Lemma]:
        """Only enough for the others to follow from them."""
        yield from (((fact, True),) for fact in range(len(self._related)) if fact not in self._implies)
        implies = {fact: set(others) for fact, others in self._implies.items()}
        first = {fact: next(it for it in self._implies[fact] if fact in implies[it]) for fact in implies}
        for fact, twin in first.items():
            if fact != twin:
                yield from (((fact, True), (twin, False)), ((twin, True), (fact, False)))
        distinct = set(first.values())
        above = {fact: implies[fact] & distinct - {fact} for fact in sorted(distinct)}
        excludes = {}
        for fact, weaker in above.items():
            nearest = weaker.difference(*(above[other] for other in weaker))
            yield from (((fact, True), (other, False)) for other in sorted(nearest))
            inherited = (self._excludes[other] for other in nearest)
            excludes[fact] = distinct.intersection(self._excludes[fact]).difference(*inherited)
        for fact, others in excludes.items():
            yield from (
                ((fact, True), (it, True)) for it in sorted(others) if fact < it and fact in excludes[it]
            )


def invariant(
    step: TransitionRelation,
    beliefs: CandidateInvariants,
    walks: Walks,
    deadline: Deadline,
    tell: Callable[[str], None],
) -> list[list[int]]:
    """Clauses that hold before every step, if every step settles."""
    before = [old for old, _ in step.facts.values()]
    blank = step.circuit.run(step.gates, {}, 1)
    beliefs.see([blank[literal] for literal in before], 1)
    circuit = [*clauses(step.gates), [step.possible], [step.settles]]
    while True:
        lemmas = list(beliefs.lemmas())
        tell(f"trying {len(lemmas)} lemmas")
        random.Random(len(lemmas)).shuffle(lemmas)  # neighbours tend to fall to the same state
        assumed = [[-literal for literal in _literals(lemma, before)] for lemma in lemmas]
        found = list(islice(_contradictions(step, lemmas, Solver([*circuit, *assumed], deadline)), _BATCH))
        if not found:
            return assumed
        rows = zip(*(facts for facts, _ in found), strict=True)
        beliefs.see([sum(held << n for n, held in enumerate(row)) for row in rows], (1 << len(found)) - 1)
        # No provable lemma rules out these states, so none rules out what follows from them.
        beliefs.see(*walks.sample([state for _, state in found], _WALK))


def _contradictions(
    step: TransitionRelation, lemmas: list[Lemma], solver: Solver
) -> Iterator[tuple[list[bool], State]]:
    """States that one step can reach and that break a lemma, each with its facts."""
    after = [new for _, new in step.facts.values()]
    seen: list[list[bool]] = []
    for lemma in lemmas:
        if any(all(facts[fact] == value for fact, value in lemma) for facts in seen):
            continue
        if solver.possible(*_literals(lemma, after)):
            values = solver.values([*after, *step.new.values()])
            seen.append(values[: len(after)])
            yield seen[-1], dict(zip(step.new, values[len(after) :], strict=True))
        else:
            solver.add([-literal for literal in _literals(lemma, after)])


def _literals(lemma: Lemma, literals: Sequence[int]) -> list[int]:
    return [literals[fact] if value else -literals[fact] for fact, value in lemma]
