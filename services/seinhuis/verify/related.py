"""Which facts are worth a lemma together. This decides how fast a proof is found, never whether it is right.

Most of a station's memory is the inner workings of its routes. Pairing all of that takes minutes and
teaches nothing, since routes only meet through their states and the sections that they hold.
"""

import re
from collections import defaultdict

from seinhuis.program.temporal import all_leaves
from seinhuis.program.terms import Is
from seinhuis.sitefile.site import Site
from seinhuis.verify.transition import Key, TransitionRelation


def related(step: TransitionRelation) -> list[tuple[list[int], ...]]:
    """For each fact, the circles that it is in: its owner's, and that of all facts that others see."""
    circles: dict[str | None, list[int]] = defaultdict(list)
    found = []
    for fact, key in enumerate(step.facts):
        owner, outward = _place(step.site, key)
        names = [*([owner] if owner else []), *([None] if outward else [])]
        for name in names:
            circles[name].append(fact)
        found.append(tuple(circles[name] for name in names))
    return found


def _place(site: Site, key: Key) -> tuple[str, bool]:
    """Whose fact it is, if anyone's, and whether others see it."""
    if key[0] in ("memory", "covers"):
        name = key[-1]
        owner = re.split("[ /=]", name)[0]
        inner = "=" in name or " mismatch time " in name or (owner in site.rows and "/" in name)
        return owner, not inner
    if key[0] in ("ghost", "term"):
        routes = [it.id for it in all_leaves(key[1]) if isinstance(it, Is) and it.id in site.rows]
        return routes[0] if routes else "", key[0] == "term" or not routes
    return "", True
