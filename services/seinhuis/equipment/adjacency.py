"""Which sections lie next to each other: by the track where that is known, and else by routes and heads."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from seinhuis.equipment.site import Site
from seinhuis.program.counting import CountingRule
from seinhuis.track.topology import Lies, Topology, back


class Link(NamedTuple):
    """One way out of a section."""

    to: str | None
    """The next section. None over the edge of the site."""
    lies: Lies
    """How points must lie for a train to take it."""
    signals: tuple[str, ...] = ()
    """Those that face a train which takes it."""
    undetected: bool = False
    """A train can be out of sight on the way. To an undetected buffer stop, it leads back to its section."""


def links_of(site: Site) -> dict[str, list[Link]]:
    """The ways out of each section."""
    links: dict[str, list[Link]] = defaultdict(list)
    topology = site.drawn_topology
    for section, link in _by_track(site, topology) if topology else _by_tables(site):
        if link not in links[section]:
            links[section].append(link)
    return {section: links[section] for section in site.equipment.sections}


def _by_track(site: Site, topology: Topology) -> Iterator[tuple[str, Link]]:
    for section in topology.sections:
        for neighbour in topology.neighbours(section):
            ends_at_a_buffer = topology.ahead(neighbour.entering).kind == "buffer"
            to = neighbour.section or (section if ends_at_a_buffer else None)
            yield section, Link(to, neighbour.lies, neighbour.signals, neighbour.undetected)
    for section, counter in site.counters.items():
        if counter.kind == "loops" and section not in topology.sections:
            yield from _from_loops(section, counter, topology)


def _from_loops(section: str, counter: CountingRule, topology: Topology) -> Iterator[tuple[str, Link]]:
    """A loop section is no part of the plan. Its trains come over the edge, and run on in one direction."""
    entry = min(counter.ends, key=counter.ends.__getitem__)
    if entry not in topology.detectors:
        return
    up = topology.detectors[entry]
    for visit in topology.explore([up if counter.trains == "up" else back(up)], until=topology.section):
        if onward := topology.section(visit.way):
            yield section, Link(onward, visit.lies, undetected=True)


def _by_tables(site: Site) -> Iterator[tuple[str, Link]]:
    equipment = site.equipment
    runs = [(route.sections, route.running) for route in equipment.routes.values()]
    runs += [([*filter(None, [block.rear]), *block.sections], {}) for block in equipment.blocks.values()]
    for route in equipment.routes.values():
        onward = (other for other in equipment.routes.values() if other.signal == route.exit)
        runs += [(route.sections[-1:] + other.sections[:1], other.running) for other in onward]
    for one, other in combinations(site.counters, 2):
        if site.counters[one].ends.keys() & site.counters[other].ends.keys():
            runs.append(([one, other], {}))
    for sections, lies in runs:
        for one, other in pairwise(name for name in sections if name in equipment.sections):
            yield one, Link(other, lies)
            yield other, Link(one, lies)
