"""An overlap: track beyond a route's exit signal, kept free for a train that fails to stop.

It is taken with the route, and outlasts it, since a train is still braking when it releases the last
section. It ends when the train has passed the signal under an onward route, or has had time to stand, or
is nowhere near after all. An onward route that is only set shares the overlap, and does not end it.

An overlap is one whole path. If it has facing points, it takes the path that they lie for, sets the
points that trail into that path, and holds the points of all its paths as they then lie. An onward route
may *swing* it to another path, until the train has passed the signal in rear. That signal stays off
while the points move.
"""

from msgspec.structs import replace

from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage, feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Ref, Term, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import points
from seinhuis.sitefile.parts.conflicts import Claims
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.undetected import overlap_seconds
from seinhuis.sitefile.tables import MAX_SECONDS, SiteFile
from seinhuis.track.topology import Lies, agree


def define(builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> None:
    assert row.route.exit
    name, last = f"{row.name}/overlap", row.stretches[-1]
    berth = row.course.berth or row.sections[-1:]
    arrived = ~row.active | Ref(f"{row.name}/visited {'its end' if row.route.to else last}")
    says = (
        f"the train of {row.name} has yet to reach {row.route.exit}, so its overlap is kept",
        f"the train of {row.name} is before {row.route.exit}",
    )
    arrived = builder.define(f"{row.name}/train has come", arrived, says=says, because=(TRUE, TRUE))
    waits = Prev(name) & arrived & every(map(Known, berth))
    overlap_time = builder.delay(
        f"{row.name} overlap time", waits, overlap_seconds(builder, file, row.route.exit)
    )
    passed = claims.was_set_from(builder, row.route.exit, entered=True)
    # With the overlap clear, that route is still held for an earlier train.
    passed &= builder.reported(row.overlap[0], "occupied")
    unused = Prev(row.holding(last)) & ~Ref(f"{row.name}/inside")
    unused &= ~_may_have_been_used(builder, row) | builder.all_clear(berth)
    gone = FALSE if _ends_out_of_sight(row) else builder.all_clear([*berth, *row.overlap])
    ends = overlap_time.over | (~row.active & (unused | passed | gone))
    held = builder.define(
        name,
        Ref(f"{row.name}/starts") | (Prev(name) & ~ends),
        Stage.ROUTES,
        source=row.route.source,
        says=(f"{row.name} holds no overlap", f"{row.name} holds {', '.join(row.overlap)} as its overlap"),
        because=(TRUE, gated(arrived, overlap_time.over | passed)),
        bit=restriction("route", row.name, "overlap", starts=Prev(row.holding(last))),
    )
    route = builder.equipment.routes[row.name]
    builder.equipment.add(replace(route, holds_overlap=held, overlap_time=overlap_time))


def _may_have_been_used(builder: Builder, row: RouteRow) -> Term:
    """A train may be braking in its berth, though the route does not show in use.

    It has been entered, or reports of its sections may have been lost, or it was set again while its
    overlap was still held for the train before.
    """
    name = f"{row.name}/may have been used"
    watched = every(Is(section, "clear") | Is(section, "occupied") for section in row.route.holds)
    set_again = Ref(f"{row.name}/starts") & Prev(f"{row.name}/overlap")
    begins = Ref(f"{row.name}/entered") | ~watched | set_again
    builder.define(
        name, row.active & (Prev(name) | begins), Stage.LAST, bit=record("route", row.name, "used")
    )
    return Prev(name)


def _ends_out_of_sight(row: RouteRow) -> bool:
    return row.course.runs_out_of_sight or (row.stretches[-1] in row.course.gaps and not row.route.to)


# Setting


def points_can_lie(builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> Term:
    """What a route needs of its own points, and of those in its overlap, to be set."""
    own = every(_can_lie(builder, row, name, claims, file) for name in row.points)
    paths = (gated(points.lie_for(path), _can_all_lie(path.lies, file)) for path in row.overlap_paths)
    return own & _can_all_lie(row.overlap_points, file) & (some(paths) if row.overlap_paths else TRUE)


def _can_all_lie(lies: Lies, file: SiteFile) -> Term:
    return every(points.can_lie(name, file.points[name], lie) for name, lie in lies.items())


def _can_lie(builder: Builder, row: RouteRow, name: str, claims: Claims, file: SiteFile) -> Term:
    """As `points.can_lie`, but the route may also take the points from an overlap that it can swing."""
    lie, holders = row.points[name], [claim.row for claim in claims.on(name, "overlap")]
    if file.points[name].switch or not any(_swings(row, holder) for holder in holders):
        return points.can_lie(name, file.points[name], lie)
    free = points.free_but_for_overlaps(name)
    for holder in holders:
        yields = _may_swing(builder, holder) if _swings(row, holder) else FALSE
        free &= ~(Ref(f"{holder.name}/overlap") | Prev(f"{holder.name}/overlap")) | yields
    says = (f"{name} cannot be thrown to {lie}", f"{name} can lie {lie}")
    return builder.define(
        f"{row.name}/can swing {name}", Is(name, lie) | free, says=says, because=(free, TRUE)
    )


def _swings(onward: RouteRow, row: RouteRow) -> bool:
    """Whether a route goes on from the exit of `row`, and leaves its overlap a whole path if it is set."""
    left = [path for path in row.overlap_paths if agree(path.lies, onward.points)]
    is_whole = all(path.lies.keys() - path.facing.keys() <= onward.points.keys() for path in left)
    return onward.route.signal == row.route.exit and bool(left) and is_whole


def _may_swing(builder: Builder, row: RouteRow) -> Term:
    """Its train has not passed the route's signal. Past undetected track, none may even be at the signal."""
    name, first = f"{row.name}/overlap may swing", row.stretches[0]
    if name not in builder.program.definitions:
        watched = row.course.rear if first in row.course.gaps else first
        is_away = builder.has(watched, "clear") if watched else FALSE
        not_passed = Prev(row.holding(first)) & ~Prev(f"{row.name}/entered") & is_away
        says = (f"the train of {row.name} may have passed {row.route.signal}", "")
        builder.define(name, not_passed, says=says, because=(TRUE, TRUE))
    return Ref(name)


# Clearing


def define_in_position(builder: Builder, row: RouteRow, claims: Claims, file: SiteFile) -> Term:
    """What a route's signal needs of the points in its overlap."""
    fixed = points.all_in_position(row.overlap_points, file)
    if not row.overlap_paths:
        return fixed
    paths = (
        gated(points.lie_for(path), points.all_in_position(path.lies, file)) for path in row.overlap_paths
    )
    whole = builder.define(f"{row.name}/overlap lies right", some(paths))
    onward = [other for other in claims.from_signal.get(row.route.exit or "", ()) if _swings(other, row)]
    return fixed & (whole | _define_swinging(builder, row, onward, whole, file) if onward else whole)


def _define_swinging(
    builder: Builder, row: RouteRow, onward: list[RouteRow], whole: Term, file: SiteFile
) -> Term:
    name, tables = f"{row.name}/overlap swings", {each: file.points[each] for each in row.swinging_points}
    throw_s = max(
        seconds(builder, table.throw_time, "throw-time") if table.throw_time else 0
        for table in tables.values()
    )
    overdue = builder.timer(
        f"{row.name} swing time", Prev(name), min(throw_s + points.MISMATCH_S, MAX_SECONDS)
    )
    begins = Prev(f"{row.name}/clears") & some(Ref(f"{other.name}/starts") for other in onward)
    heard = every(Known(feedback(each)) for each, table in tables.items() if table.reports)
    return builder.define(
        name,
        (begins | Prev(name))
        & row.active
        & some(other.active for other in onward)
        & heard
        & ~whole
        & ~overdue,
        Stage.SIGNALS,
        says=("", f"an onward route is swinging the overlap of {row.name}"),
        because=(Prev(name), TRUE),
        bit=record("route", row.name, "swinging"),
    )
