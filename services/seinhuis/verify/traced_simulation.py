"""Plays rows in the real simulator, and sees every moment at which its logic settles."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace

from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.state import SiteState
from seinhuis.program.propagation import OnRequest, Propagation, Settled, Unsettled
from seinhuis.program.temporal import momentary
from seinhuis.program.terms import FALSE, Term
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import Site
from seinhuis.verify.monitor import Moment, Monitor, Reading
from seinhuis.verify.state import all_pulses
from seinhuis.verify.transition import TransitionRelation
from seinhuis.verify.walks import State


def with_all_pulses(site: Site) -> Site:
    """The same logic, told also of the pulses that it ignores. Rehearsals need that."""
    return replace(site, one_pass=replace(site.one_pass, pulses=tuple(all_pulses(site))))


class TracedSimulation:
    """Starts at rest. `reading` is the moment at which `term` held, if the last row left it so."""

    def __init__(self, site: Site, term: Term = FALSE) -> None:
        self.site = site
        self.moments: list[Moment] = []
        self.reading: Reading | None = None
        self.unsettled = False
        self._monitor = Monitor(site, term)
        self._momentary = momentary(term)
        self._shown: tuple[str, ...] = ()
        self._untimed: list[tuple[Moment, tuple[str, ...]]] = []
        tapped = _Tapped(*(getattr(site, it.name) for it in fields(Site)), tap=self._note, plain=site)
        try:
            self.simulation = Simulation(tapped, keep=self._keep)
        except Unsettled:
            self.unsettled = True

    def play(self, row: Row) -> None:
        try:
            self.simulation.step(row)
        except Unsettled:
            self.unsettled = True
        if row.action == "wait":  # a promise's time may be over, though nothing has happened
            self._see(replace(self.moments[-1], pulse=None, at_ms=self.simulation.now_ms), self._shown)

    def _note(self, logic: Propagation, pulse: str | None) -> None:
        site, view = self.site, logic.view()
        given = pulse if pulse in site.one_pass.pulses else None
        moment = Moment(dict(logic.now), dict(logic.last), frozenset(logic.true), given)
        self._untimed.append((moment, tuple(map(view.value_of, site.program.shown))))

    def _keep(self, _: Outbox, site_state: SiteState) -> None:
        for moment, shown in self._untimed:
            self._see(replace(moment, at_ms=site_state.clock_ms), shown)
        self._untimed.clear()

    def _see(self, moment: Moment, shown: tuple[str, ...]) -> None:
        self.moments.append(moment)
        reading = self._monitor.see(moment)
        if reading.holds(self._monitor.term):
            self.reading = reading
        elif not self._momentary or shown != self._shown:  # a wrong change shows until the next one
            self.reading = None
        self._shown = shown


@dataclass(frozen=True)
class _Tapped(Site):
    tap: Callable[[Propagation, str | None], None] = field(kw_only=True)
    plain: Site = field(kw_only=True)

    def start(self, now: Mapping[str, str], last: Mapping[str, str], true: Collection[str]) -> Propagation:
        tap = self.tap

        class Tapped(Propagation):
            def settle(self, pulse: str | None = None, on_request: OnRequest | None = None) -> Settled:
                settled = super().settle(pulse, on_request)
                tap(self, pulse)
                return settled

        return Tapped(self.plain.network, now, last, true)


def follow(step: TransitionRelation, state: State, moment: Moment) -> tuple[State, list[int]]:
    """Gives a real event to a step over `anything`: the state after it, and every literal's value."""
    event = step.event
    given = {old: int(state[key]) for key, old in step.old.items()}
    given |= {it: int(moment.last.get(name) == value) for (name, value), it in event.inputs.last.items()}
    given |= {it: int(name in moment.now) for name, it in event.inputs.known.items()}
    given |= {it: int(name == moment.pulse) for name, it in event.pulses.items()}
    values = step.circuit.run(step.gates, given, 1)
    return {key: bool(values[new]) for key, new in step.new.items()}, values
