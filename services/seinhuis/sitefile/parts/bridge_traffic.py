"""The other traffic at a bridge with no key: the lights for ships, and the lights and barriers of a road.

Each step waits until the one before it is reported done, and closing runs through them backwards:

    road lights on ─▶ barriers down ─▶ rail locks released ─▶ span raised ─▶ proceed for ships
"""

from seinhuis import equipment
from seinhuis.program.model import feedback
from seinhuis.program.terms import Is, Term, gated
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.durations import seconds
from seinhuis.sitefile.parts import aspects
from seinhuis.sitefile.tables import Bridge

SHIPS_ASPECTS = ("stop", "proceed")
ROAD_WARNING_S = 10
BARRIERS_S = 60


def _ships_lights(bridge: str) -> str:
    return f"{bridge}.ships-lights"


def _barriers(bridge: str) -> str:
    return f"{bridge}.barriers"


def declare(builder: Builder, name: str, bridge: Bridge) -> None:
    if bridge.ships_lights:
        builder.part_input(feedback(_ships_lights(name)), bridge.gateway, SHIPS_ASPECTS)
    if bridge.road_barriers:
        builder.part_input(feedback(_barriers(name)), bridge.gateway, ("up", "moving", "down"))
    elif bridge.road_warning_time is not None:
        raise builder.error("has no road: add 'road-barriers = true'", "road-warning-time")


def define_road(
    builder: Builder, name: str, bridge: Bridge, in_use: Term, free: Term, halt: Term
) -> equipment.Road:
    """`in_use`: the span is taken or off its seat. `free`: it is known to be neither, and locked."""
    lights, barriers = f"{name}.road-lights", _barriers(name)
    shown = feedback(barriers)
    written = ROAD_WARNING_S if bridge.road_warning_time is None else bridge.road_warning_time
    warning_time = builder.delay(
        f"{name} road warning time", in_use, seconds(builder, written, "road-warning-time")
    )
    builder.show(lights, "output", ("on", "off"), {"off": free & Is(shown, "up")}, bridge.source)
    moves = {"down": warning_time.over & (~halt | Is(shown, "down")), "up": free & (~halt | Is(shown, "up"))}
    builder.show(barriers, "output", ("hold", *moves), moves, bridge.source)
    aspects.define_mismatch(builder, barriers, list(moves), BARRIERS_S)
    return equipment.Road(lights=lights, barriers=barriers, warning_time=warning_time)


def road_is_closed(road: equipment.Road) -> Term:
    return gated(Is(road.barriers, "down"), Is(road.barriers_feedback, "down"))


def define_ships_lights(builder: Builder, name: str, bridge: Bridge, may_pass: Term) -> str:
    lights = _ships_lights(name)
    builder.show(lights, "output", SHIPS_ASPECTS, {"proceed": may_pass}, bridge.source)
    aspects.define_mismatch(builder, lights, list(SHIPS_ASPECTS), aspects.MISMATCH_S)
    return lights


def ships_are_stopped(lights: str) -> Term:
    return gated(Is(lights, "stop"), Is(feedback(lights), "stop"))
