"""How any number of trains may move, as ghosts beside the site's own state.

Theory of operation
-------------------
Trains are not counted or named. Each cell remembers only what is on it:

    occupied    some vehicle is
    waiting     a train has come to the end of its run there. It may pass any signal out of the cell, so it
                may also turn back
    crowded     a train has joined another on sight, so a train that leaves may leave another behind

A train that is under way also has a *front*, which remembers where it came from (its `Origin`) and which leg
of which cell it is on. In each event one front may move into the next cell, by the leg that the points lie
for. It needs nothing else: that is what the promises test. The rest of a train is not followed. A cell with
no front may be vacated at any time or never, so trains have any length and may leave wagons behind. Only on
undetected track does the order matter: a tail there keeps the cell ahead of it occupied.

A train may pass a signal while its driver is *invited*: the signal was off stop with the train before it, and
has not been back at stop for its cancel time. A train also comes in over any edge, and then moves only into
track that is empty, and that no train or route is bound for. Before the first train moves, trains may be put
anywhere on detected track.

`rules` ties the site's inputs to all this. A section or block that is known to be clear has nothing on it.
A section is reported occupied only if something has been on it since it was last known to be clear, so
reports may be late, and links may fail at any time.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from seinhuis.equipment import Route, Site
from seinhuis.program.model import fact
from seinhuis.program.temporal import Before, HadLasted, Lasted
from seinhuis.program.terms import FALSE, TRUE, Is, Pulse, Reported, Term, every, some
from seinhuis.track.topology import Topology, Way
from seinhuis.verify.proof_terms import Choice, Kept, SharedTerm
from seinhuis.verify.trains.cells import Cell, Cells, Leg
from seinhuis.verify.trains.equipment import EquipmentTerms


@dataclass(eq=False)
class Origin:
    """Where trains start a run: at a signal under one kind of aspect, or with no signal at an edge."""

    signal: str | None
    way: Way
    on_sight: bool
    owner: str
    near: Term = FALSE
    """A train is before the signal."""
    invited: Term = FALSE
    fallen: Lasted | None = None
    """The signal has been at stop for its cancel time."""
    fronts: dict[Leg, Kept] = field(default_factory=dict)


@dataclass(frozen=True)
class FrontMove:
    """A front goes from `source`, or from its origin, to the start of these legs."""

    origin: Origin
    source: Leg | None
    legs: list[Leg]
    made: Term


def owner_of(cell: Cell) -> str:
    return f"track {cell.section or cell.name}"


class SymbolicTraffic:
    def __init__(self, site: Site, topology: Topology) -> None:
        self.site, self.cells, self.equipment = site, Cells(site, topology), EquipmentTerms(site)
        self.rows: dict[str, list[Route]] = defaultdict(list)
        self._bound_for: dict[str, list[Route]] = defaultdict(list)
        for row in site.equipment.routes.values():
            self.rows[row.signal].append(row)
            for section in row.sections:
                self._bound_for[section].append(row)
        self.begun = Kept("trains have begun to move", "", [])
        self.begun.becomes.append(Before(self.begun) | Choice("", alone=False))
        self.occupied, self.waiting, self.crowded = (
            {cell: Kept(f"{cell.name} is {role}", owner_of(cell), []) for cell in self.cells.all}
            for role in ("occupied", "waited in", "crowded")
        )
        self.swept = {it: Kept(f"{it} is swept", f"track {it}", []) for it in topology.sections}
        """Nothing has been on a section since it was last known to be clear."""
        self.tails: dict[tuple[Cell, Cell], Kept] = {}
        self.slots = [it for it in self.cells.signals if self._is_slot(it)]
        self.origins = [
            *self._at_signals(),
            *(Origin(None, it, True, f"edge {it}") for it in topology.entries),
        ]
        self.rules: dict[str, list[Term]] = defaultdict(list)
        self.into: dict[Cell, list[FrontMove]] = defaultdict(list)
        self._out_of: dict[Cell, list[FrontMove]] = defaultdict(list)
        self._fronts_on: dict[Cell, list[Kept]] = defaultdict(list)
        self._heading: dict[Cell, list[Term]] = defaultdict(list)
        self._taken = {cell: SharedTerm(Before(self.occupied[cell])) for cell in self.cells.all}
        for origin in self.origins:  # the signals come first, since the edges give way to them
            self._add_runs(origin)
        for cell in self.cells.all:
            self._add_cell(cell)
        for section, swept in self.swept.items():
            empty = every(~self.occupied[cell] for cell in self.cells.in_section[section])
            swept.becomes.append(empty & (Is(section, "clear") | Before(swept)))
            self.rules[swept.owner].append(~(swept & Reported(section, "occupied")))

    def takes(self, move: FrontMove, leg: Leg) -> Term:
        return move.made & Before(self.equipment.lying(leg.lies))

    def ends_early(self, origin: Origin, leg: Leg) -> bool:
        """Whether every route on sight over this leg ends in it, though no signal stands there."""
        rows = self.rows[origin.signal] if origin.signal and origin.on_sight and leg.cell.section else []
        over = [it for it in rows if leg.cell.section in it.sections]
        return bool(over) and all(it.on_sight and it.to == leg.cell.section for it in over)

    def _is_slot(self, signal: str) -> bool:
        """A signal of the neighbour, which this site can only hold at stop: it sees nothing there."""
        table, beyond = self.site.equipment.signals[signal], self.cells.of[self.cells.signals[signal] >> 1]
        unseen = not self.cells.before(signal).section and not beyond.section
        return unseen and not table.reports and not table.starts_routes

    def _at_signals(self) -> list[Origin]:
        program, found = self.site.program, []
        for signal, way in self.cells.signals.items():
            values, on_sight = program.shown[signal].values, self.site.equipment.signals[signal].sight_aspects
            given = [it for it in values[1:] if program.definitions[fact(signal, it)].term != FALSE]
            for sight in (False, True) if signal not in self.slots else ():
                if aspects := [Is(signal, it) for it in given if (it in on_sight) == sight]:
                    found.append(origin := Origin(signal, way, sight, f"trains past {signal}"))
                    self._invite(origin, signal, some(aspects))
        return found

    def _invite(self, origin: Origin, signal: str, off: Term) -> None:
        rows, rear = self.rows[signal], self.cells.before(signal)
        approach = {cell: None for row in rows for it in row.approach for cell in self.cells.in_section[it]}
        near = self.waiting[rear] | some(self.occupied[cell] for cell in approach)
        origin.invited = invited = Kept(f"{signal} invites a train", origin.owner, [])
        still = FALSE
        if rows:
            timers = (row.cancel_time.timer for row in rows)
            at_stop = Is(signal, self.site.program.shown[signal].values[0])
            origin.fallen = Lasted(at_stop, rows[0].cancel_time.duration_ms, tuple(timers))
            still = Before(invited) & ~self._choice(origin, None) & ~HadLasted(origin.fallen) & at_stop
        origin.near = SharedTerm(near)
        invited.becomes.append(origin.near & ((off & self.begun) | still))

    def _choice(self, origin: Origin, source: Leg | None) -> Term:
        """Its name is the note of a counterexample's row. What follows a # only tells two apart."""
        way = origin.way if source is None or source.onward is None else source.onward
        train, cell = "a train on sight" if origin.on_sight else "a train", self.cells.of[way >> 1]
        if source:
            mark = f"{origin.owner} {list(origin.fronts).index(source)}"
            train = f"the train from {origin.signal or 'the edge'}"
            return Choice(f"{train} runs from {source.cell.name} into {cell.name}#{origin.on_sight} {mark}")
        if origin.signal is None:
            return Choice(f"a train comes in over the edge into {cell.name}#{way}")
        passes = Choice(f"{train} passes {origin.signal} into {cell.name}")
        return passes & Before(self.waiting[self.cells.before(origin.signal)])

    def _add_runs(self, origin: Origin) -> None:
        sources: list[Leg | None] = [None]
        moves, arrivals = [], defaultdict[Leg, list[FrontMove]](list)
        for source in sources:
            legs = self.cells.legs(origin.way if source is None or source.onward is None else source.onward)
            if not legs:
                continue
            ready = origin.fronts[source] if source else origin.invited if origin.signal else self.begun
            made = self._choice(origin, source) & (ready if ready is self.begun else Before(ready))
            move = FrontMove(
                origin, source, legs, SharedTerm(made if origin.signal else made & self._is_free(legs))
            )
            moves.append(move)
            self.into[legs[0].cell].append(move)
            if source or origin.signal:
                self._out_of[source.cell if source else self.cells.before(origin.signal or "")].append(move)
            for leg in legs:
                arrivals[leg].append(move)
                if leg.onward is not None and leg not in origin.fronts and not self.ends_early(origin, leg):
                    origin.fronts[leg] = Kept(
                        f"a front from {origin.owner} in {leg.cell.name}", origin.owner, []
                    )
                    self._fronts_on[leg.cell].append(origin.fronts[leg])
                    sources.append(leg)
        leaving = {move.source: move.made for move in moves}
        for leg, front in origin.fronts.items():
            # Of several trains on sight, one may go on and another stay; or all of them have gone.
            gone = leaving.get(leg, FALSE) & ~(Before(self.crowded[leg.cell]) if origin.on_sight else FALSE)
            gone |= self._vacating(leg.cell) & Before(self.crowded[leg.cell])
            front.becomes.append(some(self.takes(it, leg) for it in arrivals[leg]) | (Before(front) & ~gone))
        if origin.signal:
            self._note_headings(origin, moves)
            self._spare_from_release(origin, origin.signal)

    def _is_free(self, legs: list[Leg]) -> Term:
        """What the neighbour sees to, for a train that it sends in."""
        cell, lying = legs[0].cell, self.equipment.lying
        together = self.cells.in_section[cell.section] if cell.section else [cell]
        routed = (row.active for it in (cell.section or "", *cell.blocks) for row in self._bound_for[it])
        claimed = some(
            [*routed, *(term for it in together for term in (self.occupied[it], *self._heading[it]))]
        )
        return ~Before(claimed) & some(Before(lying(it.lies)) & lying(it.lies) for it in legs)

    def _note_headings(self, origin: Origin, moves: list[FrontMove]) -> None:
        """For each cell, when a train from here is bound for it as the points lie."""
        bound: dict[Leg | None, Term] = dict(origin.fronts.items())
        bound[None] = origin.invited
        for _ in range(2):  # twice, for ways that part and meet again
            for move in moves:
                for leg in move.legs:
                    if leg in bound:
                        bound[leg] = SharedTerm(
                            bound[leg] | (bound[move.source] & self.equipment.lying(leg.lies))
                        )
        for move in moves:
            self._heading[move.legs[0].cell].append(bound[move.source])

    def _spare_from_release(self, origin: Origin, signal: str) -> None:
        """The dispatcher releases no route by force while a train may still run on it."""
        for row in self.rows[signal]:
            if timer := row.release_time.timer:
                on_it = (it for leg, it in origin.fronts.items() if leg.cell.section in (None, *row.sections))
                running = Before(origin.invited | some(on_it))
                self.rules[origin.owner].append(~(Pulse(self.site.program.timers[timer].pulse) & running))

    def _vacating(self, cell: Cell) -> Term:
        return Choice(f"{cell.name} is left empty", alone=False)

    def _add_cell(self, cell: Cell) -> None:
        occupied, waiting, crowded = self.occupied[cell], self.waiting[cell], self.crowded[cell]
        moves, tails = self.into[cell], []
        for move in moves:
            behind = move.source.cell if move.source else None
            if behind and not behind.section and (behind, cell) not in self.tails:
                tail = self.tails[behind, cell] = Kept(f"a tail behind {cell.name}", owner_of(cell), [])
                over = some(it.made for it in moves if it.source and it.source.cell is behind)
                tail.becomes.append(over | (Before(tail) & ~self._vacating(behind)))
                tails.append(tail)
        put = FALSE
        if cell.section and not cell.bridges and not cell.crossings:
            put = Choice(f"a train stands in {cell.name}") & ~self.begun
        comes = some(move.made for move in moves) | put
        stays = SharedTerm(~self._vacating(cell) | some([*self._fronts_on[cell], *tails]))
        occupied.becomes.append(comes | (self._taken[cell] & stays))
        ends = (self.takes(it, leg) for it in moves for leg in it.legs if leg not in it.origin.fronts)
        leaves = some(it.made for it in self._out_of[cell] if it.source is None) & ~Before(crowded)
        waiting.becomes.append(put | some(ends) | (Before(waiting) & ~leaves & stays))
        joins = some(move.made for move in moves if move.origin.on_sight and move.origin.signal)
        crowded.becomes.append(
            (joins & self._taken[cell]) | (Before(crowded) & stays) if joins != FALSE else FALSE
        )
        for watching in filter(None, (cell.section, *cell.blocks)):
            self.rules[occupied.owner].append(~(occupied & Is(watching, "clear")))

    @property
    def companions(self) -> dict[str, frozenset[str]]:
        """The track that each input watches, and that the trains of each origin can be on."""
        found: dict[str, set[str]] = defaultdict(set)
        for cell in self.cells.all:
            moves = (*self.into[cell], *self._out_of[cell])
            for name in filter(None, (cell.section, *cell.blocks, *(it.origin.owner for it in moves))):
                found[name].add(owner_of(cell))
        return {name: frozenset(owners) for name, owners in found.items()}

    @property
    def lawful(self) -> Term:
        return every(rule for rules in self.rules.values() for rule in rules) if self.rules else TRUE
