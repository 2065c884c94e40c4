"""An overlap: track beyond a route's exit signal, kept free for a train that fails to stop.

It is taken with the route, and outlasts it, since a train is still braking when it releases the last
section. It ends when the onward route takes over, when the train has had time to stand, or when no train
is before the exit signal after all.
"""

from msgspec.structs import replace

from seinhuis.program.keys import restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import TRUE, Known, Prev, Ref, gated
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.tables import SiteFile


def define(builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
    assert row.route.exit
    name, berth, last = f"{row.name}/overlap", row.sections[-1], row.route.holds[-1]
    place, builder.place = builder.place, ("signals", row.route.exit)
    overlap_s = seconds(builder, file.signals[row.route.exit].overlap_time, "overlap-time")
    builder.place = place
    arrived = ~row.active | Ref(f"{row.name}/visited {'end' if row.route.to else last}")
    says = (
        f"no train has come through {row.name} yet",
        f"the train of {row.name} is before {row.route.exit}",
    )
    arrived = builder.define(f"{row.name}/train has come", arrived, says=says, because=(TRUE, TRUE))
    overlap_time = builder.delay(f"{row.name} overlap time", Prev(name) & arrived & Known(berth), overlap_s)
    stood = overlap_time.over
    onward = claims.was_set_from(builder, row.route.exit)
    ends = stood | (~row.active & (onward | builder.has(berth, "clear")))
    held = builder.define(
        name,
        Ref(f"{row.name}/starts") | (Prev(name) & ~ends),
        Stage.ROUTES,
        source=row.route.source,
        says=(f"{row.name} holds no overlap", f"{row.name} holds {', '.join(row.overlap)} as its overlap"),
        because=(TRUE, gated(arrived, stood | onward)),
        bit=restriction("route", row.name, "overlap", starts=Prev(row.holding(last))),
    )
    route = builder.equipment.routes[row.name]
    builder.equipment.add(replace(route, holds_overlap=held, overlap_time=overlap_time))
