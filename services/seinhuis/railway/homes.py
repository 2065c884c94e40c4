"""On a layout that trains never leave, each has a berth of its own, and runs tours from there and back.

No tour passes another train's home. So a train that is home is in nobody's way, just like one that has left,
and the regulator's rule against deadlock holds here too.
"""

import random

from seinhuis.railway.itineraries import Itineraries
from seinhuis.railway.origins import Origins
from seinhuis.railway.stages import TrainStage
from seinhuis.railway.traffic import Traffic

_LEAST_REACH = 0.5
"""The part of its tours' berths that a train must keep when another is added."""
_MOST_TRIED = 24


def find_homes(traffic: Traffic, origins: Origins, chance: random.Random) -> dict[TrainStage, Itineraries]:
    """Empty if trains can leave, or if no berth has a way back to itself."""
    berths = [berth for berth in origins.berths if not traffic.itineraries.leads_out(berth.ways[-1])]
    berths = chance.sample(berths, min(len(berths), _MOST_TRIED))
    alone = {berth: _tours(traffic, berth, [], chance).reach for berth in berths}
    homes: dict[TrainStage, Itineraries] = {}
    for berth in sorted(berths, key=lambda berth: -alone[berth]):
        if len(homes) < origins.most_trains:
            together = [*homes, berth]
            tours = {home: _tours(traffic, home, together, chance) for home in together}
            if all(_has_room(home, tours[home], alone[home]) for home in together):
                homes = tours
    return homes


def _tours(traffic: Traffic, home: TrainStage, homes: list[TrainStage], chance: random.Random) -> Itineraries:
    taken = frozenset().union(*(other.places for other in homes if other is not home))

    def is_usable(stage: TrainStage) -> bool:
        return not stage.leaves and stage.places.isdisjoint(taken)

    return Itineraries(traffic.stages, chance, is_usable, home.ways[-1])


def _has_room(home: TrainStage, tours: Itineraries, reach_alone: int) -> bool:
    return tours.leads_out(home.ways[-1]) and tours.reach >= _LEAST_REACH * reach_alone
