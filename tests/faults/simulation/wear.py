"""Decides, from the seed alone, which equipment fails and which driver errs.

Each fault is an errand: it waits for its chance, happens, tells the alarm watch what must come of it, and
ends. One that finds no chance soon is dropped, and the next is drawn.
"""

from faults.simulation.alarm_watch import BRIDGES
from faults.simulation.truth import around, boxes, given_out, really_in
from seinhuis.common.errors import BadInput
from seinhuis.railway.errand import Errand
from seinhuis.railway.train import LENGTH_M, Part
from seinhuis.sitefile.durations import seconds

AT_DANGER_MS = 15_000
"""A signal that has been at stop for so long did not fall just now."""
_CHANCE_MS = 30_000
_APART_MS = (6000, 10_000)
"""Longer than the 5 s in which a site puts what it sees down to the fault before."""
_SETTLING_MS = 10_000


class Wear:
    def __init__(self, run, chance):
        self._run = run
        self._chance = chance
        self._railway = railway = run.railway
        self._site, self._plan = railway.site, railway.track.plan
        self._traffic, self._equipment, self._faults = railway.traffic, railway.equipment, railway.faults
        offered = railway.faults.offered
        circuits, bridged = offered["drop-shunt"], offered["drop-shunt"] and self._site.topology
        self._bridged_ms = round(1000 * seconds(None, self._site.file.loss_of_shunt))
        kinds = [
            (self._stick_signal, self._site.file.signals),
            (self._jam_points, self._site.file.points),
            *[(self._drop_shunt, bridged)] * 3,
            (self._lose_train, bridged),
            *[(self._bounce_circuit, circuits)] * 2,
            (self._miscount, offered["miscount"]),
            (self._force_key, offered["force-key"]),
            *[(self._pass_at_danger, offered["pass-at-danger"])] * 2,
            (self._set_back, offered["pass-at-danger"]),
        ]
        self._kinds = [kind for kind, possible in kinds if possible]
        self._came_back = {}
        """Trains that seemed to run outwards in this stage: they set back, or the circuit ahead bounced."""
        self._deck = []
        self._errand = None

    def play(self, now_ms, calm):
        if self._errand is None and self._kinds and not calm:
            self._deck = self._deck or self._chance.sample(self._kinds, len(self._kinds))
            self._errand = Errand(self._after_a_pause(self._deck.pop()))
        if self._errand and not self._errand.go_on(now_ms):
            self._errand = None

    def _after_a_pause(self, fault):
        yield self._chance.randint(*_APART_MS)
        yield from fault()

    def _one_of(self, find, within_ms=_CHANCE_MS):
        """Waits until `find` gives something, and returns one of those."""
        end_ms = self._run.now_ms + within_ms
        while not (found := list(find())):
            if self._run.now_ms > end_ms:
                raise BadInput("no chance")
            yield 0
        return self._chance.choice(found)

    def _lasting(self, tally, kind, name, for_ms, near, harmless=False):
        self._faults.cause(kind, name)
        self._run.tally[tally] += 1
        cause = self._run.alarms.note_cause(near, harmless)
        yield for_ms
        self._faults.mend(kind, name)
        cause.ended_ms = self._run.now_ms

    # Signals, points, heads and keys

    def _stick_signal(self):
        shows_stop, off_stop = self._equipment.shows_stop, self._chance.random() < 0.75
        signal = yield from self._one_of(
            lambda: (it for it in self._site.file.signals if shows_stop(it) != off_stop)
        )
        # If the report of its mending is late, its train seems to pass a signal at stop into that section.
        beyond = [] if off_stop or signal not in self._plan.signals else self._plan.sides(signal)[1:]
        late = self._run.alarms.note_cause(around(self._plan, beyond), harmless=True)
        yield from self._lasting(
            "signals stuck",
            "jam",
            signal,
            self._chance.randint(3000, self._chance.choice([30_000, 30_000, 180_000])),
            [signal],
        )
        late.ended_ms = self._run.now_ms

    def _jam_points(self):
        lies, moving = self._equipment.lies, self._chance.random() < 0.5
        reporting = [name for name, it in self._site.file.points.items() if it.reports]
        points = yield from self._one_of(lambda: (it for it in reporting if (lies[it] == "moving") == moving))
        yield from self._lasting("points jammed", "jam", points, self._chance.randint(3000, 60_000), [points])

    def _miscount(self):
        head = self._chance.choice(list(self._site.heads))
        counting = {name: it for name, it in self._site.counters.items() if head in it.ends}
        if not self._traffic.barred.isdisjoint(counting):
            return
        for name, counter in counting.items():
            clear = self._run.ledger.site_state.values[name] == "clear"
            if clear and counter.inward(head, None, "up", 1) < 0 and not self._traffic.on[name]:
                self._run.alarms.expect([f"alarm.section-disturbed.{name}"])
        self._run.ledger.miscounted.update(list(counting))
        self._faults.cause("miscount", head)
        self._run.tally["miscounts"] += 1
        cause = self._run.alarms.note_cause({*around(self._plan, counting), BRIDGES})
        while any(self._run.ledger.miscounted[it] for it in counting):
            yield 1000
        cause.ended_ms = self._run.now_ms

    def _force_key(self):
        """The keeper is away meanwhile."""
        levels, railway = self._equipment.levels, self._railway
        box = yield from self._one_of(lambda: (it for it in boxes(self._site) if levels[it.knob] == "normal"))
        railway.staff_paused = True
        self._run.lookout.forced.add(box.bridge)
        self._run.alarms.expect([f"alarm.lock-forced{box.alarm_end}"])
        yield from self._lasting(
            "keys forced", "force-key", box.key, self._chance.randint(2000, 20_000), [BRIDGES]
        )
        self._run.lookout.forced.clear()
        railway.staff_paused = False

    # Track circuits

    def _alone_in_a_circuit(self):
        """Where a train can have moved on, a circuit that clears is believed at once."""
        traffic, now_ms = self._traffic, self._run.now_ms
        for train in traffic.trains:
            circuit = self._plan.section(train.way)
            if train.joints or train.astray or circuit not in self._faults.offered["drop-shunt"]:
                continue
            neighbours = self._site.topology.neighbours(circuit)
            sections = [it.section for it in neighbours if it.section]
            outwards = train.stage.leaves or self._came_back.get(train) is train.stage
            out_of_sight = any(it.undetected or (outwards and not it.section) for it in neighbours)
            busy = any(traffic.on[it] or now_ms - traffic.left_ms.get(it, 0) < 1000 for it in sections)
            if sections and not out_of_sight and not busy:
                yield train, circuit

    def _drop_shunt(self):
        yield from self._one_of(self._alone_in_a_circuit)
        yield self._chance.randint(0, 5000)
        train, circuit = yield from self._one_of(self._alone_in_a_circuit)
        for_ms = self._chance.randint(100, max(100, self._bridged_ms - 1000))
        if train.front_m + train.speed * (for_ms + 500) / 1000 >= train.end_m:
            train.halted_until_ms = max(train.halted_until_ms, self._run.now_ms + for_ms + 500)
        yield from self._lasting("dropouts", "drop-shunt", circuit, for_ms, [circuit], harmless=True)

    def _lose_train(self):
        """No site can protect a train that it does not see, so all stops until it is seen again."""
        run, railway = self._run, self._railway
        _, circuit = yield from self._one_of(self._alone_in_a_circuit)
        for_ms = self._bridged_ms + self._chance.randint(3000, 10_000)
        railway.staff_paused = True
        for train in self._traffic.trains:
            train.halted_until_ms = max(train.halted_until_ms, run.now_ms + for_ms + _SETTLING_MS)
        if run.calm_from_ms <= run.now_ms - railway.facts.steady_ms(circuit):  # its arrival was seen
            run.alarms.expect([f"alarm.train-vanished.{circuit}"], self._bridged_ms)
        run.lookout.unseen.add(circuit)
        yield from self._lasting(
            "trains that vanished", "drop-shunt", circuit, for_ms, around(self._plan, [circuit])
        )
        run.lookout.unseen.clear()
        yield _SETTLING_MS
        railway.staff_paused = False

    def _bounce_circuit(self):
        """Just as a train enters, or just after it has left."""
        circuits, now = self._faults.offered["drop-shunt"], self._railway.facts
        circuit = yield from self._one_of(lambda: (it for it in circuits if now.steady_ms(it) == 0))
        near = {*around(self._plan, [circuit]), BRIDGES}
        if self._traffic.on[circuit]:
            self._run.lookout.unseen.add(circuit)  # its train can have gone back, so it is believed
            yield from self._lasting("circuits that bounced", "drop-shunt", circuit, 0, near)
            self._run.lookout.unseen.clear()
            return
        self._run.tally["circuits that bounced"] += 1
        self._run.alarms.note_cause(near).ended_ms = self._run.now_ms
        for neighbour in self._plan.neighbours(circuit):
            self._came_back |= {train: train.stage for train in self._traffic.on.get(neighbour.section, ())}
        self._equipment.put(circuit, "occupied")
        yield 0
        self._equipment.put(circuit, "clear")

    # Drivers

    def _before_a_signal_at_danger(self):
        """No other train is about to run over what it reaches, for no signal could stop that in time."""
        railway = self._railway
        for train in self._traffic.trains:
            signal = train.ahead[0].signal if train.ahead and not train.astray else None
            if self._came_back.get(train) is train.stage:
                continue  # a driver errs once at a signal
            if signal and self._traffic.in_berth(train) and self._long_at_danger(signal):
                reached = railway.track.places(self._plan.signals[signal])
                for stage in self._traffic.stages.of_signal[signal]:
                    reached |= stage.places if stage.bridges & given_out(railway) else frozenset()
                if (
                    not railway.regulator.claimant(reached, but=train)
                    and train.halted_until_ms < self._run.now_ms
                ):
                    yield train, signal

    def _pass_at_danger(self):
        run = self._run
        self._railway.staff_paused = self._chance.random() < 0.5  # so that trains do meet signals at danger
        try:
            train, signal = yield from self._one_of(self._before_a_signal_at_danger, 2 * _CHANCE_MS)
        finally:
            self._railway.staff_paused = False
        self._faults.cause("pass-at-danger", signal)
        cause = self._astray_from(signal)
        rear, beyond = self._plan.sides(signal)
        # A train could also have come in over the edge, so there it is known only once it has left the rear.
        at_the_edge = beyond and any(it.section is None for it in self._plan.neighbours(beyond))
        at_the_edge = at_the_edge and rear and not self._site.file.signals[signal].head
        room = self._traffic.stages.lengths_m[self._plan.signals[signal] >> 1] > LENGTH_M + 1
        if at_the_edge and room and not self._railway.regulator.claimant(train.stage.berth, but=train):
            train.overrun_m = max(train.overrun_m, LENGTH_M + 1)
        yield 0
        if not train.past_danger:
            train.overrun_m, cause.ended_ms = None, run.now_ms
            return
        run.tally["signals passed at danger"] += 1
        run.tally["trains at an open bridge"] += bool(train.stage.bridges & given_out(self._railway))
        while beyond and train.astray and not really_in(self._railway, beyond):
            yield 0
        while at_the_edge and train.astray and self._traffic.on[rear]:
            yield 0
        if train.astray and self._can_be_told(train, signal, rear, beyond):
            run.alarms.expect([f"alarm.passed-at-danger.{signal}"])
        yield from self._until_it_is_back(train, cause)

    def _can_be_told(self, train, signal, rear, beyond):
        """Whether the detectors show that this signal was passed, and that it was at danger."""
        ledger, on = self._run.ledger, self._traffic.on
        if not self._site.topology or beyond in (rear, None) or not self._long_at_danger(signal):
            return False
        if any(
            ledger.miscounted[it] or ledger.site_state.values.get(it) == "disturbed" for it in (rear, beyond)
        ):
            return False
        neighbours = [it.section for it in self._plan.neighbours(beyond) if it.section]
        return bool(self._site.file.signals[signal].head) or all(set(on[it]) <= {train} for it in neighbours)

    def _long_at_danger(self, signal):
        stop = self._site.safe_outputs[signal]
        commanded = self._run.ledger.site_state.values[signal]
        steady = self._railway.facts.steady_ms(signal) > AT_DANGER_MS
        steady = steady and self._run.now_ms - self._run.ledger.changed_ms[signal] > AT_DANGER_MS
        return steady and commanded == self._equipment.shows[signal] == stop

    def _just_past_a_signal(self):
        """It has left no section behind, and touched no loop: a loop cannot tell a train that sets back."""
        for train in self._traffic.trains:
            joints = [it.joint for it in train.passed if it.part is Part.FRONT]
            spots = [it for joint in joints for it in self._railway.track.spots.get(joint.way, ())]
            if train.astray or not (train.stage.signal and joints) or train.granted or train.on_sight:
                continue
            left = {self._plan.section(it.joint.rear) for it in train.passed if it.part is Part.TAIL}
            rear, beyond = self._plan.sides(train.stage.signal)
            if left - {*map(self._plan.section, train.ways), rear if rear != beyond else None}:
                continue
            free = not self._railway.regulator.claimant(
                train.rear_stage.berth | train.stage.places, but=train
            )
            if free and all(it.name in self._site.heads for it in spots):
                yield train

    def _set_back(self):
        yield from self._one_of(self._just_past_a_signal)
        yield self._chance.randint(0, 1000 * LENGTH_M // 5)
        if trains := list(self._just_past_a_signal()):
            train = trains[0]
            cause = self._astray_from(train.stage.signal)
            self._traffic.set_back(train)
            train.halted_until_ms = self._run.now_ms + self._chance.randint(0, 8000)
            self._run.tally["trains that set back"] += 1
            yield from self._until_it_is_back(train, cause)

    def _astray_from(self, signal):
        stages = self._traffic.stages.of_signal[signal]
        ways = [self._plan.rear(signal), *(way for it in stages for way in it.ways)]
        near = around(self._plan, list(map(self._plan.section, ways)))
        return self._run.alarms.note_cause({*near, signal, BRIDGES})

    def _until_it_is_back(self, train, cause):
        while train.astray:
            yield 0
        self._came_back[train] = train.stage
        cause.ended_ms = self._run.now_ms
