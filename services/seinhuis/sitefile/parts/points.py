"""Points: thrown only while no route holds them and their sections are clear."""

from seinhuis.program.keys import record
from seinhuis.program.model import Stage, fact
from seinhuis.program.terms import TRUE, Is, Prev, Ref, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.parts.signal import define_mismatch
from seinhuis.sitefile.tables import Points

MISMATCH_S = 10
LIES = ("plus", "minus")


def declare(builder: Builder, name: str, points: Points) -> None:
    builder.part_input(f"{name}.shown", points.gateway, (*LIES, "moving"))


def can_lie(name: str, lie: str) -> Term:
    """For a route that throws its own points: they are commanded there, or may be thrown."""
    return Is(name, lie) | Is(name, "free")


def define(builder: Builder, name: str, points: Points, rows: list[RouteRow]) -> None:
    if not points.sections:
        raise builder.error("needs the sections that the points lie in", "sections")
    clear = every(Is(section, "clear") for section in points.sections)
    holding = some(row.holds_points(name, points.sections) for row in rows)
    says = (f"no route holds {name}", "")
    held = builder.define(fact(name, "held"), holding, says=says, because=(TRUE, holding))
    free = builder.define(
        fact(name, "free"),
        ~held & clear & condition(builder, points.to_throw, "to-throw"),
        source=points.source,
        says=(f"{name} cannot be thrown", f"{name} can be thrown"),
    )
    throws = {lie: _throw(builder, name, points, rows, lie, free) for lie in LIES}
    thrown = some(throws.values())
    never_set = every(~Prev(f"{name}/{lie}") for lie in LIES)
    cases = {}
    for lie in LIES:
        kept = Prev(f"{name}/{lie}") | (never_set & Is(f"{name}.shown", lie))
        bit = record("points", name, lie)
        cases[lie] = builder.define(f"{name}/{lie}", throws[lie] | (kept & ~thrown), Stage.POINTS, bit=bit)
    because = {"hold": some(Is(f"{name}.shown", lie) for lie in LIES), "plus": free, "minus": free}
    builder.show(name, "points", ("hold", *LIES), cases, points.source, because=because)
    define_mismatch(builder, name, list(LIES), MISMATCH_S)


def _throw(builder: Builder, name: str, points: Points, rows: list[RouteRow], lie: str, free: Term) -> Term:
    if points.switch is None:
        return some(Ref(f"{row.name}/starts") for row in rows if row.points.get(name) == lie)
    switches = (switch for switch, it in builder.program.inputs.items() if set(LIES) <= set(it.values))
    builder.one_of(points.switch, switches, "plus|minus switch", "switch")
    return builder.ask(points.switch, name, builder.becomes(points.switch, lie), free, Stage.POINTS)
