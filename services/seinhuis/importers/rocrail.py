"""Reads a Rocrail plan: its track from its tiles, and its sections from its blocks and sensors."""

from xml.etree.ElementTree import Element

from seinhuis.common.errors import BadInput
from seinhuis.importers.railway import UNKNOWN, ImportedRailway, Port, places_of
from seinhuis.importers.rocrail_blocks import Block, blocks_of, is_main_signal
from seinhuis.importers.rocrail_routes import AnswerKey
from seinhuis.importers.rocrail_switches import RocrailWiring, Switches
from seinhuis.importers.rocrail_tiles import BACK, BLOCKS, FRONT, Cell, Grid, Tile, TileEnd, cell_of
from seinhuis.importers.screen_signals import add_screen_signal
from seinhuis.importers.wiring import Wire
from seinhuis.importers.xmlfile import number, value

_SCALE = 3
_LEVEL_GAP = 2
_MAX_LABELS = 500
_READ_LISTS = ("tklist", "swlist", "fblist", "sglist", "bklist", "sblist", "stlist", "txlist")
_BLOCK_SIGNALS = {BACK: "signal", FRONT: "signalR"}
"""The keys in which a block names the signal at each of its sides."""


def read_rocrail(root: Element) -> ImportedRailway:
    railway = ImportedRailway("a Rocrail plan", value(root, "title"), scale=_SCALE)
    _Reader(root, railway).read()
    return railway


