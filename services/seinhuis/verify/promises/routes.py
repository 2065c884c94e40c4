"""What routes, their signals and points promise."""

from collections.abc import Callable, Iterator

from seinhuis.equipment import Points, Route, Signal, Site
from seinhuis.program.model import Promise, changed, lost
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
from seinhuis.verify.promises.working import passable, points_forced, shut_in

RELEASE_S = 120


def of_section(section: str, index: RouteIndex) -> Iterator[Promise]:
    if len(holders := index.holders([section])) > 1:
        yield Promise(f"{section} is never held by two routes", two_of(holders), "route")
    yield from of_destination(section, index)


def of_destination(track: str, index: RouteIndex) -> Iterator[Promise]:
    if len(ending := index.ending.get(track, [])) > 1:
        yield Promise(f"No two routes end at {track} at once", two_of(list(map(is_active, ending))), "route")


def of_signal(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    passing = [route for route in site.equipment.routes.values() if signal.name in route.presets]
    if passing:
        yield _of_preset(site, signal, routes, passing)
    if routes:
        preset = some(_is_coming_up(route, signal) for route in passing)
        yield from _of_own_routes(site, signal, routes, off_stop(signal) & ~preset)


def _of_own_routes(site: Site, signal: Signal, routes: list[Route], off: Term) -> Iterator[Promise]:
    """`off` says that the signal is off stop, and not for a route that runs past it."""

    def only(text: str, shown: Term, needs: Callable[[Route], Term]) -> Promise:
        never = shown & ~some(route.state("set") & needs(route) for route in routes)
        return Promise(f"{signal.name} {text}", never, "route signal")

    yield only(
        "clears only for a route that is set and clear", off, lambda route: passable(site, route, route.holds)
    )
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
    yield only(
        "does not clear again until its route is asked for anew", off, lambda route: ~spent(site, route)
    )
    yield from _of_other_trains(site, signal, routes)
    if signal.warning:
        yield only(
            "clears only when staff have had their warning", begins(off), lambda route: _warned(signal, route)
        )
    if signal.reports:
        yield _of_stuck_signal(signal, routes)


def _of_stuck_signal(signal: Signal, routes: list[Route]) -> Promise:
    dropped = some(ends(route.holds_first) & ~released_by_force(route) for route in routes)
    text = f"A route from {signal.name} releases nothing while the signal is reported off stop"
    return Promise(text, dropped & reported_off(signal), "stuck signal")


def _is_coming_up(route: Route, preset: Signal) -> Term:
    """The route holds the track up to a shunt signal that it runs past."""
    return route.held[route.presets[preset.name]] & ~route.state("cancelling")


def _of_preset(site: Site, signal: Signal, own: list[Route], passing: list[Route]) -> Promise:
    def is_safe(route: Route) -> Term:
        ahead = route.stretches[route.stretches.index(route.presets[signal.name]) + 1 :]
        lies = {name: lie for name, lie in route.running.items() if route.passed_points[name] in ahead}
        return passable(site, route, [name for name in ahead if name in route.holds]) & in_position(
            site, lies
        )

    allowed = some(route.state("set") for route in own)
    allowed |= some(_is_coming_up(route, signal) & is_safe(route) for route in passing)
    text = f"{signal.name} clears for a route that runs past it only while the way beyond is set and clear"
    return Promise(text, off_stop(signal) & ~allowed, "route signal")


def _of_other_trains(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    equipment, head_on = site.equipment, []
    for route in routes:
        for name in route.meets:
            running_in = (equipment.signals.get(name) or equipment.routes[name]).running_in
            assert running_in, f"{route.name} waits for trains that run in towards {name}"
            head_on.append(route.state("set") & running_in.running)
    if head_on:
        text = f"{signal.name} sends no move against a train that may still be running in"
        yield Promise(text, off_stop(signal) & some(head_on), "route signal")


def spent(site: Site, route: Route) -> Term:
    """Its signal has fallen back since it was set, or its switch may have lost a cancel."""
    gateways = site.program.inputs[route.switch].gateways if route.switch else ()
    fell = ends(off_stop(site.equipment.signals[route.signal]))
    fell |= some(Pulse(lost(gateway)) for gateway in gateways)
    up = Reported(route.switch, "up") if route.switch else Is(route.asked_by, "up")
    waiting = route.state("set") & ~(up if route.through else FALSE)
    return Since(fell & Before(route.state("set")) & waiting, ~waiting | asked_again(route))


def asked_again(route: Route) -> Term:
    return Pulse(f"set-route {route.name}") if route.ordered else FALSE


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
    yield Promise(text, begins(is_active(route)) & ~passable(site, route, route.holds), "route")
    text = f"{name} is not given up without a train until its cancel time is over"
    yield Promise(text, _given_up_early(site, route) & ~forced & ~_said_arrived(site, route), "route")
    text = f"{name} releases a section only behind its train"
    yield Promise(
        text,
        Before(route.state("in-use")) & _released_early(site, route) & ~forced & ~_said_through(site, route),
        "route",
    )
    if route.stretches != route.holds:
        text = f"{name} holds undetected track until its train is seen beyond it, or is said to have arrived"
        yield Promise(
            text, Before(route.state("in-use")) & _gap_released_early(site, route) & ~forced, "route"
        )


def _said_arrived(site: Site, route: Route) -> Term:
    order = site.program.orders.get(("train-arrived", route.name))
    return Pulse(order.pulse) if order else FALSE


def _said_through(site: Site, route: Route) -> Term:
    """A forced route ends on the signaller's word."""
    return FALSE if route.forced == FALSE else Before(route.forced) & _said_arrived(site, route)


def _gap_released_early(site: Site, route: Route) -> Term:
    active, in_use, early = is_active(route), route.state("in-use"), []
    following = [*route.stretches[1:], route.to]
    for stretch, beyond in zip(route.stretches, following, strict=True):
        if stretch not in route.holds:
            shows = ~Reported(beyond, "clear") if beyond else FALSE
            sign = shows | _said_arrived(site, route)
            early.append(ends(route.held[stretch]) & ~sign & ~Before(Since(sign & in_use, ~active)))
    return some(early) & ~_turned_back(site, route) & ~shut_in(site, route)


def _given_up_early(site: Site, route: Route) -> Term:
    active, cancelling, in_use = is_active(route), route.state("cancelling"), route.state("in-use")
    time_over = HadLasted(has_lasted(cancelling, route.cancel_time))
    early = (Before(route.state("set")) & ~active) | (ends(cancelling) & ~in_use & ~time_over)
    if not route.approach:
        return early
    return early & Before(was_approached(site, route))


def was_approached(site: Site, route: Route) -> Term:
    """A train was in its approach while its signal was off stop."""
    off = off_stop(site.equipment.signals[route.signal])
    approached = route.state("in-use") | (route.state("set") & off & ~all_clear(route.approach))
    return Since(approached, ~is_active(route))


def _released_early(site: Site, route: Route) -> Term:
    """A section is released that is not clear, or before its train was seen in it and in the next."""
    visited = {
        section: Before(seen_in(route, section)) | Reported(section, "occupied") for section in route.holds
    }
    turned_back, stood, early = _turned_back(site, route), _stood_in_berth(route), []
    for section, following in zip(route.stretches, [*route.stretches[1:], ""], strict=True):
        if section in visited:
            passed = (visited[section] & visited.get(following, TRUE)) | turned_back | shut_in(site, route)
            lawful = (Is(section, "clear") & passed) | (stood if section in route.berth else FALSE)
            early.append(ends(route.held[section]) & ~lawful)
    return some(early)


def _turned_back(site: Site, route: Route) -> Term:
    entered = _entered_the_other_way(site, route)
    return FALSE if entered == FALSE else entered | Before(has_turned_back(site, route))


def has_turned_back(site: Site, route: Route) -> Term:
    """While it was in use, a train has entered a route from a signal that faces back along it."""
    return Since(_entered_the_other_way(site, route) & route.state("in-use"), ~is_active(route))


def _entered_the_other_way(site: Site, route: Route) -> Term:
    others = site.equipment.routes.values() if route.facing_back else ()
    return some(other.state("in-use") for other in others if other.signal in route.facing_back)


def _stood_in_berth(route: Route) -> Term:
    return HadLasted(has_lasted(route.state("in-use"), route.stand_time)) if route.stand_time else FALSE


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
    for route in site.equipment.routes.values():
        if name in route.flank:
            holding.append(is_active(route))
        elif not points.sections and name in route.passed_points:
            holding.append(route.held[route.passed_points[name]])
    held = some(Before(holds) & holds for holds in holding)
    never = thrown & (held | (~all_clear(points.sections) & ~points_forced(site, name)))
    return Promise(f"{name} are not thrown while held or occupied", never, "points")


def of_points_thrown_by_hand(site: Site, points: Points) -> Iterator[Promise]:
    if points.switch or not points.reports:
        return
    name = points.name
    routes = (route for route in site.equipment.routes.values() if name in _all_points(route))
    asked = some(begins(is_active(route)) for route in routes)
    asked |= some(Pulse(f"throw-points {name} {lie}") for lie in LIES) | points_forced(site, name)
    moved = some(
        ends(Is(name, lie)) & ~(Pulse(changed(points.feedback)) & ~Is(points.feedback, lie)) for lie in LIES
    )
    text = f"The command of {name} changes only for a route, a request or a fresh report of their lie"
    yield Promise(text, moved & ~asked, "points")


def _all_points(route: Route) -> set[str]:
    return set().union(route.points, route.overlap_points, *route.overlap_paths)


def _clear(route: Route, sections: list[str]) -> Term:
    return all_clear(filter(route.is_checked, sections))
