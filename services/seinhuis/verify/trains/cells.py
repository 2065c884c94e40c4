"""Cuts the track into cells: stretches in one section, or with no detection, that no signal divides."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from seinhuis.equipment import Site
from seinhuis.track.routes import signalled_steps
from seinhuis.track.topology import Lies, Node, Step, Topology, Way, agree, back, both_ways, piece_of

_JUNCTIONS = ("points", "hand-points", "diamond")


@dataclass(eq=False)
class Cell:
    name: str
    section: str | None
    pieces: list[int]
    blocks: list[str] = field(default_factory=list)
    bridges: list[str] = field(default_factory=list)
    crossings: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    hand_points: list[str] = field(default_factory=list)
    outside: bool = False
    """It is plain track at the edge, and neither a section nor a block covers it. It is the neighbour's."""
    plain: bool = False
    """It has no junction, bridge or crossing, and is not outside. A train may turn back on it."""

    @property
    def owner(self) -> str:
        """The name under which a `Window` takes it in."""
        return f"track {self.section or self.name}"

    @property
    def watchers(self) -> list[str]:
        """The inputs that are not clear while a train is on it."""
        return [self.section, *self.blocks] if self.section else self.blocks


@dataclass(frozen=True, eq=False)
class Leg:
    """One way through a cell."""

    cell: Cell
    entering: Way
    leaving: Way
    """Its first way and its last."""
    lies: Lies
    onward: Way | None
    """The first way in the next cell. None at a buffer stop, at the edge, or before `hand_points`."""
    signal: str | None = None
    """The signal at its end that can stop a train."""
    hand_points: str | None = None
    """Hand points that it comes to by their minus leg."""


Berth = tuple[Leg, ...]
"""Plain track that no signal divides, in one direction. Any other leg is a berth by itself."""


