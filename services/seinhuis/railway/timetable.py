"""What comes when: trains over each edge in turn, ships, and the night shift."""

import random
from collections import Counter
from itertools import cycle

from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.facts import Facts
from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.remarks import Remark, Tell
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.track.topology import back

SPEED = 25
"""Metres a second."""
EXPRESS = 140
"""The first train, where it needs no route, so that the bridge is open within seconds of the start."""
MOST_TRAINS = 24
TRAIN_GAP_MS = (15_000, 45_000)
"""Between two trains of a plan with two edges. With more edges they come more often."""
SHIP_GAP_MS = (40_000, 90_000)
SAILING_MS = 6000
SHIP_PATIENCE_MS = 240_000
SHIP_FIRST_MS = 15_000
"""No more trains are sent towards a ship that has waited for so long."""
OVERDUE_MS = 90_000
"""Nor while a train has waited so long for the others to get out of its way."""
DAY_MS, NIGHT_MS = 420_000, 240_000
_SHIPS = ("barge", "yacht", "tanker", "clipper")


class Timetable:
    def __init__(
        self,
        traffic: Traffic,
        regulator: Regulator,
        dispatcher: Dispatcher,
        bridges: list[str],
        chance: random.Random,
        facts: Facts,
        tell: Tell,
    ) -> None:
        self.ships = 0
        self.ship: str | None = None
        self.running = True
        """While false, nothing new comes."""
        self.night = False
        self._traffic = traffic
        self._regulator = regulator
        self._dispatcher = dispatcher
        self._bridges = bridges
        self._chance = chance
        self._facts = facts
        self._tell = tell
        self._by_night = Itineraries(
            traffic.stages, chance, lambda it: it.route in (None, *dispatcher.through)
        )
        stages = traffic.stages
        through = [it for it in stages.entries if traffic.itineraries.leads_out(it.ways[-1])]
        entries = through or [it for it in stages.entries if stages.after.get(it.ways[-1])]
        reached = stages.reached_from(entries)
        homes = [it for it in self._berths_to_start_in() if it.ways[0] not in reached]
        self.entries = self._named(
            entries + [it for it in homes if traffic.itineraries.leads_out(it.ways[0])]
        )
        """The trains that can come, by name: over an edge, or from a siding that no train can reach."""
        lasting = [it for it in homes if traffic.itineraries.goes_on(it.ways[0])]
        self._homes = [] if self.entries else lasting or homes
        self._most = (
            MOST_TRAINS if through or (self.entries and not entries) else min(4, 1 + len(stages.after) // 12)
        )
        self._queue = list(self.entries)
        self._names = cycle(_SHIPS)
        self._sent = self._train_ms = self._ship_ms = self._shift_ms = 0
        self._started = False

    @property
    def has_trains(self) -> bool:
        return bool(self.entries or self._homes)

    def start_over(self) -> None:
        self.ship, self.night, self._started = None, False, False

    def run(self) -> None:
        now_ms = self._facts.now_ms
        if not self._started:
            self._started, self._train_ms, self._shift_ms = True, now_ms, now_ms + DAY_MS
            self._ship_ms = now_ms + (30_000 if self._traffic.track.site.rows else 1500)
        self._sail()
        if not self.running:
            return
        if self._dispatcher.through and now_ms >= self._shift_ms:
            self.night = not self.night
            self._shift_ms = now_ms + (NIGHT_MS if self.night else DAY_MS)
        trains = self._traffic.trains
        by_order = any(it.ordered_past for it in trains)  # no signal keeps the bridge shut for such a train
        if self._bridges and not self.ship and now_ms >= self._ship_ms and not by_order:
            self.ship, self._ship_ms = next(self._names), now_ms
            self._tell(Remark(f"a {self.ship} asks for the bridge"))
        starving = any(it.stood_ms > OVERDUE_MS and not it.granted for it in trains)
        room = len(trains) < self._most and not (starving or self._ship_comes_first())
        if now_ms >= self._train_ms and room and (self._send_next() or self._put_one_on()):
            gap_ms = 7000 if self._sent == 1 else self._chance.randint(*TRAIN_GAP_MS)
            self._train_ms = now_ms + gap_ms * 2 // max(2, len(self.entries))

    def send(self, name: str, speed: float = SPEED) -> None:
        """Raises BadInput if the open line would not let it come."""
        traffic = self._traffic
        if (entry := self.entries.get(name)) is None:
            raise BadInput(f"{traffic.track.site.id} has no train {quoted(name)}{hint(name, self.entries)}")
        itinerary = (self._by_night if self.night else traffic.itineraries).starting(entry.ways[-1])
        self._bring(name, speed, entry, itinerary)
        self._tell(Remark(f"a train approaches {name}"))

    def _bring(self, name: str, speed: float, entry: TrainStage, itinerary: list[TrainStage]) -> None:
        traffic, granted = self._traffic, self._regulator.admit(entry, itinerary)
        if route := self._dispatcher.leading_into(entry):
            raise BadInput(f"{route} is set against it")
        if not traffic.barred.isdisjoint(traffic.track.covers[entry.ways[0]]):
            raise BadInput("its track is being reset")
        traffic.add(name, speed, entry, itinerary).granted = granted
        self._sent += 1

    def _send_next(self) -> bool:
        """The edge that has waited longest, of those where a train can come."""
        site = self._traffic.track.site
        for name in self._queue:
            if self.night and not self._by_night.leads_out(self.entries[name].ways[-1]):
                continue
            try:
                self.send(name, EXPRESS if self._bridges and not (self._sent or site.rows) else SPEED)
            except BadInput:
                continue
            self._queue.remove(name)
            self._queue.append(name)
            return True
        return False

    def _put_one_on(self) -> bool:
        """On a plan that no train can enter, as on most model railways."""
        traffic = self._traffic
        if not self._homes:
            return False
        home = self._chance.choice(self._homes)
        itinerary = traffic.itineraries.starting(home.ways[-1])
        try:
            self._bring(f"no. {self._sent + 1}", SPEED, home, itinerary)
        except BadInput:
            return False
        self._tell(
            Remark(f"the train no. {self._sent} is put on the track before {itinerary[0].signal}", True)
        )
        return True

    def _berths_to_start_in(self) -> list[TrainStage]:
        """No axle counter would know of a train that is put down in its section."""
        stages, track = self._traffic.stages, self._traffic.track
        berths = [way for way, onward in stages.after.items() if onward and onward[0].signal]
        return [
            stages.standing(it) for it in berths if track.site.counters.keys().isdisjoint(track.covers[it])
        ]

    def _ship_comes_first(self) -> bool:
        return (
            bool(self.ship) and self._facts.now_ms - self._ship_ms > SHIP_FIRST_MS and not self._open_for(0)
        )

    def _open_for(self, ms: int) -> bool:
        facts = self._facts
        return all(facts.values[it] == "open" and facts.steady_ms(it) >= ms for it in self._bridges)

    def _sail(self) -> None:
        now_ms = self._facts.now_ms
        through = bool(self.ship) and self._open_for(SAILING_MS)
        if through or (self.ship and now_ms - self._ship_ms > SHIP_PATIENCE_MS):
            self.ships += through
            self._tell(
                Remark(f"the {self.ship} {'has sailed through' if through else 'gives up, and moors'}")
            )
            self.ship, self._ship_ms = None, now_ms + self._chance.randint(*SHIP_GAP_MS)

    def _named(self, entries: list[TrainStage]) -> dict[str, TrainStage]:
        """By the name of its edge or of the one alongside, or else by its first track."""
        track = self._traffic.track
        origins, edges = {}, [it for it in track.plan.nodes if it.kind == "edge"]
        for entry in sorted(entries, key=lambda it: it.ways[0] & 1):
            node = track.plan.ahead(back(entry.ways[0]))
            alongside = {it.name for it in edges if it.name and it.ways[0] & 1 == entry.ways[0] & 1}
            edge = node.kind == "edge" and (node.name or (len(alongside) == 1 and alongside.pop()))
            tracks = [it for way in entry.ways for it in track.covers[way]]
            origins[entry] = edge or (tracks[0] if tracks else "the open line")
        alike, signal_of = Counter(origins.values()), self._traffic.stages.signals_after
        return {
            f"from {origin}" + (f" at {signal_of(entry.ways[-1])[0]}" if alike[origin] > 1 else ""): entry
            for entry, origin in origins.items()
        }
