"""Where things are, as the parts ask it of the plan. Without a plan, most answers are empty."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.topology import Topology, Way, back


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


def run_from(topology: Topology, file: SiteFile, signal: str, lies: Mapping[str, str]) -> Run:
    ways: list[Way] = []
    for way in topology.walk(topology.signals[signal], lies):
        stopping = [it for it in topology.signals_at(way) if not file.signals[it].distant_for]
        if ways and stopping:
            return Run(ways, stopping[0], buffer=False)
        ways.append(way)
    round_again = topology.follow(ways[-1], lies) == ways[0]
    return Run(ways, signal if round_again else None, topology.ahead(ways[-1]).kind == "buffer")


def approach_of(topology: Topology, file: SiteFile, signal: str) -> list[str]:
    """Where a driver can know a signal's aspect: just before it, and from any signal that announces it."""
    found = [topology.section(topology.rear(signal))]
    todo, seen = [(topology.rear(signal), list(found))], set[Way]()
    while todo:
        way, sections = todo.pop()
        if way in seen:
            continue
        seen.add(way)
        earlier = {name: file.signals[name] for name in topology.signals_at(way)}
        for name, it in earlier.items():
            if it.distant_for == signal or (it.caution and not it.distant_for):
                found += [*sections, topology.sides(name)[0]]
        if all(it.distant_for for it in earlier.values()):
            behind = [back(step.way) for step in topology.steps(back(way))]
            todo += [(it, [*sections, topology.section(it)]) for it in behind]
    return list(dict.fromkeys(filter(None, found))) if found[0] else []


def trailing_points(topology: Topology, signal: str, sections: list[str]) -> dict[str, str]:
    """How points must lie for a train that runs past a signal into these sections, until it has a choice."""
    lies: dict[str, str] = {}
    way, seen = topology.signals[signal], set[Way]()
    while way not in seen and len(steps := topology.steps(way)) == 1:
        seen.add(way)
        way = steps[0].way
        if topology.section(way) not in sections:
            break
        lies = steps[0].lies | lies
    return lies


def overrun(topology: Topology, signal: str, sections: list[str]) -> tuple[set[str | None], list[str]]:
    """Which of these sections a train runs through past a signal, and the first others that it meets."""
    rear, beyond = topology.sides(signal)
    within = {*sections, None, rear if rear == beyond else None}
    seen, todo = set[Way](), [topology.signals[signal]]
    while todo:
        if (way := todo.pop()) not in seen:
            seen.add(way)
            todo += [step.way for step in topology.steps(way) if topology.section(way) in within]
    met = set(map(topology.section, seen))
    return met & within, sorted(filter(None, met - within))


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
    up, todo = set[Way](), [2 * topology.sections[sections[0]][0]]
    while todo:
        way = todo.pop()
        if way not in up and topology.section(way) in (*sections, None):
            up.add(way)
            todo += _in_line(topology, way)
    return {way for way in up if topology.section(way)}


def entered_unsignalled(builder: Builder, file: SiteFile) -> set[str]:
    """The sections that a train can reach before any signal could stop it.

    That is from the edge, or as it draws up from a buffer stop to its signal over plain track.
    """
    topology = builder.topology
    if topology is None:
        return set()
    reached, todo = set[Way](), list(topology.entries)
    while todo:
        way = todo.pop()
        if way not in reached and all(file.signals[it].distant_for for it in topology.signals_at(way)):
            reached.add(way)
            todo += [step.way for step in topology.steps(way)]
    for buffer in (node for node in topology.nodes if node.kind == "buffer"):
        run = [buffer.ways[0]]
        while topology.ahead(run[-1]).kind == "joint":
            (step,) = topology.steps(run[-1])
            if topology.signals_at(step.way):
                reached.update(run)
                break
            run.append(step.way)
    return set(filter(None, map(topology.section, reached)))


def signals_into(topology: Topology, leaving: Way) -> list[str]:
    """The signals that a train passes last as it comes into a section, against the way `leaving`."""
    found, todo, seen = list[str](), [leaving], set[Way]()
    while todo:
        way = todo.pop()
        if here := topology.signals_at(back(way)):
            found += here
        elif way not in seen:
            seen.add(way)
            todo += [step.way for step in topology.steps(way) if topology.section(step.way) is None]
    return found


def _in_line(topology: Topology, way: Way) -> Iterator[Way]:
    yield from (step.way for step in topology.steps(way))
    yield from (back(step.way) for step in topology.steps(back(way)))
