"""Which track trains and routes are bound for, as the points are told to lie. Others keep clear of that."""

from seinhuis.program.temporal import Before
from seinhuis.program.terms import FALSE, TRUE, Known, Reported, Term, some
from seinhuis.verify.proof_terms import SharedTerm
from seinhuis.verify.trains.cells import Cell, Leg
from seinhuis.verify.trains.runs import Kind, Move, Origin
from seinhuis.verify.trains.state import TrackState


class Headings:
    def __init__(self, track: TrackState) -> None:
        self._track, self._runs = track, track.runs
        self._bound: dict[Move, Term] = {}
        self._free: dict[Move, Term] = {}

    def may_move(self, move: Move) -> Term:
        """What a train that no signal has let in waits for before this move."""
        if move.origin.gives_way:
            shown = Before(self._shown_free(move.cell)) if move.origin.kind is Kind.DRAWING_UP else TRUE
            return (
                shown & self._is_free(move.cell, of_overlaps=True) & some(map(self._stays_lying, move.legs))
            )
        assert move.origin.kind is Kind.EDGE
        if move.source and not move.source.cell.outside:
            return TRUE
        return self._free_up_to_signal(move)

    def _free_up_to_signal(self, move: Move) -> Term:
        if move not in self._free:
            self._free[move] = TRUE  # for a run that comes round to itself
            onward = {following.source: following for following in move.origin.moves}
            ways = [
                self._stays_lying(leg) & (self._free_up_to_signal(onward[leg]) if leg in onward else TRUE)
                for leg in move.legs
            ]
            free = self._is_free(move.cell, but=move.origin) & Before(self._shown_free(move.cell))
            self._free[move] = SharedTerm(free & some(ways))
        return self._free[move]

    def _shown_free(self, cell: Cell) -> Term:
        """Its section has been reported at some time, and is now believed clear or else not heard."""
        if cell.section is None:
            return TRUE
        section = self._track.site.equipment.sections[cell.section]
        values = self._track.site.program.inputs[section.name].values
        reported = some(Reported(section.name, value) for value in values)
        return section.believed_clear | (~Known(section.name) & reported)

    def _stays_lying(self, leg: Leg) -> Term:
        lying = self._track.equipment.lying(leg.lies)
        return Before(lying) & lying if leg.lies else TRUE

    def _is_free(self, cell: Cell, but: Origin | None = None, of_overlaps: bool = False) -> Term:
        """Nothing was in its section before the event, and nothing was bound for it."""
        taken: list[Term] = []
        for part in self._track.cells.with_section(cell):
            taken.append(self._track.occupied[part])
            for move in self._runs.into[part]:
                counts = of_overlaps if move.origin.kind is Kind.OVERRUN else not move.origin.gives_way
                if counts and move.origin is not but:
                    taken += [self._bound_for(move), *self.routes_over(move)]
        return ~Before(SharedTerm(some(taken)))

    def routes_over(self, move: Move) -> list[Term]:
        """Each route whose track has this move, for as long as it is not idle."""
        origin = move.origin
        if origin.kind is not Kind.SIGNAL:
            return []
        runs = {route.name: self._runs.along(origin, route.running) for route in origin.routes}
        return [route.active for route in origin.routes if not set(move.legs).isdisjoint(runs[route.name])]

    def _bound_for(self, move: Move) -> Term:
        """A train will come to this move, with no signal at stop in between."""
        if move not in self._bound:
            self._bound[move] = FALSE  # for a run that comes round to itself
            origin, source = move.origin, move.source
            if source is None:
                bound = self._starting(origin)
            else:
                bound = origin.fronts[source] | self._by_way_of(
                    [(earlier, source) for earlier in origin.arrivals[source]]
                )
            self._bound[move] = SharedTerm(bound)
        return self._bound[move]

    def _by_way_of(self, arrivals: list[tuple[Move, Leg]]) -> Term:
        told = self._track.equipment.told
        return some(self._bound_for(move) & told(leg.lies) for move, leg in arrivals)

    def _starting(self, origin: Origin) -> Term:
        if origin.signal is None:
            return FALSE
        if origin.kind is Kind.OVERRUN:
            return origin.ready | self._by_way_of(origin.feeders)
        if origin.routes:
            return origin.ready
        arrivals = self._runs.ending_at.get(origin.signal.name, [])
        signalled = [(move, leg) for move, leg in arrivals if move.origin.kind in (Kind.SIGNAL, Kind.EDGE)]
        return origin.ready | (origin.aspect & self._by_way_of(signalled))
