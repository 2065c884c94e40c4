"""Which routes exclude each other. Conflicts go by what is claimed, so the logic grows with the table.

A route *claims* track, points and single lines, each in a role, and each for as long as one bit of
its memory is on. To be set, it *needs* certain roles to be unclaimed. One definition for each thing and
role says whether any route claimed it in the pass before, and all routes share that definition.

That leaves routes which start within one pass. Most cannot, since one event is one request. The few
that can, such as those under one button, look at each other directly.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from seinhuis.program.terms import FALSE, TRUE, Prev, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.route_table import RouteRow

_OPPOSITE = {"plus": "minus", "minus": "plus", "up": "down", "down": "up"}
_ENDS = ("destination", "arrival")
_NOBODY = {
    "held": "no route holds {}",
    "destination": "no route ends at {}",
    "overlap": "no overlap lies in {}",
    "arrival": "no route leads up to {}",
}


class Claim(NamedTuple):
    row: RouteRow
    bit: str
    signal: str | None
    """The signal that the claimed track lies beyond."""


class Need(NamedTuple):
    thing: str
    role: str
    but: str | None = None
    """Claims beyond this signal do not count: an overlap and the onward route share their track."""


class Claims:
    def __init__(self, rows: Iterable[RouteRow]) -> None:
        self.rows = list(rows)
        self.called_on = {section for row in self.rows if row.calls_on for section in row.course.berth}
        """The sections into which a train can be called on."""
        self.from_signal = defaultdict[str, list[RouteRow]](list)
        self.past_signal = defaultdict[str, list[RouteRow]](list)
        """The routes that run past each shunt signal."""
        self._order = {row.name: index for index, row in enumerate(self.rows)}
        self._claims = defaultdict[tuple[str, str], list[Claim]](list)
        self._starting_in = defaultdict[str, dict[str, None]](dict)
        self._asked_alike = defaultdict[object, int](int)
        for row in self.rows:
            self.from_signal[row.route.signal].append(row)
            for signal in row.course.presets:
                self.past_signal[signal].append(row)
            for track in _track_of(row, row.stretches[0]):
                self._starting_in[track][row.route.signal] = None
            self._asked_alike[_trigger(row)] += 1
            for thing, role, claim in _claims(row):
                self._claims[thing, role].append(claim)

    def on(self, thing: str, *roles: str) -> list[Claim]:
        return [claim for role in roles for claim in self._claims.get((thing, role), ())]

    def always_over(self, sections: list[str]) -> list[str]:
        """The signals that can only lead over one of these sections."""
        signals = dict.fromkeys(
            claim.row.route.signal for s in sections for claim in self.on(s, "held", "destination")
        )
        wanted = set(sections)
        return [name for name in signals if all(wanted & set(row.sections) for row in self.from_signal[name])]

    def against(self, row: RouteRow) -> list[RouteRow]:
        lies = row.points | row.overlap_points | row.directions
        needs = [*_needs(row), *(Need(name, _OPPOSITE[lie]) for name, lie in lies.items())]
        found = {claim.row.name for need in needs for claim in self._meeting(need)}
        found |= {other.name for other in self._head_on(row)}
        return [self.rows[index] for index in sorted(self._order[name] for name in found - {row.name})]

    def way_is_free(self, builder: Builder, row: RouteRow) -> Term:
        """No other route or signal has the track that this one needs. It is read before the route's turn."""
        taken = [self.was_claimed(builder, need) for need in _needs(row)]
        taken += [other.active for other in self._head_on(row)]
        taken += [Ref(f"{other.name}/starts") for other in self._rivals(row)]
        signals = (signal for track in _held_track(row) for signal in self._starting_in.get(track, ()))
        taken += [Ref(f"{name}/invites") for name in dict.fromkeys(signals) if name != row.route.signal]
        return every(~term for term in taken)

    def was_claimed(self, builder: Builder, need: Need) -> Term:
        claims = self._meeting(need)
        if not claims:
            return FALSE
        name = f"{need.thing}/was {need.role}"
        if len(claims) < len(self.on(need.thing, need.role)):
            name += f" but from {need.but}"
        if name not in builder.program.definitions:
            says = (_NOBODY.get(need.role, "no route needs {} " + need.role).format(need.thing), "")
            now = some(~claim.row.state("idle") if need.role in _ENDS else Ref(claim.bit) for claim in claims)
            builder.define(name, some(Prev(claim.bit) for claim in claims), says=says, because=(TRUE, now))
        return Ref(name)

    def was_set_from(self, builder: Builder, signal: str, entered: bool = False) -> Term:
        """A route from this signal still held its first section, and with `entered` had a train in it."""
        name = f"{signal}/was {'passed' if entered else 'set'}"
        if name not in builder.program.definitions:
            each = (
                Prev(row.holding(row.stretches[0])) & (Prev(f"{row.name}/entered") if entered else TRUE)
                for row in self.from_signal.get(signal, ())
            )
            state = "in use" if entered else "set"
            says = (f"no route from {signal} is {state}", f"a route from {signal} is {state}")
            builder.define(name, some(each), says=says, because=(TRUE, TRUE))
        return Ref(name)

    def _meeting(self, need: Need) -> list[Claim]:
        return [
            claim for claim in self.on(need.thing, need.role) if need.but is None or claim.signal != need.but
        ]

    def _head_on(self, row: RouteRow) -> list[RouteRow]:
        """Without a plan, `to` may lie beyond the exit signal. But two that end in each other are opposed."""
        if row.planned or not row.route.to:
            return []
        holding = (claim.row for claim in self.on(row.route.to, "held"))
        own = set(row.route.holds)
        return [other for other in holding if other.route.to in own and own.isdisjoint(other.route.holds)]

    def _rivals(self, row: RouteRow) -> list[RouteRow]:
        """Conflicting routes that can start earlier in the same pass."""
        trigger = _trigger(row)
        if self._asked_alike[trigger] == 1 and not self._asked_alike[None]:
            return []
        others = {other.name: other for other in (*self.against(row), *self._sharing_overlap_points(row))}
        earlier = (other for name, other in others.items() if self._order[name] < self._order[row.name])
        return [other for other in earlier if trigger is None or _trigger(other) in (trigger, None)]

    def _sharing_overlap_points(self, row: RouteRow) -> list[RouteRow]:
        """An overlap takes facing points as they lie, so they must not be thrown in the pass that sets it."""
        claims = [claim for name in row.points | row.overlap_points for claim in self.on(name, "overlap")]
        claims += [claim for name in row.swinging_points for claim in self.on(name, "plus", "minus")]
        return [claim.row for claim in claims]


