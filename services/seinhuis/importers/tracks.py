"""Words a railway as the tracks of a plan.

A track runs on through points by their straighter leg, so tracks are long and only the other leg begins
or ends one. The plan wants the legs of points to lie the same way in both mentions. So each track takes
its direction from points that are already written, and where two of those disagree (a reversing loop) it
is parted by a link. A ring gets a link too.
"""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from string import ascii_lowercase
from typing import NamedTuple

from seinhuis.importers.railway import (
    MINUS,
    PLUS,
    TIP,
    UNKNOWN,
    ImportedRailway,
    Place,
    Rail,
    Spot,
    straight_leg,
)

_MARGIN = 2.0
_MAX_SIZE = 990


class _Stop(NamedTuple):
    """A place on a track, with the ports by which the track comes and goes."""

    place: Place
    came: int | None
    goes: int | None

    @property
    def through(self) -> bool:
        return self.came is not None and self.goes is not None

    @property
    def spot(self) -> Spot:
        """A link between two panels is drawn on each where its track ends."""
        port = self.goes if self.came is None else self.came
        if self.place.kind == "link" and port is not None and self.place.rails[port].leaps:
            return self.place.beyond(port).place.spot
        return self.place.spot

    @property
    def legs(self) -> int:
        """At points: 1 if their legs lie further along the track, else -1."""
        return 1 if self.came in (TIP, None) else -1


_Line = list[_Stop]


@dataclass(frozen=True)
class TrackText:
    words: list[str]
    sections: list[str]


def tracks_of(railway: ImportedRailway) -> list[TrackText]:
    """Moves the railway's places onto our grid."""
    _to_grid(railway)
    lines = _directed(railway, _lines(railway))
    if all(place.spot is not None for place in railway.places):
        lines.sort(key=lambda line: round(sum((stop.spot or 0j).imag for stop in line) / len(line)))
    writer = _Writer(railway)
    return [writer.track(line) for line in lines]


def _to_grid(railway: ImportedRailway) -> None:
    spots = [place.spot for place in railway.places if place.spot is not None]
    if len(spots) < len(railway.places) or len(set(spots)) < 2:
        _drop_drawing(railway)
        return
    spots += [spot for _, spot in railway.labels]
    xs = _fitted([spot.real for spot in spots], railway.scale)
    ys = _fitted([spot.imag for spot in spots], railway.scale)
    placed = map(complex, xs, ys)
    for place in railway.places:
        place.spot = next(placed)
    railway.labels = [(text, next(placed)) for text, _ in railway.labels]


def _drop_drawing(railway: ImportedRailway) -> None:
    railway.note("assumed a drawing, as the file does not give a place to", "all of the track")
    for place in railway.places:
        place.spot = None
    railway.note("left out a text of the drawing", *(text for text, _ in railway.labels))
    railway.labels = []


def _fitted(values: list[float], scale: float) -> list[float]:
    """Coordinates along one axis, in half units of our grid."""
    low = min(values)
    scale = min(scale, _MAX_SIZE / (max(values) - low or 1))
    return [round(2 * (_MARGIN + (value - low) * scale)) / 2 for value in values]


def _lines(railway: ImportedRailway) -> list[_Line]:
    straight = {place: straight_leg(place) for place in railway.places if place.kind == "points"}
    used: set[tuple[Place, int]] = set()
    starts = [(place, min(place.rails)) for place in railway.places if len(place.rails) == 1]
    starts += [(place, PLUS + MINUS - leg) for place, leg in straight.items()]
    starts += _link_leaps(railway)
    lines = [_follow(place, port, straight, used) for place, port in starts if (place, port) not in used]
    for rail in sorted(railway.rails(), key=_across):
        if rail.ends[0] not in used:  # it lies on a ring
            link = railway.cut(rail)
            link.kind = "link"
            lines.append(_follow(link, 1, straight, used))
    return lines


def _link_leaps(railway: ImportedRailway) -> list[tuple[Place, int]]:
    """Parts each rail between two panels by a link, and gives the ports at which tracks then start."""
    starts = []
    for rail in railway.rails():
        if rail.leaps:
            link = railway.cut(rail)
            link.kind, link.rails[0].leaps, link.rails[1].leaps = "link", True, True
            starts += [(link, 0), (link, 1)]
    return starts


