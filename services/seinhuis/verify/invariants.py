"""What the parts know of their own memory. These are hints: each is proved before it is used, or dropped."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

from seinhuis.program.temporal import Lasted, Since
from seinhuis.program.terms import Is, Pulse, Ref, Reported, Term, every, leaves, some
from seinhuis.sitefile.parts.route_table import RouteRow
from seinhuis.sitefile.site import Site
from seinhuis.verify.promises import routes
from seinhuis.verify.proof_terms import Covered, SharedTerm, parts


def invariants(site: Site, promised: list[Term]) -> Iterator[list[Term]]:
    """Terms that never hold. The ones in a list are proved in one window."""
    yield from (list(_of_route(site, row)) for row in site.rows.values())
    yield from ([it] for it in covered_times(site, promised))
    yield from ([it] for it in _of_ghosts(site, promised))
    yield from _between_routes(site)


def covered_times(site: Site, terms: Iterable[Term]) -> Iterator[Term]:
    """A promise's time is mostly that of a timer which runs only while the promise's term holds."""
    for ghost in parts(*terms):
        if isinstance(ghost, Lasted) and len(ghost.timers) == 1:
            yield (
                Ref(site.program.timers[ghost.timers[0]].running)
                & ghost.term
                & ~Covered(ghost, ghost.timers[0])
            )


def _of_route(site: Site, row: RouteRow) -> Iterator[Term]:
    def bit(role: str) -> Term:
        return Ref(f"{row.name}/{role}")

    holds = row.route.holds
    yield from (row.holds(rear) & ~row.holds(ahead) for rear, ahead in pairwise(holds))
    yield row.active & ~row.holds(holds[0]) & ~bit("entered") & ~bit("cancelled")
    yield bit("timing") & ~bit("entered") & ~bit("cancelled")
    yield bit("releasing") & ~routes.release_asked(row)
    yield from (bit(f"visited {it}") & ~routes.seen_in(row, it) for it in holds)


def _of_ghosts(site: Site, promised: list[Term]) -> Iterator[Term]:
    """A promise about a bridge or the emergency button remembers no more than that part's own bits."""
    bits = [(name, it.key) for name, it in site.program.bits.items() if it.restricts]
    kept = (name for name, key in bits if key.part not in ("route", "section", "latch", "signal"))
    own = {name: _read(site.program.definitions[name].term) for name in kept}
    for ghost in parts(*promised):
        if isinstance(ghost, Since) and any(isinstance(it, Ref | SharedTerm) for it in leaves(ghost.begins)):
            yield ghost  # it marks a change that an unknown input has caused
        elif isinstance(ghost, Since):
            read = _read(ghost.begins)
            yield from (ghost & ~Ref(name) for name, its in own.items() if its & read)


def _read(term: Term) -> set[Term]:
    return {it for it in leaves(term) if isinstance(it, Reported | Pulse)}


def _between_routes(site: Site) -> Iterator[list[Term]]:
    holding, ending, leaving = (defaultdict[str, list[Term]](list) for _ in range(3))
    points = {
        it: [Ref(f"{it}/plus") & Ref(f"{it}/minus"), _moves_unseen(site, it)] for it in site.file.points
    }
    for row in site.rows.values():
        leaving[row.route.signal].append(row.holds(row.route.holds[0]))
        for section in row.route.holds:
            holding[section].append(row.holds(section))
        if row.route.to:
            ending[row.route.to].append(row.active)
        for name, lie in row.points.items():
            held = row.holds(row.passed_points[name]) if name in row.running else row.active
            points[name].append(held & ~Is(name, lie))
        for name, lie in row.overlap_points.items():
            points[name].append(Ref(f"{row.name}/overlap") & ~Is(name, lie))
    yield from ([routes.two_of(it)] for it in leaving.values())
    for section in holding | ending:
        holders, enders = holding.get(section, []), ending.get(section, [])
        yield [routes.two_of(holders), routes.two_of(enders), some(holders) & some(enders)]
    yield from points.values()
    yield from ([routes.spent(site, it) & ~Ref(f"{it.name}/spent")] for it in site.rows.values())


def _moves_unseen(site: Site, points: str) -> Term:
    clear = every(Is(section, "clear") for section in site.file.points[points].sections)
    return routes.moving(site, points) & ~clear
