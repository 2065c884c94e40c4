"""What the maps for JMRI and Rocrail have in common."""

from itertools import product
from typing import TypeVar

from seinhuis.equipment import Signal, Site

T = TypeVar("T")
Tie = dict[str, object]
"""One entry of a map, which ties an id to its topics."""
_MOST_SPELLED_OUT = 6
NO_THIRD_ASPECT = (
    "a signal with no third aspect stays at stop for a route on sight; a sensor there would mend that"
)


def one_or_list(items: list[T]) -> T | list[T]:
    return items[0] if len(items) == 1 else items


def lamps_for(signal: Signal, lamps: dict[str, str]) -> dict[str, str]:
    """For each of a signal's values, what is shown. `lamps` says that for stop, proceed and on sight.

    A signal stays at stop for a value that it cannot show. One that routes only run past is told `shunt`,
    and shows its proceed for that.
    """
    if signal.preset:
        lamps = {"stop": lamps["stop"], "shunt": lamps.get("proceed", lamps["stop"])}
    return {value: lamps.get(value, lamps["stop"]) for value in signal.aspects}


def lacks_on_sight(site: Site, signal: str, lamps: dict[str, str]) -> bool:
    """Whether a signal starts a route on sight, and has nothing but stop to show for it."""
    on_sight = any(route.signal == signal and route.on_sight for route in site.equipment.routes.values())
    return on_sight and "on-sight" not in lamps


def section_values(sensors: int) -> dict[tuple[bool, ...], str]:
    """What each mix of so many sensors means. With very many, a section is either clear or unknown."""
    if sensors > _MOST_SPELLED_OUT:
        return {(False,) * sensors: "clear"}
    mixes = product((False, True), repeat=sensors)
    return {states: "occupied" if any(states) else "clear" for states in mixes}
