"""From the words of a plan to its topology.

1. Each track gets a word at both ends, so that all track is a *gap* between two words. A gap goes by
   the word on its left.
2. Points, diamonds and links are each written twice, and the two mentions are paired.
3. Gaps that no `|` parts form a stretch, also across those pairs. A stretch has one section, or none.
4. From each leg of points, diamonds and ends, the words are followed to the next such node. Signals,
   boundaries and other spots that have no length of track between them make one joint.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from seinhuis.common.errors import hint, quoted
from seinhuis.track.topology import Node, NodeKind, Piece, Topology, Way, back
from seinhuis.track.words import Declared, PlanError, Word, read_tracks

LONG = ("section", "bridge", "crossing")
"""Words that stand for a length of track."""
NODES = ("points", "diamond", "buffer", "edge")
_JOINTS = ("boundary", "signal", "at", "block")
_SPOTS = ("signal", "at", "mark", "bend", "no-entry", "yard")


@dataclass(frozen=True)
class Joined:
    topology: Topology
    tracks: list[list[Word]]
    flaws: list[PlanError]
    """Mistakes that only concern the drawing."""


def join(texts: list[str], known: Declared) -> Joined:
    """Raises PlanError."""
    flaws: list[PlanError] = []
    tracks = [_complete(track) for track in read_tracks(texts, known, flaws)]
    if not tracks:
        raise PlanError(0, 'needs a track, such as "west | 1> middle | east"')
    words = [word for track in tracks for word in track]
    _pair(words)
    return Joined(_Cutter(words, _sections(words)).topology(), tracks, flaws)


def topology_of(texts: list[str]) -> Topology:
    return join(texts, Declared()).topology


def _complete(track: list[Word]) -> list[Word]:
    """Writes out what a track leaves unsaid at its ends, and links its words."""
    for word in track[1:-1]:
        if word.kind in ("buffer", "edge", "link"):
            raise word.error(f"{quoted(word.text)} must be the first or the last word of its track")
    if len(track) == 1 and track[0].kind not in (*LONG, "block"):
        raise track[0].error(f"{quoted(track[0].text)} alone is no track")
    for outwards in (-1, 1):
        track = _complete_start(track, outwards)[::-1]
    for word in track:
        if word.kind == "block" and not word.facing:
            arrows = f'"<block:{word.name}" or "block:{word.name}>"'
            raise word.error(f"{word.name} is not at the edge: write {arrows} where it begins")
    for left, right in pairwise(track):
        left.right, right.left = right, left
    _check_yards(track)
    return track


def _complete_start(track: list[Word], outwards: int) -> list[Word]:
    first = track[0]
    if first.kind in ("points", "link"):
        return track
    if first.kind not in ("buffer", "edge"):
        track = [Word("edge", first.track, spot=first.spot if first.kind == "bend" else None), *track]
    near = _first_after_start(track, lambda word: word.kind not in _SPOTS)
    bounded = near < len(track) and track[near].kind == "boundary"
    if track[0].kind == "buffer":
        return [*track[:near], *track[near + 1 :]] if bounded else track
    if not _move_block_inwards(track, outwards) and not bounded:
        _put_boundary_at_signal(track, near)
    return track


def _first_after_start(track: list[Word], wanted: Callable[[Word], bool]) -> int:
    """The index of the first such word but for the track's very first; its length if there is none."""
    return next((at for at in range(1, len(track)) if wanted(track[at])), len(track))


def _move_block_inwards(track: list[Word], outwards: int) -> bool:
    """A block with no arrow on the outermost stretch begins at its inner end. True if there was one."""
    inner = _first_after_start(track, lambda word: word.kind in ("boundary", *NODES))
    at = _first_after_start(track, lambda word: word.kind == "block" and not word.facing)
    if not at < inner < len(track):
        return False
    block, named = track[at], any(word.kind in LONG for word in track[:inner])
    track[at] = Word("bend" if named else "section", block.track, name=block.name, spot=block.spot)
    track.insert(inner, Word("block", block.track, block.text, block.name, outwards))
    return True


def _put_boundary_at_signal(track: list[Word], before: int) -> None:
    """A signal at the very end of a track stands at the boundary of its section."""
    at = _first_after_start(track, lambda word: word.kind == "signal")
    if at < before:
        track.insert(at, Word("boundary", track[at].track))


