"""What is on each cell. `traffic` says how that changes."""

from collections.abc import Callable

from seinhuis.equipment import Site
from seinhuis.program.temporal import Before
from seinhuis.program.terms import FALSE, Term, some
from seinhuis.track.topology import Lies, Topology
from seinhuis.verify.proof_terms import Choice, Kept
from seinhuis.verify.trains.cells import Cell, Cells, Leg
from seinhuis.verify.trains.equipment import EquipmentTerms
from seinhuis.verify.trains.runs import Kind, Move, Runs


class TrackState:
    def __init__(self, site: Site, topology: Topology) -> None:
        self.site, self.equipment = site, EquipmentTerms(site)
        self.cells = Cells(site, topology)
        self.runs = Runs(site, self.cells)
        self.begun = Kept("trains have begun to move", "", [])
        """Until then, trains may be put on the track."""
        self.begun.becomes.append(Before(self.begun) | Choice("", alone=False))
        self.occupied = self._for_each_cell("is occupied")
        """Some vehicle is on it."""
        self.waiting = self._for_each_cell("is waited in")
        """A train has come to the end of its run there. It may leave past any signal, so also turn back."""
        self.crowded = self._for_each_cell("is crowded")
        """A train has joined another on sight, so a train that leaves may leave another behind."""
        self.tails: dict[tuple[Cell, Cell], Kept] = {}
        """A train in the second cell still reaches back into the first. Only where detection cannot tell."""
        for cell in self.cells.all:
            for move in self.runs.into[cell]:
                behind = move.behind
                if behind and self._hides_tail(move, behind):
                    self.tails[behind, cell] = Kept(f"a tail behind {cell.name}", cell.owner, [])

    def _for_each_cell(self, role: str) -> dict[Cell, Kept]:
        return {cell: Kept(f"{cell.name} {role}", cell.owner, []) for cell in self.cells.all}

    def _hides_tail(self, move: Move, behind: Cell) -> bool:
        if behind.section:
            return behind.section == move.cell.section and behind is not move.cell
        return move.source is not None and not behind.outside

    def takes(self, move: Move, leg: Leg) -> Term:
        """The move is made, and the points lie for this leg."""
        return move.made & Before(self.lying_for(move)(leg.lies)) if leg.lies else move.made

    def lying_for(self, move: Move) -> Callable[[Lies], Term]:
        """Points in an overlap that were thrown for a train have arrived before it can overrun."""
        return self.equipment.told if move.origin.kind is Kind.OVERRUN else self.equipment.lying

    def vacating(self, cell: Cell) -> Term:
        """All that is on it leaves unseen or is taken away, unless something keeps it occupied."""
        return Choice(f"{cell.name} is left empty", alone=False)

    def train_in(self, cell: Cell) -> Term:
        """The front of a train is in it, and not only a tail or wagons."""
        fronts = (origin.fronts[leg] for origin, leg in self.runs.fronts_on[cell])
        return self.waiting[cell] | some(fronts)

    def passes(self, signal: str) -> Term:
        """A train that waited at this signal passes it in this event, with authority or without."""
        moves = self.runs.out_of[self.cells.before(signal)]
        return some(
            move.made for move in moves if move.source is None and move.way == self.cells.signals[signal]
        )

    def waits_at(self, signal: str) -> Term:
        """A train is in the cell before this signal, and none of it is beyond that in the same section."""
        rear, beyond = self.cells.before(signal), self.cells.beyond(signal)
        straddles = self.tails.get((beyond, rear), FALSE) if self.cells.is_within_section(signal) else FALSE
        return self.waiting[rear] & ~straddles
