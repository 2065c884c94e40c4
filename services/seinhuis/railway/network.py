"""Builds the railways of several sites, and joins those that share a line."""

from collections.abc import Sequence
from itertools import count

from seinhuis.equipment import Site
from seinhuis.equipment.line_pairs import joined
from seinhuis.railway.railway import Railway


def railways_of(sites: Sequence[Site], seed: int = 0, label: str = "demo") -> dict[str, Railway]:
    pairs = list(joined(sites))
    served: dict[str, list[str]] = {site.id: [] for site in sites}
    for site, near, far in pairs:
        served[site.id].append(near.name)
        served[near.site].append(far.name)
    railways = {site.id: Railway(site, seed, label, served[site.id]) for site in sites}
    groups = {site_id: [railway] for site_id, railway in railways.items()}
    for site, near, far in pairs:
        here, there = railways[site.id].line_ends[near.name], railways[near.site].line_ends[far.name]
        here.far, there.far = there, here
        group = list(dict.fromkeys(groups[site.id] + groups[near.site]))
        groups |= {railway.site.id: group for railway in group}
    for site_id, group in groups.items():
        if len(group) > 1 and group[0].site.id == site_id:
            _share_trains(group)
    return railways


def _share_trains(group: list[Railway]) -> None:
    """Each site plans alone, so together they have no more trains than can always pass each other."""
    most = 2 if any(map(_lets_trains_pass, group)) else 1
    numbers = count(101)
    for railway in group:
        railway.station_work.numbers = numbers
        railway.timetable.lines_have_room = lambda: sum(len(other.traffic.trains) for other in group) < most
    for railway in group:
        railway.place_the_first_trains()


def _lets_trains_pass(railway: Railway) -> bool:
    choices = railway.traffic.stages.after.values()
    return any(len({stage.berth for stage in onward if stage.berth}) > 1 for onward in choices)
