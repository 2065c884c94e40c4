"""What the parts know of their own memory. These are hints: each is proved before it is used, or dropped."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from seinhuis.equipment import Route, Site
from seinhuis.program.keys import Key
from seinhuis.program.temporal import Lasted, Since
from seinhuis.program.terms import Is, Pulse, Ref, Reported, Term, every, leaves, some
from seinhuis.verify.promises import routes, signalling
from seinhuis.verify.promises.wording import RouteIndex, moving, two_of
from seinhuis.verify.promises.working import points_forced
from seinhuis.verify.proof_terms import Covered, SharedTerm, parts


def invariants(site: Site, promised: list[Term]) -> Iterator[list[Term]]:
    """Terms that never hold. The ones in a list are proved in one window."""
    all_routes, index = site.equipment.routes.values(), RouteIndex(site)
    yield from (list(_of_route(route)) for route in all_routes)
    yield from ([never] for never in covered_times(site, promised))
    yield from ([never] for never in _of_ghosts(site, promised))
    yield from _between_routes(index)
    yield from _of_overlaps(site, index)
    yield from _of_points(site)
    named = {bit.key: Ref(name) for name, bit in site.program.bits.items()}
    yield from ([never] for route in all_routes for never in _of_history(site, route, named))
    for name in site.equipment.signals:
        if stuck := named.get(Key("signal", name, "stuck")):
            ghost, alarm = signalling.is_stuck(site, name), Ref(f"alarm.mismatch.{name}")
            yield [
                ghost & ~stuck,
                ghost & ~alarm,
                *(ghost & running for running in _timers_reading(site, stuck)),
            ]


def _timers_reading(site: Site, bit: Ref) -> Iterator[Term]:
    """For each timer whose pulse this bit's definition reads: that it runs and has not run out."""
    pulses = {
        leaf.name for leaf in leaves(site.program.definitions[bit.name].term) if isinstance(leaf, Pulse)
    }
    for timer in site.program.timers.values():
        if timer.pulse in pulses:
            yield Ref(timer.running) & ~Ref(timer.done)


def covered_times(site: Site, terms: Iterable[Term]) -> Iterator[Term]:
    """A promise's time is mostly that of a timer which runs only while the promise's term holds."""
    for ghost in parts(*terms):
        if isinstance(ghost, Lasted) and len(ghost.timers) == 1:
            yield (
                Ref(site.program.timers[ghost.timers[0]].running)
                & ghost.term
                & ~Covered(ghost, ghost.timers[0])
            )


def _of_route(route: Route) -> Iterator[Term]:
    held = list(route.held.values())
    untouched = ~route.entered & ~route.cancelled
    yield from (rear & ~ahead for rear, ahead in pairwise(held))
    yield route.active & ~held[0] & untouched
    yield route.timing & untouched
    if route.overlap_time:
        yield route.active & untouched & ~route.holds_overlap
    yield route.releasing & ~routes.release_asked(route)
    yield from (visited & ~routes.seen_in(route, section) for section, visited in route.visited.items())


def _of_history(site: Site, route: Route, bits: dict[Key, Ref]) -> Iterator[Term]:
    """A route's bits agree with the history that its promises speak of."""
    yield routes.spent(site, route) & ~route.spent
    if route.approach:
        yield routes.was_approached(site, route) & ~route.approached
    if turned_back := bits.get(Key("route", route.name, "turned-back")):
        yield turned_back & ~routes.has_turned_back(site, route)
    if ("all-stop", "") in site.program.orders:
        yield signalling.stopped(route) & ~route.spent


def _of_ghosts(site: Site, promised: list[Term]) -> Iterator[Term]:
    """A promise about a bridge or the emergency button remembers no more than that part's own bits."""
    evidence = _evidence_of_restrictions(site)
    for ghost in parts(*promised):
        if not isinstance(ghost, Since):
            continue
        if any(isinstance(leaf, Ref | SharedTerm) for leaf in leaves(ghost.begins)):
            yield ghost  # it marks a change that an unknown input has caused
        else:
            read = _evidence(ghost.begins)
            yield from (ghost & ~Ref(name) for name, own in evidence.items() if own & read)


def _evidence_of_restrictions(site: Site) -> dict[str, set[Term]]:
    """The reports and pulses that each restricting bit reads, but for those of the parts that have many."""
    return {
        name: _evidence(site.program.definitions[name].term)
        for name, bit in site.program.bits.items()
        if bit.restricts and bit.key.part not in ("route", "section", "latch", "signal")
    }


def _evidence(term: Term) -> set[Term]:
    return {leaf for leaf in leaves(term) if isinstance(leaf, Reported | Pulse)}


def _between_routes(index: RouteIndex) -> Iterator[list[Term]]:
    for leaving in filter(None, index.from_signal.values()):
        yield [two_of([route.holds_first for route in leaving])]
    for section in index.holding | index.ending:
        holders = index.holders([section])
        enders: list[Term] = [route.active for route in index.ending.get(section, ())]
        yield [two_of(holders), two_of(enders), some(holders) & some(enders)]


def _of_overlaps(site: Site, index: RouteIndex) -> Iterator[list[Term]]:
    """An overlap shares its track only with the routes and overlaps beyond the same signal."""
    overlapping: dict[str, list[Route]] = {}
    for route in site.equipment.routes.values():
        for section in route.overlap:
            overlapping.setdefault(section, []).append(route)
    for section, own in overlapping.items():
        claims: list[tuple[str, Term]] = [
            (route.signal, route.held[section]) for route in index.holding.get(section, ())
        ]
        claims += [(route.signal, route.active) for route in index.ending.get(section, ())]
        claims += [(route.exit or "", route.holds_overlap) for route in own]
        yield [
            route.holds_overlap & some(bit for signal, bit in claims if signal != route.exit) for route in own
        ]


def _believed_clear(site: Site, names: list[str]) -> Term:
    return every(site.equipment.sections[name].believed_clear for name in names)


def _of_points(site: Site) -> Iterable[list[Term]]:
    """Points have one command, move only while clear, and lie as the routes that hold them need."""
    found = {
        name: [
            every(points.commanded.values()),
            moving(points) & ~_believed_clear(site, points.sections) & ~points_forced(site, name),
        ]
        for name, points in site.equipment.points.items()
    }
    for route in site.equipment.routes.values():
        for name, lie in route.points.items():
            held = route.held[route.passed_points[name]] if name in route.running else route.active
            found[name].append(held & ~Is(name, lie))
        for name, lie in route.overlap_points.items():
            found[name].append(route.holds_overlap & ~Is(name, lie))
    return found.values()
