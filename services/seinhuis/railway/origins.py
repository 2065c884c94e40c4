"""Where trains come from: over an edge, from a siding that no train can reach, or from a hand."""

from collections import Counter

from seinhuis.railway.stages import TrainStage
from seinhuis.railway.track import Track
from seinhuis.railway.traffic import Traffic
from seinhuis.track.topology import Way, back

MOST_TRAINS = 24
_MOST_THAT_STAY = 4
_BERTHS_FOR_EACH_THAT_STAYS = 12


class Origins:
    def __init__(self, traffic: Traffic) -> None:
        stages = traffic.stages
        entries = [entry for entry in stages.entries if _is_open_to_all(traffic.track, entry)]
        through = _leading_out(traffic, entries)
        edges = through or [entry for entry in entries if stages.after.get(entry.ways[-1])]
        berths = _berths_out_of_reach(traffic, edges)
        berths = _leading_out(traffic, berths) or ([] if edges else _best_to_start_in(traffic, berths))
        unwatched = _unwatched(traffic.track, berths)
        self.entries = _named(traffic.track, edges + unwatched)
        """The trains that can come, by name."""
        self.berths = [] if edges else _to_stand_in(traffic.track, unwatched, berths)
        """Where trains stand at the start, on a plan that none can enter."""
        few = min(_MOST_THAT_STAY, 1 + len(stages.after) // _BERTHS_FOR_EACH_THAT_STAYS)
        self.most_trains = MOST_TRAINS if through else few


def _to_stand_in(track: Track, unwatched: list[TrainStage], berths: list[TrainStage]) -> list[TrainStage]:
    """Any berth will do at the cost of an alarm, unless trains can come over a line."""
    return unwatched if unwatched or track.line_edges else berths


def _is_open_to_all(track: Track, entry: TrainStage) -> bool:
    """Not a line, whose trains come from the other site, nor `?`, which an import could not follow."""
    return (
        entry.ways[0] not in track.line_edges.values() and track.plan.ahead(back(entry.ways[0])).name != "?"
    )


def _unwatched(track: Track, berths: list[TrainStage]) -> list[TrainStage]:
    """Those on which a train can be put down without an alarm, such as a siding."""
    alarms, section_of = track.site.program.alarms, track.plan.section
    return [
        berth for berth in berths if f"alarm.movement-without-route.{section_of(berth.ways[0])}" not in alarms
    ]


def _leading_out(traffic: Traffic, stages: list[TrainStage]) -> list[TrainStage]:
    return [stage for stage in stages if traffic.itineraries.leads_out(stage.ways[-1])]


def _berths_out_of_reach(traffic: Traffic, edges: list[TrainStage]) -> list[TrainStage]:
    stages, track = traffic.stages, traffic.track
    reached = stages.reached_from(edges)
    reached |= {entry.ways[-1] for entry in stages.entries if entry.ways[0] in track.line_edges.values()}
    before_signals = [way for way, onward in stages.after.items() if onward and onward[0].signal]
    return [
        stages.under([way]) for way in before_signals if way not in reached and _can_be_put_on(track, way)
    ]


def _can_be_put_on(track: Track, way: Way) -> bool:
    """Not on the open line. Nor in a counted section, whose counter would not know of the train."""
    return track.plan.ahead(back(way)).kind != "edge" and track.site.counters.keys().isdisjoint(
        track.covers[way]
    )


def _best_to_start_in(traffic: Traffic, berths: list[TrainStage]) -> list[TrainStage]:
    return [berth for berth in berths if traffic.itineraries.goes_on(berth.ways[0])] or berths


def _named(track: Track, entries: list[TrainStage]) -> dict[str, TrainStage]:
    """Those from the left come first. Two with one origin are told apart by their signals."""
    origins = {entry: _origin(track, entry) for entry in sorted(entries, key=lambda entry: entry.ways[0] & 1)}
    alike, named = Counter(origins.values()), {}
    for entry, origin in origins.items():
        signal = track.signal_after(entry.ways[-1])
        assert signal, "an entry ends at a signal"
        named[f"from {origin} at {signal.name}" if alike[origin] > 1 else f"from {origin}"] = entry
    return named


def _origin(track: Track, entry: TrainStage) -> str:
    """The name of its edge or of the one alongside, or else its first section."""
    first = entry.ways[0]
    node = track.plan.ahead(back(first))
    if node.kind == "edge" and (name := node.name or _name_alongside(track, first)):
        return name
    return next((name for way in entry.ways for name in track.covers[way]), "the open line")


def _name_alongside(track: Track, first: Way) -> str | None:
    """Of the edges at the same end of the plan, if they have just one."""
    edges = [node for node in track.plan.nodes if node.kind == "edge" and node.name]
    names = {edge.name for edge in edges if edge.ways[0] & 1 == first & 1}
    return names.pop() if len(names) == 1 else None
