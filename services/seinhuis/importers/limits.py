"""What a plan cannot say about its routes. It is found by loading the plan once, and reading its routes."""

from dataclasses import dataclass, field

from seinhuis.equipment import Site
from seinhuis.importers.railway import TIP, UNKNOWN, ImportedRailway, Port, run_from
from seinhuis.track.routes import Path


@dataclass
class RouteLimits:
    leave_out: list[str] = field(default_factory=list)
    also_clear: dict[str, list[str]] = field(default_factory=dict)
    """For a route, the sections beside it that must be clear too."""
    worked_bridges: set[str] = field(default_factory=set)
    """Those that a route leads over. No signal protects the others, so the site only watches them."""


def limits_of(railway: ImportedRailway, draft: Site) -> RouteLimits:
    limits, judge = RouteLimits(), _Judge(railway)
    found = set()
    for name, path in draft.paths.items():
        if path.signal in railway.shut_in:
            limits.leave_out.append(name)
            continue
        if cause := judge.objection(path):
            railway.note(f"left out a route {cause}", name)
            limits.leave_out.append(name)
            continue
        found.add((path.signal, path.exit))
        limits.worked_bridges.update(path.bridges)
        if fouled := _fouled_sections(railway, path):
            limits.also_clear[name] = fouled
    _note_bridges(railway, limits.worked_bridges)
    for start, end in railway.pairs:
        if (start, end) not in found and railway.shut_in.keys().isdisjoint((start, end)):
            name = railway.pair_names.get((start, end), f"{start} to {end or 'no signal'}")
            railway.note("left out a route of the file, as the track gives none between its signals", name)
    return limits


def _note_bridges(railway: ImportedRailway, worked: set[str]) -> None:
    railway.note("assumed a movable bridge with no key, which the desk opens", *sorted(worked))
    watched = (bridge for bridge in railway.bridges() if bridge not in worked)
    railway.note("assumed that a movable bridge with no route over it is only watched", *watched)


def _fouled_sections(railway: ImportedRailway, path: Path) -> list[str]:
    sections: dict[str | None, None] = {}
    for lies, places in railway.fouling:
        if lies.items() <= path.lies.items():
            sections |= dict.fromkeys(place.rails[TIP].section for place in places)
    return [
        section
        for section in sections
        if section and railway.is_detected(section) and section not in path.sections
    ]


class _Judge:
    """Holds the routes that the plan gives against what the file knows and the plan cannot say."""

    def __init__(self, railway: ImportedRailway) -> None:
        self.railway = railway
        self.barred = {section for place in railway.places if place.barred for section in place.sections}
        self.pairs = set(railway.pairs)
        self.with_listed_routes = {start for start, _ in railway.pairs} if railway.only_pairs else set()
        self.starts = railway.signal_ports()

    def objection(self, path: Path) -> str:
        """Why a route must be left out; empty if it may stay."""
        if cause := _objection_to_its_end(path):
            return cause
        if any(lies.items() <= path.lies.items() for lies in self.railway.impossible):
            return "that its single slip or derailer does not allow"
        if self._runs_the_wrong_way(self.starts[path.signal], path):
            return "against track that has one direction"
        if self.barred.intersection(path.sections):
            return "over something that was left out"
        if path.signal in self.with_listed_routes and (path.signal, path.exit) not in self.pairs:
            return "that the file does not list among those of its signal"
        return ""

    def _runs_the_wrong_way(self, start: Port, path: Path) -> bool:
        if not self.railway.wrong_ways:
            return False
        passed = set(run_from(start, path.lies, path.exit))
        return any(ports <= passed for ports in self.railway.wrong_ways)


def _objection_to_its_end(path: Path) -> str:
    if path.exit:
        return ""
    end = path.topology.ahead(path.ways[-1])
    if end.name == UNKNOWN:
        return "onto track that the file does not show"
    within_a_section = len(set(path.topology.sides(path.signal))) == 1
    if end.kind == "buffer" and len(path.ways) == 1 and within_a_section:
        return "from a signal that only marks a buffer stop"
    return ""
