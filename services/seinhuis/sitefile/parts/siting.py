"""Where things are, as the parts ask it of the plan. Without a plan, most answers are empty."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.topology import Step, Topology, Way, back


@dataclass(frozen=True)
class Run:
    """The track from a signal to the next one that can stop a train, as some points lie."""

    ways: list[Way]
    exit: str | None
    buffer: bool


def planned(builder: Builder, what: str, *keys: str | int) -> Topology:
    if builder.topology is None:
        raise builder.error(f"{what} needs a [plan]", *keys)
    return builder.topology


def sides(builder: Builder, signal: str | None) -> tuple[str | None, str | None]:
    """The sections before and beyond a signal. Each is None unless detection changes at the signal."""
    if builder.topology is None or signal not in builder.topology.signals:
        return None, None
    rear, beyond = builder.topology.sides(signal)
    return (None, None) if rear == beyond else (rear, beyond)


def stop_signals_at(topology: Topology, file: SiteFile, way: Way) -> list[str]:
    """The signals that can stop a train as it enters this way: all but the distant ones."""
    return [name for name in topology.signals_at(way) if not file.signals[name].distant_for]


def run_from(topology: Topology, file: SiteFile, signal: str, lies: Mapping[str, str]) -> Run:
    ways: list[Way] = []
    for way in topology.walk(topology.signals[signal], lies):
        stopping = stop_signals_at(topology, file, way)
        if ways and stopping:
            return Run(ways, stopping[0], buffer=False)
        ways.append(way)
    round_again = topology.follow(ways[-1], lies) == ways[0]
    return Run(ways, signal if round_again else None, topology.ahead(ways[-1]).kind == "buffer")


def sections_under(builder: Builder, name: str, listed: list[str], pieces: Iterable[int]) -> list[str]:
    """The sections of a bridge or crossing: those in its table, and those that the plan puts it in."""
    found = [builder.section(section, "sections") for section in listed]
    for index in pieces:
        assert builder.topology
        if (section := builder.topology.pieces[index].section) is None:
            raise builder.error(f"the plan puts {name} on track without detection; give it a section")
        found.append(section)
    if not found:
        raise builder.error("needs its 'sections', or a place in the plan")
    return list(dict.fromkeys(found))


def ways_up(topology: Topology, sections: list[str]) -> set[Way]:
    """The ways over these sections that continue the first of them from left to right."""

    def in_line(way: Way) -> list[Step]:
        behind = [Step(back(step.way), step.lies) for step in topology.steps(back(way))]
        return topology.steps(way) + behind

    first = 2 * topology.sections[sections[0]][0]
    visits = topology.explore(
        [first], within=lambda way: topology.section(way) in (*sections, None), steps=in_line
    )
    return {visit.way for visit in visits if topology.section(visit.way)}


def entered_unsignalled(builder: Builder, file: SiteFile) -> set[str]:
    """The sections that a train can reach before any signal could stop it.

    That is from the edge, or as it draws up from a buffer stop to its signal over plain track.
    """
    topology = builder.topology
    if topology is None:
        return set()
    from_edge = topology.explore(
        topology.entries, within=lambda way: not stop_signals_at(topology, file, way)
    )
    reached = [visit.way for visit in from_edge]
    for buffer in (node for node in topology.nodes if node.kind == "buffer"):
        reached += _up_to_a_signal(topology, buffer.ways[0])
    return set(filter(None, map(topology.section, reached)))


def _up_to_a_signal(topology: Topology, start: Way) -> list[Way]:
    """The plain track from here to the next signal; nothing if points or the end of the track come first."""
    for visit in topology.explore([start], until=lambda way: topology.ahead(way).kind != "joint"):
        if visit.previous and topology.signals_at(visit.way):
            return visit.previous.trail
    return []


def signals_into(topology: Topology, leaving: Way) -> list[str]:
    """The signals that a train passes last as it comes into a section, against the way `leaving`."""
    visits = topology.explore(
        [leaving],
        within=lambda way: way == leaving or topology.section(way) is None,
        until=lambda way: topology.signals_at(back(way)),
    )
    return [name for visit in visits for name in topology.signals_at(back(visit.way))]
