"""What lies in a signal's way and has a say in its clearing: bridges, crossings and lines."""

from collections.abc import Iterable, Mapping

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import bridge_approach, line_siting, siting
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.routes import Path
from seinhuis.track.topology import Way, back


class Guards:
    def __init__(self, builder: Builder, file: SiteFile) -> None:
        self.builder, self.file = builder, file
        topology = builder.topology
        self.bridges: dict[str, list[str]] = {}
        """The sections of each bridge with no key."""
        self.crossings: dict[str, list[str]] = {}
        self._ways_up: dict[str, set[Way]] = {}
        for name, bridge in file.bridges.items():
            builder.place = ("bridges", name)
            pieces = topology.bridges.get(name, []) if topology else []
            self.bridges[name] = siting.sections_under(builder, name, bridge.sections, pieces)
        for name, crossing in file.crossings.items():
            builder.place = ("crossings", name)
            pieces = topology.crossings.get(name, []) if topology else []
            self.crossings[name] = siting.sections_under(builder, name, crossing.sections, pieces)
        for name, line in file.single_lines.items():
            builder.place = ("single-lines", name)
            self._ways_up[name] = self._orient(line.sections)
        self.line_ends: dict[str, line_siting.LineEnd] = {}
        for name, to_site in file.lines.items():
            builder.place = ("lines", name)
            self.line_ends[name] = line_siting.read(builder, to_site, file)
        self.unlisted_without_routes: dict[str, list[str]] = {}
        """Each signal with no routes that leads over a bridge whose boxes leave it out, with those boxes."""
        self._listed: dict[str, set[str]] = {}
        self._sections_of_box: dict[str, list[str]] = {}
        for name in file.lock_boxes:
            self._place_lock_box(name)

    def _place_lock_box(self, name: str) -> None:
        topology, boxes = self.builder.topology, self.file.lock_boxes
        box = boxes[name]
        sharing = [other for other in boxes.values() if other.bridge_id == box.bridge_id]
        written = [entry for other in sharing for entry in other.protected_by]
        self._listed[name] = {entry.partition(" unless ")[0].strip() for entry in written}
        pieces = bridge_approach.pieces_of(topology, box.bridge_id, filter(None, [box.section]))
        sections = [topology.pieces[piece].section for piece in pieces] if topology else []
        self._sections_of_box[name] = list(filter(None, sections))
        for signal in bridge_approach.signals_without_routes(topology, self.file, pieces):
            if signal not in self._listed[name]:
                self.unlisted_without_routes.setdefault(signal, []).append(name)

    def boxes_not_listing(self, signal: str, sections: list[str]) -> list[str]:
        """The lock boxes of the bridges in these sections, if none of a bridge's boxes lists the signal."""
        return [
            name for name in _touching(self._sections_of_box, sections) if signal not in self._listed[name]
        ]

    def lines_reached(self, path: Path | None) -> list[str]:
        """The line to another site that a route's track leads onto, if there is one."""
        if path is None or path.exit:
            return []
        return [name for name, end in self.line_ends.items() if path.ways[-1] == back(end.entry)]

    def lines_fouled(self, path: Path | None) -> list[str]:
        """The lines whose trains come in over track that this route uses, though it is not theirs."""
        if path is None:
            return []
        reached = self.lines_reached(path)
        return [
            name
            for name, end in self.line_ends.items()
            if name not in reached
            and path.signal not in end.home_signals
            and not set(end.entry_sections).isdisjoint(path.sections)
        ]

    def bridges_in(self, sections: list[str]) -> list[str]:
        return _touching(self.bridges, sections)

    def crossings_in(self, sections: list[str]) -> list[str]:
        return _touching(self.crossings, sections)

    def directions(self, signal: str, sections: list[str], lies: Mapping[str, str]) -> dict[str, str]:
        """The direction of a run from this signal on each single line that it uses."""
        lines = _touching({name: it.sections for name, it in self.file.single_lines.items()}, sections)
        found: dict[str, str] = {}
        topology = self.builder.topology
        for way in topology.walk(topology.signals[signal], lies) if lines and topology else ():
            for line in lines:
                if way in self._ways_up[line] or back(way) in self._ways_up[line]:
                    found.setdefault(line, "up" if way in self._ways_up[line] else "down")
        return found

    def _orient(self, sections: list[str]) -> set[Way]:
        builder = self.builder
        topology = siting.planned(builder, "a single line")
        if not sections:
            raise builder.error("needs at least one section", "sections")
        for section in sections:
            builder.one_of(section, topology.sections, "section of the plan", "sections")
        up = siting.ways_up(topology, sections)
        if apart := set(sections) - {topology.section(way) for way in up}:
            raise builder.error(f"{min(apart)} is not joined to {sections[0]} within the line", "sections")
        if any(back(way) in up for way in up):
            raise builder.error("a train can turn round within these sections", "sections")
        return up


def _touching(things: Mapping[str, Iterable[str]], sections: list[str]) -> list[str]:
    return [name for name, own in things.items() if not set(own).isdisjoint(sections)]