class Cells:
    def __init__(self, site: Site, topology: Topology) -> None:
        self.topology = topology
        signals = site.equipment.signals
        self.signals = {
            name: way
            for name, way in topology.signals.items()
            if name in signals and not signals[name].distant_for
        }
        """For each signal that can stop a train, the way that a train enters as it passes."""
        self._guarded = {way: name for name, way in self.signals.items()}
        self._of_piece: dict[int, Cell] = {}
        self.all: list[Cell] = []
        self.in_section: dict[str | None, list[Cell]] = defaultdict(list)
        self._legs: dict[Way, list[Leg]] = {}
        self._berths: dict[Leg, Berth] = {}
        self._runs_in: dict[Leg, Berth] = {}
        for piece in range(len(topology.pieces)):
            if piece not in self._of_piece:
                self._add(self._joined(piece))

    def at(self, way: Way) -> Cell:
        return self._of_piece[piece_of(way)]

    def before(self, signal: str) -> Cell:
        return self.at(self.topology.rear(signal))

    def beyond(self, signal: str) -> Cell:
        return self.at(self.signals[signal])

    def is_within_section(self, signal: str) -> bool:
        """Then no detection tells whether a train has passed it."""
        rear, beyond = self.topology.sides(signal)
        return rear is not None and rear == beyond

    def with_section(self, cell: Cell) -> list[Cell]:
        """This cell, and the others that its section cannot tell from it."""
        return self.in_section[cell.section] if cell.section else [cell]

    def legs(self, entering: Way) -> list[Leg]:
        """Every way through a cell from here. Hand points are taken to lie plus."""
        if entering not in self._legs:
            self._legs[entering] = list(self._legs_after((entering,), {}))
        return self._legs[entering]

    def berth(self, leg: Leg) -> Berth:
        if not leg.cell.plain:
            return (leg,)
        if leg not in self._berths:
            furthest_back = self._plain_run(self._turned(leg))[-1]
            berth = tuple(self._plain_run(self._turned(furthest_back)))
            self._berths |= dict.fromkeys(berth, berth)
        return self._berths.get(leg, (leg,))

    def run_in(self, leg: Leg) -> Berth:
        """As `berth`, but not divided by a signal for the other way: the track on which a train brakes."""
        if leg not in self._runs_in:
            run = self.berth(leg)
            while (more := self._next_berth(run[-1])) and more[0] not in run:
                run += more
            while (less := self._berth_behind(run[0])) and less[0] not in run:
                run = less + run
            self._runs_in |= dict.fromkeys(run, run)
        return self._runs_in[leg]

    def _next_berth(self, last: Leg) -> Berth:
        if not last.cell.plain or last.signal or last.onward is None or not self.at(last.onward).plain:
            return ()
        return self.berth(self.legs(last.onward)[0])

    def _berth_behind(self, first: Leg) -> Berth:
        way = self._turned(first).onward if first.cell.plain else None
        if way is None or not self.at(way).plain or first.entering in self._guarded:
            return ()
        return self.berth(self._turned(self.legs(way)[0]))

    def berth_before(self, signal: str) -> Berth:
        """The plain track on which a train runs up to a signal. Empty if the last cell is not plain."""
        if not self.before(signal).plain:
            return ()
        (away,) = self.legs(back(self.topology.rear(signal)))
        return self.berth(self._turned(away))

    def is_behind_signal(self, leg: Leg) -> bool:
        """Whether a train on this leg could turn back, and draw up to a signal over plain track."""
        return leg.cell.plain and self.berth(self._turned(leg))[-1].signal is not None

    def _turned(self, leg: Leg) -> Leg:
        """The leg through a plain cell in the other direction."""
        return self.legs(back(leg.leaving))[0]

    def _plain_run(self, first: Leg) -> list[Leg]:
        """The legs from this one on, for as long as they are plain and no signal stands between them."""
        run = [first]
        while (onward := run[-1].onward) is not None and self.at(onward).plain:
            (following,) = self.legs(onward)
            if run[-1].signal or back(run[-1].leaving) in self._guarded or following in run:
                break
            run.append(following)
        return run

    def _divided(self, way: Way, onward: Way) -> bool:
        topology = self.topology
        if topology.section(way) != topology.section(onward):
            return True
        if onward in self._guarded or back(way) in self._guarded:
            return True
        if topology.section(way) is not None:
            return False
        if topology.is_junction(way) != topology.is_junction(onward):
            return True
        return self._blocks(piece_of(way)) != self._blocks(piece_of(onward))

    def _blocks(self, piece: int) -> set[str]:
        return {block for way in both_ways([piece]) if (block := self.topology.block(way))}

    def _joined(self, piece: int) -> list[int]:
        """The pieces of the cell that has this one."""

        def undivided(way: Way) -> list[Step]:
            return [
                Step(other, {}) for other in self.topology.ahead(way).ways if not self._divided(way, other)
            ]

        visits = self.topology.explore(both_ways([piece]), steps=undivided)
        return list(dict.fromkeys(piece_of(visit.way) for visit in visits))

    def _add(self, indexes: list[int]) -> None:
        pieces = [self.topology.pieces[index] for index in indexes]
        cell = Cell("", pieces[0].section, indexes)
        cell.blocks = sorted(set.intersection(*map(self._blocks, indexes)))
        cell.bridges = sorted({name for piece in pieces for name in piece.bridges})
        cell.crossings = sorted({name for piece in pieces for name in piece.crossings})
        _add_nodes(cell, [self.topology.ahead(way) for way in both_ways(indexes)])
        cell.name = self._name(cell)
        self.all.append(cell)
        self.in_section[cell.section].append(cell)
        self._of_piece |= dict.fromkeys(indexes, cell)

    def _name(self, cell: Cell) -> str:
        junction = [f"the track at {name}" for name in (*cell.points, *cell.hand_points)]
        name = [*cell.watchers, *junction, self._beside(cell.pieces)][0]
        alike = [other for other in self.in_section[cell.section] if other.name.partition(" (")[0] == name]
        return f"{name} (part {len(alike) + 1})" if alike else name

    def _beside(self, pieces: list[int]) -> str:
        topology = self.topology
        next_door = [step.way for way in both_ways(pieces) for step in topology.steps(way)]
        if sections := list(filter(None, map(topology.section, next_door))):
            return f"the track beside {sections[0]}"
        signals = [signal for way in next_door for signal in topology.signals_at(way)]
        return f"the track at {signals[0]}" if signals else "undetected track"

    def _legs_after(self, ways: tuple[Way, ...], lies: Lies) -> Iterator[Leg]:
        """The legs that begin with these ways."""
        cell, steps = self.at(ways[0]), signalled_steps(self.topology, ways[-1])
        while len(steps) == 1 and not steps[0].lies and self._stays(ways, steps[0].way):
            ways = (*ways, steps[0].way)
            steps = signalled_steps(self.topology, ways[-1])
        if not steps:
            node = self.topology.ahead(ways[-1])
            yield Leg(
                cell,
                ways[0],
                ways[-1],
                lies,
                None,
                hand_points=node.name if node.kind == "hand-points" else None,
            )
        for step in steps:
            if not agree(step.lies, lies):
                continue
            if self._stays(ways, step.way):
                yield from self._legs_after((*ways, step.way), lies | step.lies)
            else:
                onward = step.way if self._divided(ways[-1], step.way) else None  # else it has come round
                yield Leg(cell, ways[0], ways[-1], lies | step.lies, onward, self._guarded.get(step.way))

    def _stays(self, ways: tuple[Way, ...], onward: Way) -> bool:
        return onward not in ways and not self._divided(ways[-1], onward)


def _add_nodes(cell: Cell, nodes: list[Node]) -> None:
    kinds = {node.kind for node in nodes}
    cell.points = sorted({node.name for node in nodes if node.kind == "points"})
    cell.hand_points = sorted({node.name for node in nodes if node.kind == "hand-points"})
    simple = kinds.isdisjoint(_JUNCTIONS)
    cell.outside = simple and "edge" in kinds and not cell.watchers
    cell.plain = simple and not (cell.outside or cell.bridges or cell.crossings)
