"""The tracks in which a train may be running in, and which routes lead into them from either end."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import takewhile

from seinhuis.sitefile.plan_checks import exit_signals
from seinhuis.sitefile.route_draft import RouteDraft
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.berths import berth_of, runs_from_edges, sections_of, within_the_site
from seinhuis.track.routes import Path, exit_at
from seinhuis.track.topology import Topology, Way, back


@dataclass
class Arrival:
    """The track over which a train runs up to where it stops."""

    signal: str | None
    """None for the destination of a route that ends short of any signal, or at a site with no plan."""
    sections: list[str] = field(default_factory=list)
    is_detected: bool = True
    """It has sections all the way."""
    from_edges: list[list[str]] = field(default_factory=list)
    """For each way to it from an edge, the sections from the outermost on."""

    def lies_within(self, sections: Collection[str]) -> bool:
        return self.is_detected and all(section in sections for section in self.sections)


class Arrivals:
    """An arrival goes by the name of its signal, or else by that of a route into it."""

    def __init__(self, topology: Topology | None, file: SiteFile, drafts: Mapping[str, RouteDraft]) -> None:
        self.all: dict[str, Arrival] = {}
        self.of_route: dict[str, str] = {}
        """The arrival into which each route brings its train."""
        self._over: dict[Way, list[str]] = {}
        self._ends: dict[str, dict[str, str]] = {}
        """With no plan: for each destination, its arrival by the section that leads into it."""
        self._main = {name for name in exit_signals(file) if not file.signals[name].shunt}
        if topology:
            self._add_routes(topology, drafts, self._add_signals(topology, exit_signals(file)))
        else:
            self._add_from_the_table(file, drafts)

    def met_by(self, draft: RouteDraft, clear: Collection[str]) -> list[str]:
        """The arrivals that a route runs against. Those that lie within the sections `clear` are empty."""
        if draft.path:
            names = [name for way in self._signalled(draft.path) for name in self._over.get(back(way), ())]
        else:
            ends = self._ends.get(draft.table.to or "", {})
            names = [name for last, name in ends.items() if last != draft.table.holds[-1]]
        return [name for name in dict.fromkeys(names) if not self.all[name].lies_within(clear)]

    def _signalled(self, path: Path) -> Iterable[Way]:
        """A row written by hand may run past a main signal. From there on, that signal sends the train."""
        return takewhile(
            lambda way: way == path.ways[0] or not exit_at(path.topology, way, self._main), path.ways
        )

    def _add_signals(self, topology: Topology, stopping: Collection[str]) -> dict[Way, str]:
        """Returns the signal of the berth that each way is in."""
        berths: dict[Way, str] = {}
        for signal in (name for name in topology.signals if name in stopping):
            ways = berth_of(topology, signal, stopping).ways
            berths |= dict.fromkeys(ways, signal)
            self._add(topology, signal, signal, within_the_site(topology, ways))
        for signal, trail in runs_from_edges(topology, stopping):
            if ways := within_the_site(topology, trail):
                self._add(topology, signal, signal, ways)
                self.all[signal].from_edges.append(sections_of(topology, ways))
            if block := topology.block(back(trail[0])):
                self._add_block(signal, block, trail, sections_of(topology, ways))
        return berths

    def _add_block(self, signal: str, block: str, trail: list[Way], sections: list[str]) -> None:
        """A block input is the first to show a train that comes in over its edge."""
        arrival = self.all[signal]
        arrival.sections = list(dict.fromkeys([*arrival.sections, block]))
        arrival.from_edges.append([block, *sections])
        for way in trail:
            self._over.setdefault(way, []).append(signal)

    def _add_routes(
        self, topology: Topology, drafts: Mapping[str, RouteDraft], berths: dict[Way, str]
    ) -> None:
        paths = {name: draft.path for name, draft in drafts.items() if draft.path}
        for name, path in paths.items():
            to = drafts[name].table.to
            if path.ways[-1] in berths:
                self.of_route[name] = berths[path.ways[-1]]
            elif topology.steps(path.ways[-1]) and to in topology.sections:
                self.of_route[name] = name
                self._add(topology, name, None, [way for way in path.ways if topology.section(way) == to])

    def _add_from_the_table(self, file: SiteFile, drafts: Mapping[str, RouteDraft]) -> None:
        """Routes that reach one destination from different sections come from its different ends."""
        circuits = {section for gateway in file.gateways.values() for section in gateway.track_circuits}
        for name, draft in drafts.items():
            if (to := draft.table.to) and (to in circuits or to in file.axle_sections):
                first = self._ends.setdefault(to, {}).setdefault(draft.table.holds[-1], name)
                self.all.setdefault(first, Arrival(None, [to]))
                self.of_route[name] = first

    def _add(self, topology: Topology, name: str, signal: str | None, ways: list[Way]) -> None:
        arrival = self.all.setdefault(name, Arrival(signal))
        arrival.sections = list(dict.fromkeys([*arrival.sections, *sections_of(topology, ways)]))
        arrival.is_detected &= all(map(topology.section, ways))
        for way in ways:
            self._over.setdefault(way, []).append(name)
