"""All that is claimed of one site."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import assert_never

from seinhuis import equipment
from seinhuis.equipment import Item, Site
from seinhuis.program.model import Promise
from seinhuis.program.terms import Is, Term
from seinhuis.verify.promises import bridge, line, line_end, routes, signalling, unknown, working
from seinhuis.verify.promises.witness import Witness
from seinhuis.verify.promises.wording import RouteIndex


@dataclass(frozen=True)
class Goal:
    """Something that must be able to happen. Without these, a site that does nothing keeps every promise."""

    text: str
    reached: Term


def promises(site: Site) -> list[Promise]:
    """Those that the site's parts bring."""
    index = RouteIndex(site)
    found = [promise for item in site.equipment for promise in _promises_of(site, item, index)]
    return [*found, *unknown.promises(site)]


def _promises_of(site: Site, item: Item, index: RouteIndex) -> Iterator[Promise]:
    match item:
        case equipment.Section():
            yield from routes.of_section(item.name, index)
            yield from working.of_overridden(item, site)
            yield from working.of_reminder(site, item, index)
        case equipment.Level():
            if item.name not in site.equipment.sections:  # it may be a block input
                yield from routes.of_destination(item.name, index)
        case equipment.Signal():
            yield from routes.of_signal(site, item, index.from_signal[item.name])
            yield from signalling.of_aspects(site, item, index.from_signal[item.name])
            yield from signalling.of_all_stop(site, item)
            yield from working.of_forced_routes(site, item, index.from_signal[item.name])
            yield from working.of_reminder(site, item, index)
        case equipment.Block():
            yield line.of_block(site, item)
        case equipment.Points():
            yield routes.of_points(site, item, index)
            yield from routes.of_points_thrown_by_hand(site, item)
            yield from working.of_reminder(site, item, index)
        case equipment.GroundFrame():
            yield from working.of_ground_frame(site, item, index)
        case equipment.Route():
            yield from routes.of_route(site, item)
            yield from signalling.of_overlap(site, item, index)
        case equipment.SingleLine():
            yield from line.of_single_line(site, item)
        case equipment.Line():
            yield from line_end.of_line(site, item)
        case equipment.LockBox():
            yield from bridge.of_lock_box(site, item, index)
        case equipment.Bridge():
            yield from bridge.of_bridge(site, item, index)
        case equipment.Crossing():
            yield from line.of_crossing(site, item, index)
        case equipment.Emergency():
            yield from bridge.of_emergency(site, item)
        case equipment.Gateway() | equipment.Detector() | equipment.Control():
            pass  # they decide nothing
        case equipment.Output() | equipment.Latch() | equipment.Condition():
            pass  # a site's own rules promise only what `unknown` says of every output
        case _:
            assert_never(item)


def own_promises(site: Site) -> list[Promise]:
    """Those of the site file. A time or a change means the same in them, written out or behind a name."""
    witness = Witness(site.program, real_time=True)
    unless = ~working.overriding(site)  # a file's promises are about a site whose detection works
    return [replace(promise, never=witness.term(promise.never) & unless) for promise in site.program.promises]


def without_routes(site: Site) -> list[str]:
    """Signals that only end routes. They stay at stop."""
    starting = {route.signal for route in site.equipment.routes.values()}
    signals = site.equipment.signals.values()
    return [signal.name for signal in signals if signal.starts_routes and signal.name not in starting]


def goals(site: Site) -> list[Goal]:
    found, routeless = [], set(without_routes(site))
    for name, shown in site.program.shown.items():
        if shown.kind == "signal" and name not in routeless:
            found.append(Goal(f"{name} can clear", ~Is(name, shown.values[0])))
        elif shown.kind == "lock":
            found.append(Goal(f"{name} can be released", Is(name, "released")))
        elif shown.kind == "route":
            found.append(Goal(f"{name} can be set", Is(name, "set")))
    return found
