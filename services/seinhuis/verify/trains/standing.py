"""When a train that runs in has come to a stand. Until then it may overrun, or meet a move on sight head-on.

No detection shows that a train stands, so the site goes by the clock, and so does this model. A train has
stood once the overlap time of the signal ahead has passed since it last entered a section of its berth.
"""

from dataclasses import dataclass

from seinhuis.equipment import Delay, RunningIn
from seinhuis.program.temporal import Before, HadLasted, Lasted
from seinhuis.program.terms import FALSE, TRUE, Term, some
from seinhuis.verify.proof_terms import Kept, SharedTerm
from seinhuis.verify.trains.cells import Berth, Cell, Leg
from seinhuis.verify.trains.runs import Kind, Move, Origin
from seinhuis.verify.trains.state import TrackState


@dataclass(frozen=True)
class Arrival:
    """Trains that run into a berth from one end, and stop in it."""

    berth: Berth
    clock: Lasted
    unfinished: Kept
    """The clock has not run out since the last of them came."""
    running: Term
    """One of them is still in the berth, and may be moving."""


class Standing:
    """Made once the moves are."""

    def __init__(self, track: TrackState) -> None:
        self._track, self._cells, self._runs = track, track.cells, track.runs
        self.arrivals: dict[Berth, Arrival] = {}
        """Only where a move on sight can come the other way. Elsewhere standing does not matter."""
        self._arrivals_in: dict[Cell, list[Arrival]] = {cell: [] for cell in self._cells.all}
        self.braking: dict[Origin, Lasted] = {}
        """The clock of each overrun."""
        for origin in self._runs.origins:
            if origin.kind is Kind.OVERRUN:
                self._add_overrun(origin)
            elif not origin.gives_way:
                for leg in origin.arrivals:
                    if leg not in origin.fronts and leg.onward is not None:
                        self._add_arrival(self._cells.run_in(leg))

    def has_stood(self, origin: Origin, leg: Leg) -> Term:
        """A front on this leg is a front no longer, because its train has stood."""
        if origin in self.braking:
            return HadLasted(self.braking[origin])
        arrival = self.arrivals.get(self._cells.run_in(leg))
        return ~arrival.unfinished if arrival and self._stops_in(origin, arrival.berth) else FALSE

    def oncoming(self, leg: Leg) -> Term:
        """A train may be moving in this leg's cell, and not the same way."""
        fronts = [
            origin.fronts[other]
            for origin, other in self._runs.fronts_on[leg.cell]
            if other.entering != leg.entering and not origin.gives_way
        ]
        arrived = [arrival.running & self._track.waiting[leg.cell] for arrival in self.against(leg)]
        return some([*fronts, *arrived])

    def against(self, leg: Leg) -> list[Arrival]:
        """Those that come into this leg's cell by another way."""
        arrivals = self._arrivals_in[leg.cell]
        return [arrival for arrival in arrivals if all(own.entering != leg.entering for own in arrival.berth)]

    def _stops_in(self, origin: Origin, berth: Berth) -> bool:
        if origin.gives_way or origin.kind is Kind.OVERRUN:
            return False
        return any(leg in origin.arrivals and leg not in origin.fronts for leg in berth)

    def _is_opposed(self, leg: Leg) -> bool:
        return any(
            move.origin.signalled_on_sight and move.way != leg.entering for move in self._runs.into[leg.cell]
        )

    def _add_arrival(self, berth: Berth) -> None:
        if berth in self.arrivals or not any(map(self._is_opposed, berth)):
            return
        comes = SharedTerm(some(self._restarts(berth, leg) for leg in berth))
        clock = self._clock(berth, comes)
        unfinished = Kept(f"a train runs into {berth[-1].cell.name}", berth[-1].cell.owner, [])
        running = SharedTerm(unfinished & some(self._track.train_in(leg.cell) for leg in berth))
        unfinished.becomes.append(comes | (Before(running) & ~HadLasted(clock)))
        self.arrivals[berth] = arrival = Arrival(berth, clock, unfinished, running)
        for leg in berth:
            self._arrivals_in[leg.cell].append(arrival)

    def _restarts(self, berth: Berth, leg: Leg) -> Term:
        """A train enters the berth by this leg, or is seen to move up into it."""
        sections = self._track.site.equipment.sections
        seen = Before(sections[leg.cell.section].believed_clear) if leg.cell.section else FALSE
        moves: list[Move] = [move for move in self._runs.into[leg.cell] if leg in move.legs]
        return some(
            self._track.takes(move, leg) & (seen if move.source in berth else TRUE)
            for move in moves
            if self._stops_in(move.origin, berth)
        )

    def kept_by_site(self, berth: Berth) -> list[RunningIn]:
        """What the site remembers of trains that run into this berth. That gives the timers for its clock."""
        equipment, end = self._track.site.equipment, berth[-1].signal
        found = [equipment.signals[end].running_in] if end else []
        origins = dict.fromkeys(
            move.origin for move in self._runs.into[berth[0].cell] if move.way == berth[0].entering
        )
        sections = {leg.cell.section for leg in berth}
        found += [route.running_in for origin in origins for route in origin.routes if route.to in sections]
        return list(filter(None, found))

    def _clock(self, berth: Berth, comes: Term) -> Lasted:
        """With no signal at its end, a berth has the overlap time of the signals that lead into it."""
        if end := berth[-1].signal:
            signals = [self._track.site.equipment.signals[end]]
        else:
            signals = [move.origin.signal for move in self._runs.into[berth[0].cell] if move.origin.signal]
        duration_ms = round(1000 * min((signal.overlap_s for signal in signals), default=0))
        delays = [kept.stand_time for kept in self.kept_by_site(berth)]
        return _clock(comes, duration_ms, delays)

    def _add_overrun(self, origin: Origin) -> None:
        assert origin.signal and origin.rear
        comes = SharedTerm(some(self._track.takes(move, leg) for move, leg in origin.feeders))
        delays = [route.overlap_time for route in origin.routes if route.overlap_time]
        if not origin.routes:  # a bridge in the overlap of a block signal waits by a timer of its own
            seconds = origin.signal.overlap_s
            delays = [Delay(seconds, timer) for timer in self._track.equipment.timers_of_no_route(seconds)]
        self.braking[origin] = clock = _clock(comes, round(1000 * origin.signal.overlap_s), delays)
        passed = self._track.passes(origin.signal.name)
        still = Before(origin.ready) & ~passed & ~HadLasted(clock) & self._track.waiting[origin.rear]
        origin.ready.becomes.append(comes | still)


def _clock(comes: Term, duration_ms: int, delays: list[Delay]) -> Lasted:
    """This long has passed since a train last came. The site's timers that are as long may show so."""
    timers = dict.fromkeys(delay.timer for delay in delays if delay.duration_ms >= duration_ms)
    return Lasted(TRUE, duration_ms, tuple(timers), anew=comes)
