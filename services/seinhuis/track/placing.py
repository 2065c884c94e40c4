"""Gives every word of a plan its place on the diagram.

With coordinates in the plan, the words between them are spread out. Without, the plan is drawn as a
signaller would: tracks are level and lie under each other in the order written, and only what leads from
one to another runs at a slant. Rows depend on which tracks overlap, and lengths on how many rows a leg
has to climb, so the two are worked out in turn until they agree.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise

from seinhuis.track.joining import LONG, NODES
from seinhuis.track.spacing import LEG, Apart, Gap, gaps_of, shares, solve
from seinhuis.track.words import Spot, Word

ROW = 4.0
_ROUNDS = 4


@dataclass
class Placed:
    spots: dict[Word, Spot] = field(default_factory=dict)
    corners: dict[Word, list[Spot]] = field(default_factory=dict)
    """The bends between a word and the next."""
    detours: dict[Word, list[Spot]] = field(default_factory=dict)
    """The bends between a link and its twin, for one of the two."""


def as_given(tracks: list[list[Word]]) -> Placed | Word:
    """Or else the first word of a track whose coordinates do not say where it runs."""
    spots = _written_spots([word for track in tracks for word in track])
    left = list(tracks)
    while left:
        ready = [track for track in left if _has_two_spots(track, spots)]
        if not ready:
            return left[0][0]
        for track in ready:
            if _would_cover_its_host(track, spots):
                return track[0]
            _spread(track, spots)
        left = [track for track in left if track not in ready]
    return Placed(spots)


def _written_spots(words: list[Word]) -> dict[Word, Spot]:
    """A word with no coordinates of its own takes those of its twin."""
    own = {word: word.spot for word in words if word.spot}
    return {each: spot for word, spot in own.items() for each in (word.twin, word) if each} | own


def _has_two_spots(track: list[Word], spots: dict[Word, Spot]) -> bool:
    return len({spots[word] for word in track if word in spots}) > 1


def _would_cover_its_host(track: list[Word], spots: dict[Word, Spot]) -> bool:
    """Whether it is a loop between points at one height, with no coordinates to take it off their track."""
    ends = (track[0], track[-1])
    if not all(word.branches for word in ends) or any(word.spot for word in track[1:-1]):
        return False
    return len({spots[word][1] for word in ends if word in spots}) == 1 and _rests(track)


def _spread(track: list[Word], spots: dict[Word, Spot]) -> None:
    gaps = gaps_of(track)
    known = [at for at, word in enumerate(track) if word in spots]
    found: dict[int, Spot] = {}
    for first, last in pairwise(known):
        (x1, y1), (x2, y2) = spots[track[first]], spots[track[last]]
        for at, share in enumerate(shares(gaps[first:last], math.hypot(x2 - x1, y2 - y1))[:-1], first + 1):
            found[at] = (x1 + share * (x2 - x1), y1 + share * (y2 - y1))
    (x1, y1), (x2, y2) = spots[track[known[0]]], spots[track[known[-1]]]
    way = -1 if x2 < x1 else 1
    for at in range(known[0]):
        found[at] = (x1 - way * sum(gap.least for gap in gaps[at : known[0]]), y1)
    for at in range(known[-1] + 1, len(track)):
        found[at] = (x2 + way * sum(gap.least for gap in gaps[known[-1] : at]), y2)
    for at, spot in found.items():
        spots[track[at]] = spot
        spots.setdefault(track[at].twin or track[at], spot)


def _rests(words: list[Word]) -> bool:
    """Whether a train would stand here, or something else needs the track to be level."""
    return any(word.kind in ("signal", "bridge", "crossing", "points") for word in words[1:-1])


@dataclass(eq=False)
class _Run:
    """A track, or its part between two diamonds at which it crosses others."""

    words: list[Word]
    order: float
    slanted: bool = False
    row: int = 0


def _hanging(lines: list[list[Word]]) -> set[Word]:
    """The ends of branches, and of each diamond the mention on the track that is more of a branch."""
    hanging = {word for line in lines for word in line if word.branches}
    for line in sorted(lines, key=lambda line: line[0].branches + line[-1].branches):
        for word in line:
            if word.kind == "diamond" and word.twin and word not in hanging:
                hanging.add(word.twin)
    return hanging


class Arrangement:
    def __init__(self, tracks: list[list[Word]]) -> None:
        lines = _continued(tracks)
        self.hanging = _hanging(lines)
        """Words that lie on another track, and take their height from it."""
        self.runs = [run for order, line in enumerate(lines) for run in self._split(line, order)]
        self.ending_at = {run.words[end]: run for run in self.runs for end in (0, -1)}
        self.run_of = {word: run for run in self.runs for word in run.words if word not in self.hanging}
        self._find_slanted()
        self.level = self._level_runs()
        """The runs that are not slanted, from the top down."""
        self.xs: dict[Word, float] = {}

    def _find_slanted(self) -> None:
        """A run is slanted if it only leads from one track to another."""
        for run in self.runs:
            hosts = [self._host(run.words[end]) for end in (0, -1)]
            run.slanted = None not in hosts and hosts[0] is not hosts[1] and not _rests(run.words)

    def _level_runs(self) -> list[_Run]:
        """Gives each a row of its own. A track that crosses another at a diamond changes sides there."""
        for one, other in pairwise(self.runs):
            if one.words[-1] is other.words[0] and not (one.slanted or other.slanted):
                host = self.run_of[one.words[-1].twin or one.words[-1]]
                one.order = host.order + math.copysign(0.5, host.order - other.order)
        level = sorted((run for run in self.runs if not run.slanted), key=lambda run: run.order)
        for row, run in enumerate(level):
            run.row = row
        return level

    def placed(self) -> Placed:
        self._space(at_most=ROW)
        for _ in range(_ROUNDS):
            changed = self._stack()
            self._space()
            if not changed:
                break
        placed = Placed()
        for run in self.runs:
            self._place(run, placed)
        self._close_rings(placed)
        return placed

    def _split(self, line: list[Word], order: int) -> list[_Run]:
        cuts = [0, *(at for at in range(1, len(line) - 1) if line[at] in self.hanging), len(line) - 1]
        return [_Run(line[first : last + 1], order) for first, last in pairwise(cuts)]

    def _host(self, word: Word) -> _Run | None:
        return self.run_of[word.twin] if word in self.hanging and word.twin else None

    def _height(self, word: Word, depth: int = 0) -> float:
        run = self._host(word) or self.run_of[word]
        if not run.slanted or depth > 4:
            return run.row * ROW
        diamonds = [other for other in run.words[1:-1] if other.kind == "diamond"]
        share = (diamonds.index(word if word in diamonds else word.twin or word) + 1) / (len(diamonds) + 1)
        first, last = (self._height(run.words[end], depth + 1) for end in (0, -1))
        return first + share * (last - first)

    def _climb(self, run: _Run, end: int) -> float:
        return abs(self._height(run.words[end]) - run.row * ROW)

    def _gaps(self, run: _Run, at_most: float) -> list[Gap]:
        words, gaps = run.words, gaps_of(run.words)
        if run.slanted:
            return self._slanted_gaps(words, gaps, at_most)
        for at, word in enumerate(words):
            if word in self.hanging:
                gap, climb = (0 if at == 0 else at - 1), self._climb(run, at)
            elif word.kind == "points" and word.twin and not self.ending_at[word.twin].slanted:
                gap = at if word.facing > 0 else at - 1
                if words[gap + (word.facing > 0)].kind in (*LONG, *NODES):
                    continue
                climb = abs(self.ending_at[word.twin].row - run.row) * ROW
            else:
                continue
            both = self._climb(run, 0) + self._climb(run, -1) if len(gaps) == 1 else climb
            gaps[gap] = Gap(max(gaps[gap].least, min(both, at_most) + LEG / 2), gaps[gap].give)
        return gaps

    def _slanted_gaps(self, words: list[Word], gaps: list[Gap], at_most: float) -> list[Gap]:
        """As long as they are high."""
        scaled = []
        for first, last in pairwise(at for at, word in enumerate(words) if _is_key(word)):
            rise = min(abs(self._height(words[first]) - self._height(words[last])), at_most) or ROW
            least = sum(gap.least for gap in gaps[first:last])
            scaled += [Gap(rise * gap.least / least, gap.least) for gap in gaps[first:last]]
        return scaled

    def _space(self, at_most: float = math.inf) -> None:
        """Points and ends get their places first, and the words between them share what is left."""
        stretches = []
        for run in self.runs:
            gaps, words = self._gaps(run, at_most), run.words
            keys = [at for at, word in enumerate(words) if at in (0, len(gaps)) or _is_key(word)]
            stretches += [(run, words[first : last + 1], gaps[first:last]) for first, last in pairwise(keys)]
        rules = [
            Apart(_key(words[0]), _key(words[-1]), sum(gap.least for gap in gaps), run.slanted)
            for run, words, gaps in stretches
        ]
        loose = [_key(run.words[0]) for run in self.runs if run.words[0].kind == "buffer"]
        xs = solve(rules, loose)
        sides = {False: min(xs.values()), True: max(xs.values())}
        for _, words, gaps in stretches:
            first, last = (
                sides[end is words[-1]] if end.kind == "edge" else xs[_key(end)]
                for end in (words[0], words[-1])
            )
            self.xs[words[0]] = first
            for word, share in zip(words[1:], shares(gaps, abs(last - first)), strict=True):
                self.xs[word] = first + share * (last - first)

    def _stack(self) -> bool:
        """Each track goes under the earlier ones that it overlaps. True if any has moved."""
        before = [run.row for run in self.level]
        reach = {run: sorted(self.xs[run.words[end]] for end in (0, -1)) for run in self.level}

        def rows_near(run: _Run, others: list[_Run]) -> list[int]:
            low, high = reach[run]
            return [
                other.row for other in others if reach[other][0] < high + LEG and low - LEG < reach[other][1]
            ]

        for at, run in enumerate(self.level):
            run.row = max(rows_near(run, self.level[:at]), default=-1) + 1
        for at, run in reversed(list(enumerate(self.level))):
            hosts = [host for end in (0, -1) if (host := self._host(run.words[end]))]
            if hosts and all(host.order > run.order for host in hosts):
                run.row = min(rows_near(run, self.level[at + 1 :]), default=run.row + 1) - 1
        return before != [run.row for run in self.level]

    def _place(self, run: _Run, placed: Placed) -> None:
        words, xs, level = run.words, self.xs, run.row * ROW
        (x1, y1), (x2, y2) = ((xs[words[end]], self._height(words[end])) for end in (0, -1))
        for word in words:
            on_slant = y1 + (y2 - y1) * (xs[word] - x1) / (x2 - x1 or 1)
            exact = word in self.hanging or word.kind == "diamond"
            placed.spots[word] = (
                xs[word],
                self._height(word) if exact else on_slant if run.slanted else level,
            )
        if not run.slanted and y1 != level:
            placed.corners[words[0]] = [(x1 + abs(y1 - level), level)]
        if not run.slanted and y2 != level:
            placed.corners.setdefault(words[-2], []).append((x2 - abs(y2 - level), level))

    def _close_rings(self, placed: Placed) -> None:
        """A link that turns back gets a curve, and one that closes a ring a track under all the others."""
        spots = placed.spots
        floor = max(y for _, y in spots.values())
        for word, (x1, y1) in spots.items():
            twin = word.twin
            if word.kind != "link" or not twin or twin in placed.detours or spots[twin] == (x1, y1):
                continue
            x2, y2 = spots[twin]
            if bool(word.left) == bool(twin.left):
                side = 1 if word.left else -1
                x = side * max(side * x1, side * x2)
                placed.detours[word] = [(x, y1), *_curve(x, y1, y2, side), (x, y2)]
            elif word.left:
                floor += ROW * 1.5
                out, home = _curve(x1, y1, floor, 1), _curve(x2, floor, y2, -1)
                placed.detours[word] = [*out, (x1, floor), (x2, floor), *home]


def _curve(x: float, start: float, end: float, side: int) -> list[Spot]:
    step = math.copysign(min(LEG, abs(end - start) / 2), end - start)
    return [(x + side * abs(step), start + step), (x + side * abs(step), end - step)]


def _is_key(word: Word) -> bool:
    return word.kind in (*NODES, "bridge", "crossing")


def _key(word: Word) -> Hashable:
    """Words with one key stand under each other."""
    if word.kind in ("points", "diamond"):
        return word.kind, word.name, word.end
    if word.kind not in ("bridge", "crossing"):
        return word
    earlier, at = 0, word.left  # bridge-1 and bridge-2 span one water, unless they are on one track
    while at:
        earlier, at = earlier + (at.kind == word.kind and _stem(at) == _stem(word)), at.left
    return word.kind, _stem(word), earlier


def _stem(word: Word) -> str:
    return word.name.rstrip("0123456789") if word.kind == "bridge" else word.name


def _continued(tracks: list[list[Word]]) -> list[list[Word]]:
    """Tracks that a link carries on to the right, as one."""
    starting = {track[0]: track for track in tracks}
    carried = {track[-1].twin for track in tracks if track[-1].kind == "link"}
    lines = []
    for track in sorted(tracks, key=lambda track: track[0] in carried):
        line: list[Word] = []
        ahead: Word | None = track[0]
        while ahead in starting:
            line += starting.pop(ahead)
            ahead = line[-1].twin if line[-1].kind == "link" else None
        if line:
            lines.append(line)
    return sorted(lines, key=lambda line: min(word.track for word in line))
