"""Finds the largest set of claims that keep each other true from one event to the next (Houdini).

All are believed at first. One that a step can break is struck out, and those that leaned on it are tried
again. Each is tried in a window on the equipment that it speaks of.
"""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

from seinhuis.program.terms import Term
from seinhuis.verify.circuit import FALSE
from seinhuis.verify.cores import spread
from seinhuis.verify.knowledge import Knowledge, Lemma, Lemmas
from seinhuis.verify.proof_terms import momentary
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.window import Window


@dataclass(frozen=True, eq=False)
class Conjecture:
    """Something that holds in no first state. It is proved in a window on `owners`."""

    before: Lemma
    after: int
    owners: frozenset[str]
    kept: bool = True
    """Whether other proofs are likely to need it."""


def claimed(
    step: TransitionRelation, nevers: list[Term], owners: frozenset[str] = frozenset(), kept: bool = True
) -> list[Conjecture]:
    """A claim for each term that holds in no first state, all for one window."""
    step.knowledge.deadline.check()
    afters = {it: step.now(it) for it in nevers if not step.holds_first(it)}
    owners = owners.union(*map(step.owners, afters.values()))
    return [
        Conjecture(
            step.knowledge.lemma(FALSE if momentary(it) else step.then(it), after), after, owners, kept
        )
        for it, after in afters.items()
    ]


def one_by_one(step: TransitionRelation, claims: list[Conjecture], cores: int) -> Iterator[set[Conjecture]]:
    """Yields what is proved, window by window. So a time limit loses little, and cores can share the work.

    Each owner's own claims come first, since those about several need them. Those are first tried at a
    glance: most are about who takes a section or throws points, and nothing else of a route matters to that.
    """
    knowledge, left, fleeting = step.knowledge, dict.fromkeys(claims), step.before.never()

    def work(
        groups: list[list[Conjecture]], glance: bool, share: Sequence[int]
    ) -> Iterator[tuple[int, list[bool]]]:
        for index in share:
            group, window = groups[index], None
            owners = max((it.owners for it in group), key=len)
            if glance:
                spoken_of = map(step.circuit.steps.get, step.circuit.support(it.after for it in group))
                window = Window(step.circuit, owners, knowledge.deadline, _Either(fleeting, set(spoken_of)))
            alike = [replace(it, owners=owners) for it in group]
            standing = inductive(alike, knowledge, window)
            yield index, [it in standing for it in alike]

    for alone, glance in ((True, False), (False, True), (False, False), (False, False)):
        groups = _by_window([it for it in left if (len(it.owners) < 2) == alone])
        for index, results in spread(partial(work, groups, glance), range(len(groups)), cores):
            proved = set(compress(groups[index], results))
            for claim in compress(groups[index], results):
                del left[claim]
                if claim.kept:
                    knowledge.proved.add(claim.before)
            yield proved


@dataclass(frozen=True)
class _Either:
    one: Container[object]
    other: Container[object]

    def __contains__(self, item: object) -> bool:
        return item in self.one or item in self.other


def _by_window(claims: list[Conjecture]) -> list[list[Conjecture]]:
    """A claim goes with others if their window has its owners, and not many more."""
    window_of: dict[frozenset[str], frozenset[str]] = {}
    having: dict[str, list[frozenset[str]]] = defaultdict(list)
    for owners in sorted(dict.fromkeys(it.owners for it in claims), key=len, reverse=True):
        wider = reversed(having[min(owners)]) if len(owners) > 1 else ()
        window_of[owners] = next(
            (it for it in wider if owners <= it and len(it) <= 3 * len(owners) + 6), owners
        )
        for owner in owners if window_of[owners] is owners else ():
            having[owner].append(owners)
    groups: dict[frozenset[str], list[Conjecture]] = defaultdict(list)
    for claim in claims:
        groups[window_of[claim.owners]].append(claim)
    return list(groups.values())


def inductive(
    claims: list[Conjecture], knowledge: Knowledge, glance: Window | None = None
) -> set[Conjecture]:
    """Those that are proved, which `knowledge` then has. A `glance` is the one window to use for all."""
    given = claims
    stating = {claim.before: claim for claim in claims}
    claims = list(stating.values())  # two that say the same stand or fall together
    standing = set(claims)
    believed = Lemmas(it for it in stating if it.never != FALSE)
    leaning: dict[Conjecture, list[Conjecture]] = defaultdict(list)
    waiting = claims
    while waiting:
        by_owners: dict[frozenset[str], list[Conjecture]] = defaultdict(list)
        for claim in waiting:
            by_owners[claim.owners].append(claim)
        struck: list[Conjecture] = []
        for owners, group in by_owners.items():
            window = knowledge.window(owners) if glance is None else glance
            afters = window.load(claim.after for claim in group)
            window.load(claim.before.never for claim in group)
            near = {*believed.about(window), *(claim.before for claim in group)}
            lemmas = sorted((it for it in near if stating[it] in standing), key=lambda it: it.never)
            assumed: dict[int, list[Conjecture]] = defaultdict(list)
            for never, lemma in zip(window.load(it.never for it in lemmas), lemmas, strict=True):
                assumed[-never].append(stating[lemma])
            knowledge.tell(window)
            for claim, after in zip(group, afters, strict=True):
                if claim not in standing:
                    continue
                if window.possible(*assumed, after):
                    falling = [it for it, broken in zip(group, window.chosen(afters), strict=True) if broken]
                    struck += standing.intersection(falling)
                    standing.difference_update(falling)
                else:
                    for literal in window.blamed():
                        for support in assumed.get(literal, ()):
                            leaning[support].append(claim)
        again = {claim for fallen in struck for claim in leaning.pop(fallen, ())} & standing
        waiting = [claim for claim in claims if claim in again]
    proved = [claim for claim in given if stating[claim.before] in standing]
    for claim in proved:
        if claim.kept:
            knowledge.proved.add(claim.before)
    return set(proved)
