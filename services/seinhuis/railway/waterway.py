"""Ships, which come one at a time and wait until all of a site's bridges are open and show them proceed."""

import random
from itertools import cycle

from seinhuis.railway.hardware import Hardware
from seinhuis.railway.logbook import Logbook

SHIP_GAP_MS = (40_000, 90_000)
SAILING_MS = 6000
PATIENCE_MS = 240_000
PRECEDENCE_MS = 15_000
"""No more trains are sent towards a ship that has waited for so long."""
_KINDS = ("barge", "yacht", "tanker", "clipper")


class Waterway:
    def __init__(self, hardware: Hardware, chance: random.Random, logbook: Logbook) -> None:
        self.ship: str | None = None
        """The one that waits, or is sailing through."""
        self.passed = 0
        self.spans = hardware.equipment.spans
        self._hardware = hardware
        self._way_is_free = [(span, "open") for span in self.spans]
        for bridge in hardware.equipment.bridges.values():
            if bridge.ships_lights:
                self._way_is_free.append((bridge.reporting[bridge.ships_lights], "proceed"))
        self._chance = chance
        self._logbook = logbook
        self._kinds = cycle(_KINDS)
        self._due_ms = self._came_ms = 0

    @property
    def has_precedence(self) -> bool:
        waited_long = self._logbook.now_ms - self._came_ms > PRECEDENCE_MS
        return self.ship is not None and waited_long and not self._open_for(0)

    def expect_first_in(self, wait_ms: int) -> None:
        self.ship, self._due_ms = None, self._logbook.now_ms + wait_ms

    def bring_a_ship_if_due(self) -> None:
        if self.spans and self.ship is None and self._logbook.now_ms >= self._due_ms:
            self.ship, self._came_ms = next(self._kinds), self._logbook.now_ms
            self._logbook.remark(f"a {self.ship} asks for the bridge")

    def sail(self) -> None:
        if self.ship is None:
            return
        if self._open_for(SAILING_MS):
            self.passed += 1
            self._logbook.remark(f"the {self.ship} has sailed through")
        elif self._logbook.now_ms - self._came_ms > PATIENCE_MS:
            self._logbook.remark(f"the {self.ship} gives up, and moors")
        else:
            return
        self.expect_first_in(self._chance.randint(*SHIP_GAP_MS))

    def _open_for(self, least_ms: int) -> bool:
        levels, steady_ms = self._hardware.levels, self._logbook.steady_ms
        return all(levels[name] == value and steady_ms(name) >= least_ms for name, value in self._way_is_free)
