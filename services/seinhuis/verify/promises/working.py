"""What reminders, ground frames and overrides promise."""

from collections.abc import Iterator

from seinhuis.equipment import GroundFrame, Points, Route, Section, Signal, Site
from seinhuis.program.model import Promise
from seinhuis.program.temporal import Before, Since, begins
from seinhuis.program.terms import FALSE, Is, Known, Pulse, Reported, Term, every, some
from seinhuis.track.topology import LIES
from seinhuis.verify.promises.wording import (
    RouteIndex,
    all_clear,
    at_speed,
    has_lasted,
    is_active,
    off_stop,
)


def reminded(name: str) -> Term:
    return Since(Pulse(f"apply-reminder {name}"), Pulse(f"remove-reminder {name}"))


def _used(site: Site, routes: list[Route]) -> Term:
    """One of these routes is set just now, or has its signal off stop."""
    signals = site.equipment.signals
    return some(
        begins(is_active(route)) | (route.state("set") & off_stop(signals[route.signal])) for route in routes
    )


def _thrown(points: Points) -> Term:
    """Their command changes, other than to follow the blades."""
    reported = {lie: Reported(points.feedback, lie) if points.reports else FALSE for lie in LIES}
    return some(begins(Is(points.name, lie)) & ~reported[lie] for lie in LIES)


def of_reminder(site: Site, item: Section | Signal | Points, index: RouteIndex) -> Iterator[Promise]:
    equipment, name = site.equipment, item.name
    match item:
        case Section():
            blocks = (block for block in equipment.blocks.values() if name in block.sections)
            used = _used(site, index.over([name]))
            used |= some(off_stop(equipment.signals[block.name]) for block in blocks)
        case Signal():
            used = off_stop(item) | _used(site, index.from_signal[name])
        case Points():
            over = [route for route in equipment.routes.values() if name in route.running]
            used = _thrown(item) | _used(site, over)
    if item.reminder != FALSE and used != FALSE:
        yield Promise(f"{name} is not used while it has a reminder", reminded(name) & used, "reminder")


def of_ground_frame(site: Site, frame: GroundFrame, index: RouteIndex) -> Iterator[Promise]:
    name, signals = frame.name, site.equipment.signals
    released, key_in = Is(frame.lock, "released"), Is(frame.key, "in")
    routes = index.over(frame.sections)
    leads_over = some(route.state("set") & off_stop(signals[route.signal]) for route in routes)
    leads_over |= some(off_stop(signals[signal]) for signal in frame.protectors)
    text = f"No signal leads over {name} unless its key is in and locked"
    yield Promise(text, leads_over & (released | ~key_in), "ground frame")
    never = some(begins(is_active(route)) for route in routes) & (released | ~key_in)
    yield Promise(f"No route is set over {name} until its key is back", never, "ground frame")

    asked = Since(Pulse(f"release-frame {name}"), Pulse(f"lock-frame {name}"))
    text = f"{frame.lock} is released only on the signaller's request, and not under a reminder"
    yield Promise(text, released & (~asked | reminded(name)), "ground frame")
    assert frame.stand_time
    occupied = some(Is(section, "occupied") for section in frame.sections)
    awaited = some(_has_yet_to_pass(route, frame) & ~route.state("in-use") for route in routes)
    at_rest = all_clear(frame.sections) | has_lasted(occupied, frame.stand_time)
    text = f"{frame.lock} is released only when no route awaits its train, and any train on it has stood"
    yield Promise(text, released & (awaited | ~at_rest), "ground frame")


def _has_yet_to_pass(route: Route, frame: GroundFrame) -> Term:
    if route.to in frame.sections:
        return route.active
    return some(route.held[section] for section in frame.sections if section in route.held)


def shut_in(site: Site, route: Route) -> Term:
    """A ground frame on its way has been worked while it was in use."""
    frames = site.equipment.frames_in(route.holds)
    worked = some(Reported(frame.key, "out") for frame in frames)
    if worked == FALSE:
        return FALSE
    return Before(Since(worked & route.state("in-use"), ~is_active(route)))


def points_forced(site: Site, name: str) -> Term:
    orders = (site.program.orders.get(("force-points", f"{name} {lie}")) for lie in LIES)
    return some(Pulse(order.pulse) for order in orders if order)


def is_forced(route: Route) -> Term:
    return route.forced & route.active


def overriding(site: Site) -> Term:
    """A signaller's word stands in for a section that is not clear."""
    points = some(points_forced(site, name) for name in site.equipment.points)
    return points | some(map(is_forced, site.equipment.routes.values()))


def passable(site: Site, route: Route, track: list[str]) -> Term:
    """Each is clear, or is known and was overridden as the route was forced."""
    sections, each = site.equipment.sections, []
    for name in filter(route.is_checked, track):
        overridden = sections[name].overridden if name in sections else FALSE
        each.append(Is(name, "clear") | (route.forced & overridden & Known(name)))
    return every(each)


def of_forced_routes(site: Site, signal: Signal, routes: list[Route]) -> Iterator[Promise]:
    if not (routes := [route for route in routes if route.forced != FALSE]):
        return
    unasked = some(begins(is_forced(route)) & ~Pulse(f"force-route {route.name}") for route in routes)
    fast = at_speed(signal) & some(route.forced & route.state("set") for route in routes)
    text = f"A route from {signal.name} is forced only on request, and only for driving on sight"
    yield Promise(text, unasked | fast, "override")


def of_overridden(section: Section, site: Site) -> Iterator[Promise]:
    if section.overridden == FALSE:
        return
    routes = site.equipment.routes.values()
    over = (
        route
        for route in routes
        if section.name in (*route.sections, *route.overlap) and route.forced != FALSE
    )
    asked = some(Pulse(f"force-route {route.name}") for route in over)
    text = f"{section.name} is overridden only as a route over it is forced"
    yield Promise(text, begins(section.overridden) & ~asked, "override")
