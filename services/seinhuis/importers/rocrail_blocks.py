"""How far each of a Rocrail plan's blocks reaches, and which sensors it has.

In the plan a block is one tile, with its sensors and signals on the plain track beside it. We take the block
to reach from the farthest of those on one side to the farthest on the other, and to be one section.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from seinhuis.importers.rocrail_tiles import BACK, BLOCKS, FRONT, Grid, Tile, TileEnd
from seinhuis.importers.xmlfile import value


@dataclass
class Block:
    tile: Tile
    tiles: list[Tile]
    sensors: list[str] = field(default_factory=list)
    exits: dict[str, TileEnd] = field(default_factory=dict)
    """For each of its sides that leads on, the end at which its trains wait."""


def is_main_signal(tile: Tile) -> bool:
    return tile.tag == "sg" and value(tile.element, "signal").lower() in ("", "main")


def blocks_of(root: Element, grid: Grid) -> list[Block]:
    blocks = [Block(tile, [tile]) for tile in grid.tiles if tile.tag in BLOCKS]
    finder = _Finder(root, grid, blocks)
    for block in blocks:
        for side in (FRONT, BACK):
            finder.extend(block, side)
    finder.add_sensors_off_the_track()
    return blocks


class _Finder:
    def __init__(self, root: Element, grid: Grid, blocks: list[Block]) -> None:
        self.grid, self.blocks = grid, blocks
        self.taken: set[Tile] = set()
        sensors = root.findall("fblist/fb")
        self.known = {value(sensor, "id") for sensor in sensors}
        self.declared = {block.tile: _named_sensors(block.tile.element) for block in blocks}
        """The sensors that the plan gives to each block."""
        by_id = {block.tile.id: block.tile for block in blocks}
        for sensor in sensors:
            if tile := by_id.get(value(sensor, "blockid")):
                self.declared[tile].append(value(sensor, "id"))
        self.claimed = {sensor for sensors in self.declared.values() for sensor in sensors}

    def extend(self, block: Block, side: str) -> None:
        """Adds the track on one side, up to its farthest sensor or its signal."""
        way = list(self._plain_track(TileEnd(block.tile, side)))
        beyond = self.grid.joined.get(way[-1])
        faces_a_block = beyond is not None and beyond.tile.tag in BLOCKS
        reach, signal = self._reach(block, way, len(way) // 2 if faces_a_block else len(way))
        if self.grid.is_dead_end(way[-1]) and self._is_only_track(way[reach + 1 :]):
            reach = len(way) - 1
        else:
            block.exits[side] = way[reach if signal is None else signal]
        own = [end.tile for end in way[1 : reach + 1]]
        self.taken.update(own)
        block.tiles += own
        block.sensors += [tile.id for tile in own if tile.tag == "fb"]

    def _is_only_track(self, way: list[TileEnd]) -> bool:
        return not any(end.tile.tag == "fb" or end.tile in self.taken for end in way)

    def _plain_track(self, start: TileEnd) -> Iterator[TileEnd]:
        """The ends by which a train leaves each tile, from this one up to a switch, an end or a block."""
        end: TileEnd | None = start
        while end is not None:
            yield end
            beyond = self.grid.joined.get(end)
            goes_on = beyond is not None and beyond.tile.is_plain and beyond.tile.tag not in BLOCKS
            end = beyond.opposite if beyond and goes_on else None

    def _reach(self, block: Block, way: list[TileEnd], halfway: int) -> tuple[int, int | None]:
        """The index of its last tile on a way, and that of its signal."""
        reach, signal = 0, None
        for index, (tile, leaves_by) in enumerate(way):
            if tile in self.taken or (tile.tag == "fb" and not self._owns(block, tile, index <= halfway)):
                break
            if tile.tag == "fb":
                reach = index
            elif signal is None and is_main_signal(tile) and leaves_by == FRONT:
                reach = signal = index
        return reach, signal

    def _owns(self, block: Block, sensor: Tile, is_near: bool) -> bool:
        """A block that names no sensors has those near it that no other block names."""
        declared = self.declared[block.tile]
        return sensor.id in declared or (not declared and is_near and sensor.id not in self.claimed)

    def add_sensors_off_the_track(self) -> None:
        on_track = {end.tile.id for end in self.grid.joined if end.tile.tag == "fb"}
        for block in self.blocks:
            hidden = [sensor for sensor in dict.fromkeys(self.declared[block.tile]) if sensor not in on_track]
            block.sensors += [sensor for sensor in hidden if sensor in self.known]
            on_track.update(hidden)


def _named_sensors(block: Element) -> list[str]:
    """Those of a block's events, or of a staging block's entry and sections."""
    names = [value(event, "id") for event in block.findall("fbevent")]
    names += [value(section, "fbid") for section in block.findall("section")]
    return list(filter(None, [*names, value(block, "fbenterid")]))
