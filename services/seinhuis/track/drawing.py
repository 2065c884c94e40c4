"""The figures of a plan's diagram."""

import math
from collections.abc import Iterator
from itertools import groupby

from seinhuis.track.figures import Figure, FigureKind
from seinhuis.track.joining import Joined
from seinhuis.track.placing import Arrangement, Placed, as_given
from seinhuis.track.topology import Topology, Way, back, piece_of
from seinhuis.track.words import PlanError, Spot, Word

_HALF_BRIDGE = 2.0
_BESIDE = 1.2
_SPAN_OFFSET = 1.1
_LABEL_OFFSET = 3.0


def draw(joined: Joined) -> tuple[list[Figure], list[PlanError]]:
    """The figures, and what is wrong with the plan's coordinates."""
    tracks, flaws = joined.tracks, []
    placed = as_given(tracks) if any(word.spot for track in tracks for word in track) else None
    if isinstance(placed, Word):
        flaws.append(placed.error("this track needs more coordinates; until then none in the plan are used"))
    if not isinstance(placed, Placed):
        placed = Arrangement(tracks).placed()
    pen = _Pen(joined.topology, placed)
    figures = [figure for track in tracks for figure in pen.track(track)]
    return figures + [
        figure for track in tracks for word in track for figure in pen.symbol(word, track)
    ], flaws


