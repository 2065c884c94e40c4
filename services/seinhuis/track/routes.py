"""The routes that follow from a topology, with their flank protection."""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, takewhile

from seinhuis.track.topology import LIES, Lies, Step, Topology, Way, agree, back, piece_of

MAX_ALTERNATIVES = 4
"""How many routes from one signal may share a piece of track on their way to one end. Without a limit,
a row of crossovers doubles the routes with each one."""


@dataclass(frozen=True)
class Path:
    """The track that a train runs over from a signal."""

    topology: Topology
    stopping: Collection[str]
    """The signals that can stop a train: not the distant ones."""
    signal: str
    ways: tuple[Way, ...]
    lies: Lies
    exit: str | None
    """The signal at its end; None at a buffer stop, a block or the edge."""

    @cached_property
    def block(self) -> str | None:
        """The block input that it leads into."""
        return None if self.exit else self.topology.block(self.ways[-1])

    @cached_property
    def own_ways(self) -> Sequence[Way]:
        """Without those that a block covers, unless the route would then have no section."""
        own = [way for way in self.ways if not (self.block and self.topology.block(way))]
        if any(map(self.topology.section, own)):
            return own
        first = next(filter(None, map(self.topology.section, self.ways)), None)
        return [way for way in self.ways if way in own or (first and self.topology.section(way) == first)]

    @cached_property
    def sections(self) -> list[str]:
        """In the train's order. A signal within a section leaves the plain rest of that to its train."""
        found = [name for name, _ in groupby(map(self.topology.section, self.own_ways)) if name]
        rear, beyond = self.topology.sides(self.signal)
        if rear and rear == beyond and len(found) > 1 and self._is_plain(self._first_stretch()):
            return found[1:]
        return found

    @cached_property
    def to(self) -> str | None:
        """The destination: its block, or its last section if that is plain and not all that it has."""
        if self.block or not self.sections:
            return self.block
        last = self.sections[-1]
        ways = [way for way in self.ways if self.topology.section(way) == last]
        start = self.ways.index(ways[0])
        is_alone = len(self.sections) == 1 and not self._has_undetected_junction(self.ways[:start])
        if is_alone or self._has_undetected_junction(self.ways[start:]):
            return None
        return last if self._is_plain(ways) else None

    @property
    def end(self) -> str:
        """A name for where it leads: a section or block, or else the last points and their lie."""
        after_sections = takewhile(lambda way: not self.topology.section(way), reversed(self.ways))
        if self.to or (self.sections and not self._has_undetected_junction(after_sections)):
            return self.to or self.sections[-1]
        return "-".join(list(self.lies.items())[-1]) if self.lies else "end"

    @property
    def holds(self) -> list[str]:
        return self.sections[:-1] if self.to and not self.block else self.sections

    @property
    def bridges(self) -> list[str]:
        return list(dict.fromkeys(name for way in self.ways for name in self.topology.piece(way).bridges))

    @property
    def crossings(self) -> list[str]:
        return list(dict.fromkeys(name for way in self.ways for name in self.topology.piece(way).crossings))

    @property
    def hand_points(self) -> list[str]:
        nodes = map(self.topology.ahead, self.ways[:-1])
        return list(dict.fromkeys(node.name for node in nodes if node.kind == "hand-points"))

    @property
    def unseen(self) -> bool:
        """Whether a vehicle that nothing detects may stand on it, other than on its way out over the edge.

        A route holds undetected points until its train has left them, so no train is left there. But
        with no detection on either side of its signal, that stays off behind a train, and another may follow.
        """
        topology = self.topology
        runs = [(section, list(ways)) for section, ways in groupby(self.own_ways, topology.section)]
        if runs and not runs[-1][0] and not self.exit and topology.ahead(self.ways[-1]).kind == "edge":
            runs.pop()
        return self._is_entered_unseen or any(
            not self._has_undetected_junction(ways) or any(map(self._trains_stand_on, ways))
            for section, ways in runs
            if section is None
        )

    @property
    def _is_entered_unseen(self) -> bool:
        first = takewhile(lambda way: not self.topology.section(way), self.ways)
        return not self.topology.sides(self.signal)[0] and self._has_undetected_junction(first)

    @cached_property
    def flank(self) -> Lies:
        """The points beside it that can turn a runaway vehicle aside, and how they must lie to do so.

        Each track that joins or crosses the route is followed outwards, to the first points that can
        lead away from it, or to a signal that guards it. Points that would have to lie both ways, to
        cover two such tracks, are left out.
        """
        topology, own = self.topology, set(map(piece_of, self.ways))

        def is_open(way: Way) -> bool:
            return piece_of(way) not in own and not exit_at(topology, back(way), self.stopping)

        def is_turned_aside(way: Way) -> bool:
            return any(self.lies.get(name, lie) == lie for name, lie in _leading_away(topology, way).items())

        def as_the_route_lies(way: Way) -> list[Step]:
            return [step for step in topology.steps(way) if agree(step.lies, self.lies)]

        sides = [side for way in self.ways[:-1] for side in topology.ahead(way).ways]
        wanted: dict[str, set[str]] = {}
        for visit in topology.explore(sides, within=is_open, until=is_turned_aside, steps=as_the_route_lies):
            for name, lie in _leading_away(topology, visit.way).items():
                if name not in self.lies:
                    wanted.setdefault(name, set()).add(lie)
        return {name: min(lies) for name, lies in sorted(wanted.items()) if len(lies) == 1}

    def cut_short(self, section: str) -> "Path":
        """As far as the end of this section."""
        last = max(at for at, way in enumerate(self.ways) if self.topology.section(way) == section)
        ways = self.ways[: last + 1]
        passed = {self.topology.ahead(way).name for way in ways[:-1]}
        lies = {name: lie for name, lie in self.lies.items() if name in passed}
        return Path(self.topology, self.stopping, self.signal, ways, lies, None)

    def _has_undetected_junction(self, ways: Iterable[Way]) -> bool:
        return any(is_undetected_junction(self.topology, way) for way in ways)

    def _trains_stand_on(self, way: Way) -> bool:
        """Whether routes can end on this piece, in either direction."""
        topology = self.topology
        onward = [step.way for end in (way, back(way)) for step in topology.steps(end)]
        return topology.ahead(way).kind == "buffer" or any(
            exit_at(topology, at, self.stopping) for at in onward
        )

    def _first_stretch(self) -> list[Way]:
        return list(next(groupby(self.ways, self.topology.section))[1])

    def _is_plain(self, ways: Sequence[Way]) -> bool:
        pieces = [self.topology.piece(way) for way in ways]
        kinds = {self.topology.nodes[node].kind for piece in pieces for node in (piece.start, piece.end)}
        return not (kinds & {"points", "diamond"} or any(each.bridges or each.crossings for each in pieces))


