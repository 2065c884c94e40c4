"""Lays a slip as the points and diamond that a plan is made of.

A slip has the ends A and B on one side, and C and D on the other. It runs straight from A to C and from B
to D, and turns from A to D and from B to C. Each end is a joint whose port 0 leads inwards. A way through
it is written as its two ends, as in `ad`.
"""

from dataclasses import dataclass

from seinhuis.importers.railway import TIP, ImportedRailway, Place, Spot, between

DIAMOND_PORTS = {"a": 0, "c": 1, "b": 2, "d": 3}

Legs = dict[str, int]
"""For each way through a slip, the leg in which one of its motors must lie."""


@dataclass
class Slip:
    railway: ImportedRailway
    name: str
    centre: Spot
    ends: dict[str, Place]
    section: str | None

    def lay_tip_to_tip(self, motors: dict[str, Legs]) -> None:
        """The first motor chooses between A and B, and the second between C and D."""
        tips = []
        for side, (name, legs) in enumerate(motors.items()):
            ports = {way[side]: leg for way, leg in legs.items()}
            one, other = (self.ends[letter].spot for letter in ports)
            points = self.railway.points(between(self.centre, between(one, other), 0.25), name)
            for letter, leg in ports.items():
                self.railway.lay((points, leg), (self.ends[letter], 0), self.section)
            tips.append((points, TIP))
        self.railway.lay(tips[0], tips[1], self.section)

    def lay_with_one_motor(self, name: str, legs: Legs) -> None:
        """The motor chooses between crossing and turning."""
        railway = self.railway
        diamond = railway.diamond(self.centre, self.name)
        inner = {letter: (end, 0) for letter, end in self.ends.items()}
        for way in sorted(legs.keys() - {"ac", "bd"}):
            pair = [railway.points(between(self.ends[end].spot, self.centre, 0.3), name) for end in way]
            railway.lay((pair[0], legs[way]), (pair[1], legs[way]), self.section)
            for letter, points in zip(way, pair, strict=True):
                railway.lay(inner[letter], (points, TIP), self.section)
                inner[letter] = (points, legs["ac"])
        for letter, port in DIAMOND_PORTS.items():
            railway.lay(inner[letter], (diamond, port), self.section)

    def lay_as_diamond(self) -> None:
        diamond = self.railway.diamond(self.centre, self.name)
        for letter, port in DIAMOND_PORTS.items():
            self.railway.lay((diamond, port), (self.ends[letter], 0), self.section)