def _trigger(row: RouteRow) -> object:
    """The move that sets a route, besides its own `set-route`. None if it may start at any moment."""
    if row.route.through or row.route.request:
        return None
    return (row.requests.by, row.route.position) if row.requests.by else row.name


def _track_of(row: RouteRow, stretch: str) -> list[str]:
    """What is claimed for a stretch: its section, or else each of its pieces."""
    gap = row.course.gaps.get(stretch)
    return [f"undetected piece {index}" for index in gap.pieces] if gap else [stretch]


def _held_track(row: RouteRow) -> list[str]:
    return [track for stretch in row.stretches for track in _track_of(row, stretch)]


def _claims(row: RouteRow) -> Iterator[tuple[str, str, Claim]]:
    for stretch in row.stretches:
        yield from ((track, "held", _while_holding(row, stretch)) for track in _track_of(row, stretch))
    for name, stretch in row.passed_points.items():
        if name not in row.flank:
            yield name, row.running.get(name, "as they are"), _while_holding(row, stretch)
    whole = _while_holding(row, row.stretches[-1])
    if row.route.to:
        yield row.route.to, "destination", whole
    if row.arrives_in:
        yield row.arrives_in, "arrival", whole
    yield from ((name, lie, whole) for name, lie in (row.flank | row.directions).items())
    yield from _overlap_claims(row)


def _while_holding(row: RouteRow, stretch: str) -> Claim:
    return Claim(row, row.holding(stretch), row.route.signal)


def _overlap_claims(row: RouteRow) -> Iterator[tuple[str, str, Claim]]:
    overlap = Claim(row, f"{row.name}/overlap", row.route.exit)
    yield from ((thing, "overlap", overlap) for thing in (*row.overlap, *row.swinging_points))
    yield from ((name, lie, overlap) for name, lie in row.overlap_points.items())


def _needs(row: RouteRow) -> Iterator[Need]:
    for track in (*_held_track(row), *filter(None, [row.route.to])):
        if track != row.route.to or row.planned:
            yield Need(track, "held")
        if track == row.route.to or row.planned:
            yield Need(track, "destination")
        yield Need(track, "overlap", row.route.signal)
    for section in row.overlap:
        yield from (Need(section, role, row.route.exit) for role in ("held", "destination", "overlap"))
    yield from (Need(arrival, "arrival") for arrival in row.meets)
