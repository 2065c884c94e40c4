"""What overlaps, aspects and the all-stop promise."""

from collections.abc import Iterator

from seinhuis.equipment import Route, Signal, Site
from seinhuis.equipment.records import CAUTION, SLOW, SLOW_CAUTION
from seinhuis.program.model import Promise
from seinhuis.program.temporal import Before, HadLasted, Since, begins, ends
from seinhuis.program.terms import FALSE, TRUE, Is, Pulse, Reported, Term, every, some
from seinhuis.track.topology import LIES
from seinhuis.verify.promises.routes import asked_again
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

ALL_STOP = Since(Pulse("all-stop"), Pulse("end-all-stop"))


def of_all_stop(site: Site, signal: Signal) -> Iterator[Promise]:
    if ("all-stop", "") in site.program.orders:
        text = f"{signal.name} is at stop from an all-stop until its end"
        yield Promise(text, ALL_STOP & off_stop(signal), "desk")
        routes = [route for route in site.equipment.routes.values() if route.signal == signal.name]
        if routes:
            text = f"{signal.name} stays at stop after an all-stop until its route is asked for again"
            yield Promise(text, some(map(stopped, routes)) & off_stop(signal), "desk")


def stopped(route: Route) -> Term:
    """It was set during an all-stop, and nobody has asked for it since."""
    is_set, asked = route.state("set"), asked_again(route)
    if route.through:
        asked |= begins(Reported(route.switch, "up") if route.switch else Is(route.asked_by, "up"))
    return Since(ALL_STOP & is_set, ~is_set | asked)


def of_overlap(site: Site, route: Route, index: RouteIndex) -> Iterator[Promise]:
    if not route.overlap:
        return
    name, signal = route.name, site.equipment.signals[route.signal]
    safe = all_clear(route.overlap) & in_position(site, route.overlap_points)
    text = f"{signal.name} clears for {name} only with its overlap clear and the points there in position"
    yield Promise(text, at_speed(signal) & route.state("set") & ~safe, "overlap")
    if route.overlap_paths:
        yield from _of_swinging(site, route, index)
    others = [
        other.held[section]
        for section in route.overlap
        for other in index.holding.get(section, [])
        if other.signal != route.exit
    ]
    if others:
        text = f"No other route is set into the overlap of {name} until its train has stood or has run on"
        yield Promise(text, _overlap_needed(site, route, index) & some(others), "overlap")


def _of_swinging(site: Site, route: Route, index: RouteIndex) -> Iterator[Promise]:
    assert route.exit
    signal = site.equipment.signals[route.signal]
    whole = some(in_position(site, lies) for lies in route.overlap_paths)
    swings = some(map(is_active, index.from_signal[route.exit]))
    text = f"{signal.name} clears for {route.name} only with a whole path set through its overlap"
    yield Promise(text, at_speed(signal) & route.state("set") & ~whole & ~swings, "overlap")
    names = dict.fromkeys(name for lies in route.overlap_paths for name in lies)
    thrown = some(ends(Is(name, lie)) for name in names for lie in LIES)
    entered = route.holds_overlap & ~route.state("set") & ~route.state("cancelling")
    text = f"The overlap of {route.name} does not swing once its train has passed {signal.name}"
    yield Promise(text, Before(entered) & entered & thrown, "overlap")


def _overlap_needed(site: Site, route: Route, index: RouteIndex) -> Term:
    assert route.exit and route.overlap_time, f"{route.name} has an overlap"
    active = is_active(route)
    came = Since(route.state("in-use"), route.state("set")) | ~active
    stood = HadLasted(has_lasted(came, route.overlap_time, site.equipment.signals[route.exit].overlap_s))
    passed = some(onward.holds_first & onward.state("in-use") for onward in index.from_signal[route.exit])
    unused = Before(active & ~route.state("in-use"))
    free = stood | (~active & (passed | Before(passed) | unused | all_clear(route.sections[-1:])))
    return Since(begins(active), free)


def of_aspects(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    never = shows(signal, (signal.proceed, *([SLOW] if signal.slow else []))) & _must_warn(
        site, signal, routes
    )
    if never != FALSE:
        yield Promise(f"{signal.name} promises no more than the next signal shows", never, "aspects")
    yield from _of_next_signal_stuck(site, signal, routes)
    diverging = some(route.state("set") for route in routes if route.slow)
    if signal.slow and diverging != FALSE:
        restricted = shows(signal, (SLOW, SLOW_CAUTION, *signal.sight_aspects))
        never = off_stop(signal) & ~restricted & diverging
        yield Promise(f"{signal.name} allows no full speed over diverging points", never, "aspects")


def _of_next_signal_stuck(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    stuck = some(route.state("set") & is_stuck(site, route.exit) for route in routes)
    if not signal.distant_for:
        stuck |= is_stuck(site, signal.next_signal)
    if stuck != FALSE:
        text = f"{signal.name} is at stop while the next signal is stuck off stop"
        yield Promise(text, off_stop(signal) & stuck, "stuck signal")


def is_stuck(site: Site, name: str | None) -> Term:
    signal = site.equipment.signals[name] if name else None
    if signal is None or signal.mismatch_time is None:
        return FALSE
    disobeys = signal.mismatch_time.over & ~off_stop(signal)
    return Since(
        Pulse(site.program.timers[signal.mismatch_time.timer].pulse) & Before(~off_stop(signal)) & disobeys,
        ~disobeys,
    )


def _must_warn(site: Site, signal: Signal, routes: list[Route]) -> Term:
    """The signal announces the next one, and that lets no train through at full speed."""
    if signal.distant_for:
        return ~_lets_through(site, signal.distant_for)
    if not signal.caution:
        return FALSE
    if routes:
        return some(route.state("set") & _must_stop_at_its_end(site, route) for route in routes)
    return ~_lets_through(site, signal.next_signal) if signal.next_signal else FALSE


def _must_stop_at_its_end(site: Site, route: Route) -> Term:
    if route.exit:
        return ~_lets_through(site, route.exit)
    return TRUE if route.dead_end else FALSE


def _lets_through(site: Site, name: str) -> Term:
    signal = site.equipment.signals[name]
    fast = [signal.proceed, *([CAUTION] if signal.caution else [])]
    subjects = [name, *signal.inputs]
    return every(some(Is(subject, aspect) for aspect in fast) for subject in subjects)
