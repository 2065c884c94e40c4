"""Cuts the track into cells: stretches in one section, or with no detection, that no signal divides."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

from seinhuis.equipment import Site
from seinhuis.track.routes import signalled_steps
from seinhuis.track.topology import Topology, Way, back


@dataclass(eq=False)
class Cell:
    name: str
    section: str | None
    pieces: list[int]
    blocks: list[str] = field(default_factory=list)
    bridges: list[str] = field(default_factory=list)
    crossings: list[str] = field(default_factory=list)
    points: list[str] = field(default_factory=list)
    outside: bool = False
    """It lies at the edge, and neither a section nor a block covers it. It is the neighbour's."""


@dataclass(frozen=True, eq=False)
class Leg:
    """One way through a cell."""

    cell: Cell
    lies: dict[str, str]
    onward: Way | None
    """Where a train goes on without passing a signal. None if it has to stop, or leaves the site."""


class Cells:
    def __init__(self, site: Site, topology: Topology) -> None:
        self.topology = topology
        tables = site.equipment.signals
        stopping = [it for it in topology.signals if it in tables and not tables[it].distant_for]
        self.signals = {it: self._stands_at(it) for it in stopping}
        """The way that a train enters as it passes each signal."""
        self._guarded = set(self.signals.values())
        self.of: dict[int, Cell] = {}
        """By piece."""
        self.all: list[Cell] = []
        self.in_section: dict[str | None, list[Cell]] = defaultdict(list)
        for piece in range(len(topology.pieces)):
            if piece not in self.of:
                self._add(self._joined(piece))
        self.legs = cache(self._legs)

    def before(self, signal: str) -> Cell:
        return self.of[self.topology.steps(back(self.signals[signal]))[0].way >> 1]

    def _stands_at(self, signal: str) -> Way:
        """One within a section counts as standing at the end of it, if only plain track lies between."""
        topology = self.topology
        way = start = topology.signals[signal]
        rear, beyond = topology.sides(signal)
        while rear and rear == beyond == topology.section(way):
            piece = topology.piece(way)
            if piece.bridges or piece.crossings or topology.ahead(way).kind != "joint":
                return start
            way = topology.steps(way)[0].way
            if way == start or topology.signals_at(way):
                return start
        return way

    def _divided(self, way: Way, onward: Way) -> bool:
        topology = self.topology
        if topology.section(way) != topology.section(onward) or self._guarded & {onward, back(way)}:
            return True
        return topology.section(way) is None and self._blocks(way >> 1) != self._blocks(onward >> 1)

    def _blocks(self, piece: int) -> set[str]:
        return {block for way in (2 * piece, 2 * piece + 1) if (block := self.topology.block(way))}

    def _joined(self, piece: int) -> list[int]:
        found = [piece]
        for at in found:
            for way in (2 * at, 2 * at + 1):
                others = (it for it in self.topology.ahead(way).ways if it >> 1 not in found)
                found += dict.fromkeys(it >> 1 for it in others if not self._divided(way, it))
        return found

    def _add(self, pieces: list[int]) -> None:
        topology = self.topology
        section = topology.pieces[pieces[0]].section
        nodes = [topology.ahead(way) for piece in pieces for way in (2 * piece, 2 * piece + 1)]
        cell = Cell(
            "",
            section,
            pieces,
            blocks=sorted(set.intersection(*map(self._blocks, pieces))),
            bridges=sorted({it for piece in pieces for it in topology.pieces[piece].bridges}),
            crossings=sorted({it for piece in pieces for it in topology.pieces[piece].crossings}),
            points=sorted({it.name for it in nodes if it.kind == "points"}),
        )
        cell.outside = not section and not cell.blocks and any(it.kind == "edge" for it in nodes)
        cell.name = section or next(iter(cell.blocks), "") or self._beside(pieces)
        if alike := sum(it.name.split(" (")[0] == cell.name for it in self.in_section[section]):
            cell.name += f" (part {alike + 1})"
        self.all.append(cell)
        self.in_section[section].append(cell)
        self.of |= dict.fromkeys(pieces, cell)

    def _beside(self, pieces: list[int]) -> str:
        ways = (way for piece in pieces for way in (2 * piece, 2 * piece + 1))
        near = (self.topology.section(step.way) for way in ways for step in self.topology.steps(way))
        section = next(filter(None, near), None)
        return f"the track beside {section}" if section else "undetected track"

    def _legs(self, entering: Way) -> list[Leg]:
        """Every way through the cell from here. Hand points are taken to lie plus."""
        cell, found = self.of[entering >> 1], []
        todo: list[tuple[tuple[Way, ...], dict[str, str]]] = [((entering,), {})]
        while todo:
            ways, lies = todo.pop()
            steps = signalled_steps(self.topology, ways[-1])
            found += [] if steps else [Leg(cell, lies, None)]
            for step in steps:
                if any(lies.get(name, lie) != lie for name, lie in step.lies.items()):
                    continue
                if step.way in self._guarded or step.way in ways:
                    found.append(Leg(cell, lies | step.lies, None))
                elif self._divided(ways[-1], step.way):
                    found.append(Leg(cell, lies | step.lies, step.way))
                else:
                    todo.append(((*ways, step.way), lies | step.lies))
        return found
