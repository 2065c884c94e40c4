"""Points: thrown only while no route holds them and their sections are clear.

Free points with no switch can also be thrown by hand, at the track. Their command then follows, so that
nothing pulls the blades back under a vehicle. It follows only a fresh report, and none that comes while a
throw of its own is under way.
"""

from seinhuis import equipment
from seinhuis.program.keys import record
from seinhuis.program.model import Stage, fact, feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Prev, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import reminders
from seinhuis.sitefile.parts.aspects import define_mismatch
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.parts.desk import takes_requests
from seinhuis.sitefile.tables import Points, SiteFile
from seinhuis.track.overlaps import OverlapPath
from seinhuis.track.topology import LIES, Lies

MISMATCH_S = 10
_BY_ROUTES = (*LIES, "as they are")


def declare(builder: Builder, name: str, points: Points) -> None:
    if points.reports == (points.throw_time is not None):
        cause = "points with 'reports = false' need a 'throw-time', after which they are taken to lie right"
        raise builder.error(cause if points.throw_time is None else f"they report how they lie: only {cause}")
    if points.reports:
        builder.part_input(feedback(name), points.gateway, (*LIES, "moving"))


def in_position(name: str, points: Points, lie: str) -> Term:
    """They are commanded there and shown there, or without detection have had their time."""
    return Is(name, lie) & (Is(feedback(name), lie) if points.reports else Ref(f"{name}/has gone {lie}"))


def can_lie(name: str, points: Points, lie: str) -> Term:
    """What a route needs of them to be set. It throws those that have no switch."""
    return in_position(name, points, lie) if points.switch else Ref(f"{name}/can go {lie}")


def all_in_position(lies: Lies, file: SiteFile) -> Term:
    return every(in_position(name, file.points[name], lie) for name, lie in lies.items())


def lie_for(path: OverlapPath) -> Term:
    """The facing points were commanded for this path. Points that have no command yet count as plus."""
    minus = {name: Prev(f"{name}/minus") for name in path.facing}
    return every(minus[name] if lie == "minus" else ~minus[name] for name, lie in path.facing.items())


def free_but_for_overlaps(name: str) -> Term:
    """A route could throw them, were it not for any overlap that holds them as they lie."""
    return Ref(f"{name}/free of routes")


def define(builder: Builder, name: str, points: Points, claims: Claims, file: SiteFile) -> None:
    holding = some(Ref(claim.bit) for claim in claims.on(name, *_BY_ROUTES, "overlap"))
    held = builder.define(
        fact(name, "held"), holding, says=(f"no route holds {name}", ""), because=(TRUE, holding)
    )
    to_throw = condition(builder, points.to_throw, "to-throw")
    unoccupied = builder.all_clear(points.sections) & to_throw
    unreminded = reminders.none_on(builder, [name, *points.sections])
    movable = unoccupied & unreminded
    says = (f"{name} cannot be thrown", f"{name} can be thrown")
    free = builder.define(fact(name, "free"), ~held & movable, source=points.source, says=says)
    if not points.switch:
        _define_can_go(builder, name, points, claims, movable)
    throws = {lie: _throw(builder, name, points, claims, lie, file) for lie in LIES}
    for lie, forced in _forced(builder, name, points, ~held & to_throw & unreminded).items():
        throws[lie] |= forced
    _define_command(builder, name, points, throws, free, ~held & unoccupied)
    kept_points = equipment.Points(
        name=name,
        sections=points.sections,
        gateway=points.gateway,
        reports=points.reports,
        switch=points.switch,
        commanded={lie: Ref(f"{name}/{lie}") for lie in LIES},
        throw_times=_define_throw_times(builder, name, points, claims, file),
        to_throw=to_throw,
    )
    builder.equipment.add(kept_points)


def _define_can_go(builder: Builder, name: str, points: Points, claims: Claims, movable: Term) -> None:
    """As `free`, but the same for all routes, whichever have had their turn."""
    unclaimed = every(~claims.was_claimed(builder, Need(name, role)) for role in _BY_ROUTES)
    free = unclaimed & movable
    if claims.on(name, "overlap"):
        builder.define(f"{name}/free of routes", free)
        free &= ~claims.was_claimed(builder, Need(name, "overlap"))
    for lie in LIES:
        says = (f"{name} cannot be thrown to {lie}", f"{name} can lie {lie}")
        can_go = Is(name, lie) | free
        builder.define(f"{name}/can go {lie}", can_go, source=points.source, says=says, because=(free, TRUE))


def _define_command(
    builder: Builder, name: str, points: Points, throws: dict[str, Term], free: Term, unused: Term
) -> None:
    """`unused` is `free` but for a reminder: people who work on points may well move them by hand."""
    found = {lie: Is(feedback(name), lie) if points.reports else FALSE for lie in LIES}
    moves = throws
    if points.reports and not points.switch:
        follows = unused & ~_define_under_way(builder, name, throws) & ~some(throws.values())
        moves = {lie: throws[lie] | (follows & builder.becomes(feedback(name), lie)) for lie in LIES}
    never_set = every(~Prev(f"{name}/{lie}") for lie in LIES)
    cases = {}
    for lie in LIES:
        kept = (Prev(f"{name}/{lie}") | (never_set & found[lie])) & ~some(moves.values())
        cases[lie] = builder.define(
            f"{name}/{lie}", moves[lie] | kept, Stage.POINTS, bit=record("points", name, lie)
        )
    because = {"hold": some(found.values()) if points.reports else free, "plus": free, "minus": free}
    builder.show(name, "points", ("hold", *LIES), cases, points.source, because=because)
    if points.reports:
        define_mismatch(builder, name, list(LIES), MISMATCH_S)