def paths_from(
    topology: Topology,
    signal: str,
    stopping: Collection[str],
    given_up: Callable[[], None] = lambda: None,
    past: Collection[str] = (),
) -> Iterator[Path]:
    """To each next signal among `stopping`, buffer stop or edge: those over the fewest minus legs first.

    The paths run on past the signals in `past`.
    `given_up` is called for each way that is not followed, as there are too many alternatives.
    """
    exits = set(stopping).difference(past)
    visits: Counter[Way] = Counter()
    queue: list[tuple[int, int, tuple[Way, ...], Lies]] = [(0, 0, (topology.signals[signal],), {})]
    pushed = 0
    while queue:
        turns, _, start, lies = heapq.heappop(queue)
        visits[start[-1]] += 1
        if visits[start[-1]] > MAX_ALTERNATIVES:
            given_up()
            continue
        ways, steps = _plain_run(topology, start, exits)
        if not steps:
            if topology.ahead(ways[-1]).kind in ("buffer", "edge"):
                yield Path(topology, stopping, signal, ways, lies, None)
        elif ahead := exit_at(topology, steps[0].way, exits):
            yield Path(topology, stopping, signal, ways, lies, ahead)
        else:
            for step in steps:
                if agree(step.lies, lies) and step.way not in ways and back(step.way) not in ways:
                    pushed += 1
                    more = turns + ("minus" in step.lies.values())
                    heapq.heappush(queue, (more, pushed, (*ways, step.way), lies | step.lies))


def signalled_steps(topology: Topology, way: Way) -> list[Step]:
    """The steps that a route can take: over hand points only as they are locked, in plus."""
    node, steps = topology.ahead(way), topology.steps(way)
    if node.kind != "hand-points":
        return steps
    return [] if back(way) == node.ways[2] else steps[:1]


def is_undetected_junction(topology: Topology, way: Way) -> bool:
    return topology.section(way) is None and topology.is_junction(way)


def exit_at(topology: Topology, way: Way, exits: Collection[str]) -> str | None:
    return next((name for name in topology.signals_at(way) if name in exits), None)


def _plain_run(
    topology: Topology, start: tuple[Way, ...], exits: Collection[str]
) -> tuple[tuple[Way, ...], list[Step]]:
    """Goes on over joints as far as the next signal or other node, and gives the steps from there."""
    ways = list(start)
    while True:
        steps = signalled_steps(topology, ways[-1])
        at_joint = topology.ahead(ways[-1]).kind == "joint"
        if not at_joint or steps[0].way == start[0] or exit_at(topology, steps[0].way, exits):
            return tuple(ways), steps
        ways.append(steps[0].way)


def _leading_away(topology: Topology, way: Way) -> Lies:
    """If this way trails into points: how they must lie to keep vehicles from coming back down it."""
    node = topology.ahead(way)
    if node.kind == "points" and (leg := node.ways.index(back(way))):
        return {node.name: LIES[2 - leg]}
    return {}
