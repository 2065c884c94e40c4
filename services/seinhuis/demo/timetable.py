"""What comes when: trains, ships and shifts, over and over."""

from collections.abc import Callable

from seinhuis.demo.account import Remark
from seinhuis.demo.equipment import Equipment
from seinhuis.demo.facts import NONE, SHIFT, SHIFTS, SHIP, Facts
from seinhuis.demo.script import Entry, Script
from seinhuis.demo.traffic import Traffic

SAILING_MS = 6000
SHIP_PATIENCE_MS = 150_000
LATEST_MS = 60_000
"""A line that cannot run for so long is left out, so that nothing holds up the rest for good."""


class Timetable:
    def __init__(
        self,
        script: Script,
        equipment: Equipment,
        traffic: Traffic,
        facts: Facts,
        tell: Callable[[Remark], None],
    ) -> None:
        self.ships = 0
        self._script = script
        self._bridges = equipment.bridges
        self._traffic = traffic
        self._facts = facts
        self._tell = tell
        self._line = 0
        self._last_ms: int | None = None
        self.start_over()

    def start_over(self) -> None:
        self._line, self._last_ms = 0, None
        self._facts.note_all({SHIP: NONE, SHIFT: SHIFTS[0]})

    def run(self) -> None:
        now_ms, lines = self._facts.now_ms, self._script.timetable
        self._sail()
        if self._last_ms is None:
            self._last_ms = now_ms
        late_ms = now_ms - self._last_ms - lines[self._line].after_s * 1000 if lines else -1
        if late_ms >= 0 and (self._start(lines[self._line]) or late_ms > LATEST_MS):
            self._line, self._last_ms = (self._line + 1) % len(lines), now_ms

    def _start(self, entry: Entry) -> bool:
        if entry.train:
            if self._traffic.hindrance(entry.train):
                return False
            self._traffic.send(entry.train, entry.speed or self._script.speed)
        elif entry.ship:
            if self._facts.values[SHIP] != NONE:
                return False
            self._facts.note(SHIP, entry.ship)
            self._tell(Remark(f"a {entry.ship} asks for the bridge"))
        else:
            self._facts.note(SHIFT, entry.shift)
        return True

    def _sail(self) -> None:
        facts = self._facts
        if (ship := facts.values[SHIP]) == NONE:
            return
        if all(facts.values[it] == "open" and facts.steady_ms(it) >= SAILING_MS for it in self._bridges):
            self.ships += 1
            self._tell(Remark(f"the {ship} has sailed through"))
            facts.note(SHIP, NONE)
        elif facts.steady_ms(SHIP) > SHIP_PATIENCE_MS:
            self._tell(Remark(f"the {ship} gives up, and moors"))
            facts.note(SHIP, NONE)
