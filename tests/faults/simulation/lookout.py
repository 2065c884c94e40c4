"""Holds the outputs in force at the devices against where the trains really are. It reads no site logic."""

from faults.simulation.failure import require
from faults.simulation.truth import really_in
from seinhuis.protocol.messages import LEASE_MS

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
        """The age of the oldest danger that an output has not yet heeded."""
        self._world = world
        self._guards = {name: it.split() for name, it in ONLY_WHILE_EMPTY[world.site.id].items()}
        self._ways = {}
        for path in world.traffic.paths.values():
            for signal in path.signals:
                beyond = path.beyond(signal)
                lies = {it: path.lies[it] for it in beyond if it in path.lies}
                self._ways.setdefault(signal, []).append((lies, beyond))
        # A bridge or a crossover lies in two lines, each with a section of its own.
        self._one_train_only = {it for ways in self._ways.values() for _, beyond in ways for it in beyond}
        self._one_train_only -= {*world.site.file.points, *world.equipment.bridges}
        self._since_ms = {}

    def look(self, now_ms):
        for train in self._world.traffic.trains:
            self._check_no_accident(train)
        self._since_ms = {danger: self._since_ms.get(danger, now_ms) for danger in self._dangers()}
        outputs, safe = self._world.equipment.outputs, self._world.site.safe_outputs
        for (name, why), since_ms in self._since_ms.items():
            if outputs[name] != safe[name]:
                self.longest_ms = max(self.longest_ms, now_ms - since_ms)
                require(self.longest_ms <= STALE_MS, f"{name} is {outputs[name]}, though for over 9 s {why}")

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

    def _dangers(self):
        """Each output that ought to be at its safe value now, with why."""
        world = self._world
        taken = {name for name, trains in world.traffic.on.items() if trains and really_in(world, name)}
        for name, stretches in self._guards.items():
            yield from ((name, f"a train is on {it}") for it in stretches if it in taken)
        taken &= self._one_train_only
        given_out = [bridge for bridge in world.equipment.bridges if self._given_out(bridge)]
        for signal, ways in self._ways.items():
            beyond = next((beyond for lies, beyond in ways if world.equipment.lie_so(lies)), None)
            if beyond is None:
                yield signal, "the points beyond it lie for no route"
                continue
            on_sight = world.equipment.outputs[signal] == "on-sight"
            yield from ((signal, f"{it} is open or its key is out") for it in given_out if it in beyond)
            for name in beyond:
                if name in taken and not (on_sight and name.startswith("track-")):
                    yield signal, f"a train is on {name}"
