"""Points: thrown only while no route holds them and their sections are clear."""

from seinhuis import equipment
from seinhuis.program.keys import record
from seinhuis.program.model import Stage, fact, feedback
from seinhuis.program.terms import FALSE, TRUE, Is, Prev, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts.aspects import define_mismatch
from seinhuis.sitefile.parts.conflicts import Claims, Need
from seinhuis.sitefile.parts.desk import takes_requests
from seinhuis.sitefile.tables import Points, SiteFile

MISMATCH_S = 10
LIES = ("plus", "minus")
_ROLES = (*LIES, "as they are")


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


def define(builder: Builder, name: str, points: Points, claims: Claims, file: SiteFile) -> None:
    holding = some(Ref(it.bit) for it in claims.on(name, *_ROLES))
    held = builder.define(
        fact(name, "held"), holding, says=(f"no route holds {name}", ""), because=(TRUE, holding)
    )
    to_throw = condition(builder, points.to_throw, "to-throw")
    movable = builder.all_clear(points.sections) & to_throw
    says = (f"{name} cannot be thrown", f"{name} can be thrown")
    free = builder.define(fact(name, "free"), ~held & movable, source=points.source, says=says)
    if not points.switch:  # as `free`, but the same for all routes, whichever have had their turn
        unclaimed = every(~claims.was_claimed(builder, Need(name, role)) for role in _ROLES)
        for lie in LIES:
            says = (f"{name} cannot be thrown to {lie}", f"{name} can lie {lie}")
            can_go, reasons = Is(name, lie) | (unclaimed & movable), (unclaimed & movable, TRUE)
            builder.define(f"{name}/can go {lie}", can_go, source=points.source, says=says, because=reasons)

    throws = {lie: _throw(builder, name, points, claims, lie, file) for lie in LIES}
    thrown = some(throws.values())
    found = {lie: Is(feedback(name), lie) if points.reports else FALSE for lie in LIES}
    never_set = every(~Prev(f"{name}/{lie}") for lie in LIES)
    cases = {}
    for lie in LIES:
        kept = Prev(f"{name}/{lie}") | (never_set & found[lie])
        bit = record("points", name, lie)
        cases[lie] = builder.define(f"{name}/{lie}", throws[lie] | (kept & ~thrown), Stage.POINTS, bit=bit)
    because = {"hold": some(found.values()) if points.reports else free, "plus": free, "minus": free}
    builder.show(name, "points", ("hold", *LIES), cases, points.source, because=because)
    if points.reports:
        define_mismatch(builder, name, list(LIES), MISMATCH_S)
    kept_points = equipment.Points(
        name=name,
        sections=points.sections,
        gateway=points.gateway,
        reports=points.reports,
        switch=points.switch,
        commanded={lie: Ref(f"{name}/{lie}") for lie in LIES},
        throw_times=_define_throw_times(builder, name, points),
        to_throw=to_throw,
    )
    builder.equipment.add(kept_points)


def _define_throw_times(builder: Builder, name: str, points: Points) -> dict[str, equipment.Delay]:
    if points.throw_time is None:
        return {}
    throw_s, times = seconds(builder, points.throw_time, "throw-time"), {}
    for lie in LIES:
        times[lie] = builder.delay(f"{name} throw time to {lie}", Is(name, lie), throw_s)
        builder.define(f"{name}/has gone {lie}", times[lie].over)
    return times


def _throw(builder: Builder, name: str, points: Points, claims: Claims, lie: str, file: SiteFile) -> Term:
    free, ordered = Ref(fact(name, "free")), FALSE
    # Under a physical panel, points that its routes throw are part of that panel.
    on_panel = any(not it.row.requests.ordered for it in claims.on(name, *LIES)) and not points.switch
    if takes_requests(builder, file, points.switch) and not on_panel:
        ordered = builder.order("throw-points", f"{name} {lie}", free) & free
    if points.switch is None:
        return ordered | some(Ref(f"{it.row.name}/starts") for it in claims.on(name, lie))
    if not set(LIES) <= set(builder.values(points.switch)):
        switches = (switch for switch, it in builder.program.inputs.items() if set(LIES) <= set(it.values))
        builder.one_of(points.switch, switches, "plus|minus switch", "switch")
    return ordered | builder.ask(points.switch, name, builder.becomes(points.switch, lie), free, Stage.POINTS)
