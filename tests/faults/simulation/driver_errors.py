"""Drivers who pass a signal at danger, or set back behind one that they have just passed."""

from faults.simulation.alarm_watch import BRIDGES
from faults.simulation.fault_kind import CHANCE_MS, FaultKinds
from faults.simulation.truth import around, given_out, really_in, within_reach

AT_DANGER_MS = 15_000
"""A signal that has been at stop for so long did not fall just now."""


class DriverErrors(FaultKinds):
    def possible(self):
        return (
            [self._pass_at_danger, self._pass_at_danger, self._set_back]
            if self.faults.offered["pass-at-danger"]
            else []
        )

    def _pass_at_danger(self):
        run = self.run
        self.railway.staff_paused = self.chance.random() < 0.5  # so that trains do meet signals at danger
        try:
            train, signal = yield from self.one_of(self._before_a_signal_at_danger, 2 * CHANCE_MS)
        finally:
            self.railway.staff_paused = False
        self.faults.cause("pass-at-danger", signal)
        cause = self._astray_from(signal)
        while (
            not train.past_danger
            and train.overrun_m is not None
            and train.stood_ms
            and self._long_at_danger(signal)
        ):
            yield 0
        if train.past_danger:
            run.tally["signals passed at danger"] += 1
            run.tally["trains at an open bridge"] += bool(train.stage.bridges & given_out(self.railway))
            yield from self._expect_the_alarm(train, signal)
        else:
            train.overrun_m = None
        yield from self._until_it_is_back(train, cause)

    def _before_a_signal_at_danger(self):
        """No other train is about to run over what it reaches, for no signal could stop that in time."""
        for train in () if self.traffic.unregulated else self.traffic.trains:
            signal = train.ahead[0].signal if train.ahead and train.at_signal and not train.astray else None
            errs_twice = self.run.seemed_to_return.get(train) is train.stage
            if not signal or errs_twice or train.halted_until_ms >= self.run.now_ms:
                continue
            if self._long_at_danger(signal) and not self._is_claimed(
                self._reached_past(signal, train), train
            ):
                yield train, signal

    def _reached_past(self, signal, train):
        """With its own berth, which it may leave and must come back to."""
        track = self.railway.track
        stage = self.traffic.stages.as_the_points_lie(self.plan.signals[signal], self.hardware.lies)
        far = stage.leaves or stage.bridges & given_out(self.railway)
        return train.stage.berth | (stage.places if far else track.places(stage.ways[0]))

    def _is_claimed(self, places, but):
        others = [train for train in self.traffic.trains if train is not but]
        reached = [way for train in others for way in within_reach(self.railway, train)]
        return self.railway.regulator.claimants(places, but) or any(
            places & self.railway.track.places(way) for way in reached
        )

    def _expect_the_alarm(self, train, signal):
        rear, beyond = self.plan.sides(signal)
        if beyond is None:
            return
        yield from self._while_it_runs_on(train, lambda: not really_in(self.railway, beyond))
        # A train could also have come in over the edge, so there it is known only once it has left the rear.
        at_the_edge = None in (neighbour.section for neighbour in self.plan.neighbours(beyond))
        if at_the_edge and rear and not self.equipment.signals[signal].head:
            yield from self._while_it_runs_on(train, lambda: self.traffic.on[rear])
            steady = self.equipment.sections[rear].steady
            yield steady.duration_ms if steady else 0
        if train.past_danger and self._can_be_told(train, signal, rear, beyond):
            self.run.alarms.expect([f"alarm.passed-at-danger.{signal}"])

    def _while_it_runs_on(self, train, condition):
        while train.past_danger and not train.setting_back and condition():
            yield 0

    def _can_be_told(self, train, signal, rear, beyond):
        """Whether the detectors show that this signal was passed, and that it was at danger."""
        audit = self.run.audit
        if not self.site.topology or beyond in (rear, None) or not self._long_at_danger(signal):
            return False
        if any(
            audit.miscounted[name] or audit.site_state.values.get(name) == "disturbed"
            for name in (rear, beyond)
        ):
            return False
        return bool(self.equipment.signals[signal].head) or self._is_alone_near(train, beyond)

    def _is_alone_near(self, train, section):
        """No other train is next door, or has just been there."""
        nearby = [
            section,
            *(neighbour.section for neighbour in self.plan.neighbours(section) if neighbour.section),
        ]
        changed_ms, on = self.traffic.occupancy.changed_ms, self.traffic.on
        just_left = [
            name
            for name in nearby
            if train not in on[name] and changed_ms.get(name, 0) > self.run.now_ms - 10_000
        ]
        return not just_left and all(set(on[name]) <= {train} for name in nearby)

    def _long_at_danger(self, signal):
        stop, audit = self.site.safe_outputs[signal], self.run.audit
        unchanged_ms = min(self.railway.logbook.steady_ms(signal), self.run.now_ms - audit.changed_ms[signal])
        return (
            unchanged_ms > AT_DANGER_MS
            and audit.site_state.values[signal] == self.hardware.shows[signal] == stop
        )

    def _set_back(self):
        yield from self.one_of(self._just_past_a_signal)
        yield self.chance.randint(0, 8000)
        for train in list(self._just_past_a_signal())[:1]:
            cause = self._astray_from(train.stage.signal)
            self.traffic.set_back(train)
            train.halted_until_ms = self.run.now_ms + self.chance.randint(0, 8000)
            self.run.tally["trains that set back"] += 1
            yield from self._until_it_is_back(train, cause)

    def _just_past_a_signal(self):
        """Its tail is still behind the signal, and it has touched no loop, which cannot tell it sets back."""
        for train in () if self.traffic.unregulated else self.traffic.trains:
            busy = train.astray or train.granted or train.on_sight or train.shunting_from
            if not busy and train.stage.signal and self._can_set_back(train):
                yield train

    def _can_set_back(self, train):
        straddles = any(joint.way == train.stage.ways[0] for joint in train.body.joints)
        spots = {spot.name for way in train.body.ways[1:] for spot in self.railway.track.spots.get(way, ())}
        claimed = self._is_claimed(train.rear_stage.berth | train.stage.places, train)
        return straddles and spots <= self.site.heads.keys() and not claimed

    def _astray_from(self, signal):
        self.run.careless.paused = True
        stages = self.traffic.stages.of_signal[signal]
        ways = [self.plan.rear(signal), *(way for stage in stages for way in stage.ways)]
        near = around(self.plan, list(map(self.plan.section, ways)))
        return self.run.alarms.note_cause({*near, signal, BRIDGES})

    def _until_it_is_back(self, train, cause):
        while train.astray and train in self.traffic.trains:
            yield 0
        self.run.seemed_to_return[train] = train.stage
        self.run.careless.paused = False
        cause.ended_ms = self.run.now_ms