def _across(rail: Rail) -> float:
    return sum((end.place.spot or 0j).real for end in rail.ends)


def _follow(
    place: Place, goes: int | None, straight: dict[Place, int], used: set[tuple[Place, int]]
) -> _Line:
    """The track that starts at this port. Its ports are added to `used`."""
    line = [_Stop(place, None, goes)]
    while goes is not None:
        used.add((place, goes))
        place, came = place.beyond(goes)
        used.add((place, came))
        if place.kind == "points":
            goes = {TIP: straight[place], straight[place]: TIP}.get(came)
        else:
            goes = came ^ 1 if came ^ 1 in place.rails and place.kind != "link" else None
        line.append(_Stop(place, came, goes))
    return line


def _directed(railway: ImportedRailway, lines: list[_Line]) -> list[_Line]:
    lines = sorted(lines, key=len, reverse=True)
    lines_at: dict[Place, list[int]] = {}
    for index, line in enumerate(lines):
        for stop in line:
            lines_at.setdefault(stop.place, []).append(index)
    facing: dict[Place, int] = {}
    done: dict[int, list[_Line]] = {}
    for first in range(len(lines)):
        todo = deque([first])
        while todo:
            if (index := todo.popleft()) not in done:
                done[index] = list(_parts(railway, lines[index], facing))
                todo += [other for stop in lines[index] for other in lines_at[stop.place]]
    return [part for parts in done.values() for part in parts]


def _parts(railway: ImportedRailway, line: _Line, facing: dict[Place, int]) -> Iterator[_Line]:
    run = ((line[-1].spot or 0j) - (line[0].spot or 0j)).real
    settled = (facing[stop.place] * stop.legs for stop in line if stop.place in facing)
    way = next(settled, -1 if run < 0 else 1)
    part: _Line = []
    for stop in line:
        if stop.place.kind == "points" and facing.setdefault(stop.place, stop.legs * way) != stop.legs * way:
            assert stop.came is not None
            link = railway.cut(stop.place.rails[stop.came])
            link.kind = "link"
            port = stop.place.beyond(stop.came).number
            yield _turned([*part, _Stop(link, port ^ 1, None)], way)
            part, way = [_Stop(link, None, port)], -way
        part.append(stop)
    yield _turned(part, way)


def _turned(line: _Line, way: int) -> _Line:
    return line if way > 0 else [_Stop(place, goes, came) for place, came, goes in reversed(line)]


class _Writer:
    def __init__(self, railway: ImportedRailway) -> None:
        self.is_detected = railway.is_detected
        points = [place for place in railway.places if place.kind == "points"]
        ends, seen = Counter(place.name for place in points), Counter[str]()
        self.called: dict[Place, str] = {}
        for place in points:
            seen[place.name] += 1
            word = f"hand:{place.name}" if place.name in railway.hand else _short(place.name, "points")
            self.called[place] = word + _end_mark(seen[place.name], ends[place.name])
        links = (place for place in railway.places if place.kind == "link")
        self.called |= {link: f"&{number}" for number, link in enumerate(links, 1)}

    def track(self, line: _Line) -> TrackText:
        _give_a_length(line)
        named = _named(line)
        words: list[str] = []
        drawn = line[0].spot
        for at, stop in enumerate(line):
            place = stop.place
            if _is_mark(stop) or place.crossing or _bends(drawn, place.spot, line[at + 1].spot):
                words += self._words(stop)
                drawn = place.spot
            if at in named:
                words.append(str(_section(stop)) if self.is_detected(_section(stop)) else "~")
        sections = dict.fromkeys(filter(self.is_detected, filter(None, map(_section, line[:-1]))))
        return TrackText(list(filter(None, words)), list(sections))

    def _words(self, stop: _Stop) -> list[str]:
        place = stop.place
        at = "" if stop.spot is None else f"@{stop.spot.real:g},{stop.spot.imag:g}"
        if place.kind == "points":
            lie = "+" if PLUS in (stop.came, stop.goes) else "-"
            return [self.called[place] + lie + (at if stop.through else "")]
        if place.kind == "diamond":
            return [f"diamond:{_short(place.name, 'diamond')}{at}"]
        if place.kind == "link":
            return [self.called[place] + at]
        return _joint_words(stop, at) if stop.through else _end_words(stop, at)


