"""What a lock box, a bridge with no key and the emergency button promise."""

from collections.abc import Iterator

from seinhuis.equipment import Bridge, Emergency, LockBox, Road, Route, Signal, Site
from seinhuis.program.model import Promise, changed, lost
from seinhuis.program.temporal import Since
from seinhuis.program.terms import FALSE, TRUE, Is, Pulse, Reported, Term, every, some
from seinhuis.verify.promises.line import leading_over, needed_by_route
from seinhuis.verify.promises.wording import RouteIndex, all_clear, has_lasted, observed, off_stop


def of_lock_box(site: Site, box: LockBox, index: RouteIndex) -> Iterator[Promise]:
    signals = site.equipment.signals
    exempt = {protector.signal: observed(site, protector.exempt) for protector in box.protectors}
    unsecured = ~_secured(site, box)
    elsewhere = _protectors_of_bridge(site, box.bridge) - set(exempt)
    for name, signal in signals.items():
        leads = _leads_over(box, index.from_signal[name], exempt.get(name))
        if name not in elsewhere and leads != FALSE:
            text = f"{name} does not lead over {box.bridge} unless {box.name} is secured"
            yield Promise(text, off_stop(signal) & leads & unsecured, "lock box")
    released = Is(box.lock, "released")
    showing = some(~_shown_at_stop(signals[name]) & ~excused for name, excused in exempt.items())
    text = f"{box.lock} is released only while its protecting signals are shown at stop"
    yield Promise(text, released & showing, "lock box")
    asked = Is(box.knob, "25") & observed(site, box.permitted)
    text = f"{box.lock} is released only while {box.knob} is at 25 and release is permitted"
    yield Promise(text, released & ~asked, "lock box")


def _shown_at_stop(signal: Signal) -> Term:
    return Is(signal.feedback if signal.reports else signal.name, signal.stop)


def key_is_home(box: LockBox) -> Term:
    return (Is(box.knob, "normal") | Is(box.knob, "25")) & Is(box.key, "in") & Is(box.bridge, "closed")


def _secured(site: Site, box: LockBox) -> Term:
    """The key is home, and nobody has been free to take it since the knob was last normal."""
    given_out = Is(box.lock, "released") | Reported(box.knob, "full") | Reported(box.key, "out")
    taken = Since(given_out, Is(box.knob, "normal") & Is(box.key, "in"))
    controls_idle = every(Is(key, "out") for key in box.control_keys) & ~observed(site, box.remote_control)
    return ~taken & key_is_home(box) & controls_idle


def _protectors_of_bridge(site: Site, bridge: str) -> set[str]:
    """A bridge may have a key for each signal, and then each box answers only for its own."""
    boxes = [box for box in site.equipment.lock_boxes.values() if box.bridge == bridge]
    return {protector.signal for box in boxes for protector in box.protectors}


def _leads_over(box: LockBox, routes: list[Route], exempt: Term | None) -> Term:
    """By its routes where they tell, else by the box's list. `exempt` is None if it is not listed."""
    if over := [route.state("set") for route in routes if box.section in route.holds]:
        return some(over)
    return FALSE if exempt is None else ~exempt


def of_bridge(site: Site, bridge: Bridge, index: RouteIndex) -> Iterator[Promise]:
    name, drive, lock, signals = bridge.name, bridge.drive, bridge.lock, site.equipment.signals
    secured = Is(name, "closed") & Is(lock, "locked") & Is(drive, "stop")
    secured &= Is(bridge.lock_feedback, "locked") if bridge.rail_locks else TRUE
    leading = dict.fromkeys(bridge.protectors, TRUE) | leading_over(index, bridge.sections)
    for signal, leads in leading.items():
        text = f"{signal} does not lead over {name} unless it is closed and locked"
        yield Promise(text, off_stop(signals[signal]) & leads & ~secured, "bridge")
    worked = ~Is(drive, "stop") | Is(lock, "released")
    yield Promise(
        f"{name} is not unlocked or moved under a train", worked & ~all_clear(bridge.sections), "bridge"
    )
    opens = Is(drive, "raise") | (Is(lock, "released") & Is(name, "closed"))
    reporting = [signals[signal] for signal in bridge.protectors if signals[signal].reports]
    allowed = observed(site, bridge.open_when & bridge.permitted)
    allowed &= every(Is(signal.feedback, signal.stop) for signal in reporting)
    text = (
        f"{name} opens only when that is asked and permitted, with no route over it and its signals at stop"
    )
    yield Promise(text, opens & (~allowed | needed_by_route(index, bridge.sections)), "bridge")
    if bridge.may_close != TRUE:
        never = Is(drive, "lower") & ~observed(site, bridge.may_close)
        yield Promise(f"{name} is lowered only while it may close", never, "bridge")
    yield from _of_halt(site, bridge)
    yield from _of_ships(site, bridge)
    if bridge.road:
        yield from _of_road(bridge, bridge.road, secured)


