"""The bridge keeper, who opens all of a site's bridges for each ship, by their keys or from afar."""

from collections.abc import Mapping
from itertools import cycle
from typing import NamedTuple

from seinhuis.equipment import LockBox
from seinhuis.program.terms import FALSE, every
from seinhuis.railway.controls import Controls, Method
from seinhuis.railway.desk import DispatchersDesk, is_raised
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.keys import powered
from seinhuis.railway.logbook import Logbook, named
from seinhuis.railway.tasks import STEP_MS, Steps, Task, moving, putting_back, waiting

ASKING_MS = 6000
"""A switch that has had no effect after so long was refused, and is moved again."""
RELEASE_MS = 30_000
"""A box that is taken holds the signals, so a train that came meanwhile would otherwise wait for ever."""
GIVING_WAY_MS = 10_000
_BEFORE_A_RESET_MS = 10_000


class Opening(NamedTuple):
    """What gives the bridges free, and whether they are then worked without their keys."""

    method: Method = ()
    remote: bool = False


class Keeper:
    def __init__(
        self, hardware: Hardware, controls: Controls, desk: DispatchersDesk, logbook: Logbook
    ) -> None:
        self.wanted = False
        """A ship is waiting, or sailing through."""
        self._hardware = hardware
        self._desk = desk
        self._logbook = logbook
        self._halted: list[str] = []
        self._boxes = list(hardware.equipment.lock_boxes.values())
        self._remote = every(box.remote_control for box in self._boxes) if self._boxes else FALSE
        openings = self._find_openings(controls)
        self._by_the_dispatcher = list(filter(self._works_a_signal, openings))
        """The dispatcher's own buttons may give the bridges free, but the keeper does not touch those."""
        own = [opening for opening in openings if opening not in self._by_the_dispatcher]
        self._openings = cycle(own or [Opening()])
        self._opening: Opening | None = None
        self._moved: list[str] = []
        self._task: Task | None = None

    def stand_aside(self) -> None:
        self._task = None

    def act(self, panel: Mapping[str, str]) -> None:
        self._restart_halted_spans(panel)
        if self._task is None and (steps := self._next_task(panel)):
            self._task = Task(steps)
        if self._task and not self._task.resume(self._logbook.now_ms):
            self._task = None

    def _restart_halted_spans(self, panel: Mapping[str, str]) -> None:
        """An emergency or all-stop halts a bridge with no key. Once that is over, the keeper resets it."""
        equipment = self._hardware.equipment
        if any(is_raised(panel, cause) for cause in ("all-stop", *equipment.emergencies)):
            self._halted = list(equipment.bridges)
        else:
            self._halted = [bridge for bridge in self._halted if not self._desk.ask("reset", bridge)]

    def _find_openings(self, controls: Controls) -> list[Opening]:
        keyless = every(bridge.wanted_open for bridge in self._hardware.equipment.bridges.values())
        by_key = controls.shortest(every(box.permitted for box in self._boxes) & keyless)
        remote = [method for method in controls.shortest(self._remote & keyless) if method]
        return [Opening(method, remote=True) for method in remote] + [Opening(method) for method in by_key]

    def _works_a_signal(self, opening: Opening) -> bool:
        signals = self._hardware.equipment.signals.values()
        moved = {move.name for move in opening.method}
        return any(signal.switch in moved or signal.button in moved for signal in signals)

    def _next_task(self, panel: Mapping[str, str]) -> Steps | None:
        hardware = self._hardware
        if reset := self._reset_due(panel):
            self._logbook.remark("the keeper finds nothing wrong, and resets the emergency")
            return moving(hardware, [(reset, "pressed")])
        if self._moved or any(map(self._is_in_use, self._boxes)):
            return self._close()
        if not (self.wanted and hardware.equipment.spans):
            self._opening = None
            return None
        self._opening = self._opening or next(self._openings)
        given_free = any(self._is_made(opening.method) for opening in self._by_the_dispatcher)
        return self._open(Opening() if given_free else self._opening)

    def _is_in_use(self, box: LockBox) -> bool:
        return self._hardware.levels[box.knob] != "normal" or self._hardware.levels[box.bridge] == "open"

    def _is_made(self, method: Method) -> bool:
        return all(self._hardware.values[name] == value for name, value in method)

    def _reset_due(self, panel: Mapping[str, str]) -> str | None:
        """The button that ends an emergency, once that has been let go for a while."""
        for emergency in self._hardware.equipment.emergencies.values():
            latched = is_raised(panel, emergency.name)
            let_go = self._hardware.levels[emergency.name] == "normal"
            if (
                latched
                and let_go
                and min(map(self._logbook.steady_ms, emergency.inputs)) >= _BEFORE_A_RESET_MS
            ):
                return emergency.reset
        return None

    def _open(self, opening: Opening) -> Steps:
        hardware = self._hardware
        self._moved = [move.name for move in opening.method]
        if opening.method:
            moves = " and ".join(f"{named(name)} to {value}" for name, value in opening.method)
            self._logbook.remark(f"the staff put {moves}, to give the bridge free")
        yield from moving(hardware, opening.method)
        if opening.remote:
            yield from waiting(lambda: powered(self._remote, hardware.values), ASKING_MS)
        else:
            for box in self._boxes:
                yield from self._take_key(box, ASKING_MS if opening.method else RELEASE_MS)
        yield from moving(hardware, [(span, "open") for span in hardware.keyed_spans])
        while self.wanted:
            yield STEP_MS

    def _take_key(self, box: LockBox, patience_ms: int) -> Steps:
        hardware, remark = self._hardware, self._logbook.remark
        remark(f"the keeper turns {named(box.knob)} to 25, and waits for the green lamp")
        yield from moving(hardware, [(box.knob, "25")])
        yield from waiting(lambda: hardware.outputs[box.lock] == "released", patience_ms)
        if hardware.outputs[box.lock] == "released":
            remark(f"the keeper has the green lamp, and takes {named(box.key)} out of its box")
        else:
            remark("the keeper gets no release, and gives way")
        control_keys = [(key, "in") for key in box.control_keys]
        yield from moving(hardware, [(box.knob, "full"), (box.key, "out"), *control_keys])

    def _close(self) -> Steps:
        """From wherever an opening has got to."""
        hardware = self._hardware
        yield from moving(hardware, [(span, "closed") for span in hardware.keyed_spans])
        for box in self._boxes:
            if hardware.levels[box.key] == "out":
                self._logbook.remark(
                    f"the keeper puts {named(box.key)} in its box again, and turns {named(box.knob)} back"
                )
            yield from putting_back(hardware, [*box.control_keys, box.key, box.knob])
        yield from putting_back(hardware, reversed(self._moved))
        asked_first, self._moved = bool(self._moved), []
        yield 1000 if asked_first else GIVING_WAY_MS
