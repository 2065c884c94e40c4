"""The tiles of a Rocrail plan: which cells each covers, and where its track leaves them.

A plan does not say what is joined to what. That follows from each tile's cell, type and orientation, as in
Rocrail's own analyser (`rocrail/impl/analyse.c`). The shapes here are those of the orientation `west`.
`north` turns a tile a quarter anticlockwise, `east` a half, and `south` a quarter clockwise.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput
from seinhuis.importers.railway import MAX_PLACES, ImportedRailway
from seinhuis.importers.xmlfile import is_true, number, value

W, E, N, S = -1 + 0j, 1 + 0j, -1j, 1j
FRONT, BACK = "front", "back"
"""The ends of plain track. A signal's trains leave by its front, as do those of a tile with one direction.
The front of a block is its plus side."""
BLOCKS = ("bk", "sb")

_Shape = dict[str, tuple[int, complex]]
"""For each end of a tile: the cell along the tile in which it lies, and the side by which it leaves."""

_TURNS = {"west": 1 + 0j, "north": -1j, "east": -1 + 0j, "south": 1j}
_STRAIGHT: _Shape = {FRONT: (0, W), BACK: (0, E)}
_CURVE: _Shape = {FRONT: (0, W), BACK: (0, S)}
_TRACK: dict[str, _Shape] = {
    **dict.fromkeys(("", "straight", "dir", "dirall", "tracknr", "buffer"), _STRAIGHT),
    **dict.fromkeys(("curve", "curvenr"), _CURVE),
    "connector": _STRAIGHT,
}
_SWITCHES: dict[str, _Shape] = {
    "left": {"tip": (0, E), "straight": (0, W), "turnout": (0, S)},
    "right": {"tip": (0, W), "straight": (0, E), "turnout": (0, S)},
    "twoway": {"tip": (0, E), "straight": (0, N), "turnout": (0, S)},
    "threeway": {"tip": (0, E), "straight": (0, W), "left": (0, S), "right": (0, N)},
    "decoupler": _STRAIGHT,
    "ccrossing": {"a": (0, N), "b": (0, S), "c": (1, S), "d": (1, N)},
}
# The ends of a crossing are those of `slips`. From A to D is Rocrail's `right`, or with `dir` its `left`.
_SLANTED: _Shape = {"a": (0, W), "b": (0, S), "c": (1, E), "d": (1, N)}
_SLANTED_WITH_DIR: _Shape = {"a": (0, W), "b": (0, N), "c": (1, E), "d": (1, S)}
_SQUARE: _Shape = {"a": (0, W), "b": (0, S), "c": (0, E), "d": (0, N)}
_NO_TRACK = ("tx", "st", "co")
_FARTHEST_CONNECTOR = 100
_FIRST_PAIRING_NUMBER = 10
"""Two connectors with the same `tknr` belong together, if it is at least this."""
_MAX_COORDINATE = 100_000


class Cell(NamedTuple):
    at: complex
    level: int


@dataclass(eq=False)
class Tile:
    element: Element
    cells: list[Cell]
    ends: dict[str, tuple[Cell, complex]]
    """Each with its cell and the side by which it leaves. A tile that is not understood has none."""

    @property
    def id(self) -> str:
        return value(self.element, "id")

    @property
    def tag(self) -> str:
        return self.element.tag

    @property
    def type(self) -> str:
        return value(self.element, "type").lower()

    @property
    def is_plain(self) -> bool:
        return FRONT in self.ends and not self.is_track("buffer")

    def is_track(self, kind: str) -> bool:
        return self.tag == "tk" and self.type == kind

    def __str__(self) -> str:
        at = self.cells[0].at
        return f"{' '.join(filter(None, (self.tag, self.type, self.id)))} at {at.real:g},{at.imag:g}"


class TileEnd(NamedTuple):
    tile: Tile
    name: str

    @property
    def opposite(self) -> "TileEnd":
        """The other end of plain track."""
        return TileEnd(self.tile, BACK if self.name == FRONT else FRONT)


class Grid:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.railway = railway
        placed = list(self._placed(root))
        if 2 * len(placed) > MAX_PLACES:
            raise BadInput(f"its track has more than {MAX_PLACES} joints, bends and points")
        self.at: dict[Cell, Tile] = {}
        for tile in placed:
            self._occupy(tile)
        self.tiles = [tile for tile in placed if tile.ends]
        self.joined: dict[TileEnd, TileEnd] = {}
        self._join_neighbours()
        self._join_connectors()

    def _placed(self, root: Element) -> Iterator[Tile]:
        for element in (element for table in root if table.tag.endswith("list") for element in table):
            if element.tag in _NO_TRACK or value(element, "show").lower() == "false":
                continue
            if (corner := cell_of(element)) is None:
                if element.tag in ("tk", "sw", *BLOCKS):
                    self.railway.note("left out, as it has no place", f"{element.tag} {value(element, 'id')}")
                continue
            tile = _tile(element, corner)
            if not tile.ends:
                self.railway.note(
                    "left out a tile that is not understood, so no route runs over it", str(tile)
                )
            yield tile

    def _occupy(self, tile: Tile) -> None:
        for cell in tile.cells:
            other = self.at.setdefault(cell, tile)
            if other is not tile:
                other.ends, tile.ends = {}, {}
                text = "left out tiles that lie on each other, so no route runs over them"
                self.railway.note(text, str(other), str(tile))

    def is_dead_end(self, end: TileEnd) -> bool:
        """Whether the track stops beyond this end of a tile.

        Plans often leave the buffer stop out. But where a leg of a switch, a connector or plain track runs
        into a tile that it is not joined to, the track may go on unseen.
        """
        if end in self.joined:
            return self.joined[end].tile.is_track("buffer")
        cell, side = end.tile.ends[end.name]
        beyond = self.at.get(Cell(cell.at + side, cell.level))
        if not end.tile.is_plain or end.tile.is_track("connector"):
            return False
        return beyond is None or (end.tile.tag != "tk" and bool(beyond.ends))

    def _join_neighbours(self) -> None:
        ends = {where: TileEnd(tile, name) for tile in self.tiles for name, where in tile.ends.items()}
        ends = {where: end for where, end in ends.items() if not _leaps(end)}
        for (cell, side), end in ends.items():
            if other := ends.get((Cell(cell.at + side, cell.level), -side)):
                self.joined[end] = other

    def _join_connectors(self) -> None:
        connectors = [tile for tile in self.tiles if tile.is_track("connector")]
        by_id = {tile.id: tile for tile in connectors}
        by_number: dict[float, list[Tile]] = {}
        for tile in connectors:
            by_number.setdefault(number(tile.element, "tknr") or 0, []).append(tile)
        self._join_pairs({tile: self._counterpart(tile, by_id, by_number) for tile in connectors})

    def _join_pairs(self, chosen: dict[Tile, Tile | None]) -> None:
        for tile, other in chosen.items():
            if other is not None and other is not tile and chosen[other] is tile:
                self.joined[TileEnd(tile, BACK)] = TileEnd(other, BACK)
            else:
                self.railway.note("left out a connector that has no single counterpart", str(tile))

    def _counterpart(
        self, tile: Tile, by_id: dict[str, Tile], by_number: dict[float, list[Tile]]
    ) -> Tile | None:
        """The connector that it names, or has a number in common with, or else faces."""
        if named := value(tile.element, "counterpartid"):
            return by_id.get(named)
        if (own := number(tile.element, "tknr") or 0) >= _FIRST_PAIRING_NUMBER:
            others = [other for other in by_number[own][:3] if other is not tile]
            return others[0] if len(others) == 1 else None
        return self._facing_connector(tile)

    def _facing_connector(self, tile: Tile) -> Tile | None:
        cell, side = tile.ends[BACK]
        for distance in range(1, _FARTHEST_CONNECTOR):
            other = self.at.get(Cell(cell.at + side * distance, cell.level))
            if other and other.ends and other.is_track("connector") and other.ends[BACK][1] == -side:
                return other
        return None


def _leaps(end: TileEnd) -> bool:
    """The back of a connector leads to its counterpart, and not to the next cell."""
    return end.tile.is_track("connector") and end.name == BACK


def cell_of(element: Element) -> Cell | None:
    x, y = number(element, "x"), number(element, "y")
    if x is None or y is None or not (0 <= x < _MAX_COORDINATE and 0 <= y < _MAX_COORDINATE):
        return None
    return Cell(complex(round(x), round(y)), round(number(element, "z") or 0))


def has_address(switch: Element) -> bool:
    return bool(number(switch, "addr1") or number(switch, "port1") or value(switch, "uidname"))


def _tile(element: Element, corner: Cell) -> Tile:
    turn, shape = _TURNS.get(value(element, "ori").lower() or "west"), _shape(element)
    if turn is None or not shape or is_true(element, "road"):
        return Tile(element, [corner], {})
    length = 1 + max(along for along, _ in shape.values())
    # However a tile is turned, the plan gives its top left cell.
    first = corner.at - turn * (length - 1) if turn.real + turn.imag < 0 else corner.at
    cells = [Cell(first + turn * along, corner.level) for along in range(length)]
    ends = {name: (cells[along], side * turn) for name, (along, side) in shape.items()}
    return Tile(element, sorted(cells, key=lambda cell: abs(cell.at - corner.at)), ends)


def _shape(element: Element) -> _Shape | None:
    kind = value(element, "type").lower()
    match element.tag:
        case "tk":
            return _TRACK.get(kind)
        case "sw":
            return _switch_shape(element, kind)
        case "fb":
            return _CURVE if is_true(element, "curve") else _STRAIGHT
        case "sg":
            return _STRAIGHT
        case "bk" | "sb":
            return {FRONT: (0, W), BACK: (1 if is_true(element, "smallsymbol") else 3, E)}
    return None


def _switch_shape(switch: Element, kind: str) -> _Shape | None:
    if kind not in ("crossing", "dcrossing"):
        return _SWITCHES.get(kind)
    if kind == "crossing" and not has_address(switch) and value(switch, "rectcrossing").lower() != "false":
        return _SQUARE
    return _SLANTED_WITH_DIR if is_true(switch, "dir") else _SLANTED
