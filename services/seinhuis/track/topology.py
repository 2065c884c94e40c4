"""How a site's track is joined, as plain data that is stored with its program.

Track is cut into pieces, which meet at nodes. A piece lies in one section, or has no detection.
A *way* is a piece with a direction of travel: `2 * index` runs from the piece's `start` to its `end`,
and `2 * index + 1` runs back. There is no "up" or "down" for a whole site, so a loop that turns a
train round needs nothing special.

Only points and diamonds join more than two pieces. The rest is built from them: a crossover is two
nodes with one name, a three-way is two points in a row, a double slip is two points tip to tip, and
a single slip is a diamond with two points.

Whatever needs to know where track leads asks `Topology.explore`, and says where to stop.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from msgspec import Struct

Way = int
Lies = dict[str, str]
"""How points must lie: "plus" or "minus" for each id."""
NodeKind = Literal["joint", "points", "hand-points", "diamond", "buffer", "edge"]
LIES = ("plus", "minus")


def back(way: Way) -> Way:
    """The same piece, the other way."""
    return way ^ 1


def piece_of(way: Way) -> int:
    """The index of the piece that a way runs over."""
    return way >> 1


def both_ways(pieces: Iterable[int]) -> list[Way]:
    """Both directions of travel over each of these pieces."""
    return [way for index in pieces for way in (2 * index, 2 * index + 1)]


def agree(some: Mapping[str, str], others: Mapping[str, str]) -> bool:
    """Whether no points would have to lie both ways."""
    return all(others.get(name, lie) == lie for name, lie in some.items())


class Piece(Struct, frozen=True, omit_defaults=True):
    start: int
    end: int
    section: str | None = None
    bridges: tuple[str, ...] = ()
    """The inputs, `closed` or `open`, of the bridges that carry it."""
    crossings: tuple[str, ...] = ()


class Node(Struct, frozen=True, omit_defaults=True):
    kind: NodeKind
    ways: tuple[Way, ...]
    """The ways that leave it. Points: tip, plus, minus. A diamond: both ends of one track, then the other."""
    name: str = ""
    """The id of points. Hand points are not thrown by the site: theirs is an input that can be `locked`.
    At the edge: where the track leads, for people."""
    no_entry: bool = False
    """At the edge: trains only leave here."""
    yard: str = ""
    """At the edge or a buffer stop: the name of a yard, whose moves keep clear of signalled trains."""


class Step(NamedTuple):
    """A way that a train can take next, and how the points between must lie."""

    way: Way
    lies: Lies


@dataclass(frozen=True, eq=False)
class Visit:
    """A way that `Topology.explore` has reached, and how it got there."""

    way: Way
    lies: Lies
    """How the points between the start and this way must lie."""
    previous: "Visit | None" = None

    @property
    def trail(self) -> list[Way]:
        """The ways from the start up to and including this one."""
        ways: list[Way] = []
        visit: Visit | None = self
        while visit:
            ways.append(visit.way)
            visit = visit.previous
        return ways[::-1]


class Neighbour(NamedTuple):
    """Where a train can go from a piece of track: the next section, or else over the edge."""

    section: str | None
    """None: over the edge, or to a buffer stop on track without detection."""
    lies: Lies
    """How points must lie to pass the boundary, those that trail into it on either side included."""
    leaving: Way
    """The last way on this side."""
    entering: Way
    """The first way in that section, or the last before the end."""
    signals: tuple[str, ...]
    """Those that face the train on its way there."""
    block: str | None
    """The block input that covers the track beyond the boundary, outwards."""
    undetected: bool
    """Track without detection lies between, so a train can be out of sight of both."""


class Topology(Struct, frozen=True, dict=True, omit_defaults=True):
    pieces: tuple[Piece, ...]
    nodes: tuple[Node, ...]
    signals: dict[str, Way] = {}
    """The way that a train enters as it passes each signal. A signal always stands at a joint."""
    blocks: dict[str, tuple[Way, ...]] = {}
    """Where each block input begins. It covers the track from that way on to the edge."""
    detectors: dict[str, Way] = {}
    """Loops, heads and other inputs at a spot: each lies where this way, written left to right, begins."""

    def piece(self, way: Way) -> Piece:
        return self.pieces[way >> 1]

    def section(self, way: Way) -> str | None:
        return self.pieces[way >> 1].section

    def ahead(self, way: Way) -> Node:
        """The node that a way runs towards."""
        piece = self.pieces[way >> 1]
        return self.nodes[piece.start if way & 1 else piece.end]

    def steps(self, way: Way) -> list[Step]:
        """Where a train can go next: nowhere at a buffer stop or the edge, two ways at facing points."""
        node = self.ahead(way)
        if node.kind in ("buffer", "edge"):
            return []
        port = node.ways.index(back(way))
        if node.kind in ("joint", "diamond"):
            return [Step(node.ways[port ^ 1], {})]
        legs = [(0, LIES[port - 1])] if port else [(1, "plus"), (2, "minus")]
        return [Step(node.ways[to], {node.name: lie} if node.kind == "points" else {}) for to, lie in legs]

    def is_junction(self, way: Way) -> bool:
        """Whether this piece is a leg of a diamond, or of points that the site throws."""
        return any(self.ahead(end).kind in ("points", "diamond") for end in (way, back(way)))

    def only_step(self, way: Way) -> list[Step]:
        """The next step if a train has no choice there; none at facing points."""
        steps = self.steps(way)
        return steps if len(steps) == 1 else []

    def explore(
        self,
        starts: Iterable[Way],
        *,
        within: Callable[[Way], object] = lambda way: True,
        until: Callable[[Way], object] = lambda way: False,
        steps: Callable[[Way], Iterable[Step]] | None = None,
    ) -> Iterator[Visit]:
        """Each way that a train can reach from `starts`, these included: once, and the nearest first.

        A way for which `within` is false is neither visited nor passed. One for which `until` is true is
        visited, and not passed. Both are asked of the starts too. `steps` replaces `Topology.steps`, to
        allow only some of them. To look in rear of a way, start from `back(way)`.

        Where several paths lead to one way, its visit tells of the shortest only.
        """
        steps = steps or self.steps
        waiting = deque(Visit(way, {}) for way in starts)
        seen: set[Way] = set()
        while waiting:
            visit = waiting.popleft()
            if visit.way in seen or not within(visit.way):
                continue
            seen.add(visit.way)
            yield visit
            if not until(visit.way):
                for step in steps(visit.way):
                    lies = step.lies | visit.lies if step.lies else visit.lies
                    waiting.append(Visit(step.way, lies, visit))

    def follow(self, way: Way, lies: Mapping[str, str]) -> Way | None:
        """The next way as the points lie; None if the track ends or they lie wrong. Hand points lie plus."""
        fitting = (step.way for step in self.steps(way) if step.lies.items() <= lies.items())
        return next(fitting, None)

    def walk(self, way: Way, lies: Mapping[str, str]) -> Iterator[Way]:
        """This way and those after it as the points lie, once round at most."""

        def as_they_lie(at: Way) -> list[Step]:
            following = self.follow(at, lies)
            return [] if following is None else [Step(following, {})]

        return (visit.way for visit in self.explore([way], steps=as_they_lie))

    def signals_at(self, way: Way) -> tuple[str, ...]:
        """The signals that a train passes as it enters this way."""
        return self._signals_by_way.get(way, ())

    def rear(self, signal: str) -> Way:
        """The way on which a train runs up to a signal."""
        return back(self.steps(back(self.signals[signal]))[0].way)

    def sides(self, signal: str) -> tuple[str | None, str | None]:
        """The sections just before and just beyond a signal: the same, if it stands within one."""
        return self.section(self.rear(signal)), self.section(self.signals[signal])

    def block(self, way: Way) -> str | None:
        """The block input that covers this way, if it leads outwards under one."""
        return self._blocks_by_way.get(way)

    def lies_over(self, way: Way) -> Lies:
        """How the points in its own section must lie for a train to run over this piece."""
        return self._trailing(way) | self._trailing(back(way))

    def neighbours(self, section: str) -> list[Neighbour]:
        """One for each boundary of a section and each place that it leads to."""
        if section not in self._neighbours:
            ways = both_ways(self.sections[section])
            self._neighbours[section] = [neighbour for way in ways for neighbour in self.beyond(way)]
        return list(self._neighbours[section])

    def beyond(self, way: Way) -> list[Neighbour]:
        """What a train meets on leaving its section at the end of this way; nothing if that goes on."""
        own, steps = self.section(way), self.steps(way)
        if own is not None and steps and self.section(steps[0].way) == own:
            return []
        lies = self._trailing(back(way))
        if self.ahead(way).kind == "edge":
            return [Neighbour(None, lies, way, way, (), self.block(way), undetected=own is None)]
        return [
            self._neighbour(way, lies | step.lies, visit)
            for step in steps
            for visit in self.explore([step.way], until=self.section)
            if self.section(visit.way) or not self.steps(visit.way)
        ]

    def _neighbour(self, leaving: Way, lies: Lies, end: Visit) -> Neighbour:
        """`end` is the first way in another section, or the last before the track ends."""
        trail, section = end.trail, self.section(end.way)
        undetected = [way for way in trail if self.section(way) is None]
        # Points in the undetected track are left out: there may be another way over them to the same end.
        return Neighbour(
            section,
            (self._trailing(end.way) if section else {}) | lies,
            leaving,
            end.way,
            tuple(name for way in trail for name in self.signals_at(way)),
            next(filter(None, map(self.block, [trail[0], *undetected])), None),
            undetected=bool(undetected) or self.section(leaving) is None,
        )

    @cached_property
    def sections(self) -> dict[str, list[int]]:
        """The pieces of each section, by index."""
        found: dict[str, list[int]] = {}
        for index, piece in enumerate(self.pieces):
            if piece.section:
                found.setdefault(piece.section, []).append(index)
        return found

    @cached_property
    def points(self) -> dict[str, list[str]]:
        """The sections that each set of points lies in, if any. Hand points are left out."""
        found: dict[str, list[str]] = {}
        for node in self.nodes:
            if node.kind == "points":
                known = found.setdefault(node.name, [])
                if (section := self.section(node.ways[0])) and section not in known:
                    known.append(section)
        return found

    @cached_property
    def entries(self) -> list[Way]:
        """The ways on which trains come in over the edge. `block(back(way))` is that edge's block input."""
        return [node.ways[0] for node in self.nodes if node.kind == "edge" and not node.no_entry]

    @cached_property
    def bridges(self) -> dict[str, list[int]]:
        """The pieces on each bridge, by index."""
        return _by_name([piece.bridges for piece in self.pieces])

    @cached_property
    def crossings(self) -> dict[str, list[int]]:
        """The pieces on each level crossing, by index."""
        return _by_name([piece.crossings for piece in self.pieces])

    @cached_property
    def islands(self) -> dict[int, int]:
        """For each piece, the first of all that are joined to it in any way."""
        found: dict[int, int] = {}
        for first in range(len(self.pieces)):
            if first not in found:
                joined = self.explore(both_ways([first]), steps=self._any_turn)
                found |= {piece_of(visit.way): first for visit in joined}
        return found

    def _any_turn(self, way: Way) -> list[Step]:
        """Every way that leaves the node ahead, whether or not a train could take it."""
        return [Step(onward, {}) for onward in self.ahead(way).ways]

    def _trailing(self, way: Way) -> Lies:
        """The lies that a train on this way needs before it has a choice or leaves the section."""
        if way not in self._trailing_lies:
            section = self.section(way)
            *_, last = self.explore(
                [way], within=lambda at: self.section(at) == section, steps=self.only_step
            )
            self._trailing_lies[way] = last.lies
        return self._trailing_lies[way]

    @cached_property
    def _neighbours(self) -> dict[str, list[Neighbour]]:
        """Filled as sections are asked about: each signal and alarm beside one asks again."""
        return {}

    @cached_property
    def _trailing_lies(self) -> dict[Way, Lies]:
        return {}

    @cached_property
    def _signals_by_way(self) -> dict[Way, tuple[str, ...]]:
        found: dict[Way, tuple[str, ...]] = {}
        for name, way in self.signals.items():
            found[way] = (*found.get(way, ()), name)
        return found

    @cached_property
    def _blocks_by_way(self) -> dict[Way, str]:
        starts = {way: name for name, ways in self.blocks.items() for way in ways}
        found: dict[Way, str] = {}

        def up_to_the_next_block(way: Way) -> list[Step]:
            return [step for step in self.steps(way) if step.way not in starts]

        for start, name in starts.items():
            for visit in self.explore([start], steps=up_to_the_next_block):
                found.setdefault(visit.way, name)
        return found


def _by_name(names_by_piece: list[tuple[str, ...]]) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for index, names in enumerate(names_by_piece):
        for name in names:
            found.setdefault(name, []).append(index)
    return found
