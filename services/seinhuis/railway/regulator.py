"""Decides which train may have its next stage, so that trains never stand in each other's way for good.

It does not keep trains apart. That is the interlocking's job, and a stage is granted while another train
is still running over it. It only keeps them from a deadlock, by the banker's rule: picture each train in
the berth where its grants end. There must be an order in which each can then run the rest of its
itinerary, with those after it standing still.
"""

from collections.abc import Callable

from seinhuis.common.errors import BadInput
from seinhuis.railway.facts import Facts
from seinhuis.railway.remarks import Remark, Tell
from seinhuis.railway.stages import Places, TrainStage
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train

LOOK_AHEAD_M = 200
REPLAN_MS = 15_000
LIFT_MS = 120_000
_AT_A_DEAD_END_MS = 10_000
_MOST_AT_ONCE = 4
_TOUR_AHEAD = 5
"""A touring train knows so many stages ahead, so that it does not end a tour facing another."""

Prospect = tuple[Places, Places]
"""Where a train will stand, and all that it needs after that."""


class Regulator:
    def __init__(self, traffic: Traffic, facts: Facts, tell: Tell) -> None:
        self._traffic = traffic
        self._facts = facts
        self._tell = tell
        self._refused_ms: dict[Train, int] = {}

    def grant(self, held_back: Callable[[TrainStage], bool]) -> None:
        """Those that have stood longest come first."""
        trains = sorted(self._traffic.trains, key=lambda it: -it.stood_ms)
        self._refused_ms = {it: since_ms for it, since_ms in self._refused_ms.items() if it in trains}
        for train in trains:
            if train.astray or not train.berth or train.authority_m > LOOK_AHEAD_M:
                continue
            rest = train.ahead[train.granted :]
            further = self._next_tour(train) if len(rest) < _TOUR_AHEAD else []
            if rest and train.stood_ms > REPLAN_MS:
                further = []  # it has waited long enough for a clear view
            if not rest + further:
                self._end_at_a_dead_end(train)
            elif not held_back((rest + further)[0]) and (stages := self._may_have(train, rest + further)):
                train.ahead += further
                train.granted += stages
                self._traffic.arrived += bool(further)
                self._refused_ms.pop(train, None)
            elif not train.granted and train.stood_ms:
                self._find_another_way(train)

    def admit(self, entry: TrainStage, itinerary: list[TrainStage]) -> int:
        """How many stages a new train is granted with its entry. Raises BadInput if it cannot come."""
        trains, blocker = self._traffic.trains, self.claimant(entry.places)
        if not blocker and (stages := self._stages_to_safety([entry, *itinerary], trains)):
            return stages - 1
        blocker = blocker or next((it for it in trains if it.berth & _places(itinerary)), trains[0])
        raise BadInput(f"the train {blocker.text} is still in the way")

    def claimant(self, places: Places, but: Train | None = None) -> Train | None:
        """A train that is on one of these places, or may run on to one without asking again."""
        track = self._traffic.track
        for train in self._traffic.trains:
            ways = [*train.ways, *train.stage.ways[train.index :]]
            claimed = _promised(train).union(*map(track.places, ways))
            if train is not but and not places.isdisjoint(claimed):
                return train
        return None

    def _may_have(self, train: Train, itinerary: list[TrainStage]) -> int:
        """How many stages it is granted."""
        stage, others = itinerary[0], [it for it in self._traffic.trains if it is not train]
        if stage.signal is None and self.claimant(stage.places, but=train):
            return 0
        if stages := self._stages_to_safety(itinerary, others):
            return stages
        # A visitor can leave trains so that not all get out. One that can run right through still does.
        free = all(_promised(it).isdisjoint(_places(itinerary)) for it in others)
        return int(free and not _all_get_out(list(map(_prospect_of, self._traffic.trains))))

    def _stages_to_safety(self, itinerary: list[TrainStage], others: list[Train]) -> int:
        """The fewest that end in a berth where it holds nobody up for good, such as a loop; or else 0."""
        promised, prospects = list(map(_promised, others)), list(map(_prospect_of, others))
        for count, stage in enumerate(itinerary[:_MOST_AT_ONCE], 1):
            if any(not stage.places.isdisjoint(it) for it in promised):
                break
            if _all_get_out([_prospect(stage.berth, itinerary[count:]), *prospects]):
                return count
        return 0

    def _next_tour(self, train: Train) -> list[TrainStage]:
        """With no way out a train goes from tour to tour, and each counts as an arrival."""
        return self._traffic.itineraries.starting((train.ahead or [train.stage])[-1].ways[-1])

    def _end_at_a_dead_end(self, train: Train) -> None:
        if not train.granted and self._traffic.in_berth(train) and train.stood_ms >= _AT_A_DEAD_END_MS:
            self._traffic.arrived += 1
            self._lift(train, "can go no further")

    def _find_another_way(self, train: Train) -> None:
        traffic, now_ms = self._traffic, self._facts.now_ms
        if now_ms - self._refused_ms.setdefault(train, now_ms) < REPLAN_MS:
            return
        self._refused_ms[train] = now_ms
        others = [_prospect_of(it) for it in traffic.trains if it is not train]
        stuck = not (train.ahead and _all_get_out([_prospect_of(train), *others]))
        itinerary = traffic.itineraries.starting(train.stage.ways[-1])
        if itinerary and _all_get_out([_prospect(train.berth, itinerary), *others]):
            train.ahead, stuck = itinerary, False
        for turn in traffic.stages.turning(train.stage.ways[-1]) if stuck else ():
            onward = traffic.itineraries.starting(turn.ways[-1])
            if onward and _all_get_out([_prospect(turn.berth, onward), *others]):
                train.ahead, stuck = [turn, *onward], False
        if stuck and train.stood_ms >= LIFT_MS:
            self._lift(train, "stands in the way for good")

    def _lift(self, train: Train, why: str) -> None:
        self._traffic.remove(train)
        self._traffic.handled.append(train.stage)
        self._tell(Remark(f"the train {train.text} {why}, and is lifted off the track"))


def _places(stages: list[TrainStage]) -> Places:
    return frozenset().union(*(it.places for it in stages))


def _promised(train: Train) -> Places:
    """Where it will stand, and the stages that it was granted but has not begun."""
    places = train.berth | _places(train.ahead[: train.granted])
    return places | train.stage.places | train.rear_stage.berth if train.astray else places


def _prospect(berth: Places, rest: list[TrainStage]) -> Prospect:
    return berth, _places(rest)


def _prospect_of(train: Train) -> Prospect:
    return _prospect(train.berth, train.ahead[train.granted :])


def _all_get_out(prospects: list[Prospect]) -> bool:
    waiting = dict(enumerate(prospects))
    while waiting:
        free = [
            index
            for index, (_, needs) in waiting.items()
            if all(other == index or needs.isdisjoint(berth) for other, (berth, _) in waiting.items())
        ]
        if not free:
            return False
        for index in free:
            del waiting[index]
    return True
