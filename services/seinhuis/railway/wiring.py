"""What each kind of equipment means for the simulated field: who drives it, and who moves its inputs."""

from typing import assert_never

from seinhuis.equipment import (
    Block,
    Bridge,
    Condition,
    Control,
    Crossing,
    Detector,
    Emergency,
    Equipment,
    Gateway,
    GroundFrame,
    Item,
    Latch,
    Level,
    Line,
    LockBox,
    Output,
    Points,
    Route,
    Section,
    Signal,
    SingleLine,
    Site,
)


def wiring(site: Site) -> dict[str, dict[str, str]]:
    """For each gateway, the outputs that it drives, with their safe values.

    A site does not say which device drives an output that reports nothing, so the last gateway gets those.
    """
    wired: dict[str, dict[str, str]] = {gateway: {} for gateway in site.field_gateways}
    if not wired:
        return wired
    spare = list(wired)[-1]
    drivers = {output: _driving_gateway(item) for item in site.equipment for output in item.outputs}
    for output, safe in site.safe_outputs.items():
        gateway = drivers.get(output)
        wired[gateway if gateway in wired else spare][output] = safe
    return wired


def inputs_worked_by_machines(equipment: Equipment) -> dict[str, str]:
    """The inputs that only report what a commanded device has done, each with that device."""
    return {name: item.name for item in equipment if _is_a_machine(item) for name in item.inputs}


def _driving_gateway(item: Item) -> str | None:
    match item:
        case Signal() | Points() | GroundFrame() | LockBox() | Bridge() | Crossing():
            return item.gateway
        case Output() | SingleLine() | Control() | Route() | Line():
            return None
        case Gateway() | Section() | Detector() | Level() | Block() | Emergency() | Latch() | Condition():
            return None  # they have no outputs
        case _:
            assert_never(item)


def _is_a_machine(item: Item) -> bool:
    match item:
        case Signal() | Points() | Bridge() | Crossing():
            return True
        case Section() | Detector() | Level() | LockBox() | GroundFrame() | Emergency():
            return False  # trains and hands move these
        case Line():
            return True  # the site at its other end reports these
        case Gateway() | Control() | Block() | Route() | SingleLine() | Output() | Latch() | Condition():
            return False  # they have no inputs
        case _:
            assert_never(item)
