"""Which routes exclude each other. Conflicts go by what is claimed, so the logic grows with the table.

A route *claims* sections, points and single lines, each in a role, and each for as long as one bit of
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
_NOBODY = {
    "held": "no route holds {}",
    "destination": "no route ends at {}",
    "overlap": "no overlap lies in {}",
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


def conflicts(rows: Iterable[RouteRow]) -> dict[str, list[str]]:
    """For each route, those that cannot be set together with it, in the order of the table."""
    claims = Claims(rows)
    return {row.name: [it.name for it in claims.against(row)] for row in claims.rows}


class Claims:
    def __init__(self, rows: Iterable[RouteRow]) -> None:
        self.rows = list(rows)
        self.from_signal = defaultdict[str, list[RouteRow]](list)
        self._order = {row.name: index for index, row in enumerate(self.rows)}
        self._claims = defaultdict[tuple[str, str], list[Claim]](list)
        self._starting_in = defaultdict[str, dict[str, None]](dict)
        self._asked_alike = defaultdict[object, int](int)
        for row in self.rows:
            self.from_signal[row.route.signal].append(row)
            self._starting_in[row.route.holds[0]][row.route.signal] = None
            self._asked_alike[_trigger(row)] += 1
            for thing, role, claim in _claims(row):
                self._claims[thing, role].append(claim)

    def on(self, thing: str, *roles: str) -> list[Claim]:
        return [claim for role in roles for claim in self._claims.get((thing, role), ())]

    def always_over(self, sections: list[str]) -> list[str]:
        """The signals that can only lead over one of these sections."""
        signals = dict.fromkeys(
            it.row.route.signal for s in sections for it in self.on(s, "held", "destination")
        )
        wanted = set(sections)
        return [it for it in signals if all(wanted & set(row.sections) for row in self.from_signal[it])]

    def against(self, row: RouteRow) -> list[RouteRow]:
        lies = row.points | row.overlap_points | row.directions
        needs = [*_needs(row), *(Need(name, _OPPOSITE[lie]) for name, lie in lies.items())]
        found = {it.row.name for need in needs for it in self._meeting(need)}
        found |= {it.name for it in self._head_on(row)}
        return [self.rows[index] for index in sorted(self._order[name] for name in found - {row.name})]

    def way_is_free(self, builder: Builder, row: RouteRow) -> Term:
        """No other route or signal has the track that this one needs. It is read before the route's turn."""
        taken = [self.was_claimed(builder, need) for need in _needs(row)]
        taken += [other.active for other in self._head_on(row)]
        taken += [Ref(f"{other.name}/starts") for other in self._rivals(row)]
        signals = (it for section in row.route.holds for it in self._starting_in.get(section, ()))
        taken += [Ref(f"{it}/invites") for it in dict.fromkeys(signals) if it != row.route.signal]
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
            now = some(~it.row.state("idle") if need.role == "destination" else Ref(it.bit) for it in claims)
            builder.define(name, some(Prev(it.bit) for it in claims), says=says, because=(TRUE, now))
        return Ref(name)

    def was_set_from(self, builder: Builder, signal: str, entered: bool = False) -> Term:
        """A route from this signal still held its first section, and with `entered` had a train in it."""
        name = f"{signal}/was {'passed' if entered else 'set'}"
        if name not in builder.program.definitions:
            each = (
                Prev(row.holding(row.route.holds[0])) & (Prev(f"{row.name}/entered") if entered else TRUE)
                for row in self.from_signal.get(signal, ())
            )
            state = "in use" if entered else "set"
            says = (f"no route from {signal} is {state}", f"a route from {signal} is {state}")
            builder.define(name, some(each), says=says, because=(TRUE, TRUE))
        return Ref(name)

    def _meeting(self, need: Need) -> list[Claim]:
        return [it for it in self.on(need.thing, need.role) if need.but is None or it.signal != need.but]

    def _head_on(self, row: RouteRow) -> list[RouteRow]:
        """Without a plan, `to` may lie beyond the exit signal. But two that end in each other are opposed."""
        if row.planned or not row.route.to:
            return []
        holding = (it.row for it in self.on(row.route.to, "held"))
        own = set(row.route.holds)
        return [other for other in holding if other.route.to in own and own.isdisjoint(other.route.holds)]

    def _rivals(self, row: RouteRow) -> list[RouteRow]:
        """Conflicting routes that can start earlier in the same pass."""
        trigger = _trigger(row)
        if self._asked_alike[trigger] == 1 and not self._asked_alike[None]:
            return []
        earlier = (it for it in self.against(row) if self._order[it.name] < self._order[row.name])
        return [it for it in earlier if trigger is None or _trigger(it) in (trigger, None)]


def _trigger(row: RouteRow) -> object:
    """The move that sets a route, besides its own `set-route`. None if it may start at any moment."""
    if row.route.through or row.route.request:
        return None
    return (row.requests.by, row.route.position) if row.requests.by else row.name


def _claims(row: RouteRow) -> Iterator[tuple[str, str, Claim]]:
    def claim(section: str) -> Claim:
        return Claim(row, row.holding(section), row.route.signal)

    whole, overlap = claim(row.route.holds[-1]), Claim(row, f"{row.name}/overlap", row.route.exit)
    yield from ((section, "held", claim(section)) for section in row.route.holds)
    if row.route.to:
        yield row.route.to, "destination", whole
    yield from ((section, "overlap", overlap) for section in row.overlap)
    for name, section in row.passed_points.items():
        if name not in row.flank:
            yield name, row.running.get(name, "as they are"), claim(section)
    yield from ((name, lie, whole) for name, lie in (row.flank | row.directions).items())
    yield from ((name, lie, overlap) for name, lie in row.overlap_points.items())


def _needs(row: RouteRow) -> Iterator[Need]:
    for section in row.sections:
        if section != row.route.to or row.planned:
            yield Need(section, "held")
        if section == row.route.to or row.planned:
            yield Need(section, "destination")
        yield Need(section, "overlap", row.route.signal)
    for section in row.overlap:
        yield from (Need(section, role, row.route.exit) for role in ("held", "destination", "overlap"))
