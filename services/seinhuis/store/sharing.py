"""Which worker should have which site. Pure, so workers that see the same tables reach the same plan."""

from collections import Counter
from collections.abc import Collection, Mapping


def share(offers: Mapping[str, Collection[str]], holders: Mapping[str, str]) -> dict[str, str]:
    """The worker for each site, given the sites that each live worker can serve and who has them now.

    A move stops a site for a moment, so one is made only where it evens the load. A site stays with a
    holder that is not among the live workers: it is not free until that holder is declared dead.
    """
    able: dict[str, list[str]] = {}
    for worker in sorted(offers):
        for site in offers[worker]:
            able.setdefault(site, []).append(worker)
    plan = dict(holders)
    load = Counter(plan.values())
    free = sorted(able.keys() - plan.keys(), key=lambda site: (len(able[site]), site))
    for site in free:
        plan[site] = min(able[site], key=load.__getitem__)
        load[plan[site]] += 1
    movable = [*free, *sorted(site for site in holders if site in offers.get(holders[site], ()))]
    while True:
        for site in movable:
            idlest = min(able[site], key=load.__getitem__)
            if load[plan[site]] - load[idlest] > 1:
                load[plan[site]] -= 1
                load[idlest] += 1
                plan[site] = idlest
                break
        else:
            return plan
