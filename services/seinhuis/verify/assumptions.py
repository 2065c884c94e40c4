"""What a verdict rests on, in words. It needs no solver."""

from collections.abc import Iterator

from seinhuis.equipment import Site
from seinhuis.track.topology import Topology
from seinhuis.verify.promises.claims import without_routes
from seinhuis.verify.trains.traffic import SymbolicTraffic


def track_for_trains(site: Site) -> Topology | None:
    """A span is a block or section drawn beside the track, which would then seem to lack that protection."""
    by_hand = site.topology is None and any(it.kind == "span" for it in site.figures)
    return None if by_hand else site.drawn_topology


def assumptions(site: Site) -> list[str]:
    """Only those that this site's proof uses, and what it leaves out."""
    found = ["the store began under this site file and this release"]
    if topology := track_for_trains(site):
        found += _of_trains(site, SymbolicTraffic(site, topology))
    elif site.drawn_topology:
        found.append("the [layout] does not say which track its spans cover: nothing is proved about trains")
    else:
        why = (
            "the [layout] does not join up"
            if any(figure.kind == "track" for figure in site.figures)
            else "no plan"
        )
        table = "the route table was not checked, and " if site.equipment.routes else ""
        found.append(f"{why}: {table}nothing is proved about trains")
    if undetected := [name for name, it in site.equipment.points.items() if not it.reports]:
        found.append(f"points with no detection lie as commanded after their time: {_listed(undetected)}")
    if stopped := without_routes(site):
        found.append(f"these have no routes, and stay at stop: {_listed(stopped)}")
    return found


def _of_trains(site: Site, traffic: SymbolicTraffic) -> Iterator[str]:
    topology, origins, equipment = traffic.cells.topology, traffic.origins, traffic.equipment
    yield "detection and block inputs tell the truth, and signals show no more than they are told"
    if topology.points or topology.bridges:
        yield "locks hold, and spans and points move only when released or commanded"
    if topology.entries:
        yield "no train comes in over an edge into an occupied section, or against a train or a set route"
    if any(it.signal and it.on_sight for it in origins):
        yield "a train on sight stops short of what it sees, and at the end of its route"
    if any(it.fallen for it in origins):
        yield "a train before a signal that falls back may pass it until the cancel time is over"
        yield "no route is released by force while a train can still run on it"
    if prompt := [it.signal for it in origins if it.signal and not it.fallen]:
        yield f"no train passes these at stop, as they have no cancel time: {_listed(prompt)}"
    if within := [name for name, way in traffic.cells.signals.items() if way != topology.signals[name]]:
        yield f"these count as standing at the end of their section: {_listed(within)}"
    if traffic.slots:
        yield f"trains past these are the neighbour's to protect: {_listed(traffic.slots)}"
    if any(it.kind == "hand-points" for it in topology.nodes):
        yield "hand points lie plus under a signalled train, and shunting without a signal is not covered"
    worked = [
        name
        for cell in traffic.cells.all
        for name in cell.crossings
        if equipment.is_worked(name)
        and (name not in site.equipment.crossings or any(not it.origin.fallen for it in traffic.into[cell]))
    ]
    if worked:
        yield f"these crossings are proved to be active, and their warning time is assumed: {_listed(worked)}"
    bare = [it for it in topology.bridges if not equipment.is_locked(it)]
    if bare := bare + [it for it in topology.crossings if not equipment.is_worked(it)]:
        yield f"nothing is proved about trains on these, which no part of the site works: {_listed(bare)}"


def _listed(names: list[str]) -> str:
    shown = list(dict.fromkeys(names))[:6]
    more = len(set(names)) - len(shown)
    return ", ".join(shown) + (f" and {more} more" if more else "")
