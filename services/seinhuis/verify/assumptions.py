"""What a verdict rests on and what it leaves out, in words, each with the track that it concerns."""

from collections.abc import Iterable, Iterator

from seinhuis.equipment import Site
from seinhuis.program.terms import FALSE
from seinhuis.track.exposure import edge_name
from seinhuis.track.topology import Topology, back
from seinhuis.verify.promises.claims import without_routes
from seinhuis.verify.promises.working import overriding
from seinhuis.verify.trains.hazards import waits_for_warning
from seinhuis.verify.trains.runs import Kind, Origin
from seinhuis.verify.trains.traffic import SymbolicTraffic


def track_for_trains(site: Site) -> Topology | None:
    """A span is a block or section drawn beside the track, which would then seem to lack that protection."""
    by_hand = site.topology is None and any(figure.kind == "span" for figure in site.figures)
    return None if by_hand else site.drawn_topology


def assumptions(site: Site) -> list[str]:
    """Only those that this site's proof uses. It needs no solver."""
    found = ["the store began under this site file and this release"]
    if topology := track_for_trains(site):
        found += _TrainAssumptions(SymbolicTraffic(site, topology)).all()
    else:
        found.append(_why_no_trains(site))
    if overriding(site) != FALSE:
        found.append(
            "points are forced only with no train on them; trains on a forced route are not covered, and the"
            " file's own promises hold only while nothing is forced"
        )
    undetected = [name for name, points in site.equipment.points.items() if not points.reports]
    found += _about("points with no detection lie as commanded after their time", undetected)
    found += _about(
        "nobody throws these by hand while a route holds them, and their device drives them again when the"
        " commands say so",
        undetected,
    )
    found += _about("these have no routes, and stay at stop", without_routes(site))
    return found


def _why_no_trains(site: Site) -> str:
    if site.drawn_topology:
        return "the [layout] does not say which track its spans cover: nothing is proved about trains"
    drawn = any(figure.kind == "track" for figure in site.figures)
    why = "the [layout] does not join up" if drawn else "no plan"
    table = "the route table was not checked, and " if site.equipment.routes else ""
    return f"{why}: {table}nothing is proved about trains"


def _about(text: str, names: Iterable[str]) -> list[str]:
    """One line that names them all, or no line if there are none."""
    places = ", ".join(dict.fromkeys(names))
    return [f"{text}: {places}"] if places else []


def _signals(origins: Iterable[Origin]) -> list[str]:
    return [origin.signal.name for origin in origins if origin.signal]


