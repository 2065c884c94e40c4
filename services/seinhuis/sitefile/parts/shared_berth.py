"""A signal that does not fall as its train passes must not give a second train the first one's proceed.

Such a signal stands within a section, or before track with no detection. Once a move on sight has been
signalled into its occupied berth, it falls, and until the berth has been clear it clears only on sight.
"""

from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, Prev, Ref, Term, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.route_table import RouteRow


def is_shared(builder: Builder, row: RouteRow, claims: Claims) -> Term:
    """Two trains may stand at this route's signal, and that matters. `FALSE` where it cannot be so."""
    signal, rear = row.route.signal, row.course.rear
    if rear is None or row.route.on_sight or not row.course.signal_falls_late:
        return FALSE
    following = [other for other in _leading_into(signal, rear, claims) if other.on_sight != FALSE]
    if not following:
        return FALSE
    name = f"{signal}/berth is shared"
    if name not in builder.program.definitions:
        _define(builder, signal, rear, following)
    return Ref(name)


def _leading_into(signal: str, rear: str, claims: Claims) -> list[RouteRow]:
    """The routes into a signal's berth. A train that comes from the other end can turn back there."""
    rows = [claim.row for claim in claims.on(signal, "arrival") + claims.on(rear, "destination")]
    rows += [claim.row for claim in claims.on(rear, "held") if rear in claim.row.course.berth]
    return list({row.name: row for row in rows}.values())


def becomes_shared(shared: Term) -> Term:
    return shared & ~Prev(shared.name) if isinstance(shared, Ref) else FALSE


def _define(builder: Builder, signal: str, rear: str, following: list[RouteRow]) -> None:
    berth = dict.fromkeys([rear, *(section for row in following for section in row.course.berth)])
    clear = builder.all_clear(berth)
    signalled = some(row.on_sight & Prev(f"{row.name}/clears") for row in following)
    says = (f"one train at most is at {signal}", f"a second train has been sent on sight up to {signal}")
    bit = restriction("signal", signal, "shared")
    builder.latch(f"{signal}/berth is shared", signalled & ~clear, clear, Stage.POINTS, says, bit=bit)
