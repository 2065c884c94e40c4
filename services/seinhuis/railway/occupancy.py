"""Which trains are really on each piece of track, and what the detectors make of them."""

from collections import Counter, defaultdict

from seinhuis.railway.body import Joint
from seinhuis.railway.hardware import Hardware
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.track import Track
from seinhuis.railway.train import Train
from seinhuis.track.topology import Way, back, piece_of


class Occupancy:
    def __init__(self, track: Track, hardware: Hardware, logbook: Logbook) -> None:
        self.on: defaultdict[int | str, Counter[Train]] = defaultdict(Counter)
        """The trains on each piece, by its index, and in each section or other thing that covers one."""
        self.changed_ms: dict[str, int] = {}
        """When each of those things last became occupied or empty."""
        self._track = track
        self._hardware = hardware
        self._logbook = logbook

    def others_on(self, place: int | str, train: Train) -> list[Train]:
        return [other for other in self.on[place] if other is not train]

    def enter(self, train: Train, way: Way) -> None:
        self.on[piece_of(way)][train] += 1
        for name in self._covers(train, way):
            if not self.on[name]:
                self.changed_ms[name] = self._logbook.now_ms
            self.on[name][train] += 1
            self._hardware.detect(name, "up")

    def leave(self, train: Train, way: Way) -> None:
        places: list[int | str] = [piece_of(way), *self._covers(train, way)]
        for place in places:
            trains = self.on[place]
            trains[train] -= 1
            if not trains[train]:
                del trains[train]
            if not trains and isinstance(place, str):
                self.changed_ms[place] = self._logbook.now_ms
                self._hardware.detect(place, None)

    def _covers(self, train: Train, way: Way) -> tuple[str, ...]:
        """A loop section counts trains of one direction, and keeps one that sets back within it."""
        return self._track.covers[back(way) if train.setting_back else way]

    def front_passes(self, train: Train, joint: Joint) -> None:
        for spot in self._track.spots.get(joint.way, ()):
            self._hardware.detect(spot.name, spot.direction)
        self.enter(train, joint.way)

    def axle_passes(self, joint: Joint) -> None:
        joint.axles_over += 1
        for spot in self._track.spots[joint.way]:
            if spot.name in self._track.site.heads:
                self._hardware.count(spot.name, spot.direction)

    def tail_passes(self, train: Train, joint: Joint) -> None:
        self.leave(train, joint.rear)
        for spot in self._track.spots.get(joint.way, ()):
            self._hardware.detect(spot.name, None)

    def reverse(self, train: Train) -> None:
        """No detector sees a gap: it enters its new ways before it leaves the old."""
        before = train.body.ways
        train.body.reverse()
        for way in train.body.ways:
            self.enter(train, way)
        for way in before:
            self.leave(train, way)

    def lift(self, train: Train) -> None:
        for joint in train.body.joints:
            self.tail_passes(train, joint)
        self.leave(train, train.body.way)

    def couple(self, standing: Train, arriving: Train) -> None:
        """The arriving train has drawn up to the other, and becomes part of it."""
        meeting = arriving.body.way
        nose_to_nose = standing.body.ways[0] != meeting
        if nose_to_nose:
            self.reverse(standing)
        for way in arriving.body.ways[:-1]:
            self.enter(standing, way)
        for way in arriving.body.ways:
            self.leave(arriving, way)
        standing.body.attach(arriving.body)
        if nose_to_nose:
            self.reverse(standing)
