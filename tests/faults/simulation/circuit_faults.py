"""Track circuits that drop out under a train, lose their power, or show a train that is not there."""

from faults.simulation.alarm_watch import BRIDGES
from faults.simulation.fault_kind import FaultKinds
from faults.simulation.truth import around
from seinhuis.program.terms import FALSE
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.track.topology import back

_MARGIN_MS = 700
"""A few steps of the simulation, by which a dropout can seem longer than it is."""
_SETTLING_MS = 10_000


class _OfCircuits(FaultKinds):
    def __init__(self, run, chance):
        super().__init__(run, chance)
        sections = self.equipment.sections
        self.circuits = {
            name: sections[name] for name in self.faults.offered["drop-shunt"] if name in sections
        }
        self.steady = {name: circuit.steady for name, circuit in self.circuits.items() if circuit.steady}

    def under_trains(self, circuits):
        """Those that have shown their train: a site must assume that they do so as it enters."""
        levels = self.hardware.levels
        return [name for name in circuits if self.traffic.on[name] and levels[name] == "occupied"]


class Dropouts(_OfCircuits):
    """With `[detection]`: at any place and moment, for less than the steady time. None may do any harm."""

    def possible(self):
        return [*[self._one_circuit] * 5, self._short_circuit] if self.steady else []

    def _one_circuit(self):
        """Half of them just as the train enters or leaves a section, where a site is most easily misled."""
        just_now, steady_ms = self.chance.random() < 0.5, self.railway.logbook.steady_ms

        def candidates():
            occupied = self.under_trains(self.steady)
            return occupied if not just_now or min(map(steady_ms, self.steady)) < 500 else []

        circuit = yield from self.one_of(candidates)
        yield from self._drop([circuit], "dropouts")

    def _short_circuit(self):
        """On a model railway, every detector then reads clear at once."""
        yield from self.one_of(lambda: self.under_trains(self.steady))
        yield from self._drop(self.under_trains(self.steady), "short circuits")

    def _drop(self, circuits, tally):
        """On troubled links, the report of its end can be late by as long as a gateway stays heard."""
        run = self.run
        if any(("drop-shunt", name) in self.faults.lasting for name in circuits):
            return
        longest_ms = min(self.steady[name].duration_ms for name in circuits) - _MARGIN_MS
        if not run.stays_calm_for(longest_ms):
            longest_ms -= LEASE_MS
        if longest_ms <= 0:
            return
        end_ms = run.now_ms + self.chance.choice([0, self.chance.randint(0, longest_ms), longest_ms])
        run.tally[tally] += 1
        cause = run.alarms and run.alarms.note_cause(around(self.plan, circuits), harmless=True)
        for name in circuits:
            self.faults.cause("drop-shunt", name)
        yield from self._mend_each(circuits, end_ms)
        if cause:
            cause.ended_ms = run.now_ms
        yield 300  # the circuit shows its train again before it next drops out

    def _mend_each(self, circuits, end_ms):
        """At that time, or as soon as its train has left, so that the next is seen to enter."""
        while circuits:
            yield 0
            for name in [name for name in circuits if self.run.now_ms >= end_ms or not self.traffic.on[name]]:
                self.faults.mend("drop-shunt", name)
                circuits.remove(name)


