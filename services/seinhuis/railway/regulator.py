"""Decides which train may have its next stage, so that trains never stand in each other's way for good.

It does not keep trains apart. That is the interlocking's job, and a stage is granted while another train
is still running over it. It only keeps them from a deadlock, by the banker's rule: picture each train in
the berth where its grants end. There must be an order in which each can then run the rest of its
itinerary, with those after it standing still.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from seinhuis.common.errors import BadInput
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.track import Places
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train

LOOK_AHEAD_M = 200
REPLAN_MS = 15_000
MAKE_ROOM_MS = 40_000
LIFT_MS = 120_000
IN_VAIN_MS = 240_000
_AT_A_DEAD_END_MS = 10_000
_MOST_AT_ONCE = 4
_TOUR_AHEAD = 5
"""A touring train knows so many stages ahead, so that it does not end a tour facing another."""


class Prospect(NamedTuple):
    """Where a train will stand, and all that it needs after that."""

    berth: Places
    needs: Places


class Regulator:
    def __init__(self, traffic: Traffic, logbook: Logbook) -> None:
        self._traffic = traffic
        self._logbook = logbook
        self._refused_ms = WeakKeyDictionary[Train, int]()
        self._waiting_ms = WeakKeyDictionary[Train, int]()

    @property
    def _all_trains(self) -> list[Train]:
        return self._traffic.trains + self._traffic.expected

    def grant(self, held_back: Callable[[TrainStage], bool]) -> None:
        """Those that have stood longest come first."""
        trains = sorted(self._traffic.trains, key=lambda train: -train.stood_ms)
        for train in trains:
            if not (train.astray or train.shunting_from):
                self._attend_to(train, held_back)

    def admit(self, entry: TrainStage, itinerary: list[TrainStage]) -> int:
        """How many stages a new train is granted with its entry. Raises BadInput if it cannot come."""
        trains, blocker = self._all_trains, next(iter(self.claimants(entry.places)), None)
        if not blocker and (stages := self._stages_to_safety([entry, *itinerary], trains)):
            return stages - 1
        blocker = blocker or next((train for train in trains if train.berth & _places(itinerary)), trains[0])
        signal = self._traffic.track.signal_after(blocker.body.way)
        where = f": it waits at {signal.name}" if signal and blocker.in_berth else ""
        raise BadInput(f"the train {blocker.name} is still in the way{where}")

    def claimants(self, places: Places, but: Train | None = None) -> list[Train]:
        """The trains that are on one of these places, or may run on to one without asking again."""
        track, found = self._traffic.track, []
        for train in self._all_trains:
            ways = [*train.body.ways, *train.stage.ways[train.index :]]
            if train is not but and not places.isdisjoint(_promised(train).union(*map(track.places, ways))):
                found.append(train)
        return found

    def is_obstructed(self, stage: TrainStage, train: Train) -> bool:
        """Whether another train must be gone before this one can run the stage."""
        return any(other is not train.joins for other in self.claimants(stage.places, but=train))

    def send_back(self, train: Train) -> None:
        """It cannot go on, so it turns round. If that leads nowhere either, it is lifted off."""
        others = [_prospect_of(other) for other in self._all_trains if other is not train]
        if backwards := self._way_back(train, others):
            train.ahead, train.granted = backwards, 0
        else:
            self._traffic.lift(train, "stands in the way for good")

    def _attend_to(self, train: Train, held_back: Callable[[TrainStage], bool]) -> None:
        if train.joins and train.stood_ms > LIFT_MS:
            train.joins = None
        if _is_blocked_on_its_way(train):
            self._traffic.lift(train, "stands in the way for good")
        elif self._waits_in_vain(train):
            train.itineraries.note_run(train.ahead[0])
            train.ahead, train.granted = train.itineraries.starting(train.stage.ways[-1]), 0
        elif train.berth and train.authority_m <= LOOK_AHEAD_M and not self.is_joining(train):
            self._grant_to(train, held_back)

    def is_joining(self, train: Train) -> bool:
        if train.joins or train.dwells_until_ms > self._logbook.now_ms:
            return True
        return any(other.joins is train for other in self._traffic.trains)

    def _waits_in_vain(self, train: Train) -> bool:
        """Its route has not come for so long that another may do better."""
        now_ms = self._logbook.now_ms
        if not (train.granted and train.ahead[0].route and train.stood_ms):
            self._waiting_ms.pop(train, None)
        elif now_ms - self._waiting_ms.setdefault(train, now_ms) > IN_VAIN_MS:
            del self._waiting_ms[train]
            return True
        return False

    def _grant_to(self, train: Train, held_back: Callable[[TrainStage], bool]) -> None:
        rest = train.ahead[train.granted :]
        waited_long = bool(rest) and train.stood_ms > REPLAN_MS  # for a clear view of its next tour too
        next_tour = self._next_tour(train) if len(rest) < _TOUR_AHEAD and not waited_long else []
        itinerary = rest + next_tour
        if not itinerary:
            self._end_at_a_dead_end(train)
        elif not held_back(itinerary[0]) and (stages := self._may_have(train, itinerary)):
            train.ahead += next_tour
            train.granted += stages
            self._traffic.arrived += bool(next_tour)
            self._refused_ms.pop(train, None)
        elif not train.granted and train.stood_ms:
            self._find_another_way(train)

    def _may_have(self, train: Train, itinerary: list[TrainStage]) -> int:
        """How many stages it is granted."""
        trains = self._all_trains
        others = [other for other in trains if other is not train]
        if itinerary[0].signal is None and self.is_obstructed(itinerary[0], train):
            return 0
        if stages := self._stages_to_safety(itinerary, others):
            return stages
        # A visitor can leave trains so that not all get out. One that can run right through still does.
        free = all(_promised(other).isdisjoint(_places(itinerary)) for other in others)
        return int(free and not _all_get_out(list(map(_prospect_of, trains))))

    def _stages_to_safety(self, itinerary: list[TrainStage], others: list[Train]) -> int:
        """The fewest that end in a berth where it holds nobody up for good, such as a loop; or else 0."""
        promised, prospects = list(map(_promised, others)), list(map(_prospect_of, others))
        for count, stage in enumerate(itinerary[:_MOST_AT_ONCE], 1):
            if any(not stage.places.isdisjoint(places) for places in promised):
                break
            if not stage.frees_its_route and count < min(len(itinerary), _MOST_AT_ONCE):
                continue
            if _all_get_out([Prospect(stage.berth, _places(itinerary[count:])), *prospects]):
                return count
        return 0

    def _next_tour(self, train: Train) -> list[TrainStage]:
        """With no way out a train goes from tour to tour, and each counts as an arrival."""
        return train.itineraries.starting((train.ahead or [train.stage])[-1].ways[-1])

    def _end_at_a_dead_end(self, train: Train) -> None:
        if (
            not train.granted
            and train.stood_ms >= _AT_A_DEAD_END_MS
            and (train.in_berth or train.stood_ms > LIFT_MS)
        ):
            self._traffic.arrived += 1
            self._traffic.lift(train, "can go no further")

    def _find_another_way(self, train: Train) -> None:
        now_ms = self._logbook.now_ms
        if now_ms - self._refused_ms.setdefault(train, now_ms) < REPLAN_MS:
            return
        self._refused_ms[train] = now_ms
        others = [_prospect_of(other) for other in self._all_trains if other is not train]
        onward = train.itineraries.starting(train.stage.ways[-1])
        if onward and _all_get_out([Prospect(train.berth, _places(onward)), *others]):
            train.ahead = onward
        elif train.ahead and _all_get_out([_prospect_of(train), *others]):
            return
        elif backwards := self._way_back(train, others):
            train.ahead = backwards
        elif train.stood_ms >= MAKE_ROOM_MS:
            self._make_room(train)

    def _make_room(self, train: Train) -> None:
        """No order gets all trains out, as can happen where they never leave. Any free move may undo that."""
        free = [move for move in self._moves_of(train) if self._is_a_free_move(move, train)]
        if free:
            move = min(free, key=lambda move: train.itineraries.times_run(move[-1]))
            train.ahead, train.granted = move + train.itineraries.starting(move[-1].ways[-1]), len(move)
        elif train.stood_ms >= LIFT_MS:
            self._traffic.lift(train, "stands in the way for good")

    def _moves_of(self, train: Train) -> Iterator[list[TrainStage]]:
        """Past the signal before it, or round and past the one behind it."""
        stages, berth = self._traffic.stages, train.stage.ways[-1]
        yield from ([stage] for stage in stages.after.get(berth, ()) if stage.signal)
        for turn in stages.turning(berth):
            if self._traffic.can_turn(train, turn):
                yield from ([turn, stage] for stage in stages.after.get(turn.ways[-1], ()))

    def _is_a_free_move(self, move: list[TrainStage], train: Train) -> bool:
        last, itineraries = move[-1], train.itineraries
        goes_on = itineraries.leads_out(last.ways[-1]) or itineraries.goes_on(last.ways[-1])
        return goes_on and not last.calls_on and not self.claimants(_places(move), but=train)

    def _way_back(self, train: Train, others: list[Prospect]) -> list[TrainStage]:
        traffic = self._traffic
        for turn in traffic.stages.turning(train.stage.ways[-1]):
            onward = train.itineraries.starting(turn.ways[-1]) if traffic.can_turn(train, turn) else []
            if onward and _all_get_out([Prospect(turn.berth, _places(onward)), *others]):
                return [turn, *onward]
        return []


def _is_blocked_on_its_way(train: Train) -> bool:
    """It was sent on sight towards another train, and stands foul of the track that this must leave by."""
    return train.stood_ms >= LIFT_MS and train.on_sight and not train.at_signal and not train.astray


def _places(stages: Sequence[TrainStage]) -> Places:
    return frozenset().union(*(stage.places for stage in stages))


def _promised(train: Train) -> Places:
    """Where it will stand, and the stages that it was granted but has not begun."""
    places = train.berth | _places(train.ahead[: train.granted])
    return places | train.stage.places | train.rear_stage.berth if train.astray else places


def _prospect_of(train: Train) -> Prospect:
    return Prospect(train.berth, _places(train.ahead[train.granted :]))


def _all_get_out(prospects: list[Prospect]) -> bool:
    waiting = dict(enumerate(prospects))
    while waiting:
        free = [
            index
            for index, prospect in waiting.items()
            if all(at == index or prospect.needs.isdisjoint(other.berth) for at, other in waiting.items())
        ]
        if not free:
            return False
        for index in free:
            del waiting[index]
    return True