def _define_under_way(builder: Builder, name: str, throws: dict[str, Term]) -> Term:
    """On from a throw until the blades arrive. Returns it as it was in the pass before.

    Points that are thrown back at once are still shown in that lie, with the reports of the first throw yet
    to come. So only a change counts as arriving, or else lying there for the mismatch time.
    """
    key, shown = f"{name}/under way", feedback(name)
    begins = some(throws[lie] & ~(Prev(f"{name}/{lie}") & Is(shown, lie)) for lie in LIES)
    arrives = some(Is(name, lie) & builder.turns(shown, lie) for lie in LIES)
    lies_right = some(Is(name, lie) & Is(shown, lie) for lie in LIES)
    at_rest = builder.timer(f"{name} settling time", Prev(key) & lies_right, MISMATCH_S)
    builder.latch(key, begins, arrives | at_rest, Stage.LAST, bit=record("points", name, "under-way"))
    return Prev(key)


def _define_throw_times(
    builder: Builder, name: str, points: Points, claims: Claims, file: SiteFile
) -> dict[str, equipment.Delay]:
    """A route that takes free points waits even if their command stays, for a hand may have moved them.

    The time runs only while their gateway is heard, since a silent one may not have had the command.
    A file with no `[detection]` keeps the timing that it was released with, and waits for neither.
    """
    if points.throw_time is None:
        return {}
    throw_s, times = seconds(builder, points.throw_time, "throw-time"), {}
    was_free = every(~claims.was_claimed(builder, Need(name, role)) for role in (*LIES, "overlap"))
    heard = _is_heard(builder, points.gateway) if file.detection else TRUE
    for lie in LIES:
        taken = (
            was_free & _set_by_routes(name, lie, claims) if file.detection and not points.switch else FALSE
        )
        times[lie] = builder.delay(f"{name} throw time to {lie}", Is(name, lie) & heard & ~taken, throw_s)
        builder.define(f"{name}/has gone {lie}", times[lie].over)
    return times


def _is_heard(builder: Builder, gateway: str) -> Term:
    """Any of its inputs is known. Of a gateway that has none, the rules cannot tell."""
    inputs = [name for name, level in builder.program.inputs.items() if gateway in level.gateways]
    if not inputs:
        return TRUE
    key = f"{gateway}/is heard"
    if key not in builder.program.definitions:
        says = (f"gateway {gateway} is not heard", f"gateway {gateway} is heard")
        builder.define(key, some(map(Known, inputs)), says=says, because=(TRUE, TRUE))
    return Ref(key)


def _set_by_routes(name: str, lie: str, claims: Claims) -> Term:
    """A route starts that needs this lie, for itself or for the path that its overlap takes."""
    starts: list[Term] = [Ref(f"{claim.row.name}/starts") for claim in claims.on(name, lie)]
    for claim in claims.on(name, "overlap"):
        paths = (lie_for(path) for path in claim.row.overlap_paths if path.lies.get(name) == lie)
        starts.append(Ref(f"{claim.row.name}/starts") & some(paths))
    return some(starts)


def _forced(builder: Builder, name: str, points: Points, unhindered: Term) -> dict[str, Term]:
    """`force-points` throws them once, on the signaller's word that a section which is not clear is empty."""
    if not points.sections or ("throw-points", f"{name} plus") not in builder.program.orders:
        return {}
    says = (f"the track at {name} is clear, so they need no forcing", "")
    occupied = ~builder.all_clear(points.sections)
    needed = builder.define(f"{name}/needs forcing", occupied, says=says, because=(TRUE, TRUE))
    allowed = unhindered & every(map(Known, points.sections)) & needed
    return {lie: builder.order("force-points", f"{name} {lie}", allowed) & allowed for lie in LIES}


def _throw(builder: Builder, name: str, points: Points, claims: Claims, lie: str, file: SiteFile) -> Term:
    free, ordered = Ref(fact(name, "free")), FALSE
    # Under a physical panel, points that its routes throw are part of that panel.
    on_panel = any(not claim.row.requests.ordered for claim in claims.on(name, *LIES)) and not points.switch
    if takes_requests(builder, file, points.switch) and not on_panel:
        ordered = builder.order("throw-points", f"{name} {lie}", free) & free
    if points.switch is None:
        return ordered | _set_by_routes(name, lie, claims)
    if not set(LIES) <= set(builder.values(points.switch)):
        switches = (
            switch for switch, level in builder.program.inputs.items() if set(LIES) <= set(level.values)
        )
        builder.one_of(points.switch, switches, "plus|minus switch", "switch")
    return ordered | builder.ask(points.switch, name, builder.becomes(points.switch, lie), free, Stage.POINTS)