def _of_halt(site: Site, bridge: Bridge) -> Iterator[Promise]:
    halts = [_emergency_in_force(site, emergency) for emergency in site.equipment.emergencies.values()]
    if ("all-stop", "") in site.program.orders:
        halts.append(Since(Pulse("all-stop"), Pulse("end-all-stop")))
    if halts:
        moves = ~Is(bridge.drive, "stop")
        yield Promise(
            f"{bridge.name} does not move in an emergency or an all-stop", moves & some(halts), "bridge"
        )


def _of_ships(site: Site, bridge: Bridge) -> Iterator[Promise]:
    name, lights, lowered = bridge.name, bridge.ships_lights, Is(bridge.drive, "lower")
    if lights:
        stays_open = Is(name, "open") & Is(bridge.drive, "stop")
        yield Promise(
            f"Ships may pass {name} only while it is open", Is(lights, "proceed") & ~stays_open, "bridge"
        )
        stopped = Is(lights, "stop") & Is(bridge.reporting[lights], "stop")
        text = f"{name} is lowered only when its lights have stopped the ships"
    else:
        stopped = ~Is(bridge.drive, "raise") & ~observed(site, bridge.wanted_open)
        text = f"{name} is lowered only when its opening has ended"
    if bridge.clearance_time:
        yield Promise(
            f"{text}, for the clearance time", lowered & ~has_lasted(stopped, bridge.clearance_time), "bridge"
        )
    elif lights:
        yield Promise(text, lowered & ~stopped, "bridge")


def _of_road(bridge: Bridge, road: Road, secured: Term) -> Iterator[Promise]:
    name, warning = bridge.name, Is(road.lights, "on")
    never = Is(road.barriers, "down") & ~has_lasted(warning, road.warning_time)
    yield Promise(f"The barriers of {name} come down only when the road lights have warned", never, "bridge")
    worked = ~Is(bridge.drive, "stop") | (Is(bridge.lock, "released") & Is(name, "closed"))
    worked |= Is(bridge.ships_lights, "proceed") if bridge.ships_lights else FALSE
    closed = Is(road.barriers, "down") & Is(road.barriers_feedback, "down")
    yield Promise(f"{name} is worked only with its barriers down", worked & ~closed, "bridge")
    never = (Is(road.barriers, "up") | ~warning) & ~secured
    yield Promise(f"The road over {name} is opened only while that is closed and locked", never, "bridge")
    never = ~warning & ~Is(road.barriers_feedback, "up")
    yield Promise(f"The road lights of {name} stay on until the barriers are up", never, "bridge")


def of_emergency(site: Site, emergency: Emergency) -> Iterator[Promise]:
    in_force = _emergency_in_force(site, emergency)
    for name, signal in site.equipment.signals.items():
        never = off_stop(signal) & in_force
        yield Promise(f"{name} is at stop from an emergency until its reset", never, "emergency")


def _emergency_in_force(site: Site, emergency: Emergency) -> Term:
    button, normal = emergency.name, Is(emergency.name, "normal")
    reset = Pulse(changed(emergency.reset)) & Reported(emergency.reset, "pressed") & normal
    pressed = Since(Reported(button, "pressed"), reset)
    perhaps = Since(Pulse(lost(site.levels[button])), reset | Pulse(f"force-reset {button}"))
    return pressed | perhaps | ~normal
