"""Where trains come to a stand: the plain track before a signal, and the track from an edge to one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import dropwhile

from seinhuis.track.routes import exit_at, is_undetected_junction, signalled_steps
from seinhuis.track.topology import Step, Topology, Way, back


@dataclass(frozen=True)
class Berth:
    """Track with no points and no signal, over which a train runs up to where it stops."""

    ways: list[Way]
    """In that train's direction."""
    enclosed: bool
    """Its other end is a signal for the other way or a buffer stop, so a train may turn back in it."""


def berth_behind(topology: Topology, last: Way, stopping: Collection[str]) -> Berth:
    """The berth that ends with this way. Hand points count as plain track, for they are locked in plus."""

    def further_back(way: Way) -> list[Step]:
        if topology.ahead(way).kind not in ("joint", "hand-points") or exit_at(topology, back(way), stopping):
            return []
        return [
            step
            for step in signalled_steps(topology, way)
            if not exit_at(topology, step.way, stopping) and not is_undetected_junction(topology, step.way)
        ]

    backwards = [visit.way for visit in topology.explore([back(last)], steps=further_back)]
    far = backwards[-1]
    at_a_signal = any(exit_at(topology, step.way, stopping) for step in topology.steps(far))
    return Berth(
        [back(way) for way in reversed(backwards)], at_a_signal or topology.ahead(far).kind == "buffer"
    )


def berth_of(topology: Topology, signal: str, stopping: Collection[str]) -> Berth:
    return berth_behind(topology, topology.rear(signal), stopping)


def runs_from_edges(topology: Topology, stopping: Collection[str]) -> Iterator[tuple[str, list[Way]]]:
    """Each signal that a train from an edge can meet first, with its way there.

    A yard is left out, since moves from it keep clear of signalled trains.
    """
    for entry in (way for way in topology.entries if not topology.ahead(back(way)).yard):
        for visit in topology.explore([entry], until=lambda way: exit_at(topology, way, stopping)):
            if visit.previous and (signal := exit_at(topology, visit.way, stopping)):
                yield signal, visit.previous.trail


def within_the_site(topology: Topology, ways: list[Way]) -> list[Way]:
    """If these ways come from the edge, those before the first section are the neighbour's: drops them."""
    if topology.ahead(back(ways[0])).kind != "edge":
        return ways
    return list(dropwhile(lambda way: topology.section(way) is None, ways))


def sections_of(topology: Topology, ways: Collection[Way]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(topology.section, ways))))
