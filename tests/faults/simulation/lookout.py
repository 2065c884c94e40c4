"""Holds the outputs in force at the devices against where the trains really are. It reads no site logic."""

from faults.simulation.failure import require
from faults.simulation.truth import boxes, given_out, really_in
from seinhuis.protocol.messages import LEASE_MS

STALE_MS = 3 * LEASE_MS
"""A report is fresh for 3 s, keeps its gateway heard for 3 s, and the last commands then hold for 3 s."""
PROMPT_MS = 1000
"""While no link is troubled, a danger takes a few steps of the simulation to be heeded."""

_VECHT = "bridge-section-1 bridge-section-2"
ONLY_WHILE_EMPTY = {
    "rensel": {"lock": "approach-winschoten approach-nieuweschans bridge-section"},
    "harinxma": {"lock": "from-grouw from-leeuwarden route-leeuwarden"},
    "hoendiep": {"lock": "west bridge-section east", "control-current": "bridge-section"},
    "weesp": {"lock-1": _VECHT, "lock-2": _VECHT, "bells-1": _VECHT, "lamp-526": "approach-526"},
    "rmo": {"crossings": "crossing", "ahob-1d": "approach-1d"},
}
"""What local rules ask beyond the plan: outputs that are at their safe value while a train is here."""


class Lookout:
    def __init__(self, run):
        self.longest_ms = 0
        """The age of the oldest danger that an output has not yet heeded."""
        self.unseen = set()
        """Sections that have been blind for longer than the site bridges. No site can heed a train there."""
        self.forced = set()
        """Bridges whose key was forced, perhaps with a train too near to stop."""
        self._run = run
        self._railway = railway = run.railway
        site, self._plan = railway.site, railway.track.plan
        self._guards = {name: it.split() for name, it in ONLY_WHILE_EMPTY.get(site.id, {}).items()}
        self._locks = [(it.lock, it.bridge) for it in boxes(site)]
        self._locks += [(f"{it}.{output}", it) for it in site.file.bridges for output in ("lock", "drive")]
        self._stages = railway.traffic.stages.of_signal
        self._beyond = {it: self._watched(it) for stages in self._stages.values() for it in stages}
        self._since_ms = {}
        self._seen = None

    def look(self, now_ms, changed):
        """`changed` says whether any input has."""
        railway = self._railway
        outputs, safe = railway.equipment.outputs, railway.site.safe_outputs
        seen = [(it.way, len(it.joints)) for it in railway.traffic.trains], dict(outputs), set(self.unseen)
        if changed or seen != self._seen:
            self._seen = seen
            self._check_no_accident()
            self._since_ms = {danger: self._since_ms.get(danger, now_ms) for danger in self._dangers()}
        for (name, why), since_ms in self._since_ms.items():
            if outputs[name] != safe[name]:
                self.longest_ms = max(self.longest_ms, now_ms - since_ms)
                require(self.longest_ms <= STALE_MS, f"{name} is {outputs[name]}, though for over 9 s {why}")
                late = now_ms - max(since_ms, self._run.calm_from_ms) > PROMPT_MS
                require(not late, f"{name} is {outputs[name]} with all links sound, though {why}")

    def _check_no_accident(self):
        """These have no time of grace."""
        railway = self._railway
        equipment, on, out = railway.equipment, railway.traffic.on, given_out(railway) - self.forced
        for train in railway.traffic.trains:
            for joint in train.joints:
                require(equipment.lie_so(joint.lies), f"{', '.join(joint.lies)} lie wrong under a train")
            for piece in map(self._plan.piece, train.ways):
                for bridge in () if train.past_danger else out.intersection(piece.bridges):
                    require(False, f"a train is on {bridge} while that is open or its key is out")
                require(len(on.get(piece.section, ())) <= 1, f"two trains are on {piece.section}")

    def _watched(self, stage):
        """The sections and blocks that the stage's signal answers for."""
        plan, row = self._plan, self._railway.site.rows.get(stage.route)
        if stage.signal in self._railway.traffic.stages.slots:
            return []
        names = [name for way in stage.ways for name in (plan.section(way), plan.block(way)) if name]
        names = [it for it in dict.fromkeys(names) if it != plan.sides(stage.signal)[0]]
        return [it for it in names if row is None or row.is_checked(it)]

    def _dangers(self):
        """Each output that ought to be at its safe value now, with why."""
        railway, plan = self._railway, self._plan
        equipment, traffic = railway.equipment, railway.traffic
        taken = {it for it, trains in traffic.on.items() if trains and self._shows_a_train(it)}
        for name, sections in self._guards.items():
            yield from ((name, f"a train is on {it}") for it in sections if it in taken)
        for crossing, pieces in plan.crossings.items():
            if crossing in equipment.outputs and any(plan.pieces[it].section in taken for it in pieces):
                yield crossing, "a train is at the crossing"
        set_for = {
            signal: next((it for it in stages if equipment.lie_so(it.lies)), None)
            for signal, stages in self._stages.items()
        }
        shown = [(signal, stage) for signal, stage in set_for.items() if not equipment.shows_stop(signal)]
        yield from self._dangers_to_signals(set_for, shown, taken)
        for output, bridge in self._locks:
            for signal, stage in shown:
                if stage and bridge in stage.bridges and f"{signal}.shown" in equipment.levels:
                    yield output, f"{signal} shows a way on to {bridge}"
            for train in traffic.trains:
                ways = train.ways + ([] if train.astray else list(train.stage.ways[train.index :]))
                detected = any(plan.section(it) in taken for it in train.ways)
                if detected and any(bridge in plan.piece(it).bridges for it in ways) and not train.astray:
                    yield output, f"a train is on {bridge}, or past the last signal before it"

    def _dangers_to_signals(self, set_for, shown, taken):
        equipment, out = self._railway.equipment, given_out(self._railway)
        for signal, stage in shown:
            routed = self._stages[signal][0].route
            require(stage or not routed, f"points have moved beyond {signal}, which is not at stop")
        for signal, stage in set_for.items():
            if stage is None:
                yield signal, "the points beyond it lie for no route"
                continue
            yield from ((signal, f"{it} is open or its key is out") for it in sorted(stage.bridges & out))
            beyond = self._beyond[stage]
            if equipment.means_on_sight(signal, equipment.outputs[signal]):
                row = self._railway.site.rows.get(stage.route)
                beyond = [it for it in beyond if it in row.route.holds] if row else beyond[:-1]
            yield from ((signal, f"a train is on {it}") for it in beyond if it in taken)
            for other, its in shown if stage.route else ():
                if other != signal and its and its.route and not set(beyond).isdisjoint(self._beyond[its]):
                    yield signal, f"{other} shows a way over the same track"

    def _shows_a_train(self, name):
        """A count that is out by one axle misses the last."""
        miscounted = self._run.ledger.miscounted[name]
        return name not in self.unseen and really_in(self._railway, name) > miscounted
