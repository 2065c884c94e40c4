"""What detects a train before and beyond each signal: by the track if known, else by the routes."""

from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.sitefile.expanded import Site
from seinhuis.track.topology import Topology, Way, back


class Sides(NamedTuple):
    stop: str
    before: tuple[str, ...]
    beyond: tuple[str, ...]
    routed: bool
    """It is off for one train only. Another signal may be off while trains come the other way."""


def sides_of(site: Site) -> dict[str, Sides]:
    """A distant signal stops no train, and is left out."""
    topology, found = site.drawn_topology, {}
    for name, signal in site.file.signals.items():
        if signal.distant_for or name not in site.program.shown:
            continue
        if topology and name in topology.signals:
            before, beyond = _by_track(site, topology, name)
        else:
            routes = [row.route for row in site.rows.values()]
            before = [it.to or it.holds[-1] for it in routes if it.exit == name]
            before += signal.approach_locking if isinstance(signal.approach_locking, list) else []
            beyond = [it.holds[0] for it in routes if it.signal == name]
        routed = any(row.route.signal == name for row in site.rows.values())
        if routed and topology:  # a block need not show a train that comes in
            before = [it for it in before if it not in topology.blocks]
        rear, ahead = (
            tuple(dict.fromkeys(it for it in side if it in site.program.inputs)) for side in (before, beyond)
        )
        found[name] = Sides(site.program.shown[name].values[0], rear, ahead, routed)
    return found


def _by_track(site: Site, topology: Topology, signal: str) -> tuple[list[str], list[str]]:
    way, rear = topology.signals[signal], topology.rear(signal)
    own = topology.section(rear)
    before = [own] if own else [*_loop_sections(site, topology, rear)] or [*_next(topology, back(rear), None)]
    return before, [*_next(topology, way, own)]


def _next(topology: Topology, way: Way, own: str | None) -> Iterator[str]:
    """The first other section on each way from here, or else the block over the edge."""
    todo, seen = [way], set()
    while todo:
        if (way := todo.pop()) in seen:
            continue
        seen.add(way)
        section, steps = topology.section(way), topology.steps(way)
        if section and section != own:
            yield section
        elif steps:
            todo += [step.way for step in steps]
        elif block := topology.block(way):
            yield block


def _loop_sections(site: Site, topology: Topology, rear: Way) -> Iterator[str]:
    """Those that count a train in as it runs towards the signal. They are no part of the plan."""
    behind = set(topology.walk(back(rear), {}))
    for name, counter in site.counters.items():
        entry = min(counter.ends, key=lambda it: counter.ends[it])
        if counter.kind == "loops" and entry in topology.detectors:
            up = topology.detectors[entry]
            if (back(up) if counter.trains == "up" else up) in behind:
                yield name
