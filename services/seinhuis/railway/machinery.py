"""Machines that follow an output: a bridge with no key, with its lights and barriers, and crossings."""

from seinhuis.equipment import Bridge, Crossing
from seinhuis.railway.hardware import Hardware

SWING_MS = 5000
BARRIERS_MS = 4000
_SPAN_DIRECTIONS = {"raise": 1, "lower": -1}
_BARRIER_DIRECTIONS = {"down": 1, "up": -1}


class Machinery:
    def __init__(self, hardware: Hardware) -> None:
        self._hardware = hardware
        self._travel_ms: dict[str, int] = {}
        """How far each span or barrier is from its position at rest."""

    def run(self, elapsed_ms: int) -> None:
        equipment = self._hardware.equipment
        for bridge in equipment.bridges.values():
            self._run_bridge(bridge, elapsed_ms)
        for crossing in equipment.crossings.values():
            if crossing.has_barriers:
                self._run_crossing(crossing, elapsed_ms)

    def _run_bridge(self, bridge: Bridge, elapsed_ms: int) -> None:
        hardware, outputs = self._hardware, self._hardware.outputs
        direction = (
            _SPAN_DIRECTIONS.get(outputs[bridge.drive], 0) if outputs[bridge.lock] == "released" else 0
        )
        span = self._move(bridge.name, direction * elapsed_ms, SWING_MS, ("closed", "open"))
        hardware.report(bridge.name, span)
        if bridge.rail_locks:
            hardware.report(bridge.lock_feedback, outputs[bridge.lock] if span == "closed" else "released")
        if bridge.ships_lights:
            hardware.report(bridge.reporting[bridge.ships_lights], outputs[bridge.ships_lights])
        if road := bridge.road:
            direction = _BARRIER_DIRECTIONS.get(outputs[road.barriers], 0)
            barriers = self._move(road.barriers, direction * elapsed_ms, BARRIERS_MS, ("up", "down"))
            hardware.report(road.barriers_feedback, barriers)

    def _run_crossing(self, crossing: Crossing, elapsed_ms: int) -> None:
        """Its barriers count as open from the moment that they begin to rise."""
        by_ms = elapsed_ms if self._hardware.outputs[crossing.name] == "active" else -BARRIERS_MS
        closed = self._move(crossing.name, by_ms, BARRIERS_MS, ("open", "closed")) == "closed"
        self._hardware.report(crossing.barriers, "closed" if closed else "open")

    def _move(self, name: str, by_ms: int, full_ms: int, ends: tuple[str, str]) -> str:
        travel_ms = self._travel_ms[name] = max(0, min(full_ms, self._travel_ms.get(name, 0) + by_ms))
        return {0: ends[0], full_ms: ends[1]}.get(travel_ms, "moving")
