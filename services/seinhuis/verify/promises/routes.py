"""What routes, their signals and points promise."""

from collections.abc import Callable, Iterator

from seinhuis.equipment import Points, Route, Signal, Site
from seinhuis.program.model import Promise, lost
from seinhuis.program.temporal import Before, HadLasted, Since, begins, ends
from seinhuis.program.terms import FALSE, TRUE, Is, Known, Pulse, Reported, Term, every, some
from seinhuis.track.topology import LIES
from seinhuis.verify.promises.wording import (
    RouteIndex,
    all_clear,
    at_speed,
    has_lasted,
    in_position,
    is_active,
    off_stop,
    reported_off,
    shown_lying,
    two_of,
)

RELEASE_S = 120


def of_section(section: str, index: RouteIndex) -> Iterator[Promise]:
    if len(holders := index.holders([section])) > 1:
        yield Promise(f"{section} is never held by two routes", two_of(holders), "route")
    yield from of_destination(section, index)


def of_destination(track: str, index: RouteIndex) -> Iterator[Promise]:
    if len(ending := index.ending.get(track, [])) > 1:
        yield Promise(f"No two routes end at {track} at once", two_of(list(map(is_active, ending))), "route")


def of_signal(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    if not routes:
        return
    off = off_stop(signal)

    def only(text: str, shown: Term, needs: Callable[[Route], Term]) -> Promise:
        never = shown & ~some(route.state("set") & needs(route) for route in routes)
        return Promise(f"{signal.name} {text}", never, "route signal")

    yield only("clears only for a route that is set and clear", off, lambda route: _clear(route, route.holds))
    if any(route.points for route in routes):
        yield only(
            "clears only over points commanded and shown in position",
            off,
            lambda route: in_position(site, route.points),
        )
    yield only(
        "shows proceed only into a clear track, and not on a route for driving on sight",
        at_speed(signal),
        lambda route: FALSE if route.on_sight else _clear(route, [route.to] if route.to else []),
    )
    yield only(
        "clears only while its switch is known and its route's conditions hold",
        off,
        lambda route: (Known(route.switch) if route.switch else TRUE) & route.to_clear,
    )
    yield only("does not clear again until its route is set anew", off, lambda route: ~spent(site, route))
    if signal.warning:
        yield only(
            "clears only when staff have had their warning", begins(off), lambda route: _warned(signal, route)
        )
    if signal.reports:
        dropped = some(ends(route.held[route.holds[0]]) & ~released_by_force(route) for route in routes)
        text = f"A route from {signal.name} releases nothing while the signal is reported off stop"
        yield Promise(text, dropped & reported_off(signal), "stuck signal")


def spent(site: Site, route: Route) -> Term:
    """Its signal has fallen back since it was set, or its switch may have lost a cancel."""
    gateways = site.program.inputs[route.switch].gateways if route.switch else ()
    fell = ends(off_stop(site.equipment.signals[route.signal]))
    fell |= some(Pulse(lost(gateway)) for gateway in gateways)
    up = Reported(route.switch, "up") if route.switch else Is(route.asked_by, "up")
    waiting = route.state("set") & ~(up if route.through else FALSE)
    return Since(fell & Before(route.state("set")) & waiting, ~waiting)


def _warned(signal: Signal, route: Route) -> Term:
    warning = signal.warning
    if warning is None or set(warning.over).isdisjoint(route.holds):
        return TRUE
    assert route.warning_time, f"{route.name} runs over the track of its signal's warning"
    waited = has_lasted(route.state("set"), route.warning_time, warning.seconds)
    return Is(warning.rear, "clear") | HadLasted(waited)


def of_route(site: Site, route: Route) -> Iterator[Promise]:
    name, forced = route.name, released_by_force(route)
    text = f"{name} is set only over clear sections"
    yield Promise(text, begins(is_active(route)) & ~_clear(route, route.holds), "route")
    text = f"{name} is not given up without a train until its cancel time is over"
    yield Promise(text, _given_up_early(site, route) & ~forced, "route")
    text = f"{name} releases a section only behind its train"
    yield Promise(text, Before(route.state("in-use")) & _released_early(route) & ~forced, "route")


def _given_up_early(site: Site, route: Route) -> Term:
    active, cancelling, in_use = is_active(route), route.state("cancelling"), route.state("in-use")
    time_over = HadLasted(has_lasted(cancelling, route.cancel_time))
    early = (Before(route.state("set")) & ~active) | (ends(cancelling) & ~in_use & ~time_over)
    if not route.approach:
        return early
    off = off_stop(site.equipment.signals[route.signal])
    approached = in_use | (route.state("set") & off & ~all_clear(route.approach))
    return early & Before(Since(approached, ~active))


def _released_early(route: Route) -> Term:
    """A section is released that is not clear, or before its train was seen in it and in the next."""
    visited = [Before(seen_in(route, section)) | Reported(section, "occupied") for section in route.holds]
    return some(
        ends(route.held[section]) & ~(Is(section, "clear") & every(visited[index : index + 2]))
        for index, section in enumerate(route.holds)
    )


def seen_in(route: Route, section: str) -> Term:
    return Since(Reported(section, "occupied") & route.state("in-use"), ~is_active(route))


def release_asked(route: Route) -> Term:
    return Since(Pulse(f"release-route {route.name}") & is_active(route), ~is_active(route))


def released_by_force(route: Route) -> Term:
    ordered = release_asked(route) & every(map(Known, route.holds))
    return HadLasted(has_lasted(ordered, route.release_time, RELEASE_S))


def of_points(site: Site, points: Points, index: RouteIndex) -> Promise:
    name = points.name
    first_command = Before(Is(name, "hold"))  # points first commanded to where they lie are not thrown
    thrown = some(begins(Is(name, lie)) & ~(first_command & shown_lying(points, lie)) for lie in LIES)
    holding = index.holders(points.sections)
    holding += [is_active(route) for route in site.equipment.routes.values() if name in route.flank]
    held = some(Before(holds) & holds for holds in holding)
    never = thrown & (held | ~all_clear(points.sections))
    return Promise(f"{name} are not thrown while held or occupied", never, "points")


def _clear(route: Route, sections: list[str]) -> Term:
    return all_clear(filter(route.is_checked, sections))
