"""Which worker should have which site. Pure, so workers that see the same tables reach the same plan."""

from collections import Counter
from collections.abc import Collection, Mapping

from msgspec import Struct


class Offer(Struct, omit_defaults=True):
    """What a worker says of itself in its row. Other releases read it too, so a field may only be added."""

    sites: list[str] = []
    """Those that it can command, as far as it knows."""
    failing: list[str] = []
    doubted: list[str] = []
    unheard: list[str] = []
    """Those whose gateways it has listened for in vain."""
    apart: bool = False
    """It misses another worker on its broker."""
    release: str = ""
    digests: dict[str, str] = {}
    reloads: dict[str, str] = {}
    """For each site, the id of the last request on which it read its file again."""


def plan_for(offers: Mapping[str, Offer], holders: Mapping[str, str]) -> dict[str, str]:
    """Each site goes to one of the fittest live workers. If none offers it, it stays where it is."""
    doubts: dict[str, dict[str, tuple[bool, ...]]] = {}
    for worker, offer in offers.items():
        for site in offer.sites:
            doubt = (site in offer.unheard, site in offer.failing, site in offer.doubted)
            doubts.setdefault(site, {})[worker] = doubt
    apart = any(offer.apart for offer in offers.values())
    able: dict[str, set[str]] = {worker: set() for worker in offers}
    staying = dict(holders)
    for site, of_workers in doubts.items():
        least = min(of_workers.values())
        fittest = [worker for worker, doubt in of_workers.items() if doubt == least]
        holder = holders.get(site)
        if holder in fittest and (apart or any(least)):  # evenness is not worth a move that may fail
            fittest = [holder]
        elif holder in offers and holder not in fittest:
            del staying[site]
        for worker in fittest:
            able[worker].add(site)
    return share(able, staying)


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
