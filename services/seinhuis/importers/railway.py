"""What every reader gives: rails that meet at places, with what had to be assumed or left out."""

import cmath
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from seinhuis.common.errors import BadInput, printable
from seinhuis.importers.names import IdAllocator
from seinhuis.importers.wiring import Wiring
from seinhuis.track.topology import Lies

MAX_PLACES = 20_000
UNKNOWN = "?"
"""The name of an edge where the file does not say what comes next. No route leads there."""

Spot = complex | None
"""X to the right and Y downwards, in the file's own units."""
TIP, PLUS, MINUS = 0, 1, 2


@dataclass(eq=False)
class Place:
    """Points have the ports tip, plus and minus. All others lead from port `n` to port `n ^ 1`.

    A joint with one rail is the end of the track: the edge, unless it is a buffer stop.
    """

    kind: Literal["joint", "points", "diamond", "link"]
    spot: Spot
    name: str = ""
    rails: dict[int, "Rail"] = field(default_factory=dict)
    signals: dict[int, str] = field(default_factory=dict)
    """Each by the port at which its trains leave."""
    buffer: bool = False
    parts: bool = False
    """Whether sections meet here, even if they have no name yet."""
    crossing: str = ""
    """A level crossing or a movable bridge: its id begins with which."""
    barred: bool = False
    """No route may run through its section."""

    @property
    def sections(self) -> set[str | None]:
        return {rail.section for rail in self.rails.values()}

    def beyond(self, port: int) -> "Port":
        """Where the rail at this port arrives."""
        one, other = self.rails[port].ends
        return other if one == (self, port) else one


class Port(NamedTuple):
    place: Place
    number: int


@dataclass(eq=False)
class Rail:
    ends: tuple[Port, Port]
    section: str | None
    leaps: bool = False
    """It joins two spots that are drawn apart, as on two panels. It has no length, and is not drawn."""

    @property
    def length(self) -> float:
        one, other = (end.place.spot or 0j for end in self.ends)
        return 0 if self.leaps else abs(one - other)


@dataclass
class ImportedRailway:
    origin: str
    title: str = ""
    scale: float = 1
    """Units of our diagram to one of the file's."""
    names: IdAllocator = field(default_factory=IdAllocator)
    places: list[Place] = field(default_factory=list)
    notes: dict[str, dict[str, None]] = field(default_factory=dict)
    """For each thing that was assumed or left out, whom it concerns."""
    assumed: set[str] = field(default_factory=set)
    """The sections that the file does not have."""
    signal_keys: dict[str, dict[str, str | bool]] = field(default_factory=dict)
    impossible: list[Lies] = field(default_factory=list)
    """Lies that together lead nowhere."""
    fouling: list[tuple[Lies, list[Place]]] = field(default_factory=list)
    """Places that must be clear for a route over these lies, though it does not run over them."""
    scissors: list[list[Place]] = field(default_factory=list)
    """The points at A, B, C and D of each double crossover."""
    wrong_ways: list[set[Port]] = field(default_factory=list)
    """No route may leave by all the ports of one of these."""
    labels: list[tuple[str, complex]] = field(default_factory=list)
    """Texts in the drawing, each with where it starts."""
    pairs: list[tuple[str, str | None]] = field(default_factory=list)
    """The signals at which the file's own routes begin and end."""
    pair_names: dict[tuple[str, str | None], str] = field(default_factory=dict)
    """What the file calls those routes."""
    only_pairs: bool = False
    """Whether a signal that begins some of those pairs has no other routes."""
    wiring: Wiring | None = None
    """Only the file of a model railway says how its hardware is reached."""
    hand: set[str] = field(default_factory=set)
    """The points that have no motor."""
    screen_only: set[str] = field(default_factory=set)
    """The signals that the railway does not have."""
    undetected: dict[str, str] = field(default_factory=dict)
    """The stretches that no sensor watches, each with the name of its block if it has one."""
    shut_in: dict[str, str] = field(default_factory=dict)
    """The signals that cannot work where they stand, each with the section that they stand within."""
    unsignalled: list[str] = field(default_factory=list)
    """The places where a train can stand, and which it can leave past no signal."""
    guessed: set[str] = field(default_factory=set)
    """The signals whose place is a guess."""

    def note(self, text: str, *subjects: str) -> None:
        if subjects:
            self.notes.setdefault(text, {}).update(dict.fromkeys(subjects))

    def written_notes(self) -> list[str]:
        notes = self.notes.items()
        return [printable(f"{text}: {', '.join(name[:200] for name in names)}") for text, names in notes]

    def add(self, place: Place) -> Place:
        if len(self.places) >= MAX_PLACES:
            raise BadInput(f"its track has more than {MAX_PLACES} joints, bends and points")
        self.places.append(place)
        return place

    def joint(self, spot: Spot) -> Place:
        return self.add(Place("joint", spot))

    def points(self, spot: Spot, name: str) -> Place:
        return self.add(Place("points", spot, name))

    def hand_points(self, name: str) -> str:
        """The id for points that have no motor."""
        points = self.names.new("points", name)
        self.hand.add(points)
        self.note("points with no motor are taken to lie straight, and routes use only that leg", points)
        return points

    def diamond(self, spot: Spot, name: str) -> Place:
        return self.add(Place("diamond", spot, self.names.new("diamond", name)))

    def lay(self, one: tuple[Place, int], other: tuple[Place, int], section: str | None = None) -> Rail:
        rail = Rail((Port(*one), Port(*other)), section)
        for place, port in rail.ends:
            place.rails[port] = rail
        return rail

    def cut(self, rail: Rail) -> Place:
        """A new joint halfway."""
        one, other = rail.ends
        middle = self.joint(between(one.place.spot, other.place.spot))
        self.lay(one, (middle, 0), rail.section)
        self.lay((middle, 1), other, rail.section)
        return middle

    def rails(self) -> list[Rail]:
        return list(dict.fromkeys(rail for place in self.places for rail in place.rails.values()))

    def signals(self) -> list[str]:
        return [name for place in self.places for name in place.signals.values()]

    def signal_ports(self) -> dict[str, Port]:
        """For each signal, the port by which its trains leave."""
        return {name: Port(place, port) for place in self.places for port, name in place.signals.items()}

    def is_detected(self, section: str | None) -> bool:
        return section is not None and (self.wiring is None or section in self.wiring.sections)

    def motor_points(self) -> set[str]:
        return {place.name for place in self.places if place.kind == "points"} - self.hand

    def bridges(self) -> list[str]:
        return sorted({place.crossing for place in self.places if place.crossing.startswith("bridge-")})

    def stretches(self, parts: Callable[[Place], bool]) -> Iterator[list[Rail]]:
        """The rails that hang together, if the track is parted at these places."""
        seen: set[Rail] = set()
        for first in self.rails():
            if first in seen:
                continue
            seen.add(first)
            found = [first]
            for rail in found:
                for place, _ in rail.ends:
                    if not parts(place):
                        more = [other for other in dict.fromkeys(place.rails.values()) if other not in seen]
                        seen.update(more)
                        found += more
            yield found


