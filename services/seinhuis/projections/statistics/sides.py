"""What detects a train before and beyond each signal: by the track if known, else by the routes."""

from collections.abc import Iterator
from typing import NamedTuple

from seinhuis.equipment import Signal, Site
from seinhuis.track.topology import Topology, Way, back


class Sides(NamedTuple):
    stop: str
    before: tuple[str, ...]
    beyond: tuple[str, ...]
    routed: bool
    """It is off for one train only. Another signal may be off while trains come the other way."""


def sides_of(site: Site) -> dict[str, Sides]:
    """A distant signal stops no train, and is left out."""
    signals = site.equipment.signals.values()
    return {signal.name: _sides(site, signal) for signal in signals if signal.kind != "distant"}


def _sides(site: Site, signal: Signal) -> Sides:
    topology = site.drawn_topology
    if topology and signal.name in topology.signals:
        before, beyond = _by_track(site, topology, signal.name)
    else:
        before, beyond = _by_routes(site, signal.name)
    if signal.starts_routes and topology:  # a block need not show a train that comes in
        before = [name for name in before if name not in topology.blocks]
    return Sides(signal.stop, _detected(site, before), _detected(site, beyond), signal.starts_routes)


def _detected(site: Site, names: list[str]) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(names) if name in site.program.inputs)


def _by_routes(site: Site, signal: str) -> tuple[list[str], list[str]]:
    before, beyond = [], []
    for route in site.equipment.routes.values():
        if route.exit == signal:
            before += route.sections[-1:]
        if route.signal == signal:
            before += route.approach
            beyond += route.sections[:1]
    return before, beyond


def _by_track(site: Site, topology: Topology, signal: str) -> tuple[list[str], list[str]]:
    way, rear = topology.signals[signal], topology.rear(signal)
    own = topology.section(rear)
    before = [own] if own else [*_loop_sections(site, topology, rear)] or [*_next(topology, back(rear), None)]
    return before, [*_next(topology, way, own)]


def _next(topology: Topology, start: Way, own: str | None) -> Iterator[str]:
    """The first other section on each way from here, or else the block over the edge."""

    def other_section(way: Way) -> str | None:
        section = topology.section(way)
        return None if section == own else section

    for visit in topology.explore([start], until=other_section):
        if section := other_section(visit.way):
            yield section
        elif not topology.steps(visit.way) and (block := topology.block(visit.way)):
            yield block


def _loop_sections(site: Site, topology: Topology, rear: Way) -> Iterator[str]:
    """Those that count a train in as it runs towards the signal. They are no part of the plan."""
    behind = set(topology.walk(back(rear), {}))
    for name, counter in site.counters.items():
        entry = min(counter.ends, key=counter.ends.__getitem__)
        if counter.kind == "loops" and entry in topology.detectors:
            up = topology.detectors[entry]
            if (back(up) if counter.trains == "up" else up) in behind:
                yield name
