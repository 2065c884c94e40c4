"""How far and how fast a driver may go. Drivers know what signals show, and nothing of the interlocking.

A train needs a distance to brake. If a signal falls back within that distance, the train passes it and
runs on to the next. Under a main aspect a driver looks out for nothing but signals, so only the
interlocking keeps the train from other trains and from points that lie wrong.
"""

import math
from collections.abc import Callable

from seinhuis.equipment import Signal
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.occupancy import Occupancy
from seinhuis.railway.track import Track
from seinhuis.railway.train import Train
from seinhuis.track.topology import Step, Way, piece_of

ON_SIGHT_SPEED = 0.6
"""As a part of the train's top speed."""
_REACTION_MS = 1000
_LOOK_AHEAD_S = 0.35
"""Beyond the braking distance. It is longer than any one step of the simulation."""
_LEAST_LOOK_M = 3


class Driver:
    """`is_due` says whether the regulator lets a train go on past the end of its stage."""

    def __init__(
        self,
        track: Track,
        occupancy: Occupancy,
        hardware: Hardware,
        logbook: Logbook,
        is_due: Callable[[Train], bool],
    ) -> None:
        self.barred: set[str] = set()
        """Sections that the dispatcher keeps trains out of."""
        self.has_power = True
        """Without it, the trains of a model railway stop dead."""
        self._track = track
        self._occupancy = occupancy
        self._hardware = hardware
        self._logbook = logbook
        self._is_due = is_due

    def next_position_m(self, train: Train, elapsed_s: float) -> float:
        """Sets the train's speed, and gives where its front is after this time."""
        front_m, change = train.body.front_m, train.deceleration * elapsed_s
        top = train.top_speed * (ON_SIGHT_SPEED if train.on_sight else 1)
        if train.halted_until_ms > self._logbook.now_ms:
            top = 0
        speed = min(train.speed + change, top) if train.speed <= top else max(train.speed - change, top)
        if not (speed and self.has_power):
            train.speed = 0
            return front_m
        reach_m = speed**2 / (2 * train.deceleration) + speed * _LOOK_AHEAD_S + _LEAST_LOOK_M
        limit_m = max(front_m, self._limit_m(train, front_m + reach_m))
        train.speed = min(speed, math.sqrt(2 * train.deceleration * (limit_m - front_m)))
        return min(limit_m, front_m + train.speed * elapsed_s)

    def next_step(self, train: Train, way: Way) -> Step | None:
        """Where the train goes from the end of this way. One that sets back goes the way that it came."""
        if train.setting_back:
            return next((step for step in self._track.steps(way) if step.way in train.trail), None)
        return self._track.next_step(way, self._hardware.lies)

    def goes_on_sight_past(self, train: Train, signal: Signal) -> bool:
        if self._hardware.shows_stop(signal.name):
            is_told_to = signal.name in (train.ordered_past, train.cautioned_by)
            return train.on_sight or train.overrun_m is not None or is_told_to
        under_a_main_aspect = train.last_signal is not None and not train.on_sight
        if signal.preset and under_a_main_aspect:
            return signal.name in self._hardware.jammed
        return self._hardware.calls_for_caution(signal.name)

    def _limit_m(self, train: Train, horizon_m: float) -> float:
        """The nearest place at which it must stop, if there is one this side of the horizon."""
        limit_m = self._resting_place_m(train)
        way, end_m = train.body.way, train.body.end_m
        looks_out, index = train.on_sight or train.has_stood, train.index
        while True:
            if looks_out or piece_of(way) in self._track.outside:
                limit_m = min(limit_m, self._next_train_m(train, way, end_m))
            if end_m > min(horizon_m, limit_m):
                return limit_m
            step = self.next_step(train, way)
            if step is None:
                return limit_m if self._track.plan.ahead(way).kind == "edge" else end_m
            if signal := self._track.stop_signals.get(step.way):
                looks_out = self.goes_on_sight_past(train, signal)
            if self._stops_before(train, step, end_m, ends_stage=index == len(train.stage.ways) - 1):
                return end_m
            way, end_m, index = step.way, end_m + self._track.length_m(step.way), index + 1

    def _resting_place_m(self, train: Train) -> float:
        if train.setting_back:
            return train.stage_m + train.body.length_m
        if train.past_danger:
            return train.stage_m + (train.overrun_m or 0)
        return math.inf

    def _next_train_m(self, train: Train, way: Way, end_m: float) -> float:
        """Where the nearest train ahead on this way begins."""
        start_m, nearest_m = end_m - self._track.length_m(way), math.inf
        for other in self._occupancy.others_on(piece_of(way), train):
            low_m, high_m = other.body.stretch_on(way)
            if start_m + (low_m + high_m) / 2 > train.body.front_m - train.body.length_m / 2:
                nearest_m = min(nearest_m, start_m + low_m)
        return nearest_m

    def _stops_before(self, train: Train, step: Step, at_m: float, ends_stage: bool) -> bool:
        if train.setting_back:
            return False
        if not self.barred.isdisjoint(self._track.covers[step.way]):
            return True
        if train.on_sight and not self._hardware.lie_so(step.lies):
            return True
        signal = self._track.stop_signals.get(step.way)
        if signal is None or train.past_danger:
            return ends_stage or signal is not None
        return self._stops_at(train, signal, at_m, ends_stage)

    def _stops_at(self, train: Train, signal: Signal, at_m: float, ends_stage: bool) -> bool:
        if not self._hardware.shows_stop(signal.name):
            train.braking_for = None
            if self.goes_on_sight_past(train, signal):
                train.cautioned_by = signal.name
            train.on_sight |= signal.name in self._hardware.jammed  # it may fall at any moment
            unnoticed = train.stood_ms and self._logbook.steady_ms(signal.name) < _REACTION_MS
            return bool(unnoticed) or (ends_stage and not self._is_due(train))
        if train.overrun_m is not None:
            return False
        if train.ordered_past == signal.name:
            return ends_stage and not self._is_due(train)
        if train.braking_for != signal.name and self._is_too_fast_for(train, signal, at_m):
            return False
        train.braking_for = signal.name
        return True

    def _is_too_fast_for(self, train: Train, signal: Signal, at_m: float) -> bool:
        announced = train.announced
        if announced and announced.signal == signal.name and self._logbook.now_ms < announced.until_ms:
            return True
        return train.braking_m > at_m - train.body.front_m + _LEAST_LOOK_M