def _pair(words: list[Word]) -> None:
    mentions: dict[tuple[str, str, str], list[Word]] = {}
    for word in words:
        if word.kind in ("points", "diamond", "link"):
            mentions.setdefault((word.kind, word.name, word.end), []).append(word)
    hand = {word.name for word in words if word.hand}
    for (kind, name, _), found in mentions.items():
        if len(found) == 1:
            others = [
                mention[0].text for mention in mentions.values() if len(mention) == 1 and mention is not found
            ]
            raise found[0].error(f"{_loose_end(found[0])}{_also_loose(found[0], others)}")
        if len(found) > 2:
            advice = f'; write the two ends of a crossover as "{name}/a+" and "{name}/b+"'
            raise found[2].error(f"{name} is written more than twice{advice if kind == 'points' else ''}")
        one, other = found
        one.twin, other.twin = other, one
        if kind == "points":
            one.hand = other.hand = name in hand
            _orient(one, other)


def _loose_end(word: Word) -> str:
    if word.kind != "points":
        return f"loose end at {quoted(word.text)}: no other track has it"
    other = quoted(word.text[:-1] + ("-" if word.lie == "plus" else "+"))
    lacking = f"no track runs through {other}" if word.branches else f"no track begins or ends with {other}"
    return f"loose end at {quoted(word.text)}: {lacking}"


def _also_loose(word: Word, others: list[str]) -> str:
    near = hint(word.text, others)
    return near.replace("did you mean", "is it the same as") if "did you mean" in near else ""


def _orient(one: Word, other: Word) -> None:
    if one.lie == other.lie:
        raise other.error(f"{one.name} has two {one.lie} legs: write one with + and one with -")
    if one.branches == other.branches:
        raise other.error(
            f"{one.name} must stand once within a track, with a word on each side, "
            "and once as the first or last word of the track that branches off"
        )
    branch = one if one.branches else other
    one.facing = other.facing = 1 if branch.right else -1


def _gaps(word: Word) -> list[Word]:
    return [gap for gap in (word.left, word if word.right else None) if gap]


def _sections(words: list[Word]) -> dict[Word, str | None]:
    """The section of each gap."""
    sections: dict[Word, str | None] = {}
    for start in words:
        if start in sections or not start.right:
            continue
        stretch, todo = {start: None}, [start]
        within: dict[Word, None] = {}
        while todo:
            gap = todo.pop()
            for word in (gap, gap.right):
                if word and word.kind != "boundary":
                    within[word] = None
                    joined = [
                        other_gap
                        for other_gap in _gaps(word) + _gaps(word.twin or word)
                        if other_gap not in stretch
                    ]
                    stretch |= dict.fromkeys(joined)
                    todo += joined
        sections |= dict.fromkeys(stretch, _section_of(list(within)))
    return sections


def _section_of(stretch: list[Word]) -> str | None:
    named = [word for word in stretch if word.kind == "section" and word.text]
    for word in named:
        if word.name != named[0].name:
            both = f"{quoted(named[0].text)} and {quoted(word.text)}"
            raise word.error(f'{both} are on one stretch of track: put a "|" where they meet')
    if named:
        return named[0].name or None
    for word in stretch:
        if word.kind == "diamond" or (word.kind == "points" and not word.hand):
            advice = """write the section's name next to it, or "~" if nothing detects trains there"""
            raise word.error(f"{quoted(word.text)} lies in no section: {advice}")
    return None


@dataclass
class _Run:
    """The piece that is being followed, and the joint that may be about to end it."""

    start: int
    gaps: list[Word] = field(default_factory=list)
    on: list[Word] = field(default_factory=list)


