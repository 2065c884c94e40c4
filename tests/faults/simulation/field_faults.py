"""Decides, from the seed alone, which equipment fails and which driver errs.

One fault of each group can last at a time. Dropouts are a group of their own, so they also come during any
other fault.
"""

from faults.simulation.alarm_watch import BRIDGES
from faults.simulation.circuit_faults import CircuitFaults, Dropouts
from faults.simulation.driver_errors import DriverErrors
from faults.simulation.fault_kind import FaultKinds
from faults.simulation.truth import around, within_reach
from seinhuis.railway.dispatcher import ACTIVE
from seinhuis.railway.tasks import Task

_APART_MS = (6000, 10_000)
"""Longer than the 5 s in which a site puts what it sees down to the fault before."""
_DROPOUTS_APART_MS = (0, 8000)


class FieldFaults:
    def __init__(self, run, chance):
        groups = [kinds(run, chance) for kinds in (EquipmentFaults, CircuitFaults, DriverErrors)]
        self._series = [
            _Series([fault for kinds in groups for fault in kinds.possible()], _APART_MS, chance),
            short_dropouts(run, chance),
        ]

    def play(self, now_ms, calm):
        for series in self._series:
            series.play(now_ms, calm)


def short_dropouts(run, chance):
    return _Series(Dropouts(run, chance).possible(), _DROPOUTS_APART_MS, chance)


class _Series:
    """One fault after another, each kind once before any comes again."""

    def __init__(self, faults, apart_ms, chance):
        self._faults, self._apart_ms, self._chance = faults, apart_ms, chance
        self._to_come = []
        self._task = None

    def play(self, now_ms, calm):
        if self._task is None and self._faults and not calm:
            self._to_come = self._to_come or self._chance.sample(self._faults, len(self._faults))
            self._task = Task(self._after_a_pause(self._to_come.pop()))
        if self._task and not self._task.resume(now_ms):
            self._task = None

    def _after_a_pause(self, fault):
        yield self._chance.randint(*self._apart_ms)
        yield from fault()


class EquipmentFaults(FaultKinds):
    def possible(self):
        offered = self.faults.offered
        kinds = [
            (self._stick_signal, self.equipment.signals),
            (self._jam_points, any(points.reports for points in self.equipment.points.values())),
            *[(self._throw_by_hand, offered["throw-by-hand"])] * 2,
            (self._miscount, offered["miscount"]),
            (self._force_key, offered["force-key"]),
        ]
        return [kind for kind, possible in kinds if possible]

    def _stick_signal(self):
        shows_stop, off_stop = self.hardware.shows_stop, self.chance.random() < 0.75
        reporting = [name for name, signal in self.equipment.signals.items() if signal.reports]
        signal = yield from self.one_of(lambda: (name for name in reporting if shows_stop(name) != off_stop))
        # If the report of its mending is late, its train seems to pass a signal at stop into that section.
        beyond = [] if off_stop or signal not in self.plan.signals else self.plan.sides(signal)[1:]
        late = self.run.alarms.note_cause(around(self.plan, beyond), harmless=True)
        for_ms = self.chance.randint(3000, self.chance.choice([30_000, 30_000, 180_000]))
        yield from self.lasting("signals stuck", "jam", signal, for_ms, [signal])
        late.ended_ms = self.run.now_ms

    def _jam_points(self):
        lies, moving = self.hardware.lies, self.chance.random() < 0.5
        reporting = [name for name, points in self.equipment.points.items() if points.reports]
        points = yield from self.one_of(
            lambda: (name for name in reporting if (lies[name] == "moving") == moving)
        )
        yield from self.lasting("points jammed", "jam", points, self.chance.randint(3000, 60_000), [points])

    def _throw_by_hand(self):
        points = yield from self.one_of(self._free_points)
        self.faults.cause("throw-by-hand", points)
        self.run.tally["points thrown by hand"] += 1
        cause = self.run.alarms.note_cause([points])
        end_ms = self.run.now_ms + 30_000
        while (
            self.hardware.lies[points] != self.run.audit.site_state.values[points]
            and self.run.now_ms < end_ms
        ):
            yield 500
        cause.ended_ms = self.run.now_ms

    def _free_points(self):
        """Nobody throws points that the panel shows as held, or that a train is making for."""
        values, taken = self.run.audit.site_state.values, set()
        for route in self.equipment.routes.values():
            if values[route.name] in ACTIVE:
                taken |= {*route.points, *route.sections, *route.overlap, *route.overlap_points}
        for train in self.traffic.trains:
            ways = within_reach(self.railway, train)
            signal = self.railway.track.signal_after(ways[-1])
            taken |= {*map(self.plan.section, ways), *(self.plan.ahead(way).name for way in ways)}
            taken |= {*(signal.overlap if signal else ())}
        for name in self.faults.offered["throw-by-hand"] if self.run.is_calm else ():
            settled = values[name] == self.hardware.lies[name] and self.railway.logbook.steady_ms(name) > 5000
            if settled and taken.isdisjoint([name, *self.plan.points[name]]):
                yield name

    def _miscount(self):
        run, head = self.run, self.chance.choice(list(self.site.heads))
        counting = {name: counter for name, counter in self.site.counters.items() if head in counter.ends}
        if not self.traffic.barred.isdisjoint(counting):
            return
        for name, counter in counting.items():
            clear = run.audit.site_state.values[name] == "clear"
            if clear and counter.inward(head, None, "up", 1) < 0 and not self.traffic.on[name]:
                run.alarms.expect([f"alarm.section-disturbed.{name}"])
        run.audit.miscounted.update(list(counting))
        self.faults.cause("miscount", head)
        run.tally["miscounts"] += 1
        cause = run.alarms.note_cause({*around(self.plan, counting), BRIDGES})
        while any(run.audit.miscounted[name] for name in counting):
            yield 1000
        cause.ended_ms = run.now_ms

    def _force_key(self):
        """The keeper is away meanwhile."""
        levels, boxes = self.hardware.levels, self.equipment.lock_boxes.values()
        box = yield from self.one_of(lambda: (box for box in boxes if levels[box.knob] == "normal"))
        self.pause_people(True)
        self.run.accidents.forced.add(box.bridge)
        self.run.alarms.expect(
            [name for name in self.site.program.alarms if name.startswith("alarm.lock-forced")]
        )
        yield from self.lasting(
            "keys forced", "force-key", box.key, self.chance.randint(2000, 20_000), [BRIDGES]
        )
        self.run.accidents.forced.clear()
        self.pause_people(False)