class _Reader:
    def __init__(self, root: Element, railway: ImportedRailway) -> None:
        self.root, self.railway = root, railway
        self.wiring = railway.wiring = RocrailWiring()
        self.grid = Grid(root, railway)
        if not self.grid.tiles:
            raise BadInput("this Rocrail plan has no track")
        self.tops = _level_tops(self.grid.tiles)
        self.sensors = {value(sensor, "id"): sensor for sensor in root.findall("fblist/fb")}
        self.exits: dict[TileEnd, Port] = {}
        """The port by which a train leaves each end of each tile."""
        self.sections: dict[Tile, str] = {}
        self._section_at: dict[tuple[object, ...], str] = {}
        """By a sensor's address."""

    def read(self) -> None:
        blocks = blocks_of(self.root, self.grid)
        self._find_sections(blocks)
        switches = Switches(self.railway, self.wiring)
        for tile in self.grid.tiles:
            self._lay(tile, switches)
        self._join()
        self._drop_loose_tiles()
        self._place_signals(blocks)
        self._check_routes(blocks)
        self._read_labels()
        self._note_the_rest()

    def _find_sections(self, blocks: list[Block]) -> None:
        for block in blocks:
            self.sections |= dict.fromkeys(block.tiles, self._section(block.tile, block.sensors))
            if block.sensors:
                text = "assumed that a block's sensors see a train anywhere in it; a short contact does not"
                self.railway.note(text, self.sections[block.tile])
        on_track = {end.tile for end in self.grid.joined}
        for tile in self.grid.tiles:
            if tile.tag == "fb" and tile in on_track and tile not in self.sections:
                self.sections[tile] = self._section(tile, [tile.id])
            elif tile.tag == "sw" and value(tile.element, "fbOcc") in self.sensors:
                self.sections[tile] = self._section(tile, [value(tile.element, "fbOcc")])

    def _section(self, tile: Tile, sensors: list[str]) -> str:
        """One sensor is in one section, also if the plan draws it twice."""
        addresses = {_address(self.sensors[name]): name for name in sensors if name in self.sensors}
        shared = [self._section_at[address] for address in addresses if address in self._section_at]
        section = shared[0] if shared else self.railway.names.of("section", tile, tile.id)
        if shared:
            self.railway.note("made one section of track that shares a sensor", f"{tile.id} is in {section}")
        for address, name in addresses.items():
            if address not in self._section_at:
                self._section_at[address] = section
                self.wiring.sections.setdefault(section, []).append(Wire("sensor", name))
        return section

    def _spot(self, cell: Cell, side: complex = 0) -> complex:
        return cell.at + side / 2 + 1j * self.tops[cell.level]

    def _lay(self, tile: Tile, switches: Switches) -> None:
        railway, section = self.railway, self.sections.get(tile)
        ends = {name: railway.joint(self._spot(*where)) for name, where in tile.ends.items()}
        self.exits |= {TileEnd(tile, name): Port(joint, 1) for name, joint in ends.items()}
        if tile.is_plain:
            railway.lay((ends[FRONT], 0), (ends[BACK], 0), section)
        elif not tile.is_track("buffer"):  # that can be joined on either side, and nothing runs through it
            centre = sum(map(self._spot, tile.cells)) / len(tile.cells)
            switches.lay(tile, ends, centre, section)

    def _join(self) -> None:
        done: set[TileEnd] = set()
        for end in [end for end in self.exits if not end.tile.is_track("buffer")]:
            other, joint = self.grid.joined.get(end), self.exits[end].place
            if self.grid.is_dead_end(end):
                joint.buffer = True
            elif other is None:
                joint.name = UNKNOWN
                self.railway.note("assumed the edge where no track is joined", str(end.tile))
            elif other not in done:
                self._merge(end, other)
            done.add(end)
        for tile in self.grid.tiles:
            if tile.is_track("dir"):
                self.railway.wrong_ways.append({self._entry(TileEnd(tile, FRONT))})

    def _merge(self, end: TileEnd, other: TileEnd) -> None:
        """Two ends that meet become one joint, so that a boundary and the signals at it are at one place."""
        joint, spare = self.exits[end].place, self.exits[other].place
        if joint.spot != spare.spot:
            self.railway.lay((joint, 1), (spare, 1), joint.rails[0].section).leaps = True
            return
        self.railway.lay((joint, 1), spare.beyond(0), spare.rails[0].section)
        spare.rails.clear()
        self.exits[other] = Port(joint, 0)

    def _entry(self, end: TileEnd) -> Port:
        joint, port = self.exits[end]
        return Port(joint, port ^ 1)

    def _drop_loose_tiles(self) -> None:
        """Sensors and signals are also put beside the track, and track is drawn that is no part of it."""
        in_use = {port.place for end, port in self.exits.items() if end.tile.tag in ("sw", *BLOCKS)}
        for rails in list(self.railway.stretches(lambda _: False)):
            places = places_of(rails)
            if in_use.isdisjoint(places):
                for place in places:
                    place.rails.clear()

    def _place_signals(self, blocks: list[Block]) -> None:
        unplaced = {value(signal, "id"): signal for signal in self.root.findall("sglist/sg")}
        for tile in filter(is_main_signal, self.grid.tiles):
            joint, port = self.exits[TileEnd(tile, FRONT)]
            if joint.rails:
                joint.signals[port] = self._signal(unplaced.pop(tile.id, tile.element))
        for block in blocks:
            for side, end in block.exits.items():
                self._signal_at_exit(block, side, self.exits[end], unplaced)
        self.railway.note("left out a signal that is no main signal, or is not on the track", *unplaced)

    def _signal_at_exit(self, block: Block, side: str, way: Port, unplaced: dict[str, Element]) -> None:
        """Rocrail sends trains from block to block, whether or not a signal stands there."""
        if way.number in way.place.signals:
            return
        named = value(block.tile.element, _BLOCK_SIGNALS[side])
        if named in unplaced:
            way.place.signals[way.number] = self._signal(unplaced.pop(named))
        else:
            add_screen_signal(self.railway, way, block.tile.id, block.tile.ends[side][1])

    def _signal(self, element: Element) -> str:
        name = self.railway.names.of("signal", element, value(element, "id"))
        self.wiring.signals[name] = [Wire("signalHead", value(element, "id"))]
        if (number(element, "aspects") or 3) < 3:
            self.wiring.two_aspects.add(name)
        return name

    def _check_routes(self, blocks: list[Block]) -> None:
        exits, entries = {}, {}
        for block in blocks:
            for side in (FRONT, BACK):
                entries[block.tile.id, side] = self._entry(TileEnd(block.tile, side))
            for side, end in block.exits.items():
                exits[block.tile.id, side] = self.exits[end]
        AnswerKey(self.railway, self.wiring, exits, entries).check(self.root)

    def _read_labels(self) -> None:
        for label in self.root.findall("txlist/tx")[:_MAX_LABELS]:
            cell, text = cell_of(label), value(label, "text")
            is_picture = text.lower().endswith((".png", ".svg"))
            if cell and cell.level in self.tops and text and not is_picture:
                self.railway.labels.append((text, self._spot(cell, -1)))

    def _note_the_rest(self) -> None:
        unused = (name for name, sensor in self.sensors.items() if _address(sensor) not in self._section_at)
        self.railway.note("left out a sensor that the track does not use", *unused)
        tables = (table for table in self.root if table.tag.endswith("list") and len(table))
        others = (f"{len(table)} in {table.tag}" for table in tables if table.tag not in _READ_LISTS)
        self.railway.note("left out", *others)


def _address(sensor: Element) -> tuple[object, ...]:
    address = number(sensor, "addr")
    if not address:
        return (value(sensor, "id"),)
    return (
        value(sensor, "iid"),
        value(sensor, "uidname"),
        value(sensor, "fbtype") or "0",
        number(sensor, "bus") or 0,
        address,
    )


def _level_tops(tiles: list[Tile]) -> dict[int, float]:
    """How far down each level is moved, so that they are drawn under each other."""
    depths: dict[int, float] = {}
    for cell in (cell for tile in tiles for cell in tile.cells):
        depths[cell.level] = max(depths.get(cell.level, 0), cell.at.imag)
    tops, floor = {}, 0.0
    for level in sorted(depths):
        tops[level] = floor
        floor += depths[level] + _LEVEL_GAP
    return tops
