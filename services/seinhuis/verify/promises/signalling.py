"""What overlaps, aspects and the all-stop promise."""

from collections.abc import Iterator

from seinhuis.equipment import Route, Signal, Site
from seinhuis.equipment.records import CAUTION, SLOW, SLOW_CAUTION
from seinhuis.program.model import Promise
from seinhuis.program.temporal import Before, HadLasted, Since, begins
from seinhuis.program.terms import FALSE, Is, Pulse, Term, every, some
from seinhuis.verify.promises.wording import (
    RouteIndex,
    all_clear,
    at_speed,
    has_lasted,
    in_position,
    is_active,
    off_stop,
    shows,
)


def of_all_stop(site: Site, signal: Signal) -> Iterator[Promise]:
    if ("all-stop", "") in site.program.orders:
        stopped = Since(Pulse("all-stop"), Pulse("end-all-stop"))
        text = f"{signal.name} is at stop from an all-stop until its end"
        yield Promise(text, stopped & off_stop(signal), "desk")


def of_overlap(site: Site, route: Route, index: RouteIndex) -> Iterator[Promise]:
    if not route.overlap:
        return
    name, signal = route.name, site.equipment.signals[route.signal]
    safe = all_clear(route.overlap) & in_position(site, route.overlap_points)
    text = f"{signal.name} clears for {name} only with its overlap clear and the points there in position"
    yield Promise(text, at_speed(signal) & route.state("set") & ~safe, "overlap")
    others = [
        other.held[section]
        for section in route.overlap
        for other in index.holding.get(section, [])
        if other.signal != route.exit
    ]
    if others:
        text = f"No other route is set into the overlap of {name} until its train has stood or may run on"
        yield Promise(text, _overlap_needed(site, route, index) & some(others), "overlap")


def _overlap_needed(site: Site, route: Route, index: RouteIndex) -> Term:
    assert route.exit and route.overlap_time, f"{route.name} has an overlap"
    active = is_active(route)
    came = Since(route.state("in-use"), route.state("set")) | ~active
    stood = HadLasted(has_lasted(came, route.overlap_time, site.equipment.signals[route.exit].overlap_s))
    taken_over = some(onward.held[onward.holds[0]] for onward in index.from_signal[route.exit])
    free = stood | (~active & (taken_over | Before(taken_over) | Is(route.sections[-1], "clear")))
    return Since(begins(active), free)


def of_aspects(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    never = shows(signal, (signal.proceed, *([SLOW] if signal.slow else []))) & _must_warn(
        site, signal, routes
    )
    if never != FALSE:
        yield Promise(f"{signal.name} promises no more than the next signal shows", never, "aspects")
    diverging = some(route.state("set") for route in routes if route.slow)
    if signal.slow and diverging != FALSE:
        restricted = shows(signal, (SLOW, SLOW_CAUTION, *signal.sight_aspects))
        never = off_stop(signal) & ~restricted & diverging
        yield Promise(f"{signal.name} allows no full speed over diverging points", never, "aspects")


def _must_warn(site: Site, signal: Signal, routes: list[Route]) -> Term:
    """The signal announces the next one, and that lets no train through at full speed."""
    if signal.distant_for:
        return ~_lets_through(site, signal.distant_for)
    if not signal.caution:
        return FALSE
    if routes:
        return some(route.state("set") & ~_lets_through(site, route.exit) for route in routes if route.exit)
    return ~_lets_through(site, signal.next_signal) if signal.next_signal else FALSE


def _lets_through(site: Site, name: str) -> Term:
    signal = site.equipment.signals[name]
    fast = [signal.proceed, *([CAUTION] if signal.caution else [])]
    subjects = [name, *signal.inputs]
    return every(some(Is(subject, aspect) for aspect in fast) for subject in subjects)
