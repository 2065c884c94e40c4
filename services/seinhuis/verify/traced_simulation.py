"""Plays rows in the real simulator, and sees every moment at which its logic settles."""

from collections.abc import Callable, Collection, Mapping
from copy import copy

from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.state import SiteState
from seinhuis.program.propagation import OnRequest, Propagation, Settled, Unsettled
from seinhuis.program.terms import FALSE, TRUE, Is, Pulse, Term
from seinhuis.simulation.actions import AT_REST
from seinhuis.simulation.playback import Playback
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.verify.monitor import LeafValues, Moment, Monitor
from seinhuis.verify.proof_terms import momentary, parts


def tapped(site: Site, tap: Callable[[Moment], None]) -> Site:
    """The same site, which shows `tap` each moment. That is good only until `tap` returns."""

    class Tapped(Propagation):
        def settle(self, pulse: str | None = None, on_request: OnRequest | None = None) -> Settled:
            settled = super().settle(pulse, on_request)
            tap(Moment(site, self.now, self.last, self.true, pulse))
            return settled

    def start(now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]) -> Propagation:
        return Tapped(site.network, now, last, true)

    assert site.digest  # worked out once, for all copies
    twin = copy(site)
    vars(twin)["start"] = start
    return twin


def first_moments(site: Site) -> list[Moment]:
    """How the service leaves a new store: with its counts disturbed, and with them clear."""
    found = []
    for start in ("", AT_REST):
        seen: list[Moment] = []
        twin = tapped(site, lambda moment, seen=seen: seen.append(moment.copy()))  # type: ignore[misc]
        Playback(twin, SiteState(), 0).play(Row(0, 0, "new-store", start))
        found.append(seen[0])
    return found


def moment_at_rest(site: Site) -> Moment:
    seen: list[Moment] = []
    Simulation(tapped(site, lambda moment: seen.__setitem__(slice(None), [moment])))
    return seen[0].copy()


class TracedSimulation:
    """Starts at rest. `reading` is the moment at which `term` held, if the last row left it so.

    It does not count once `assumed` has failed.
    """

    def __init__(self, site: Site, term: Term = FALSE, assumed: Term = TRUE) -> None:
        self.site = site
        self.reading: LeafValues | None = None
        self.unsettled = False
        self._term, self._assumed, self._momentary = term, assumed, momentary(term)
        self._outputs = [
            leaf for leaf in parts(term) if isinstance(leaf, Is) and leaf.id in site.program.shown
        ]
        self._chosen: Collection[str] = ()
        self._begin()
        self._watching = assumed == TRUE  # no train moves before the first row, and there are many to watch
        try:
            self.simulation = Simulation(tapped(site, self._note), keep=self._keep)
        except Unsettled:
            self.unsettled = True
            return
        if not self._watching:
            self._watching = True
            self._see(self._monitor.look(self.latest), 0)

    def play(self, row: Row, chosen: Collection[str] = ()) -> None:
        """What is `chosen` happens with the row's first event, or by itself if the row is a wait."""
        if row.action == "new-store":
            self._begin()
        try:
            if chosen:
                self.simulation.wait_until(row.time_ms)
            self._chosen = () if row.action == "wait" else chosen
            self.simulation.step(row)
        except Unsettled:
            self.unsettled = True
        if row.action == "wait":  # a promise's time may be over, though nothing has happened
            self._chosen = chosen
            still = {leaf: held and not isinstance(leaf, Pulse) for leaf, held in self._looked.items()}
            self._see(still, self.simulation.now_ms)

    def _begin(self) -> None:
        self._monitor = Monitor(self._term, self._assumed)
        self._untimed: list[dict[Term, bool]] = []
        self._looked: dict[Term, bool] = {}
        self._lawful, self.reading = True, None

    def _note(self, moment: Moment) -> None:
        self.latest = moment
        if self._watching:
            self._untimed.append(self._monitor.look(moment))

    def _keep(self, _: Outbox, site_state: SiteState) -> None:
        for looked in self._untimed:
            self._see(looked, site_state.clock_ms)
        self._untimed.clear()

    def _see(self, looked: dict[Term, bool], at_ms: int) -> None:
        reading = self._monitor.see(looked, at_ms, self._chosen)
        self._lawful &= reading.holds(self._assumed)
        moved = any(looked[output] != self._looked.get(output) for output in self._outputs)
        if reading.holds(self._term) and self._lawful:
            self.reading = reading
        elif not self._momentary or (moved and self._assumed == TRUE):  # a wrong change shows until the next
            self.reading = None
        self._looked, self._chosen = looked, ()
