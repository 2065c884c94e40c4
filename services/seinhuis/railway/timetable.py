"""What comes when: trains over each edge in turn, ships, and the night shift."""

import random
from collections.abc import Callable

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.homes import find_homes
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.origins import Origins
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Stock, Train
from seinhuis.railway.waterway import Waterway

EXPRESS = Stock(top_speed=160)
"""The first train, where it needs no route, so that the bridge is open within seconds of the start."""
TRAIN_GAP_MS = (15_000, 45_000)
"""Between two trains of a plan with two edges. With more edges they come more often."""
OVERDUE_MS = 90_000
"""No more trains are sent while one has waited so long for the others to get out of its way."""
DAY_MS, NIGHT_MS = 420_000, 240_000
_SECOND_TRAIN_MS = 7000
_PLACING_ATTEMPTS = 20
_FIRST_SHIP_MS, _FIRST_SHIP_WITH_ROUTES_MS = 1500, 30_000


class Timetable:
    def __init__(
        self,
        traffic: Traffic,
        regulator: Regulator,
        dispatcher: Dispatcher,
        waterway: Waterway,
        chance: random.Random,
        logbook: Logbook,
    ) -> None:
        self.running = True
        """While false, nothing new comes."""
        self.night = False
        self.next_stock: Callable[[], Stock] = self._usual_stock
        self.lines_have_room: Callable[[], bool] = lambda: True
        self._origins = Origins(traffic)
        self.entries = self._origins.entries
        self._traffic = traffic
        self._regulator = regulator
        self._dispatcher = dispatcher
        self._waterway = waterway
        self._chance = chance
        self._logbook = logbook
        self._through = through = dispatcher.night_shift.buttons
        self._by_night = Itineraries(traffic.stages, chance, lambda stage: stage.route in (None, *through))
        self._has_routes = bool(traffic.track.site.equipment.routes)
        self._queue = list(self.entries)
        self._sent = self._train_ms = self._shift_ms = 0
        self._started = False

    @property
    def has_trains(self) -> bool:
        return bool(self.entries or self._origins.berths)

    def place_the_first_trains(self) -> None:
        """On a plan that no train can enter, they stand there when the site first hears its detectors."""
        homes = find_homes(self._traffic, self._origins, self._chance)
        for berth, itineraries in homes.items():
            self._put_on(berth, itineraries)
        if homes:
            self._origins.most_trains = len(homes)
        for _ in range(_PLACING_ATTEMPTS):
            if self._has_room():
                self._put_one_on()

    def start_over(self) -> None:
        self._waterway.ship, self.night, self._started = None, False, False

    def run(self) -> None:
        if not self._started:
            self._start()
        self._waterway.sail()
        if not self.running:
            return
        self._change_shift()
        # No signal keeps the bridge shut for a train that was ordered past one.
        if not any(train.ordered_past for train in self._traffic.trains):
            self._waterway.bring_a_ship_if_due()
        if self._logbook.now_ms >= self._train_ms and self._has_room():
            self._bring_the_next_train()

    def send(self, name: str, stock: Stock | None = None) -> Train:
        """Raises BadInput if the open line would not let it come."""
        traffic = self._traffic
        if (entry := self.entries.get(name)) is None:
            raise BadInput(f"{traffic.track.site.id} has no train {quoted(name)}{hint(name, self.entries)}")
        itinerary = (self._by_night if self.night else traffic.itineraries).starting(entry.ways[-1])
        train = self._bring(name, stock, entry, itinerary)
        self._logbook.remark(f"a train approaches {name}")
        return train

    def _start(self) -> None:
        now_ms = self._logbook.now_ms
        self._started, self._train_ms, self._shift_ms = True, now_ms, now_ms + DAY_MS
        self._waterway.expect_first_in(_FIRST_SHIP_WITH_ROUTES_MS if self._has_routes else _FIRST_SHIP_MS)

    def _change_shift(self) -> None:
        now_ms = self._logbook.now_ms
        if self._through and now_ms >= self._shift_ms:
            self.night = not self.night
            self._shift_ms = now_ms + (NIGHT_MS if self.night else DAY_MS)

    def _has_room(self) -> bool:
        trains = self._traffic.trains
        if not self.lines_have_room():
            return False
        overdue = any(train.stood_ms > OVERDUE_MS and not train.granted for train in trains)
        return len(trains) < self._origins.most_trains and not overdue and not self._waterway.has_precedence

    def _usual_stock(self) -> Stock:
        in_a_hurry = self._waterway.spans and not self._sent and not self._has_routes
        return EXPRESS if in_a_hurry else Stock()

    def _bring_the_next_train(self) -> None:
        if self._send_next() or (not self.entries and self._put_one_on()):
            gap_ms = _SECOND_TRAIN_MS if self._sent == 1 else self._chance.randint(*TRAIN_GAP_MS)
            self._train_ms = self._logbook.now_ms + gap_ms * 2 // max(2, len(self.entries))

    def _bring(self, name: str, stock: Stock | None, entry: TrainStage, itinerary: list[TrainStage]) -> Train:
        traffic, granted = self._traffic, self._regulator.admit(entry, itinerary)
        if route := self._dispatcher.leading_into(entry):
            raise BadInput(f"{route} is set against it")
        if not traffic.barred.isdisjoint(entry.places.union(traffic.track.covers[entry.ways[0]])):
            raise BadInput("its track is being reset")
        train = traffic.add(name, stock or self.next_stock(), entry)
        train.ahead, train.granted = itinerary, granted
        self._sent += 1
        return train

    def _send_next(self) -> bool:
        """From the edge that has waited longest, of those where a train can come."""
        for name in self._queue:
            if self.night and not self._by_night.leads_out(self.entries[name].ways[-1]):
                continue
            try:
                self.send(name)
            except BadInput:
                continue
            self._queue.remove(name)
            self._queue.append(name)
            return True
        return False

    def _put_one_on(self) -> bool:
        """On a plan that no train can enter, as on most model railways."""
        berths = self._origins.berths
        return bool(berths) and self._put_on(self._chance.choice(berths), self._traffic.itineraries)

    def _put_on(self, berth: TrainStage, itineraries: Itineraries) -> bool:
        itinerary = itineraries.starting(berth.ways[-1])
        if not itinerary:
            return False
        try:
            train = self._bring(f"no. {self._sent + 1}", None, berth, itinerary)
        except BadInput:
            return False
        train.itineraries = itineraries
        how = "is put on the track" if self._logbook.now_ms else "stands"
        signal = self._traffic.track.signal_after(berth.ways[-1])
        assert signal, "trains are put down before a signal"
        self._logbook.remark(f"the train {train.name} {how} before {signal.name}", headline=True)
        return True
