"""Where one train's vehicles are.

A body has its own scale of metres, which rises in the direction that it faces. Its front, its tail and each
joint under it have a position on that scale. To reverse is to negate them all.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from seinhuis.track.topology import Lies, Way, back, piece_of

VEHICLE_M = 20
_AXLES_M = (0, 2.5, 17.5, 20)
"""How far each axle is behind the front of its vehicle. Real heads stand clear of what overhangs."""


@dataclass(eq=False)
class Joint:
    """A place under a train where it passes from one way on to the next, over points that must lie so."""

    at_m: float
    rear: Way
    way: Way
    lies: Lies
    counted: bool
    """A counting head stands here."""
    axles_over: int = 0
    """How many axles have passed that head."""


class Body:
    def __init__(self, vehicles: int, way: Way, way_m: float, front_m: float) -> None:
        """It starts wholly on one way, which is `way_m` long, with its front `front_m` along that."""
        assert vehicles * VEHICLE_M <= front_m <= way_m, "a train is put down on a single piece"
        self.vehicles = vehicles
        self.way = way
        """The way that its front is on."""
        self.front_m = front_m
        self.start_m: float = 0
        """Where the way that its tail is on begins."""
        self.end_m = way_m
        """Where the way that its front is on ends."""
        self.joints: list[Joint] = []
        """Those that it stands over, from its tail to its front."""

    @property
    def length_m(self) -> int:
        return self.vehicles * VEHICLE_M

    @property
    def tail_m(self) -> float:
        return self.front_m - self.length_m

    @property
    def axles(self) -> int:
        return self.vehicles * len(_AXLES_M)

    @property
    def ways(self) -> list[Way]:
        """All that it is on, from its tail to its front."""
        return [*(joint.rear for joint in self.joints), self.way]

    def enter(self, way: Way, way_m: float, lies: Lies, counted: bool) -> Joint:
        """Its front passes on to the next way."""
        joint = Joint(self.end_m, self.way, way, lies, counted)
        self.joints.append(joint)
        self.way = way
        self.end_m += way_m
        return joint

    def clear_joint(self) -> Joint:
        """Its tail passes the rearmost joint."""
        joint = self.joints.pop(0)
        self.start_m = joint.at_m
        return joint

    def next_clearing_m(self) -> float:
        """Where its front will be when its tail passes a joint."""
        return self.joints[0].at_m + self.length_m if self.joints else math.inf

    def next_count(self) -> tuple[float, Joint | None]:
        """Where its front will be when an axle next passes a head, and the joint of that head."""
        nearest: tuple[float, Joint | None] = (math.inf, None)
        for joint in self.joints:
            if joint.counted and joint.axles_over < self.axles:
                at_m = joint.at_m + _behind_the_front_m(joint.axles_over)
                if at_m < nearest[0]:
                    nearest = (at_m, joint)
        return nearest

    def reverse(self) -> None:
        """Its tail becomes its front."""
        self.way = back(self.ways[0])
        self.front_m = -self.tail_m
        self.start_m, self.end_m = -self.end_m, -self.start_m
        self.front_m = min(self.front_m, self.end_m)  # against rounding
        self.joints.reverse()
        for joint in self.joints:
            joint.at_m = -joint.at_m
            joint.rear, joint.way = back(joint.way), back(joint.rear)
            joint.axles_over = self.axles - joint.axles_over

    def attach(self, behind: "Body") -> None:
        """Takes on the vehicles of a body that faces the same way and touches its tail."""
        assert behind.way == self.ways[0], "they meet on one way"
        shift_m = self.tail_m - behind.front_m
        for joint in behind.joints:
            joint.at_m += shift_m
            joint.axles_over += self.axles
        self.joints = behind.joints + self.joints
        self.start_m = behind.start_m + shift_m
        self.vehicles += behind.vehicles

    def stretch_on(self, way: Way) -> tuple[float, float]:
        """From where to where it covers this way's piece, in metres from the beginning of the way."""
        for own, start_m, end_m in self._ways_with_ends():
            if piece_of(own) == piece_of(way):
                low_m, high_m = max(start_m, self.tail_m), min(end_m, self.front_m)
                return (low_m - start_m, high_m - start_m) if own == way else (end_m - high_m, end_m - low_m)
        raise LookupError(f"the train is not on way {way}")

    def axles_on(self, pieces: Collection[int]) -> int:
        """How many of its axles are on these pieces, which must have a head at each boundary."""
        beyond = [self.axles, *map(self._axles_beyond, self.joints), 0]
        ways = enumerate(self.ways)
        return sum(beyond[index] - beyond[index + 1] for index, way in ways if piece_of(way) in pieces)

    def _axles_beyond(self, joint: Joint) -> int:
        if joint.counted:
            return joint.axles_over
        return sum(joint.at_m + _behind_the_front_m(axle) <= self.front_m for axle in range(self.axles))

    def _ways_with_ends(self) -> Iterator[tuple[Way, float, float]]:
        ends_m = [self.start_m, *(joint.at_m for joint in self.joints), self.end_m]
        return zip(self.ways, ends_m, ends_m[1:], strict=False)


def _behind_the_front_m(axle: int) -> float:
    vehicle, index = divmod(axle, len(_AXLES_M))
    return vehicle * VEHICLE_M + _AXLES_M[index]
