"""Approach locking: the track on which a driver can have learnt that a signal is off stop."""

from collections.abc import Callable, Iterable

from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts import siting
from seinhuis.sitefile.plan_checks import exit_signals
from seinhuis.sitefile.tables import SiteFile
from seinhuis.track.berths import berth_of, sections_of
from seinhuis.track.routes import Path, exit_at
from seinhuis.track.topology import Topology, Way, back


class Approaches:
    def __init__(self, builder: Builder, file: SiteFile, paths: Iterable[Path]) -> None:
        self.builder, self.file = builder, file
        self.stopping = exit_signals(file)
        self._announced_by_routes: dict[str, list[Path]] = {}
        for path in paths:
            if path.exit and file.signals[path.signal].caution:
                self._announced_by_routes.setdefault(path.exit, []).append(path)
        self._distants: dict[str, list[str]] = {}
        for name, table in file.signals.items():
            if table.distant_for:
                self._distants.setdefault(table.distant_for, []).append(name)
        self._known: dict[str, list[str]] = {}

    def of(self, signal: str) -> list[str]:
        """The sections of a signal's approach. With none, each cancel takes its whole time."""
        if signal not in self._known:
            self._known[signal] = self._read(signal)
        return self._known[signal]

    def in_sight(self, signal: str) -> list[str]:
        """The sections of its approach by the plan, nearest first. None if there is none just before it."""
        topology = self.builder.topology
        assert topology
        return sections_of(topology, self._ways(topology, signal)) if topology.sides(signal)[0] else []

    def _read(self, signal: str) -> list[str]:
        """A list adds to what the plan gives, so it cannot leave out a train that stands at the signal."""
        builder, asked, topology = (
            self.builder,
            self.file.signals[signal].approach_locking,
            self.builder.topology,
        )
        if asked is True:
            siting.planned(builder, "without a list of sections, this", "approach-locking")
        listed = (
            [builder.section(name, "approach-locking") for name in asked] if isinstance(asked, list) else []
        )
        if not asked or topology is None or signal not in topology.signals:
            return list(dict.fromkeys(listed))
        if not listed and not self._plan_can_tell(topology, signal):
            return []
        return _detected(topology, self._ways(topology, signal), listed)

    def _plan_can_tell(self, topology: Topology, signal: str) -> bool:
        """Not for a signal within a section, nor for one whose distant signal is not in the plan."""
        rear, beyond = topology.sides(signal)
        return rear != beyond and all(name in topology.signals for name in self._distants.get(signal, ()))

    def _ways(self, topology: Topology, signal: str) -> list[Way]:
        """Its berth, and the track from just before each signal that announces it."""
        berth = berth_of(topology, signal, self.stopping)
        ways = berth.ways[::-1] if berth.enclosed else [topology.rear(signal)]
        for distant in self._distants.get(signal, ()):
            if distant in topology.signals:
                ways += _from_distant(topology, distant, signal)
        behind = _behind(topology, signal, lambda way: exit_at(topology, way, self.stopping))
        for way in behind:
            earlier = exit_at(topology, way, self.stopping)
            if earlier and self.file.signals[earlier].caution:
                ways += _from_signal(topology, earlier, behind)
        for path in self._announced_by_routes.get(signal, ()):  # a route may run past other signals
            ways += [*reversed(path.ways), topology.rear(path.signal)]
        return ways


def _detected(topology: Topology, ways: list[Way], listed: list[str]) -> list[str]:
    """Nothing if a train can be out of sight there. A listed loop section is taken to cover such track."""
    is_covered = any(section not in topology.sections for section in listed)
    if not is_covered and not all(map(topology.section, ways)):
        return []
    return list(dict.fromkeys([*listed, *sections_of(topology, ways)]))


def _behind(topology: Topology, signal: str, is_first: Callable[[Way], object]) -> list[Way]:
    """The ways that lead to a signal, from the nearest back to each for which `is_first` holds."""
    visits = topology.explore([back(topology.rear(signal))], until=lambda way: is_first(back(way)))
    return [back(visit.way) for visit in visits]


def _from_distant(topology: Topology, distant: str, main: str) -> list[Way]:
    return _from_signal(
        topology, distant, _behind(topology, main, lambda way: way == topology.signals[distant])
    )


def _from_signal(topology: Topology, signal: str, ways: list[Way]) -> list[Way]:
    """Those of these ways that a train can reach past the signal, and the one on which it sees that."""
    among = set(ways)
    visits = topology.explore([topology.signals[signal]], within=among.__contains__)
    reached = {visit.way for visit in visits}
    return [*(way for way in ways if way in reached), topology.rear(signal)] if reached else []
