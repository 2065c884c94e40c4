"""What a trainer, or the fault simulation, can make go wrong on the railway."""

from typing import Literal, NamedTuple, assert_never

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.equipment import LockBox
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.logbook import Logbook, named
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train

Kind = Literal[
    "jam",
    "drop-shunt",
    "fail-circuit",
    "cut-power",
    "throw-by-hand",
    "miscount",
    "force-key",
    "pass-at-danger",
]
LASTING = ("jam", "drop-shunt", "fail-circuit", "cut-power", "force-key")
"""These last until they are mended. The others are over at once."""
OVERRUN_M = 20
_ON_TO_THE_BRIDGE_M = 10


class Fault(NamedTuple):
    kind: Kind
    id: str


class Faults:
    def __init__(self, hardware: Hardware, traffic: Traffic, logbook: Logbook) -> None:
        self._hardware = hardware
        self._traffic = traffic
        self._logbook = logbook
        self._boxes = {box.key: box for box in hardware.equipment.lock_boxes.values()}
        self._fed_by: dict[str, list[str]] = {}
        for section in hardware.equipment.sections.values():
            if section.power:
                self._fed_by.setdefault(section.power, []).append(section.name)
        self.lasting: dict[Fault, int | None] = {}
        """Each with the time at which it mends itself, if it does."""
        self.offered = self._targets()
        """The ids that each kind can happen to."""

    def cause(self, kind: str, name: str, for_ms: int | None = None) -> None:
        """Raises BadInput, with the reason, if it cannot happen now."""
        fault = self._checked(kind, name)
        self._logbook.remark(self._happen(fault), headline=True)
        if fault.kind in LASTING:
            self.lasting[fault] = None if for_ms is None else self._logbook.now_ms + for_ms
        self._follow_the_circuits()

    def mend(self, kind: str, name: str) -> None:
        fault, hardware = self._checked(kind, name), self._hardware
        if fault not in self.lasting:
            return
        del self.lasting[fault]
        if fault.kind == "jam":
            hardware.jam(name, False)
        elif fault.kind == "fail-circuit":
            hardware.put(name, "clear")
        elif fault.kind == "cut-power":
            hardware.put(name, "on")
        elif fault.kind == "force-key":
            self._put_the_key_back(self._boxes[name])
        self._follow_the_circuits()
        self._logbook.remark(f"{named(name)} is in order again", headline=True)

    def run(self) -> None:
        """Mends those whose time is over, and follows a power input that a hand has moved."""
        for fault, until_ms in list(self.lasting.items()):
            undone = fault.kind in ("force-key", "cut-power") and self._is_at_rest(fault)
            if undone or (until_ms is not None and until_ms <= self._logbook.now_ms):
                self.mend(*fault)
        if self._fed_by:
            self._follow_the_circuits()

    def _is_at_rest(self, fault: Fault) -> bool:
        return self._hardware.levels[fault.id] == ("on" if fault.kind == "cut-power" else "in")

    def _targets(self) -> dict[Kind, list[str]]:
        site, track = self._hardware.site, self._traffic.track
        circuits = [name for name in track.plan.sections if name in site.levels]
        return {
            "jam": [*site.equipment.signals, *site.equipment.points],
            "drop-shunt": circuits,
            "fail-circuit": circuits,
            "cut-power": list(self._fed_by),
            "throw-by-hand": [name for name in track.plan.points if not site.equipment.points[name].switch],
            "miscount": list(site.heads),
            "force-key": list(self._boxes),
            "pass-at-danger": [name for name in self._traffic.stages.of_signal if name not in track.slots],
        }

    def _checked(self, kind: str, name: str) -> Fault:
        for known in self.offered:
            if kind == known:
                if name not in self.offered[known]:
                    raise BadInput(f"{kind} cannot happen to {quoted(name)}{hint(name, self.offered[known])}")
                return Fault(known, name)
        raise BadInput(f"there is no fault {quoted(kind)}{hint(kind, self.offered)}")

    def _happen(self, fault: Fault) -> str:
        """Gives the words for it."""
        hardware, name = self._hardware, fault.id
        match fault.kind:
            case "jam":
                hardware.jam(name, True)
                return f"{name} sticks at {hardware.shows[name]}" if name in hardware.shows else f"{name} jam"
            case "drop-shunt":
                return self._drop_shunt(name)
            case "fail-circuit":
                hardware.put(name, "occupied")
                return f"{name} fails, and shows occupied"
            case "cut-power":
                hardware.put(name, "off")
                return "the track power fails: trains stop, and track circuits see nothing"
            case "throw-by-hand":
                return self._throw_by_hand(name)
            case "miscount":
                hardware.count(name, "up")
                return f"{name} counts an axle that is not there"
            case "force-key":
                return self._force_key(name)
            case "pass-at-danger":
                return self._pass_at_danger(name)
            case _:
                assert_never(fault.kind)

    # Track circuits

    def _drop_shunt(self, circuit: str) -> str:
        if not self._traffic.on[circuit]:
            raise BadInput(f"no train is on {circuit}, so it has no shunt to lose")
        return f"{circuit} loses its shunt"

    def _follow_the_circuits(self) -> None:
        """A circuit is blind while it has lost its shunt or its power. Without power no train runs."""
        hardware = self._hardware
        dead = [name for power, fed in self._fed_by.items() if hardware.levels[power] != "on" for name in fed]
        dropped = [fault.id for fault in self.lasting if fault.kind == "drop-shunt"]
        hardware.set_blind({*dead, *dropped})
        self._traffic.driver.has_power = not dead

    # Points and keys

    def _throw_by_hand(self, points: str) -> str:
        hardware = self._hardware
        under_trains = [joint for train in self._traffic.trains for joint in train.body.joints]
        if any(points in joint.lies for joint in under_trains):
            raise BadInput(f"a train is on {points}")
        if hardware.lies[points] == "moving" or points in hardware.jammed:
            raise BadInput(f"{points} are moving or jammed")
        hardware.lay(points, "minus" if hardware.lies[points] == "plus" else "plus")
        return f"somebody throws {points} to {hardware.lies[points]} by hand"

    def _force_key(self, key: str) -> str:
        if self._hardware.levels[key] == "out":
            raise BadInput(f"{named(key)} is out already")
        self._hardware.put(key, "out")
        return f"{named(key)} is forced out of its box"

    def _put_the_key_back(self, box: LockBox) -> None:
        """It is trapped while it is in use, so the bridge closes first and the control keys come out."""
        hardware = self._hardware
        if hardware.levels[box.key] == "out":
            for name in (box.bridge, *box.control_keys, box.key):
                hardware.put(name, hardware.rest[name])

    # Drivers

    def _pass_at_danger(self, signal: str) -> str:
        hardware, train = self._hardware, self._running_up_to(signal)
        if train is None:
            raise BadInput(f"no train is running up to {signal}")
        if not hardware.shows_stop(signal):
            raise BadInput(f"{signal} is not at danger: it shows {hardware.shows[signal]}")
        train.overrun_m = self._overrun_m(signal, train)
        return f"the driver of the train {train.name} overlooks {signal}"

    def _running_up_to(self, signal: str) -> Train | None:
        berth = self._traffic.track.plan.rear(signal)
        trains = [
            train for train in self._traffic.trains if train.stage.ways[-1] == berth and not train.astray
        ]
        return min(
            trains, key=lambda train: train.stage_m + train.stage.length_m - train.body.front_m, default=None
        )

    def _overrun_m(self, signal: str, train: Train) -> int:
        """The train comes to rest just beyond the signal, or on a bridge there that is open."""
        track, run_m = self._traffic.track, 0
        for step in track.run_from(track.plan.signals[signal], self._hardware.lies):
            if any(self._hardware.levels.get(span) == "open" for span in track.plan.piece(step.way).bridges):
                return run_m + _ON_TO_THE_BRIDGE_M
            run_m += track.length_m(step.way)
        # Next to the edge another train could have come in, until the track behind the signal clears.
        beyond = track.plan.sides(signal)[1]
        at_the_edge = beyond and any(neighbour.section is None for neighbour in track.plan.neighbours(beyond))
        return train.body.length_m + 1 if at_the_edge else OVERRUN_M