class _TrainAssumptions:
    def __init__(self, traffic: SymbolicTraffic) -> None:
        self.traffic, self.site, self.cells, self.runs = traffic, traffic.site, traffic.cells, traffic.runs
        self.topology = traffic.cells.topology

    def all(self) -> Iterator[str]:
        for topic in (
            self._equipment,
            self._edges,
            self._signals,
            self._overlaps,
            self._on_sight,
            self._unseen_track,
            self._standing_trains,
            self._crossings,
            self._not_covered,
        ):
            yield from topic()

    def _origins(self, kind: Kind) -> list[Origin]:
        return [origin for origin in self.runs.origins if origin.kind is kind]

    def _equipment(self) -> Iterator[str]:
        if dropping := self.traffic.detection.steadied:
            yield "block inputs and counts tell the truth, and signals show no more than they are told"
            yield from _about(
                "a track circuit is seen to show a train as it enters, and drops out only for less than the"
                " steady time",
                dropping,
            )
        else:
            yield "detection and block inputs tell the truth, and signals show no more than they are told"
        if self.topology.points or self.topology.bridges:
            yield "locks hold, and spans and points move only when released or commanded"
        by_hand = [name for cell in self.cells.all for name in cell.hand_points]
        is_locked = self.traffic.equipment.is_locked
        yield from _about(
            "shunting with the key of a ground frame is covered only on its points",
            filter(is_locked, by_hand),
        )
        signals = self.site.equipment.signals
        on_screen = (name for name in self.cells.signals if signals[name].screen_only)
        yield from _about("drivers obey these signals, which are on the screen only", on_screen)
        hand_points = (name for name in by_hand if not is_locked(name))
        yield from _about(
            "hand points lie plus under a train, and moves over their minus legs are not covered", hand_points
        )

    def _edges(self) -> Iterator[str]:
        yield from _about(
            "a train comes in only while the track up to its first signal is free, shown free and set for it,"
            " and no train or route is heading there",
            (edge_name(self.topology, origin.way) for origin in self._origins(Kind.EDGE)),
        )
        for origin in self._origins(Kind.YARD):
            yard = self.topology.ahead(back(origin.way)).yard
            track = (leg.cell.name for leg in origin.arrivals)
            yield from _about(f"moves from the yard {yard} keep clear of signalled trains on", track)
        closed = (node.ways[0] for node in self.topology.nodes if node.kind == "edge" and node.no_entry)
        yield from _about("no train comes in at", (edge_name(self.topology, way) for way in closed))

    def _signals(self) -> Iterator[str]:
        invitations, origins = self.traffic.invitations, self._origins(Kind.SIGNAL)
        if invitations.fallen:
            yield "a train before a signal that falls has passed it or stopped when the cancel time is over"
        if any(origin.routes for origin in origins):
            yield "no route is released by force while a train can still run on it"
        prompt = (name for name in _signals(origins) if name not in invitations.fallen)
        yield from _about("no train passes these at stop, since nothing detects a train before them", prompt)
        loops = (section for approach in invitations.loops.values() for section in approach.sections)
        yield from _about(
            "every train runs over the first loop of these, and none turns back within them", loops
        )
        yield from _about(
            "a train past one of these reaches the next section or stops within the cancel time, and turns"
            " back only with nothing of it beyond the signal",
            filter(self.cells.is_within_section, _signals(origins)),
        )

    def _overlaps(self) -> Iterator[str]:
        overruns = self._origins(Kind.OVERRUN)
        yield from _about(
            "a train overruns these only within the overlap and its time, and not while points there swing",
            _signals(overruns),
        )
        covered = {(origin.way, move.origin) for origin in overruns for move, _ in origin.feeders}
        unheld = [
            name
            for name, arrivals in self.runs.ending_at.items()
            for move, _ in arrivals
            if self.site.equipment.signals[name].overlap
            and not move.origin.on_sight
            and (self.cells.signals[name], move.origin) not in covered
        ]
        yield from _about("a train for which no route holds the overlap does not overrun", unheld)

    def _on_sight(self) -> Iterator[str]:
        origins = [origin for origin in self.runs.origins if origin.signalled_on_sight]
        yield from _about(
            "a train on sight stops short of one that stands or runs the same way, past", _signals(origins)
        )
        late = (origin for origin in origins if self.traffic.invitations.taken_by_another(origin) != FALSE)
        yield from _about(
            "a driver on sight does not pass these behind a train that is not yet detected", _signals(late)
        )
        ends = (
            leg.cell.name
            for origin in origins
            for leg in origin.arrivals
            if self.runs.ends_early(origin, leg)
        )
        yield from _about("a train on sight stops at the end of its route, with no signal there, in", ends)
        yield from _about(
            "a train has stood once its track has been unchanged for the overlap time, and then does not"
            " start towards a move on sight",
            (leg.cell.name for berth in self.traffic.standing.arrivals for leg in berth),
        )

    def _unseen_track(self) -> Iterator[str]:
        inner = [cell for cell in self.cells.all if not cell.watchers and not cell.outside]
        yield from _about(
            "nothing stands on this undetected track that did not run onto it",
            (cell.name for cell in inner if not self.traffic.may_be_put(cell)),
        )
        yield from _about(
            "with a train on this undetected track, nobody says that it has arrived or asks for its route"
            " again",
            (cell.name for cell in self.traffic.gaps.holders),
        )
        yield from _about(
            "a train that has stood in one of these for the overlap time fits in it, and has its tail clear"
            " of the undetected points behind it",
            self.traffic.gaps.drawn_up_in,
        )
        yield from _about(
            "no cancel ends with a train on the undetected track just past",
            self.traffic.gaps.cancelled_unseen,
        )
        passed = (behind.name for behind, _ in self.traffic.track.tails if behind in inner)
        yield from _about("a train that runs through this undetected track leaves no wagons on it", passed)

    def _standing_trains(self) -> Iterator[str]:
        under = (name for cell in self.cells.all for name in (*cell.bridges, *cell.crossings))
        yield from _about("when the store began, no train stood on", under)
        divided = (name for name, parts in self.cells.in_section.items() if name and len(parts) > 1)
        yield from _about("when the store began, one train at most stood in", divided)
        yield "a train turns back only behind a signal, and draws up to it only over free track"
        yield from _about(
            "where a move on sight has put a second train in a berth, the one further from these signals does"
            " not start on their aspect",
            filter(self._berth_can_be_shared, self.cells.signals),
        )
        sidings = [node.ways[0] for node in self.topology.nodes if node.kind == "buffer" and not node.yard]
        yield from _about(
            "no train leaves these sidings, which have no signal",
            (self.cells.at(way).name for way in sidings if not self._leads_to_signal(way)),
        )

    def _berth_can_be_shared(self, signal: str) -> bool:
        moves = (move for leg in self.cells.berth_before(signal) for move in self.runs.into[leg.cell])
        return any(move.origin.signalled_on_sight for move in moves)

    def _leads_to_signal(self, way: int) -> bool:
        legs = self.cells.legs(way)
        return any(self.cells.berth(leg)[-1].signal for leg in legs)

    def _crossings(self) -> Iterator[str]:
        untimed = [
            name
            for cell in self.cells.all
            for name in filter(self.traffic.equipment.is_worked, cell.crossings)
            if name not in self.site.equipment.crossings
            or not all(map(waits_for_warning, self.runs.into[cell]))
        ]
        yield from _about(
            "these crossings are proved to be active under a train, and their warning time is assumed where"
            " no route waits for it",
            untimed,
        )

    def _not_covered(self) -> Iterator[str]:
        equipment, topology, site = self.traffic.equipment, self.topology, self.site.equipment
        outside = (cell.name for cell in self.cells.all if cell.outside)
        yield from _about("this undetected track at the edge is the neighbour's, and is not covered", outside)
        yield from _about("trains past these are the neighbour's to protect", self.runs.slots)
        unworked = [name for name in topology.bridges if not equipment.is_locked(name)]
        unworked += [name for name in topology.crossings if not equipment.is_worked(name)]
        yield from _about(
            "nothing is proved about trains on these, which no part of the site works", unworked
        )
        covered = {
            section for approach in self.traffic.invitations.loops.values() for section in approach.sections
        }
        placed = {
            *topology.sections,
            *topology.points,
            *topology.bridges,
            *topology.crossings,
            *topology.signals,
        }
        listed = (*site.sections, *site.points, *site.signals, *site.spans, *site.crossings)
        yield from _about(
            "nothing is proved about trains at these, which are not in the plan",
            (name for name in listed if name not in placed | covered),
        )
