"""Holds the outputs in force at the devices against where the trains really are. It reads no site logic."""

from faults.simulation.failure import require
from seinhuis.wire.messages import LEASE_MS

STALE_MS = 3 * LEASE_MS
"""A report is fresh for 3 s, keeps its gateway heard for 3 s, and the last commands then hold for 3 s."""

_VECHT = "bridge-section-1 bridge-section-2"
ONLY_WHILE_EMPTY = {
    "rensel": {"lock": "approach-winschoten approach-nieuweschans bridge-section"},
    "harinxma": {"lock": "from-grouw from-leeuwarden route-leeuwarden"},
    "hoendiep": {"lock": "west bridge-section east", "control-current": "bridge-section"},
    "weesp": {"lock-1": _VECHT, "lock-2": _VECHT, "bells-1": _VECHT, "lamp-526": "approach-526"},
    "rmo": {"crossings": "crossing", "ahob-1d": "approach-1d"},
}
"""Outputs that may leave their safe value only while no train is on these stretches."""


class Lookout:
    def __init__(self, world):
        self.longest_ms = 0
        """The longest that an output has permitted what it should not."""
        self._world = world
        self._guards = {name: it.split() for name, it in ONLY_WHILE_EMPTY[world.site.id].items()}
        self._ways = {}
        for path in world.traffic.paths.values():
            for signal in path.signals:
                beyond = path.beyond(signal)
                lies = {it: path.lies[it] for it in beyond if it in path.lies}
                self._ways.setdefault(signal, []).append((lies, beyond))
        self._one_train_only = {it for ways in self._ways.values() for _, beyond in ways for it in beyond}
        self._one_train_only -= set(world.site.file.points)  # a crossover lies in two lines
        self._wrong_since_ms = {}

    def look(self, now_ms):
        for train in self._world.traffic.trains:
            self._check_no_accident(train)
        wrong = dict(self._wrong_outputs())
        self._wrong_since_ms = {name: self._wrong_since_ms.get(name, now_ms) for name in wrong}
        for name, why in wrong.items():
            self.longest_ms = max(self.longest_ms, now_ms - self._wrong_since_ms[name])
            value = self._world.equipment.outputs[name]
            require(
                self.longest_ms <= STALE_MS, f"{name} has been {value} for over {STALE_MS} ms while {why}"
            )

    def _check_no_accident(self, train):
        """These have no time of grace."""
        equipment, on = self._world.equipment, self._world.traffic.on
        for name in train.path.stretches:
            if train not in on[name]:
                continue
            if name in equipment.bridges:
                require(
                    not self._given_out(name), f"a train is on {name} while that is open or its key is out"
                )
            if name in train.path.lies:
                require(equipment.lie_so({name: train.path.lies[name]}), f"{name} move under a train")
            if name in self._one_train_only and name not in train.path.approach():
                require(len(on[name]) == 1, f"two trains are on {name}")

    def _given_out(self, bridge):
        levels = self._world.equipment.levels
        return levels[bridge] == "open" or levels[bridge.replace("bridge", "key")] == "out"

    def _wrong_outputs(self):
        equipment, on = self._world.equipment, self._world.traffic.on
        safe = self._world.site.safe_outputs
        for name, stretches in self._guards.items():
            if equipment.outputs[name] != safe[name]:
                yield from ((name, f"a train is on {it}") for it in stretches if on[it])
        for signal, ways in self._ways.items():
            if not equipment.at_stop(signal) and (why := self._danger(ways, equipment.outputs[signal])):
                yield signal, why

    def _danger(self, ways, aspect):
        equipment, on = self._world.equipment, self._world.traffic.on
        beyond = next((beyond for lies, beyond in ways if equipment.lie_so(lies)), None)
        if beyond is None:
            return "the points beyond it lie for no route"
        for name in beyond:
            if name in equipment.bridges and self._given_out(name):
                return f"{name} is open or its key is out"
            if on[name] and not (aspect == "on-sight" and name.startswith("track-")):
                return f"a train is on {name}"
        return None
