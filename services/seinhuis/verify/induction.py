"""Finds the largest set of claims that keep each other true from one event to the next (Houdini).

All are believed at first. One that a step can break is struck out, and those that leaned on it are tried
again. Each is tried in a window on the equipment that it speaks of.
"""

from collections import defaultdict
from dataclasses import dataclass

from seinhuis.verify.circuit import FALSE
from seinhuis.verify.knowledge import Knowledge, Lemma, Lemmas


@dataclass(frozen=True, eq=False)
class Claim:
    """Something that holds in no first state. It is proved in a window on `owners`."""

    before: Lemma
    after: int
    owners: frozenset[str]
    kept: bool = True
    """Whether other proofs are likely to need it."""


def inductive(claims: list[Claim], knowledge: Knowledge) -> set[Claim]:
    """Those that are proved, which `knowledge` then has."""
    given = claims
    stating = {claim.before: claim for claim in claims}
    claims = list(stating.values())  # two that say the same stand or fall together
    standing = set(claims)
    believed = Lemmas(it for it in stating if it.never != FALSE)
    leaning: dict[Claim, list[Claim]] = defaultdict(list)
    waiting = claims
    while waiting:
        by_owners: dict[frozenset[str], list[Claim]] = defaultdict(list)
        for claim in waiting:
            by_owners[claim.owners].append(claim)
        struck: list[Claim] = []
        for owners, group in by_owners.items():
            window = knowledge.window(owners)
            afters = window.load(claim.after for claim in group)
            window.load(claim.before.never for claim in group)
            near = {*believed.about(window), *(claim.before for claim in group)}
            lemmas = sorted((it for it in near if stating[it] in standing), key=lambda it: it.never)
            assumed: dict[int, list[Claim]] = defaultdict(list)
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