class _Cutter:
    """Cuts the track into pieces."""

    def __init__(self, words: list[Word], sections: dict[Word, str | None]) -> None:
        self.words, self.sections = words, sections
        self.pieces: list[Piece] = []
        self.nodes: list[Node | None] = []
        self.numbers: dict[Word, int] = {}
        self.ports: dict[tuple[Word, int], Way] = {}
        self.signals: dict[str, Way] = {}
        self.blocks: dict[str, tuple[Way, ...]] = {}
        self.detectors: dict[str, Way] = {}

    def topology(self) -> Topology:
        self._cut_between_nodes()
        self._cut_rings()
        for word, number in self.numbers.items():
            self.nodes[number] = self.nodes[number] or self._node(word)
        nodes = tuple(node for node in self.nodes if node)
        order = (word.name for word in self.words if word.kind == "signal")
        signals = {name: self.signals[name] for name in order}
        return Topology(tuple(self.pieces), nodes, signals, self.blocks, self.detectors)

    def _cut_between_nodes(self) -> None:
        ends = [word for word in self.words if word.kind in NODES]
        for word in ends:
            self._number(word)
        for side in (1, -1):
            for word in ends:
                if word.beside(side) and (word, side) not in self.ports:
                    self._cut(word, side)

    def _cut_rings(self) -> None:
        """A ring without points has no node to start from, so it is cut open within one of its sections."""
        for word in self.words:
            if word.kind == "section" and word.piece < 0:
                self._number(word)
                self._cut(word, 1)
        for word in self.words:
            if word.right and word.piece < 0:
                raise word.error("this ring of track has no section")

    def _number(self, word: Word) -> None:
        if word not in self.numbers:
            self.numbers[word] = self.numbers[word.twin or word] = len(self.nodes)
            self.nodes.append(None)

    def _follow(self, word: Word, side: int) -> Iterator[tuple[Word, Word, int]]:
        """Each gap, the word after it and the direction of reading, up to the next node."""
        while True:
            ahead = word.beside(side)
            assert ahead
            yield (word if side > 0 else ahead), ahead, side
            if ahead in self.numbers:
                return
            word = ahead
            if word.kind == "link" and word.twin:
                word = word.twin
                side = 1 if word.right else -1

    def _cut(self, first: Word, first_side: int) -> None:
        self.ports[first, first_side] = 2 * len(self.pieces)
        run = _Run(self.numbers[first])
        steps = list(self._follow(first, first_side))
        pivots = _pivots([word for _, word, _ in steps])
        for index, (gap, word, side) in enumerate(steps):
            run.gaps.append(gap)
            if index == len(steps) - 1:
                self.ports[word, -side] = back(self._close(run, self.numbers[word]))
            elif word.kind in LONG:
                run.on.append(word)
            elif index in pivots:
                before = self._close(run, len(self.nodes))
                run = _Run(len(self.nodes))
                self.nodes.append(Node("joint", (back(before), before + 2)))
                for member in pivots[index]:
                    self._place(steps[member][1], steps[member][2], before)

    def _close(self, run: _Run, end: int) -> Way:
        bridges, crossings = (
            tuple(dict.fromkeys(word.name for word in run.on if word.kind == kind))
            for kind in ("bridge", "crossing")
        )
        for gap in run.gaps:
            gap.piece = len(self.pieces)
        self.pieces.append(Piece(run.start, end, self.sections[run.gaps[0]], bridges, crossings))
        return 2 * len(self.pieces) - 2

    def _place(self, word: Word, side: int, before: Way) -> None:
        way = before + 2 if (word.facing or 1) == side else back(before)
        if word.kind == "block":
            self.blocks[word.name] = (*self.blocks.get(word.name, ()), way)
        elif word.kind != "boundary":
            places = self.signals if word.kind == "signal" else self.detectors
            if word.name in places:
                raise word.error(f"{word.name} stands in two places")
            places[word.name] = way

    def _node(self, word: Word) -> Node:
        ports, twin = self.ports, word.twin or word
        if word.kind == "points":
            branch, through = (word, twin) if word.branches else (twin, word)
            legs = {mention.lie: ports[mention, mention.facing] for mention in (branch, through)}
            ways = (ports[through, -through.facing], legs["plus"], legs["minus"])
            return Node("hand-points" if word.hand else "points", ways, word.name)
        if word.kind == "diamond":
            return Node(
                "diamond", tuple(ports[mention, side] for mention in (word, twin) for side in (-1, 1))
            )
        if word.kind == "section":
            return Node("joint", (ports[word, -1], ports[word, 1]))
        side = 1 if word.right else -1
        kind: NodeKind = "buffer" if word.kind == "buffer" else "edge"
        marks = {mark.kind: mark for mark in _marks_at_end(word, side)}
        yard = marks["yard"].name if "yard" in marks else ""
        return Node(kind, (ports[word, side],), word.name, "no-entry" in marks, yard)


def _marks_at_end(end: Word, side: int) -> list[Word]:
    """The words between the end of a track and the first that takes up any of it."""
    marks = []
    beside = end.beside(side)
    while beside and beside.kind in ("bend", "mark", "no-entry", "yard"):
        marks.append(beside)
        beside = beside.beside(side)
    return marks


def _check_yards(track: list[Word]) -> None:
    ends = [(track[0], 1), (track[-1], -1)]
    at_ends = [
        mark for end, side in ends if end.kind in ("edge", "buffer") for mark in _marks_at_end(end, side)
    ]
    for word in track:
        if word.kind == "yard" and word not in at_ends:
            raise word.error(f"{quoted(word.text)} must stand next to an edge or a buffer stop")
        if word.kind == "yard" and not word.name:
            raise word.error('a yard needs a name, as in "yard:Goods"')


def _pivots(words: list[Word]) -> dict[int, list[int]]:
    """The joints among words, by index: for each the word at which it is cut, and all that stand there."""
    groups: list[list[int]] = [[]]
    for index, word in enumerate(words):
        second = word.kind == "boundary" and any(words[member].kind == "boundary" for member in groups[-1])
        if word.kind in LONG or second:
            groups.append([])
        if word.kind in _JOINTS:
            groups[-1].append(index)
    return {
        next((member for member in group if words[member].kind == "boundary"), group[0]): group
        for group in groups
        if group
    }
