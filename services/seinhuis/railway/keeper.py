"""The bridge keeper, who opens all of a site's bridges for each ship, by their keys or from afar."""

from collections.abc import Mapping
from itertools import cycle
from typing import NamedTuple

from seinhuis.program.terms import Is, Ref, every
from seinhuis.railway.equipment import Equipment
from seinhuis.railway.errand import Errand, Steps, moving, putting_back, waiting
from seinhuis.railway.facts import Facts
from seinhuis.railway.keys import powered, remote_control
from seinhuis.railway.levers import Levers, Method
from seinhuis.railway.remarks import Remark, Tell, named
from seinhuis.sitefile.parts.lock_box import box_ids

ASKING_MS = 6000
"""A switch that has had no effect after so long was refused, and is moved again."""
RELEASE_MS = 30_000
"""A box that is taken holds the signals, so a train that came meanwhile would otherwise wait for ever."""
GIVING_WAY_MS = 10_000
_CALM_MS = 10_000


class Opening(NamedTuple):
    """What gives the bridges free, and whether they are then worked without their keys."""

    method: Method
    remote: bool


class Keeper:
    def __init__(self, equipment: Equipment, levers: Levers, facts: Facts, tell: Tell) -> None:
        self.wanted = False
        """A ship is waiting, or sailing through."""
        self._site = site = equipment.site
        self._equipment = equipment
        self._facts = facts
        self._tell = tell
        boxes = site.file.lock_boxes
        self._boxes = [(box_ids(box), box.control_keys) for box in boxes.values()]
        self._remote = every(remote_control(site, name) for name in boxes)
        keyless = every(Ref(f"{name}/wanted open") for name in site.file.bridges)
        by_key = levers.shortest(every(Is(name, "permitted") for name in boxes) & keyless)
        remote = (
            levers.shortest(self._remote & keyless) if any(it.remote_control for it in boxes.values()) else []
        )
        signals = {lever for it in site.file.signals.values() for lever in (it.switch, it.button)}
        openings = [Opening(it, True) for it in remote if it] + [Opening(it, False) for it in by_key]
        # The dispatcher's own buttons may give the bridges free, but the keeper does not touch those.
        self._given = [it for it in openings if any(move.name in signals for move in it.method)]
        self._openings = cycle([it for it in openings if it not in self._given] or [Opening((), False)])
        self._opening: Opening | None = None
        self._moved: list[str] = []
        self._errand: Errand | None = None

    def drop_everything(self) -> None:
        self._errand = None

    def act(self, panel: Mapping[str, str]) -> None:
        if self._errand is None and (steps := self._next_errand(panel)):
            self._errand = Errand(steps)
        if self._errand and not self._errand.go_on(self._facts.now_ms):
            self._errand = None

    def _next_errand(self, panel: Mapping[str, str]) -> Steps | None:
        levels = self._equipment.levels
        if self._emergency_is_over(panel):
            self._tell(Remark("the keeper finds nothing wrong, and resets the emergency"))
            return moving(self._equipment, [("emergency-reset", "pressed")])
        if self._moved or any(
            levels[ids.knob] != "normal" or levels[ids.bridge] == "open" for ids, _ in self._boxes
        ):
            return self._close()
        if not (self.wanted and (self._boxes or self._site.file.bridges)):
            self._opening = None
            return None
        self._opening = self._opening or next(self._openings)
        given = any(
            all(self._equipment.values[name] == value for name, value in it.method) for it in self._given
        )
        return self._open(Opening((), False) if given else self._opening)

    def _emergency_is_over(self, panel: Mapping[str, str]) -> bool:
        return (
            panel.get("alarm.emergency") in ("active", "acknowledged", "shelved")
            and self._equipment.levels.get("emergency") == "normal"
            and min(map(self._facts.steady_ms, ("emergency", "emergency-reset"))) >= _CALM_MS
        )

    def _open(self, opening: Opening) -> Steps:
        equipment = self._equipment
        self._moved = [move.name for move in opening.method]
        if opening.method:
            moves = " and ".join(f"{named(name)} to {value}" for name, value in opening.method)
            self._tell(Remark(f"the staff put {moves}, to give the bridge free"))
        yield from moving(equipment, opening.method)
        if opening.remote:
            yield from waiting(lambda: powered(self._remote, equipment.values), ASKING_MS)
        else:
            yield from self._take_keys(ASKING_MS if opening.method else RELEASE_MS)
        yield from moving(equipment, [(bridge, "open") for bridge in equipment.bridges])
        while self.wanted:
            yield 500

    def _take_keys(self, patience_ms: int) -> Steps:
        equipment, outputs = self._equipment, self._equipment.outputs
        for ids, control_keys in self._boxes:
            self._tell(Remark(f"the keeper turns {named(ids.knob)} to 25, and waits for the green lamp"))
            yield from moving(equipment, [(ids.knob, "25")])
            yield from waiting(lambda lock=ids.lock: outputs[lock] == "released", patience_ms)  # type: ignore[misc]
            if outputs[ids.lock] == "released":
                self._tell(
                    Remark(f"the keeper has the green lamp, and takes {named(ids.key)} out of its box")
                )
            else:
                self._tell(Remark("the keeper gets no release, and gives way"))
            yield from moving(
                equipment, [(ids.knob, "full"), (ids.key, "out"), *((it, "in") for it in control_keys)]
            )

    def _close(self) -> Steps:
        """From wherever an opening has got to."""
        equipment = self._equipment
        yield from moving(equipment, [(bridge, "closed") for bridge in equipment.bridges])
        for ids, control_keys in self._boxes:
            if equipment.levels[ids.key] == "out":
                self._tell(
                    Remark(
                        f"the keeper puts {named(ids.key)} in its box again, and turns {named(ids.knob)} back"
                    )
                )
            yield from moving(
                equipment, [*((it, "out") for it in control_keys), (ids.key, "in"), (ids.knob, "normal")]
            )
        yield from putting_back(equipment, reversed(self._moved))
        refused, self._moved = bool(self._moved), []
        yield 1000 if refused else GIVING_WAY_MS