class _Pen:
    def __init__(self, topology: Topology, placed: Placed) -> None:
        self.topology, self.placed = topology, placed
        ways = range(2 * len(topology.pieces))
        self.over_sections = {topology.block(way) for way in ways if topology.section(way)}
        """Blocks that overlap sections. They are drawn beside the track, and the others as track."""
        heights = [y for _, y in placed.spots.values()]
        self.middle = (min(heights) + max(heights)) / 2
        self.drawn_pieces: set[int] = set()
        self.linked: set[Word] = set()
        signals = (word for word in placed.spots if word.kind == "signal")
        self.signals = {(self._at(word), self._facing(word, word.facing)) for word in signals}

    def track(self, words: list[Word]) -> Iterator[Figure]:
        for piece, grouped in groupby(words[:-1], lambda word: word.piece):
            gaps = list(grouped)
            first, last = gaps[0], gaps[-1].right or gaps[-1]
            places = [spot for word in gaps for spot in (self._at(word), *self.placed.corners.get(word, []))]
            places = _simplified([*self._to_twin(first)[::-1], *places, self._at(last), *self._to_twin(last)])
            ends = [word for word in (first, last) if word.kind == "buffer"]
            if len(places) < 2:
                if len(self.topology.sections.get(self._subject(piece), [])) != 1:
                    continue
                places *= 2  # a section with no length is drawn as a dot, so that its train can be seen
            self.drawn_pieces.add(piece)
            subject, lies = self._subject(piece), self.topology.lies_over(2 * piece)
            side = self._caption_side(piece, places)
            for end in ends:
                if end is first:
                    yield Figure("track", subject, places[::-1], ["buffer", *side], lies, back(2 * piece))
                else:
                    yield Figure("track", subject, places, ["buffer", *side], lies, 2 * piece)
            if not ends:
                yield Figure("track", subject, places, side, lies, 2 * piece)

    def symbol(self, word: Word, track: list[Word]) -> Iterator[Figure]:
        x, y = self._at(word)
        match word.kind:
            case "signal":
                facing, rear = self._facing(word, word.facing), self._drawn_rear(word.name)
                yield Figure("signal", word.name, [(x, y)], [facing], {}, rear)
            case "points":
                yield from self._points(word)
            case "bridge":
                yield _figure("bridge", word.name, [(x - _HALF_BRIDGE, y), (x + _HALF_BRIDGE, y)])
            case "crossing":
                yield _figure("crossing", word.name, [(x, y)])
            case "mark":
                yield _figure("mark", word.name, [(x, y)], *self._free_side(word))
            case "at":
                yield _figure("indicator", word.name, [(x, y - _BESIDE)], "above")
            case "edge" if word.name:
                yield self._edge_label(word)
            case "block" if word.name in self.over_sections:
                yield self._block_span(word, track)

    def _drawn_rear(self, signal: str) -> Way | None:
        """The last way before a signal that has a length on the diagram. Tracks are drawn before symbols."""
        visits = self.topology.explore([back(self.topology.rear(signal))], steps=self.topology.only_step)
        return next((back(visit.way) for visit in visits if piece_of(visit.way) in self.drawn_pieces), None)

    def _points(self, word: Word) -> Iterator[Figure]:
        """Points are drawn at their mention within a track, with the caption away from the branch."""
        if word.twin and not word.branches and not word.hand:
            x, y = self._at(word)
            branch = self._next_spot(word.twin, word.facing)
            yield _figure("points", word.name, [(x, y)], "above" if branch[1] > y else "below")

    def _edge_label(self, word: Word) -> Figure:
        x, y = self._at(word)
        inwards = self._facing(word, 1 if word.right else -1)
        text = f"← {word.name}" if inwards == "right" else f"{word.name} →"
        return _figure("label", text, [(x, y + self._outwards(y) * _LABEL_OFFSET)], inwards)

    def _block_span(self, word: Word, track: list[Word]) -> Figure:
        x, y = self._at(word)
        end, side = self._at(track[-1 if word.facing > 0 else 0])[0], self._outwards(y)
        start = x + math.copysign(min(3, abs(end - x) / 3), end - x)
        places = [(each, y + side * _SPAN_OFFSET) for each in sorted((start, end))]
        caption = "below" if side > 0 else "above"
        return _figure("span", word.name, places, self._facing(word, word.facing), caption)

    def _subject(self, piece: int) -> str:
        block = self.topology.block(2 * piece) or self.topology.block(back(2 * piece))
        return self.topology.pieces[piece].section or (block if block not in self.over_sections else "") or ""

    def _caption_side(self, piece: int, places: list[Spot]) -> list[str]:
        """Below the track, if a signal stands above it and none below."""
        ends = sorted((places[0], places[-1]))
        crowded = (ends[0], "left") in self.signals and (ends[1], "right") not in self.signals
        whole = len(self.topology.sections.get(self._subject(piece), [])) <= 1
        own = self.topology.pieces[piece]  # the name of a bridge or crossing is below already
        return ["below"] if crowded and whole and not (own.bridges or own.crossings) else []

    def _at(self, word: Word) -> Spot:
        x, y = self.placed.spots[word]
        return round(x, 2), round(y, 2)

    def _outwards(self, y: float) -> int:
        return 1 if y > self.middle else -1

    def _to_twin(self, word: Word) -> list[Spot]:
        """The way from a link to its twin, which only one of the two draws."""
        twin, detours = word.twin, self.placed.detours
        if word.kind != "link" or not twin or twin in self.linked or twin in detours:
            return []
        self.linked.add(word)
        return [*detours.get(word, []), self._at(twin)]

    def _next_spot(self, word: Word, side: int) -> Spot:
        """The first place on this side that is not the word's own."""
        here, at = self._at(word), word
        while ahead := at.beside(side):
            between = self.placed.corners.get(at if side > 0 else ahead, [])[::side]
            if spot := next((place for place in (*between, self._at(ahead)) if place != here), None):
                return spot
            at = ahead
        return here

    def _facing(self, word: Word, side: int) -> str:
        """The way that trains run on the diagram, which coordinates may have turned round."""
        run = self._next_spot(word, side)[0] - self._next_spot(word, -side)[0]
        return "right" if (run or side) > 0 else "left"

    def _free_side(self, mark: Word) -> list[str]:
        """A signal stands to the right of its trains, so a mark beside one takes the other side."""
        return ["above"] if (self._at(mark), "right") in self.signals else []


def _figure(kind: FigureKind, subject: str, places: list[Spot], *words: str) -> Figure:
    return Figure(kind, subject, places, list(words), {})


def _simplified(places: list[Spot]) -> list[Spot]:
    """Without places that lie on the straight between their neighbours."""
    kept: list[Spot] = []
    for spot, _ in groupby((round(x, 2), round(y, 2)) for x, y in places):
        if len(kept) > 1:
            before, last = kept[-2:]
            if math.dist(before, last) + math.dist(last, spot) - math.dist(before, spot) < 1e-3:
                kept.pop()
        kept.append(spot)
    return kept
