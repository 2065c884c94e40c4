"""Finds the largest set of claims that keep each other true from one event to the next (Houdini).

All are believed at first. One that a step can break is struck out, and those that leaned on it are tried
again. Each is tried in a window on the equipment that it speaks of.
"""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple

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
    afters = {never: step.now(never) for never in nevers if not step.holds_first(never)}
    owners = owners.union(*map(step.owners, afters.values()))
    return [
        Conjecture(
            step.knowledge.lemma(FALSE if momentary(never) else step.then(never), after), after, owners, kept
        )
        for never, after in afters.items()
    ]


class _Group(NamedTuple):
    """Claims that are tried in one window."""

    owners: frozenset[str]
    claims: list[Conjecture]


class _Strategy(NamedTuple):
    """One round of `one_by_one`."""

    single_owner: bool | None
    """It takes the claims about one owner, or else those about several. With None, it takes all."""
    narrow: bool = False
    """It looks only behind the definitions that the claims name, and behind those that remember nothing."""
    regional: bool = False
    """It puts the claims together in a few large windows."""


_STRATEGIES = (
    # Claims about several owners need those about each of them, so these come first.
    _Strategy(single_owner=True),
    # Most shared claims are about who takes a section or throws points. The rest of a route does not matter.
    _Strategy(single_owner=False, narrow=True),
    # What is left needs the whole logic of its owners.
    _Strategy(single_owner=False),
    # A claim may need one that was proved later in the round before, or the logic of equipment next door.
    _Strategy(single_owner=None, regional=True),
)
_REGIONS_TRIED = 8
_OWNERS_IN_A_REGION = 160
"""Most of the time goes into filling windows, and a solver is still quick with this many owners."""


def one_by_one(step: TransitionRelation, claims: list[Conjecture], cores: int) -> Iterator[set[Conjecture]]:
    """Yields what is proved, window by window. So a time limit loses little, and cores can share the work."""
    left, fleeting = dict.fromkeys(claims), step.before.never()
    for strategy in _STRATEGIES:
        taken = [claim for claim in left if strategy.single_owner in (None, len(claim.owners) < 2)]
        groups = _by_region(step, taken) if strategy.regional else _by_window(taken)
        work = partial(_prove_groups, step, groups, fleeting if strategy.narrow else None)
        for index, results in spread(work, range(len(groups)), cores):
            proved = list(compress(groups[index].claims, results))
            for claim in proved:
                del left[claim]
                if claim.kept:
                    step.knowledge.proved.add(claim.before)
            yield set(proved)


def _prove_groups(
    step: TransitionRelation, groups: list[_Group], fleeting: set[str] | None, share: Sequence[int]
) -> Iterator[tuple[int, list[bool]]]:
    """For each group in the share, which of its claims are proved. With `fleeting`, in a narrow window."""
    circuit = step.circuit
    for index in share:
        group, window = groups[index], None
        owners = group.owners
        assert owners.isdisjoint(step.outside), "nothing that is assumed of trains may be used here"
        if fleeting is not None:
            named = {
                circuit.steps.get(node) for node in circuit.support(claim.after for claim in group.claims)
            }
            window = Window(circuit, owners, step.knowledge.deadline, _Either(fleeting, named))
        widened = [replace(claim, owners=owners) for claim in group.claims]
        proved = inductive(widened, step.knowledge, window)
        yield index, [claim in proved for claim in widened]


@dataclass(frozen=True)
class _Either:
    one: Container[object]
    other: Container[object]

    def __contains__(self, item: object) -> bool:
        return item in self.one or item in self.other


def regions(
    wanted: Iterable[frozenset[str]], everyone: frozenset[str]
) -> dict[frozenset[str], frozenset[str]]:
    """For each set of owners, a larger one that it shares with others nearby. A small site is one region."""
    distinct = list(dict.fromkeys(wanted))
    if len(everyone) <= _OWNERS_IN_A_REGION:
        return dict.fromkeys(distinct, everyone)
    found: list[set[str]] = []
    having: dict[str, list[int]] = defaultdict(list)
    index_of: dict[frozenset[str], int] = {}
    for owners in sorted(distinct, key=len, reverse=True):
        shared = Counter(index for owner in owners for index in having[owner][-_REGIONS_TRIED:])
        fitting = (
            index for index, _ in shared.most_common() if len(found[index] | owners) <= _OWNERS_IN_A_REGION
        )
        index_of[owners] = index = next(fitting, len(found))
        if index == len(found):
            found.append(set())
        for owner in owners - found[index]:
            having[owner].append(index)
        found[index] |= owners
    frozen = list(map(frozenset, found))
    return {owners: frozen[index] for owners, index in index_of.items()}


