"""`replay --with`: what another site file would have decided on the same reports and requests."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import msgspec

from seinhuis.common.errors import printable
from seinhuis.equipment import Site
from seinhuis.history.selection import Selection
from seinhuis.interlocking import events
from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.events import Cause, Event
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.timeline import told
from seinhuis.protocol.messages import FieldEvent
from seinhuis.simulation.deadlines import Deadlines, Timed


class Difference(msgspec.Struct, frozen=True):
    """An id's value in the history and under the other file. They are equal when a difference ends."""

    id: str
    was: str | None
    would_be: str | None


class Divergence(msgspec.Struct, frozen=True):
    """A moment at which a difference begins, changes or ends. `version` is the last stored event by then."""

    version: int
    at: int
    cause: str
    differences: list[Difference]


@dataclass
class WhatIf:
    site: Site
    passed_over: Counter[str] = field(default_factory=Counter)
    """Reported ids that this site file does not have, or not with that value or at that gateway."""

    def __post_init__(self) -> None:
        self._real, self._other = SiteState(), SiteState()
        self._real_deadlines, self._deadlines = Deadlines(self._real), Deadlines(self._other)
        self._aggregate = Aggregate(self.site, self._other)
        self._differing: dict[str, Difference] = {}
        self._touched: dict[str, None] = {}

    def partings(self, history: Iterable[Event]) -> Iterator[Divergence]:
        for event in history:
            # No timer runs out while the service is down, and nothing says when a crash came.
            if not events.ends_downtime(event.cause):
                yield from self._own_timers(event)
            self._real.apply(event)
            self._real_deadlines.apply(event)
            self._touched |= dict.fromkeys(name for name, _ in event.changes)
            self._follow(event)
            yield from self._compare(event.at, event.cause)

    def _own_timers(self, event: Event) -> Iterator[Divergence]:
        """A timer that the history has too runs out when it did there, or each late expiry would differ."""
        while due := [
            (due_ms, cause)
            for due_ms, cause in self._deadlines.due_by(event.clock_ms, self._other.clock_ms)
            if not self._shared(cause)
        ]:
            due_ms, cause = due[0]
            self._note(self._aggregate.decide(cause, due_ms, event.skew))
            yield from self._compare(due_ms - event.skew, cause, " under the other file")

    def _shared(self, cause: Timed) -> bool:
        return self._real_deadlines.due_ms.get(cause) == self._deadlines.due_ms[cause]

    def _follow(self, event: Event) -> None:
        cause = event.cause
        if isinstance(cause, events.Configured):
            self._note(
                self._aggregate.configure(
                    self.site, event.clock_ms, event.skew, cause.at_rest, manner=cause.manner
                )
            )
        elif fitted := self._fitted(cause, event.clock_ms):
            self._note(self._aggregate.decide(fitted, event.clock_ms, event.skew))

    def _fitted(self, cause: Cause, clock_ms: int) -> Cause | None:
        """As much of the cause as means anything under the other file."""
        match cause:
            case events.Reported(gateway, _, report):
                fitting = tuple([said for said in report if self._fits(gateway, said)])
                return (
                    msgspec.structs.replace(cause, events=fitting) if gateway in self.site.gateways else None
                )
            case events.Heard(name) | events.Silenced(name) | events.Booted(name) | events.Lost(name):
                return cause if name in self.site.gateways else None
            case events.Expired() | events.Unshelved():
                return cause if self._deadlines.due_ms.get(cause, clock_ms + 1) <= clock_ms else None
        return cause

    def _fits(self, gateway: str, event: FieldEvent) -> bool:
        fits = event.id in self.site.gateways.get(gateway, ()) and event.value in self.site.values_of(
            event.id
        )
        if not fits:
            self.passed_over[event.id] += 1
        return fits

    def _note(self, event: Event) -> None:
        self._deadlines.apply(event)
        self._touched |= dict.fromkeys(name for name, _ in event.changes)

    def _compare(self, at_ms: int, cause: Cause, remark: str = "") -> Iterator[Divergence]:
        found = []
        for name in self._touched:
            now = Difference(name, self._real.values.get(name), self._other.values.get(name))
            if now.was != now.would_be and self._differing.get(name) != now:
                self._differing[name] = now
                found.append(now)
            elif now.was == now.would_be and name in self._differing:
                del self._differing[name]
                found.append(now)
        self._touched = {}
        if found:
            yield Divergence(self._real.version, at_ms, printable(told(cause)) + remark, found)


def within(partings: Iterable[Divergence], from_ms: int | None, wanted: Selection) -> Iterator[Divergence]:
    """Only those from this time on, and about these ids. What differed already by then comes first."""
    standing: dict[str, Difference] = {}
    last = None
    for divergence in partings:
        chosen = [
            difference
            for difference in divergence.differences
            if not wanted
            or wanted.picks(difference.id, difference.was)
            or wanted.picks(difference.id, difference.would_be)
        ]
        if from_ms is not None and divergence.at < from_ms:
            standing |= {difference.id: difference for difference in chosen}
            last = divergence
            continue
        yield from _standing(last, from_ms, standing)
        last = None
        if chosen:
            yield msgspec.structs.replace(divergence, differences=chosen)
    yield from _standing(last, from_ms, standing)


def _standing(
    last: Divergence | None, at_ms: int | None, standing: dict[str, Difference]
) -> Iterator[Divergence]:
    if (
        last
        and at_ms is not None
        and (differing := [each for each in standing.values() if each.was != each.would_be])
    ):
        yield Divergence(last.version, at_ms, "from before", differing)
