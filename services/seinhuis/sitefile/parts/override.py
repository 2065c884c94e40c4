"""Working round a section that is not clear though it is empty: a failed circuit, or a count to be swept.

`force-route` sets a route on the signaller's word, for one train on sight. Two bits remember that word:

    ROUTE/forced         the route was set so. It goes off one pass after the route does
    SECTION/overridden   the section was not clear then. It lasts until that is clear, or the route has ended

A forced route passes over its overridden sections, and over nothing else: all other sections must be clear,
every section must be known, and its points, conflicts and conditions count as ever. An overridden section
cannot show the train, so the route holds it until the signaller says `train-arrived`.

`force-points`, which throws points once, is with the points.
"""

from collections.abc import Iterable

from msgspec.structs import replace

from seinhuis.program.keys import record, restriction
from seinhuis.program.model import Stage
from seinhuis.program.terms import FALSE, TRUE, Known, Prev, Ref, Term, every, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.route_table import RouteRow


def _name(section: str) -> str:
    return f"{section}/overridden"


def _track(row: RouteRow) -> list[str]:
    """All that must be clear for its signal to clear."""
    return list(filter(row.is_checked, row.route.holds)) + destination(row)


def destination(row: RouteRow) -> list[str]:
    """The track that it leads to, and the overlap beyond, unless it is for driving on sight anyway."""
    if row.route.on_sight:
        return []
    return [*filter(row.is_checked, filter(None, [row.route.to])), *row.overlap]


def _sections(builder: Builder, row: RouteRow) -> list[str]:
    """What the signaller can answer for. A block input is the neighbour's."""
    return [name for name in _track(row) if row.can_be_forced and name in builder.equipment.sections]


def can_be_forced(builder: Builder, row: RouteRow) -> bool:
    return bool(_sections(builder, row))


def forced(builder: Builder, row: RouteRow) -> Term:
    return Ref(f"{row.name}/forced") if can_be_forced(builder, row) else FALSE


def was_overridden(builder: Builder, row: RouteRow, section: str) -> Term:
    """In the pass before, the route passed over this section."""
    return Prev(f"{row.name}/forced") & Prev(_name(section)) if section in _sections(builder, row) else FALSE


def define_request(builder: Builder, row: RouteRow, was_active: Term, is_idle: Term, ready: Term) -> Term:
    """True as the route is forced. `ready` is all that setting it asks, but for clear track."""
    if not (sections := _sections(builder, row)):
        return FALSE
    says = (f"the track of {row.name} is clear, so it needs no forcing", "")
    needed = builder.define(
        f"{row.name}/needs forcing", ~builder.all_clear(sections), says=says, because=(TRUE, TRUE)
    )
    blocks_clear = builder.all_clear(name for name in _track(row) if name not in sections)
    allowed = gated(is_idle, every(map(Known, sections)) & needed & blocks_clear & ready)
    starts = builder.order("force-route", row.name, allowed) & allowed
    starts = builder.define(f"{row.name}/is being forced", starts, Stage.ROUTES, because=(TRUE, TRUE))
    key, bit = f"{row.name}/forced", restriction("route", row.name, "forced")
    says = ("", f"{row.name} was forced, for one train on sight")
    builder.define(
        key, starts | (Prev(key) & was_active), Stage.ROUTES, says=says, because=(TRUE, TRUE), bit=bit
    )
    return starts


def define_sections(builder: Builder, rows: Iterable[RouteRow]) -> None:
    over: dict[str, list[RouteRow]] = {}
    for row in rows:
        for section in _sections(builder, row):
            over.setdefault(section, []).append(row)
    for section, routes in over.items():
        begins = some(Ref(f"{row.name}/is being forced") for row in routes)
        lasts = some(forced(builder, row) & row.active for row in routes) & ~builder.reported(
            section, "clear"
        )
        overridden = builder.define(
            _name(section),
            (begins | Prev(_name(section))) & lasts,
            Stage.POINTS,
            says=("", f"{section} is empty, on the signaller's word"),
            because=(TRUE, TRUE),
            bit=record("section", section, "overridden"),
        )
        builder.equipment.add(replace(builder.equipment.sections[section], overridden=overridden))


def passable(builder: Builder, row: RouteRow, purpose: str, track: Iterable[str]) -> Term:
    """Each is clear, or the route is forced over it. Where one is not, that is told without the other way."""
    names, own = list(track), _sections(builder, row)
    clear = builder.all_clear(names)
    if set(own).isdisjoint(names):
        return clear
    each = (
        builder.has(name, "clear") | (Ref(_name(name)) & Known(name) if name in own else FALSE)
        for name in names
    )
    term = clear | (forced(builder, row) & every(each))
    return builder.define(f"{row.name}/can pass {purpose}", term, because=(clear, term))
