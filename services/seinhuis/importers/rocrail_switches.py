"""Rocrail's switches, as points and diamonds.

Rocrail commands a three-way or a double slip as one object, with the commands `straight`, `turnout`, `left`
and `right`. For us each is two sets of points, so each command stands for a pair of lies.
"""

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from seinhuis.importers.railway import MINUS, PLUS, TIP, ImportedRailway, Place, Spot, between
from seinhuis.importers.rocrail_tiles import Tile, has_address
from seinhuis.importers.slips import Slip
from seinhuis.importers.wiring import Wire, Wiring
from seinhuis.importers.xmlfile import is_true, number, value
from seinhuis.track.topology import Lies


@dataclass
class RocrailWiring(Wiring):
    commands: dict[str, dict[str, Lies]] = field(default_factory=dict)
    """For each switch, how its points lie after each of its commands."""
    two_aspects: set[str] = field(default_factory=set)
    """The signals that have no yellow."""


class Switches:
    def __init__(self, railway: ImportedRailway, wiring: RocrailWiring) -> None:
        self.railway, self.wiring = railway, wiring
        self._by_address: dict[tuple[object, ...], tuple[str, bool]] = {}
        """The points at each decoder output, and whether their first switch is inverted."""

    def lay(self, tile: Tile, ends: dict[str, Place], centre: Spot, section: str | None) -> None:
        """`ends` are joints whose port 0 leads inwards."""
        slip = Slip(self.railway, tile.id, centre, ends, section)
        if tile.type == "threeway":
            self._three_way(tile, ends, centre, section)
        elif "tip" in ends:
            self._turnout(tile, ends, centre, section)
        elif tile.type == "dcrossing":
            self._double_slip(tile, slip)
        elif tile.type == "crossing" and has_address(tile.element):
            name = self._points(tile)
            self.wiring.commands[tile.id] = {"straight": {name: "plus"}, "turnout": {name: "minus"}}
            slip.lay_with_one_motor(name, {"ac": PLUS, "bd": PLUS, "ad": MINUS, "bc": MINUS})
        else:
            slip.lay_as_diamond()

    def _points(self, tile: Tile, part: str = "") -> str:
        railway, label = self.railway, f"{tile.id} {part}".strip()
        if is_true(tile.element, "manual"):
            return railway.hand_points(label)
        name = railway.names.of("points", (tile, part), label)
        self.wiring.points[name] = [Wire("turnout", tile.id)]
        if not has_address(tile.element):
            railway.note("found no decoder address, so Rocrail may not be able to throw", name)
        return name

    def _turnout(self, tile: Tile, ends: dict[str, Place], centre: Spot, section: str | None) -> None:
        name, opposite = self._shared_points(tile)
        commands = ("turnout", "straight") if opposite else ("straight", "turnout")
        self.wiring.commands[tile.id] = {commands[0]: {name: "plus"}, commands[1]: {name: "minus"}}
        # Near the tip, so that the turning leg is drawn at a slant.
        points = self.railway.points(between(centre, ends["tip"].spot, 2 / 3), name)
        for port, end in zip((TIP, PLUS, MINUS), ("tip", *commands), strict=True):
            self.railway.lay((points, port), (ends[end], 0), section)

    def _shared_points(self, tile: Tile) -> tuple[str, bool]:
        """Switches on one decoder output move together. Also gives whether it lies opposite to the first."""
        inverted, address = is_true(tile.element, "inv"), _address(tile.element)
        if address not in self._by_address:
            name = self._points(tile)
            if address:
                self._by_address[address] = name, inverted
            return name, False
        name, first_inverted = self._by_address[address]
        self.railway.note("made one set of points of switches with one address", f"{tile.id} is in {name}")
        return name, inverted != first_inverted

    def _three_way(self, tile: Tile, ends: dict[str, Place], centre: Spot, section: str | None) -> None:
        first, second = self._points(tile, "a"), self._points(tile, "b")
        self.wiring.commands[tile.id] = {
            "straight": {first: "plus", second: "plus"},
            "right": {first: "plus", second: "minus"},
            "left": {first: "minus"},
        }
        one = self.railway.points(between(centre, ends["tip"].spot, 0.4), first)
        other = self.railway.points(centre, second)
        self.railway.lay((one, PLUS), (other, TIP), section)
        legs = {"tip": (one, TIP), "left": (one, MINUS), "straight": (other, PLUS), "right": (other, MINUS)}
        for end, leg in legs.items():
            self.railway.lay(leg, (ends[end], 0), section)

    def _double_slip(self, tile: Tile, slip: Slip) -> None:
        first, second = self._points(tile, "a"), self._points(tile, "b")
        a_to_d, b_to_c = ("left", "right") if is_true(tile.element, "dir") else ("right", "left")
        self.wiring.commands[tile.id] = {
            "straight": {first: "plus", second: "plus"},
            "turnout": {first: "minus", second: "minus"},
            a_to_d: {first: "plus", second: "minus"},
            b_to_c: {first: "minus", second: "plus"},
        }
        slip.lay_tip_to_tip({first: {"ac": PLUS, "bd": MINUS}, second: {"ac": PLUS, "bd": MINUS}})
        if value(tile.element, "subtype").lower() not in ("", "default"):
            self.railway.impossible += [self.wiring.commands[tile.id][turn] for turn in ("left", "right")]
            self.railway.note(
                "routes only run straight over a single slip, as its curve is not known", tile.id
            )


def _address(switch: Element) -> tuple[object, ...]:
    """Empty if it has none."""
    numbers = [number(switch, key) or 0 for key in ("addr1", "port1", "gate1", "bus")]
    return (value(switch, "iid"), value(switch, "uidname"), *numbers) if any(numbers[:2]) else ()
