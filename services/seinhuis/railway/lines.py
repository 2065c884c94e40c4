"""A line to another site: trains leave one railway and come in at the other, and both ends have staff.

The two interlockings keep trains apart on the line. The staff only keep them from a deadlock: a train is
sent when the far end has *booked* it, which holds a place there as if it had already come.
"""

from collections.abc import Mapping

from seinhuis.common.errors import BadInput
from seinhuis.equipment import Line
from seinhuis.equipment.line_protocol import DISTURBED, FREE, READY, RESET
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Stock, Train
from seinhuis.track.topology import back

STUCK_MS = 120_000
"""A line that is not free is reset when nothing has happened on it for so long."""
REFUSED_MS = 180_000
"""A train that the far end has had no room for in so long goes back."""


class LineEnd:
    def __init__(
        self,
        line: Line,
        traffic: Traffic,
        regulator: Regulator,
        desk: DispatchersDesk,
        logbook: Logbook,
    ) -> None:
        self.line = line
        self.far: LineEnd | None = None
        """None if the other site is not simulated."""
        self._traffic = traffic
        self._regulator = regulator
        self._desk = desk
        self._logbook = logbook
        self._inward = traffic.track.line_edges[line.name]
        self._booked: dict[Train, Train] = {}
        """For each train at the far end that is to come, what holds its place here."""
        self._word: str | None = None
        self._busy_ms = 0

    def leads_onto(self, stage: TrainStage) -> bool:
        return stage.ways[-1] == back(self._inward)

    def trains_out(self) -> list[Train]:
        """Those that have passed the last signal before the line."""
        return [train for train in self._traffic.trains if self.leads_onto(train.stage)]

    def trains_in(self) -> list[Train]:
        """Those that have come from the line, and have not yet passed the home signal."""
        return [train for train in self._traffic.trains if train.stage.ways[0] == self._inward]

    def hand_over(self, train: Train) -> None:
        if self.far and self.leads_onto(train.stage):
            self.far._receive(train)

    def book_trains(self) -> None:
        """Takes back each grant onto the line for which the far end has no room."""
        if self.far is None:
            return
        coming = self.trains_out()
        for train in list(self._traffic.trains):
            onto = [at for at, stage in enumerate(train.ahead[: train.granted]) if self.leads_onto(stage)]
            if onto and self.far._book(train):
                coming.append(train)
            elif onto:
                train.granted = onto[0]
                if train.stood_ms > REFUSED_MS:
                    self._regulator.send_back(train)
        self.far._keep_bookings_of(coming)

    def act(self, panel: Mapping[str, str]) -> None:
        if self.far is None:
            return
        line = self.line
        if line.needs_acceptance and panel.get(line.waits) == "acceptance":
            self._desk.ask("set-switch", line.accept_button, value="pressed")
        self._reset_if_need_be(panel.get(line.name))

    def _reset_if_need_be(self, word: str | None) -> None:
        assert self.far
        now_ms = self._logbook.now_ms
        if word != self._word or word in (FREE, RESET, READY) or self._is_in_use() or self.far._is_in_use():
            self._word, self._busy_ms = word, now_ms
        if self._is_clear_for_a_reset() and (word == DISTURBED or now_ms - self._busy_ms > STUCK_MS):
            self._desk.ask("force-reset", self.line.name, "both ends see the line empty")

    def _is_in_use(self) -> bool:
        hardware = self._traffic.hardware
        signals = [hardware.equipment.routes[route].signal for route in self.line.routes]
        return bool(self.trains_out()) or not all(map(hardware.shows_stop, signals))

    def _is_clear_for_a_reset(self) -> bool:
        """A train that stands in a section at one end is no longer on the line."""
        assert self.far
        for end in (self, self.far):
            if end.trains_out() or any(end._inward in train.body.ways for train in end.trains_in()):
                return False
        return True

    # As the far end

    def _entry(self) -> TrainStage:
        traffic = self._traffic
        known = [stage for stage in traffic.stages.entries if stage.ways[0] == self._inward]
        return known[0] if known else traffic.stages.as_the_points_lie(self._inward, traffic.hardware.lies)

    def _book(self, train: Train) -> bool:
        if train not in self._booked:
            traffic, entry = self._traffic, self._entry()
            itinerary = traffic.itineraries.starting(entry.ways[-1])
            try:
                granted = self._regulator.admit(entry, itinerary)
            except BadInput:
                return False
            self._booked[train] = expected = traffic.expect(train.name, entry)
            expected.ahead, expected.granted = itinerary, granted
        return True

    def _keep_bookings_of(self, coming: list[Train]) -> None:
        for train in [train for train in self._booked if train not in coming]:
            self._traffic.expected.remove(self._booked.pop(train))

    def _receive(self, train: Train) -> None:
        traffic = self._traffic
        arriving = traffic.add(train.name, Stock(train.top_speed, train.body.vehicles), self._entry())
        arriving.number = train.number
        if expected := self._booked.pop(train, None):
            traffic.expected.remove(expected)
            arriving.ahead, arriving.granted = expected.ahead, expected.granted
        else:
            arriving.ahead = traffic.itineraries.starting(arriving.stage.ways[-1])
        self._logbook.remark(f"the train {train.name} comes in from {self.line.site}", headline=True)