class CircuitFaults(_OfCircuits):
    def possible(self):
        waiting = any(circuit.loss_of_shunt for circuit in self.circuits.values())
        kinds = [
            *[(self._drop_where_it_can_be_told, waiting and not self.steady)] * 3,
            (self._lose_train, waiting or self.steady),
            *[(self._bounce, self.circuits)] * 2,
            (self._fail, self.steady),
            (self._cut_power, self.faults.offered["cut-power"]),
        ]
        return [kind for kind, possible in kinds if possible]

    def _bridged_ms(self, name):
        circuit = self.circuits[name]
        return (circuit.steady or circuit.loss_of_shunt).duration_ms

    def _alone_in_a_circuit(self):
        """Where the detectors can tell that its train has not moved on."""
        for train in self.traffic.trains:
            name = self.plan.section(train.body.way)
            if train.body.joints or train.astray or name not in self.under_trains(self.circuits):
                continue
            if (
                self.circuits[name].steady or self.circuits[name].loss_of_shunt
            ) and self._has_nowhere_to_hide(train, name):
                yield train, name

    def _has_nowhere_to_hide(self, train, name):
        neighbours = self.site.topology.neighbours(name)
        sections = [neighbour.section for neighbour in neighbours if neighbour.section]
        if not sections or any(neighbour.undetected for neighbour in neighbours):
            return False
        if len(sections) < len(neighbours) and self._may_seem_to_leave(train, name, sections):
            return False
        lately_ms = self.run.now_ms - 1000 - (self._bridged_ms(name) if self.steady else 0)
        return not self._changed_since(sections, lately_ms)

    def _may_seem_to_leave(self, train, name, neighbours):
        """Over the edge. One that came in while a neighbour was occupied seems to have come from there."""
        came_in = self.plan.ahead(back(train.stage.ways[0])).kind == "edge"
        if self.run.seemed_to_return.get(train) is train.stage or train.stage.leaves:
            return True
        if came_in:
            return self._changed_since(neighbours, self.traffic.occupancy.changed_ms[name] - _SETTLING_MS)
        return train.stage.signal is None  # it has turned round

    def _changed_since(self, sections, since_ms):
        """Whether any of them has had a train since then."""
        changed_ms = self.traffic.occupancy.changed_ms
        return any(self.traffic.on[name] or changed_ms.get(name, 0) > since_ms for name in sections)

    def _drop_where_it_can_be_told(self):
        """All that a site without `[detection]` promises to survive."""
        yield from self.one_of(self._alone_in_a_circuit)
        yield self.chance.randint(0, 5000)
        train, name = yield from self.one_of(self._alone_in_a_circuit)
        for_ms = self.chance.randint(100, max(100, self._bridged_ms(name) - 1000))
        if train.body.front_m + train.top_speed * (for_ms + 500) / 1000 >= train.body.end_m:
            self._hold(train, for_ms + 500)
        self.faults.cause("drop-shunt", name)
        self.run.tally["dropouts"] += 1
        cause = self.run.alarms.note_cause([name], harmless=True)
        yield for_ms
        self.faults.mend("drop-shunt", name)
        cause.ended_ms = self.run.now_ms

    def _lose_train(self):
        """For longer than the site bridges. Where vanished trains are held, all else runs on."""
        run = self.run
        train, name = yield from self.one_of(self._alone_in_a_circuit)
        for_ms = self._bridged_ms(name) + self.chance.randint(3000, 20_000)
        seen_to_arrive = run.calm_from_ms <= self.traffic.occupancy.changed_ms[name]
        held = self.circuits[name].held != FALSE and seen_to_arrive and run.stays_calm_for(for_ms)
        for standing in [train] if held else self.traffic.trains:
            self._hold(standing, for_ms + _SETTLING_MS)
        if not held:  # no site can protect a train that it does not see
            self.pause_people(True)
            run.hazards.unseen.add(name)
        if seen_to_arrive:
            run.alarms.expect([f"alarm.train-vanished.{name}"], self._bridged_ms(name))
        yield from self.lasting("trains that vanished", "drop-shunt", name, for_ms, around(self.plan, [name]))
        run.hazards.unseen.clear()
        yield _SETTLING_MS
        self.pause_people(False)

    def _hold(self, train, for_ms):
        train.speed = 0
        train.halted_until_ms = max(train.halted_until_ms, self.run.now_ms + for_ms)

    def _bounce(self):
        """Just as a train enters, or just after it has left."""
        run, steady_ms = self.run, self.railway.logbook.steady_ms
        name = yield from self.one_of(lambda: (name for name in self.circuits if steady_ms(name) == 0))
        near = {*around(self.plan, [name]), BRIDGES}
        if not self.traffic.on[name]:
            run.tally["circuits that bounced"] += 1
            run.alarms.note_cause(near, harmless=bool(self.steady)).ended_ms = run.now_ms
            for neighbour in self.plan.neighbours(name):
                run.seemed_to_return |= {
                    train: train.stage for train in self.traffic.on.get(neighbour.section, ())
                }
            self.hardware.put(name, "occupied")
            yield 0
            self.hardware.put(name, "clear")
        elif not self.steady:
            run.hazards.unseen.add(name)  # its train can have gone back, so it is believed
            yield from self.lasting("circuits that bounced", "drop-shunt", name, 0, near)
            run.hazards.unseen.clear()

    def _fail(self):
        """It shows occupied for a while, and the staff work round it."""
        name = self.chance.choice(list(self.steady))
        near = {*around(self.plan, [name]), BRIDGES}
        yield from self.lasting(
            "circuits that failed", "fail-circuit", name, self.chance.randint(10_000, 120_000), near
        )

    def _cut_power(self):
        """The site is told of it, so it may last for any time. Only a signal may be found out of step."""
        power = self.chance.choice(self.faults.offered["cut-power"])
        yield from self.one_of(lambda: self.under_trains(self.circuits))
        for_ms = self.chance.randint(200, self.chance.choice([4000, 40_000]))
        yield from self.lasting("power cuts", "cut-power", power, for_ms, [])
