"""No move is signalled against a train that may still be running in, not even a move on sight.

A train is *running in* from when it enters a route to a track, or comes in over the edge towards a signal.
That ends when the track is clear again, or has been known and unchanged for the overlap time with the
train in it. Any other vehicle counts as standing.
"""

from msgspec.structs import replace

from seinhuis.equipment import RunningIn
from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Known, Prev, Ref, Reported, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.arrivals import Arrival, Arrivals
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.undetected import overlap_seconds, unchanged
from seinhuis.sitefile.tables import SiteFile


def none_running_in(row: RouteRow) -> Term:
    return every(~Ref(f"{arrival}/running in") for arrival in row.meets)


def define(builder: Builder, arrivals: Arrivals, claims: Claims, file: SiteFile) -> None:
    """Only for the arrivals that some route runs against. The signals must be defined."""
    for name in dict.fromkeys(name for row in claims.rows for name in row.meets):
        kept = _define(builder, name, arrivals.all[name], claims, file)
        if arrivals.all[name].signal:
            builder.equipment.add(replace(builder.equipment.signals[name], running_in=kept))
        else:
            builder.equipment.add(replace(builder.equipment.routes[name], running_in=kept))


def _define(builder: Builder, name: str, arrival: Arrival, claims: Claims, file: SiteFile) -> RunningIn:
    key, rows = f"{name}/running in", [claim.row for claim in claims.on(name, "arrival")]
    comes = some(_brings_a_train(builder, row) for row in rows)
    comes |= some(_from_the_edge(builder, sections, claims) for sections in arrival.from_edges)
    comes = builder.define(
        f"{name}/train comes", comes, says=("", "a train is on its way there"), because=(TRUE, TRUE)
    )
    stand_s = overlap_seconds(builder, file, arrival.signal or rows[0].route.signal)
    still = Prev(key) & ~comes & unchanged(builder, arrival.sections)
    stand_time = builder.delay(f"{name} time to stand after running in", still, stand_s)
    gone = builder.all_clear(arrival.sections) if arrival.is_detected else FALSE
    where = f"towards {name}" if arrival.signal else f"over {name}"
    running = builder.define(
        key,
        comes | (Prev(key) & ~stand_time.over & ~gone),
        Stage.POINTS,
        says=(f"no train is running in {where}", f"a train may still be running in {where}"),
        because=(TRUE, stand_time.over),
        bit=restriction("signal" if arrival.signal else "destination", name, "running-in"),
    )
    return RunningIn(arrival.sections, running, stand_time)


def _brings_a_train(builder: Builder, row: RouteRow) -> Term:
    """True until the route's train is wholly in its berth.

    If reports are lost, a train can run through a route that never shows in use. So any section of the
    route that is not clear counts as its train.
    """
    before = [stretch for stretch in row.stretches if stretch not in row.course.berth]
    return row.holds(before[-1]) & (Ref(f"{row.name}/entered") | ~builder.all_clear(row.route.holds))


def _from_the_edge(builder: Builder, sections: list[str], claims: Claims) -> Term:
    """The outermost of these sections is entered, and no train from within accounts for that.

    While one of them is no longer heard, a train may come in unseen.
    """
    outermost, *inner = sections
    routed = (Prev(f"{claim.row.name}/entered") for claim in claims.on(outermost, "held", "destination"))
    from_within = some([*routed, *(builder.had(section, "occupied") for section in inner[:1])])
    entered = some(builder.turns(outermost, value) for value in builder.values(outermost) if value != "clear")
    unheard = some(~Known(section) & _was_reported(builder, section) for section in sections)
    return (entered & builder.had(outermost, "clear") & ~from_within) | unheard


def _was_reported(builder: Builder, section: str) -> Term:
    return some(Reported(section, value) for value in builder.values(section))