def places_of(rails: list[Rail]) -> list[Place]:
    return list(dict.fromkeys(place for rail in rails for place, _ in rail.ends))


def onwards(place: Place, port: int) -> Iterator[Port]:
    """Each arrival on leaving by this port, up to the first points, diamond or end."""
    at = Port(place, port)
    while at.number in at.place.rails:
        arrival = at.place.beyond(at.number)
        yield arrival
        if arrival.place.kind != "joint" or arrival.place is place:
            return
        at = Port(arrival.place, arrival.number ^ 1)


def ways_on(at: Port) -> list[Port]:
    """The ports by which a train that leaves by this one can leave the next place."""
    if at.number not in at.place.rails:
        return []
    place, came = at.place.beyond(at.number)
    if place.kind != "points":
        return [Port(place, came ^ 1)]
    return [Port(place, PLUS), Port(place, MINUS)] if came == TIP else [Port(place, TIP)]


def run_from(start: Port, lies: Lies, until: str | None = None) -> list[Port]:
    """The ports by which a train leaves, as the points lie, up to this signal or the end of the track."""
    at, passed = start, dict[Port, None]()
    while at.number in at.place.rails and at not in passed:
        passed[at] = None
        ways = ways_on(at)
        at = ways[-1] if lies.get(ways[0].place.name) == "minus" else ways[0]
        if until and at.place.signals.get(at.number) == until:
            break
    return list(passed)


def heading(place: Place, port: int) -> complex:
    """The direction in which the track leaves by this port, with a length of one. Zero if it is not drawn."""
    for ahead, came in onwards(place, port):
        if ahead.rails[came].leaps:
            break
        if place.spot is not None and ahead.spot is not None and ahead.spot != place.spot:
            return (ahead.spot - place.spot) / abs(ahead.spot - place.spot)
    return 0j


def straight_leg(points: Place) -> int:
    """By the drawing; plus if that leaves a doubt."""
    tip, plus, minus = (heading(points, port) for port in (TIP, PLUS, MINUS))
    if not (tip and plus and minus):
        return PLUS
    return MINUS if abs(cmath.phase(-minus / tip)) + 0.1 < abs(cmath.phase(-plus / tip)) else PLUS


def turning_leg(points: Place) -> int:
    return PLUS + MINUS - straight_leg(points)


def between(one: Spot, other: Spot, share: float = 0.5) -> Spot:
    return None if one is None or other is None else one + (other - one) * share