def _end_mark(number: int, count: int) -> str:
    """What tells the ends of one set of points apart."""
    if count == 1:
        return ""
    return f"/{ascii_lowercase[number - 1]}" if count <= len(ascii_lowercase) else f"/{number}"


def _give_a_length(line: _Line) -> None:
    """A track of no length would cost the whole plan its coordinates."""
    last = line[-1].place
    if last.spot is not None and all(stop.place.spot == last.spot for stop in line):
        last.spot += 0.5


def _end_words(stop: _Stop, at: str) -> list[str]:
    """No route leads onto track that the file does not show, so no train is expected from there either."""
    place = stop.place
    if place.buffer:
        return [f"buffer{at}"]
    words = [f"edge:{place.name}{at}" if place.name else at]
    if place.name == UNKNOWN:
        words.append("no-entry")
    return words if stop.came is None else words[::-1]


def _joint_words(stop: _Stop, at: str) -> list[str]:
    """The signals, boundary and crossing at a joint within a track."""
    place = stop.place
    words = {port: _short(name, "signal") for port, name in place.signals.items()}
    left = f"<{words[stop.came]}" if stop.came in words else ""
    right = f"{words[stop.goes]}>" if stop.goes in words else ""
    crossing = place.crossing and f"{place.crossing.partition('-')[0]}:{place.crossing}"
    if _is_boundary(stop):
        return [left, f"|{at}", right, crossing]
    return [word + at for word in (left, right, crossing) if word] or [at]


def _short(name: str, kind: str) -> str:
    short = name.removeprefix(f"{kind}-")
    return name if short.startswith(f"{kind}-") else short


def _section(stop: _Stop) -> str | None:
    return None if stop.goes is None else stop.place.rails[stop.goes].section


def _is_boundary(stop: _Stop) -> bool:
    return len(stop.place.sections) > 1


def _is_mark(stop: _Stop) -> bool:
    return stop.place.kind != "joint" or not stop.through or bool(stop.place.signals) or _is_boundary(stop)


def _named(line: _Line) -> set[int]:
    """The stops after which the section's name is written."""
    marks = [at for at, stop in enumerate(line) if _is_mark(stop)]
    named: set[int] = set()
    stretches: list[tuple[int, int]] = []
    for first, last in pairwise(marks):
        stretches.append((first, last))
        if _is_boundary(line[last]) or last == marks[-1]:
            named |= _named_in_section(line, stretches)
            stretches = []
    return named


def _named_in_section(line: _Line, stretches: list[tuple[int, int]]) -> set[int]:
    """`stretches` run from mark to mark through one section. Around points, its name is said once."""
    if needed := {first for first, last in stretches if _needs_a_name(line[first], line[last])}:
        return needed
    points = [line[at] for stretch in stretches for at in stretch if line[at].place.kind == "points"]
    if points and not any(stop.through for stop in points):
        return set()  # a branch takes the section of the points that it comes from
    longest = max(stretches, key=lambda stretch: _length(line[stretch[0]], line[stretch[1]]))
    return {longest[0]}


def _needs_a_name(one: _Stop, other: _Stop) -> bool:
    """Signals and boundaries with no name between them stand at one spot.

    So plain track between two has its name, except from a signal up to the boundary that it guards.
    """
    if {one.place.kind, other.place.kind} <= {"joint", "link"}:
        return not (_guards(one, one.goes, other, other.goes) or _guards(other, other.came, one, one.came))
    # With no coordinates, nothing else would say that track goes on from points to an end.
    return any(len(stop.place.rails) == 1 and stop.place.spot is None for stop in (one, other))


def _guards(signal: _Stop, port: int | None, boundary: _Stop, onward: int | None) -> bool:
    alone = [*signal.place.signals] == [port] and not _is_boundary(signal)
    return alone and _is_boundary(boundary) and onward not in boundary.place.signals


def _length(one: _Stop, other: _Stop) -> float:
    return abs((one.place.spot or 0j) - (other.place.spot or 0j))


def _bends(before: complex | None, here: complex | None, after: complex | None) -> bool:
    if before is None or here is None or after is None:
        return False
    if before == after:
        return here != before
    along = (here - before) / (after - before)
    return abs(along.imag) * abs(after - before) > 0.3 or not 0 <= along.real <= 1
