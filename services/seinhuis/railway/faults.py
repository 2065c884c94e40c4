"""What a trainer, or the fault simulation, can make go wrong on the railway."""

from collections.abc import Callable
from typing import Literal, NamedTuple, get_args

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.railway.equipment import Equipment
from seinhuis.railway.facts import Facts
from seinhuis.railway.remarks import Remark, Tell, named
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train
from seinhuis.sitefile.parts.lock_box import box_ids

Kind = Literal["jam", "drop-shunt", "miscount", "force-key", "pass-at-danger"]
OVERRUN_M = 20
_ON_TO_THE_BRIDGE_M = 10


class Fault(NamedTuple):
    kind: Kind
    id: str


class Faults:
    """A jam, a dropped shunt and a forced key last until they are mended. The other two are over at once."""

    def __init__(self, equipment: Equipment, traffic: Traffic, facts: Facts, tell: Tell) -> None:
        site = equipment.site
        self._equipment = equipment
        self._traffic = traffic
        self._facts = facts
        self._tell = tell
        self.lasting: dict[Fault, int | None] = {}
        """Each with the time at which it mends itself, if it does."""
        sections = traffic.track.plan.sections
        self.offered: dict[Kind, list[str]] = {
            "jam": [*site.file.signals, *site.file.points],
            "drop-shunt": [it for it in sections if it in site.levels],
            "miscount": list(site.heads),
            "force-key": [box_ids(box).key for box in site.file.lock_boxes.values()],
            "pass-at-danger": [it for it in traffic.stages.of_signal if it not in traffic.stages.slots],
        }

    def cause(self, kind: str, name: str, for_ms: int | None = None) -> None:
        """Raises BadInput, with the reason, if it cannot happen now."""
        fault = self._checked(kind, name)
        causes: dict[Kind, Callable[[str], str]] = {
            "jam": self._jam,
            "drop-shunt": self._drop_shunt,
            "miscount": self._miscount,
            "force-key": self._force_key,
            "pass-at-danger": self._pass_at_danger,
        }
        self._tell(Remark(causes[fault.kind](name), headline=True))
        if fault.kind not in ("miscount", "pass-at-danger"):
            self.lasting[fault] = None if for_ms is None else self._facts.now_ms + for_ms

    def mend(self, kind: str, name: str) -> None:
        fault, equipment = self._checked(kind, name), self._equipment
        if fault not in self.lasting:
            return
        del self.lasting[fault]
        if fault.kind == "jam":
            equipment.jam(name, False)
        elif fault.kind == "drop-shunt":
            equipment.set_blind(name, False)
        else:
            equipment.put(name, "in")
        self._tell(Remark(f"{named(name)} is in order again", headline=True))

    def mend_those_due(self) -> None:
        for fault, until_ms in list(self.lasting.items()):
            back_in = fault.kind == "force-key" and self._equipment.levels[fault.id] == "in"
            if back_in or (until_ms is not None and until_ms <= self._facts.now_ms):
                self.mend(*fault)

    def running_up_to(self, signal: str) -> Train | None:
        berth = self._traffic.track.plan.rear(signal)
        trains = [it for it in self._traffic.trains if it.stage.ways[-1] == berth and not it.astray]
        return min(trains, key=lambda it: it.stage_m + it.stage.length_m - it.front_m, default=None)

    def _checked(self, kind: str, name: str) -> Fault:
        for known in get_args(Kind):
            if kind == known:
                if name not in self.offered[known]:
                    raise BadInput(f"{kind} cannot happen to {quoted(name)}{hint(name, self.offered[known])}")
                return Fault(known, name)
        raise BadInput(f"there is no fault {quoted(kind)}{hint(kind, self.offered)}")

    def _jam(self, name: str) -> str:
        self._equipment.jam(name, True)
        if name in self._equipment.shows:
            return f"{name} sticks at {self._equipment.shows[name]}"
        return f"{name} jam"

    def _drop_shunt(self, circuit: str) -> str:
        if not self._traffic.on[circuit]:
            raise BadInput(f"no train is on {circuit}, so it has no shunt to lose")
        self._equipment.set_blind(circuit, True)
        return f"{circuit} loses its shunt"

    def _miscount(self, head: str) -> str:
        self._equipment.count(head, "up")
        return f"{head} counts an axle that is not there"

    def _force_key(self, key: str) -> str:
        if self._equipment.levels[key] == "out":
            raise BadInput(f"{named(key)} is out already")
        self._equipment.put(key, "out")
        return f"{named(key)} is forced out of its box"

    def _pass_at_danger(self, signal: str) -> str:
        """The train comes to rest just beyond the signal, or on a bridge there that is open."""
        stages, equipment = self._traffic.stages, self._equipment
        train = self.running_up_to(signal)
        if train is None or not stages.after.get(train.stage.ways[-1]):
            raise BadInput(f"no train is running up to {signal}")
        if not equipment.shows_stop(signal):
            raise BadInput(f"{signal} is not at danger: it shows {equipment.shows[signal]}")
        train.overrun_m, run_m = OVERRUN_M, 0
        for way in self._traffic.track.plan.walk(self._traffic.track.plan.signals[signal], equipment.lies):
            if any(equipment.levels.get(it) == "open" for it in self._traffic.track.plan.piece(way).bridges):
                train.overrun_m = run_m + _ON_TO_THE_BRIDGE_M
                break
            if stages.signals_after(way):
                break
            run_m += stages.lengths_m[way >> 1]
        return f"the driver of the train {train.text} overlooks {signal}"
