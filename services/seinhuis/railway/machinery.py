"""Machines that follow an output: the span and rail locks of a bridge with no key, and barriers."""

from seinhuis.railway.equipment import Equipment

SWING_MS = 5000
BARRIERS_MS = 4000
_ENDS = {"raise": "open", "lower": "closed"}


class Machinery:
    def __init__(self, equipment: Equipment) -> None:
        file = equipment.site.file
        self._equipment = equipment
        self._raised_ms = {it: SWING_MS * (equipment.levels[it] == "open") for it in file.bridges}
        self._lowered_ms = {name: 0 for name, it in file.crossings.items() if it.barriers}

    def run(self, elapsed_ms: int) -> None:
        equipment, outputs = self._equipment, self._equipment.outputs
        for bridge, raised_ms in self._raised_ms.items():
            lock, end = outputs[f"{bridge}.lock"], _ENDS.get(outputs[f"{bridge}.drive"])
            if end and lock == "released":
                raised_ms += elapsed_ms if end == "open" else -elapsed_ms
                self._raised_ms[bridge] = raised_ms = max(0, min(SWING_MS, raised_ms))
                equipment.report(bridge, {0: "closed", SWING_MS: "open"}.get(raised_ms, "moving"))
            equipment.report(f"{bridge}.lock.shown", "released" if raised_ms else lock)
        for crossing, lowered_ms in self._lowered_ms.items():
            self._lowered_ms[crossing] = lowered_ms + elapsed_ms if outputs[crossing] == "active" else 0
            closed = self._lowered_ms[crossing] >= BARRIERS_MS
            equipment.report(f"{crossing}.barriers", "closed" if closed else "open")
