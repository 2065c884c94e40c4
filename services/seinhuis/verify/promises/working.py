"""What reminders and ground frames promise."""

from collections.abc import Iterator

from seinhuis.equipment import GroundFrame, Points, Route, Section, Signal, Site
from seinhuis.program.model import Promise
from seinhuis.program.temporal import Before, Since, begins
from seinhuis.program.terms import FALSE, Is, Pulse, Reported, Term, some
from seinhuis.track.topology import LIES
from seinhuis.verify.promises.wording import (
    RouteIndex,
    all_clear,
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