def in_regions(claims: list[Conjecture], everyone: frozenset[str]) -> list[Conjecture]:
    """The same claims in the same order, each with the owners of its whole region."""
    region_of = regions((claim.owners for claim in claims), everyone)
    return [replace(claim, owners=region_of[claim.owners]) for claim in claims]


def _by_region(step: TransitionRelation, claims: list[Conjecture]) -> list[_Group]:
    groups: dict[frozenset[str], list[Conjecture]] = defaultdict(list)
    equipment = frozenset(step.circuit.owners.values()) - step.outside
    for claim, widened in zip(claims, in_regions(claims, equipment), strict=True):
        groups[widened.owners].append(claim)
    return [_Group(*group) for group in groups.items()]


def _by_window(claims: list[Conjecture]) -> list[_Group]:
    """A claim goes with others if their window has its owners, and not many more."""
    window_of: dict[frozenset[str], frozenset[str]] = {}
    having: dict[str, list[frozenset[str]]] = defaultdict(list)
    for owners in sorted(dict.fromkeys(claim.owners for claim in claims), key=len, reverse=True):
        wider = reversed(having[min(owners)]) if len(owners) > 1 else ()
        window_of[owners] = next(
            (other for other in wider if owners <= other and len(other) <= 3 * len(owners) + 6), owners
        )
        for owner in owners if window_of[owners] is owners else ():
            having[owner].append(owners)
    groups: dict[frozenset[str], list[Conjecture]] = defaultdict(list)
    for claim in claims:
        groups[window_of[claim.owners]].append(claim)
    return [_Group(*group) for group in groups.items()]


def inductive(
    claims: list[Conjecture], knowledge: Knowledge, window: Window | None = None
) -> set[Conjecture]:
    """The claims that are proved, which `knowledge` then has. A `window` is used for all of them."""
    elimination = _Elimination(claims, knowledge, window)
    elimination.run()
    proved = [claim for claim in claims if elimination.stands(claim.before)]
    for claim in proved:
        if claim.kept:
            knowledge.proved.add(claim.before)
    return set(proved)


class _Elimination:
    """Strikes out claims until no step can break one while all the others hold before it."""

    def __init__(self, claims: list[Conjecture], knowledge: Knowledge, window: Window | None) -> None:
        self._knowledge, self._window = knowledge, window
        self._stating = {claim.before: claim for claim in claims}
        """Two claims that say the same stand or fall together, so only one of them is tried."""
        self._standing = set(self._stating.values())
        self._believed = Lemmas(lemma for lemma in self._stating if lemma.never != FALSE)
        self._dependents: dict[Conjecture, list[Conjecture]] = defaultdict(list)
        """For each claim, those whose proof has used it."""

    def stands(self, lemma: Lemma) -> bool:
        return self._stating[lemma] in self._standing

    def run(self) -> None:
        claims = waiting = list(self._stating.values())
        while waiting:
            by_owners: dict[frozenset[str], list[Conjecture]] = defaultdict(list)
            for claim in waiting:
                by_owners[claim.owners].append(claim)
            again: set[Conjecture] = set()
            struck = [claim for owners, group in by_owners.items() for claim in self._try(owners, group)]
            for claim in struck:
                again.update(self._dependents.pop(claim, ()))
            again &= self._standing
            waiting = list(filter(again.__contains__, claims))

    def _try(self, owners: frozenset[str], group: list[Conjecture]) -> list[Conjecture]:
        """Tries claims in their window, and gives those that were struck out."""
        window = self._knowledge.window(owners) if self._window is None else self._window
        afters = window.load(claim.after for claim in group)
        assumed = self._assumed(window, group)
        self._knowledge.tell(window)
        struck: list[Conjecture] = []
        for claim, after in zip(group, afters, strict=True):
            if claim not in self._standing:
                continue
            if window.possible(*assumed, after):
                broken = self._standing.intersection(compress(group, window.chosen(afters)))
                self._standing -= broken
                struck += broken
                continue
            for literal in window.blamed():
                for needed in assumed.get(literal, ()):
                    self._dependents[needed].append(claim)
        return struck

    def _assumed(self, window: Window, group: list[Conjecture]) -> dict[int, list[Conjecture]]:
        """The standing claims that concern a window, by the literal that says they held before the event."""
        window.load(claim.before.never for claim in group)
        near = {*self._believed.about(window), *(claim.before for claim in group)}
        lemmas = sorted(filter(self.stands, near), key=lambda lemma: lemma.never)
        assumed: dict[int, list[Conjecture]] = defaultdict(list)
        for never, lemma in zip(window.load(lemma.never for lemma in lemmas), lemmas, strict=True):
            assumed[-never].append(self._stating[lemma])
        return assumed
