"""Words a railway as the tracks of a plan.

A track runs on through points by their straighter leg, so tracks are long and only the other leg begins
or ends one. The plan wants the legs of points to lie the same way in both mentions. So each track takes
its direction from points that are already written, and where two of those disagree (a reversing loop) it
is parted by a link. A ring gets a link too.
"""

import cmath
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from seinhuis.importers.railway import MINUS, PLUS, TIP, ImportedRailway, Place, onwards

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
        lines.sort(key=lambda line: round(sum((it.place.spot or 0j).imag for it in line) / len(line)))
    writer = _Writer(railway)
    return [writer.track(line) for line in lines]


def _to_grid(railway: ImportedRailway) -> None:
    spots = [place.spot for place in railway.places if place.spot is not None]
    if len(spots) < len(railway.places) or len(set(spots)) < 2:
        railway.note("assumed a drawing, as the file does not give a place to", "all of the track")
        for place in railway.places:
            place.spot = None
        railway.note("left out a text of the drawing", *(text for text, _ in railway.labels))
        railway.labels = []
        return

    spots += [spot for _, spot in railway.labels]

    def fitted(values: list[float]) -> list[float]:
        low = min(values)
        scale = min(railway.scale, _MAX_SIZE / (max(values) - low or 1))
        return [round(2 * (_MARGIN + (it - low) * scale)) / 2 for it in values]

    xs, ys = fitted([it.real for it in spots]), fitted([it.imag for it in spots])
    placed = map(complex, xs, ys)
    for place in railway.places:
        place.spot = next(placed)
    railway.labels = [(text, next(placed)) for text, _ in railway.labels]


def _straight_leg(points: Place) -> int:
    def heading(port: int) -> complex:
        spots = (it.place.spot for it in onwards(points, port))
        here = points.spot
        return next((it - here for it in spots if it is not None and here is not None and it != here), 0j)

    tip, plus, minus = map(heading, (TIP, PLUS, MINUS))
    if not (tip and plus and minus):
        return PLUS
    return MINUS if abs(cmath.phase(-minus / tip)) + 0.1 < abs(cmath.phase(-plus / tip)) else PLUS


def _lines(railway: ImportedRailway) -> list[_Line]:
    straight = {it: _straight_leg(it) for it in railway.places if it.kind == "points"}
    used: set[tuple[Place, int]] = set()

    def follow(place: Place, goes: int | None) -> _Line:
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

    starts = [(it, min(it.rails)) for it in railway.places if len(it.rails) == 1]
    starts += [(it, PLUS + MINUS - leg) for it, leg in straight.items()]
    lines = [follow(place, port) for place, port in starts if (place, port) not in used]
    for rail in sorted(railway.rails(), key=lambda it: sum((end.place.spot or 0j).real for end in it.ends)):
        if rail.ends[0] not in used:
            link = railway.cut(rail)
            link.kind = "link"
            lines.append(follow(link, 1))
    return lines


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
    run = ((line[-1].place.spot or 0j) - (line[0].place.spot or 0j)).real
    way = next((facing[it.place] * it.legs for it in line if it.place in facing), -1 if run < 0 else 1)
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
        points = [it for it in railway.places if it.kind == "points"]
        ends, seen = Counter(it.name for it in points), Counter[str]()
        self.called: dict[Place, str] = {}
        for it in points:
            seen[it.name] += 1
            end = chr(ord("a") + seen[it.name] - 1) if ends[it.name] <= 26 else seen[it.name]
            self.called[it] = _short(it.name, "points") + (f"/{end}" if ends[it.name] > 1 else "")
        links = (it for it in railway.places if it.kind == "link")
        self.called |= {it: f"&{number}" for number, it in enumerate(links, 1)}

    def track(self, line: _Line) -> TrackText:
        last = line[-1].place
        if last.spot is not None and all(it.place.spot == last.spot for it in line):
            last.spot += 0.5  # a track of no length would cost the whole plan its coordinates
        marks = [at for at, stop in enumerate(line) if _is_mark(stop)]
        named = _named(line, marks)
        words: list[str] = []
        drawn = line[0].place.spot
        for at, stop in enumerate(line):
            place = stop.place
            if _is_mark(stop) or place.crossing or _bends(drawn, place.spot, line[at + 1].place.spot):
                words += self._words(stop)
                drawn = place.spot
            if at in named:
                words.append(_section(stop) or "~")
        sections = dict.fromkeys(filter(None, map(_section, line[:-1])))
        return TrackText([word for word in words if word], list(sections))

    def _words(self, stop: _Stop) -> list[str]:
        place, came, goes = stop
        at = "" if place.spot is None else f"@{place.spot.real:g},{place.spot.imag:g}"
        if place.kind == "points":
            lie = "+" if PLUS in (came, goes) else "-"
            return [self.called[place] + lie + (at if stop.through else "")]
        if place.kind == "diamond":
            return [f"diamond:{_short(place.name, 'diamond')}{at}"]
        if place.kind == "link":
            return [self.called[place] + at]
        if came is None or goes is None:
            return [("buffer" if place.buffer else place.name and f"edge:{place.name}") + at]
        left, right = (_short(place.signals.get(port, ""), "signal") for port in (came, goes))
        left, right = left and f"<{left}", right and f"{right}>"
        crossing = place.crossing and f"{place.crossing.partition('-')[0]}:{place.crossing}"
        if len(place.sections) > 1:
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


def _named(line: _Line, marks: list[int]) -> set[int]:
    """The stops after which the section's name is written.

    Signals and boundaries with no name between them stand at one spot, so plain track between two has
    it, except from a signal up to the boundary that it guards. Around points it is said once.
    """
    named: set[int] = set()
    run: list[tuple[int, int]] = []
    for first, last in pairwise(marks):
        one, other = line[first], line[last]
        run.append((first, last))
        plain = {one.place.kind, other.place.kind} <= {"joint", "link"}
        if (
            plain
            and not _guards(one, one.goes, other, other.goes)
            and not _guards(other, other.came, one, one.came)
        ):
            named.add(first)
        if any(len(it.place.rails) == 1 and it.place.spot is None for it in (one, other)) and not plain:
            named.add(first)  # with no coordinates, nothing else would say that track goes on
        if _is_boundary(other) or last == marks[-1]:
            stops = [line[at] for pair in run for at in pair]
            branches = any(it.place.kind == "points" and not it.through for it in stops)
            hosts = any(it.place.kind == "points" and it.through for it in stops)
            if not named.intersection(at for at, _ in run) and (hosts or not branches):
                named.add(max(run, key=lambda pair: _length(line[pair[0]], line[pair[1]]))[0])
            run = []
    return named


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
