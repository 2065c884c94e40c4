"""Reads the text of a track into words. `joining` works out what they say together."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, cast

from seinhuis.common.errors import hint, quoted
from seinhuis.common.ids import ID_RULE, is_id
from seinhuis.track.topology import Lies

MAX_TRACKS = 2000
MAX_WORDS = 20_000
MAX_COORDINATE = 1000
MAX_TEXT = 80

Spot = tuple[float, float]
Kind = Literal[
    "section", "boundary", "signal", "points", "diamond", "buffer", "edge", "no-entry", "link",
    "block", "bridge", "crossing", "at", "mark", "bend", "yard",
]  # fmt: skip

_WORD = re.compile(r"\|(?:@[^\s|]*)?|(?:[^\s|']|'[^']*'|')+")
_SPOT = re.compile(r"(-?[0-9]{1,9}(?:\.[0-9]{1,9})?),(-?[0-9]{1,9}(?:\.[0-9]{1,9})?)")
_POINTS = re.compile(r"(hand:)?([^/:]+)(?:/([^/:]+))?([+-])")
_PREFIXES = ("block", "bridge", "crossing", "diamond", "at", "mark", "edge", "yard")
_NAMED_FOR_PEOPLE = ("mark", "edge", "yard")
_PLAIN: dict[str, Kind] = {
    "": "bend", "|": "boundary", "buffer": "buffer", "no-entry": "no-entry", "~": "section",
}  # fmt: skip
_LIE = re.compile(r"(.+)([+-])")
_SIGNS = {"+": "plus", "-": "minus"}
DASHES = str.maketrans("\u2212\u2013", "--")
"""A minus that was copied from a printed table may be typographic."""


class PlanError(ValueError):
    """A mistake in the track with this index."""

    def __init__(self, track: int, cause: str) -> None:
        super().__init__(cause)
        self.track = track


@dataclass(frozen=True)
class Declared:
    """What the rest of the site file declares, which decides what a short name stands for."""

    signals: Collection[str] = ()
    points: Collection[str] = ()
    blocks: Collection[str] = ()


@dataclass(eq=False)
class Word:
    kind: Kind
    track: int
    text: str = ""
    name: str = ""
    facing: int = 0
    """1 for right and -1 for left: the trains of a signal or block, or the legs of points."""
    lie: str = ""
    end: str = ""
    """Which end, of points that have several."""
    hand: bool = False
    spot: Spot | None = None
    # What `joining` finds:
    left: "Word | None" = field(default=None, repr=False)
    right: "Word | None" = field(default=None, repr=False)
    twin: "Word | None" = field(default=None, repr=False)
    """The other mention of the same points, diamond or link."""
    piece: int = -1
    """The piece of track between this word and the next."""

    @property
    def branches(self) -> bool:
        """Whether this is the mention of points at which a track begins or ends."""
        return self.kind == "points" and not (self.left and self.right)

    def beside(self, side: int) -> "Word | None":
        return self.right if side > 0 else self.left

    def error(self, cause: str) -> PlanError:
        return PlanError(self.track, cause)


def read_tracks(texts: list[str], known: Declared, flaws: list[PlanError]) -> list[list[Word]]:
    """Raises PlanError. A mistake that only concerns the drawing is added to `flaws` instead."""
    tracks, count = [], 0
    for index, text in enumerate(texts):
        written = _WORD.findall(text)
        count += len(written)
        if count > MAX_WORDS or index == MAX_TRACKS:
            raise PlanError(index, f"a plan has at most {MAX_TRACKS} tracks and {MAX_WORDS} words")
        if written:
            tracks.append([_read_word(word, index, known, flaws) for word in written])
    return tracks


def read_spot(text: str) -> Spot:
    if not (numbers := _SPOT.fullmatch(text)):
        raise ValueError(f'{quoted(text)} is not a place: write X,Y with a decimal point, as in "4.5,0"')
    x, y = float(numbers[1]), float(numbers[2])
    if max(abs(x), abs(y)) > MAX_COORDINATE:
        raise ValueError(f"{quoted(text)} is off the grid, which ends at {MAX_COORDINATE} each way")
    return x, y


def full_id(written: str, prefix: str, known: Collection[str]) -> str:
    """`9` stands for `points-9`, unless the site has points of just that id."""
    return written if written in known else f"{prefix}-{written.removeprefix(f'{prefix}-')}"


def is_lie(word: str) -> bool:
    """Whether a word has the form of "9+" or "east-"."""
    return _LIE.fullmatch(word.translate(DASHES)) is not None


def read_lies(written: str, points: Collection[str]) -> Lies:
    """How points lie, from text such as "9+ 11-". `points` are those that exist. Raises ValueError."""
    lies: Lies = {}
    for word in written.replace(",", " ").split():
        if not (parts := _LIE.fullmatch(word.translate(DASHES))):
            raise ValueError(f'{quoted(word)} needs + or - after it, as in "9+ 11-"')
        name = full_id(parts[1], "points", points)
        if name not in points:
            raise ValueError(f"unknown points {quoted(name)}{hint(name, points)}")
        if name in lies:
            raise ValueError(f"{name} is named twice")
        lies[name] = _SIGNS[parts[2]]
    return lies


def written_lies(lies: Lies) -> str:
    """As a user would write them, for messages."""
    return " ".join(f"{name}{'+' if lie == 'plus' else '-'}" for name, lie in lies.items())


def _read_word(written: str, track: int, known: Declared, flaws: list[PlanError]) -> Word:
    text, at, spot = written.rpartition("@")
    if not at or "'" in spot:
        text, at = written, ""
    word = _classify(Word("section", track, text), known)
    if at:
        try:
            word.spot = read_spot(spot.translate(DASHES))
        except ValueError as error:
            flaws.append(word.error(str(error)))
    if word.kind in _NAMED_FOR_PEOPLE:
        if len(word.name) > MAX_TEXT:
            flaws.append(word.error(f"text on the diagram has at most {MAX_TEXT} characters"))
            word.name = word.name[:MAX_TEXT]
    elif text.lower() not in _PLAIN and word.kind != "link" and not is_id(word.name):
        advice = 'a signal reads "1>" or "<1", and points "1+" or "1-"'
        raise word.error(f"cannot read {quoted(text)}: {ID_RULE}; {advice}")
    return word


def _classify(word: Word, known: Declared) -> Word:
    text = word.text.translate(DASHES).lower()
    if text in _PLAIN:
        word.kind = _PLAIN[text]
        return word
    if text.startswith("<") != text.endswith(">"):
        word.facing, text = (-1, text[1:]) if text.startswith("<") else (1, text[:-1])
    prefix, colon, name = text.partition(":")
    if colon and prefix in _NAMED_FOR_PEOPLE:
        word.kind, word.name, word.facing = cast(Kind, prefix), word.text.partition(":")[2].strip("'"), 0
    elif text in known.blocks or (colon and prefix == "block"):
        word.kind, word.name = "block", name or text
    else:
        _classify_equipment(word, text, known)
    return word


def _classify_equipment(word: Word, text: str, known: Declared) -> None:
    """`text` is the word in lower case, without the arrow of a signal."""
    prefix, colon, name = text.partition(":")
    if word.facing:
        word.kind, word.name = "signal", text and full_id(text, "signal", known.signals)
    elif text.startswith("&"):
        word.kind, word.name = "link", text
    elif points := _POINTS.fullmatch(text):
        _read_points(word, points, known)
    elif not colon:
        word.name = text
    elif prefix in _PREFIXES:
        word.kind, word.name = cast(Kind, prefix), name
    else:
        raise word.error(f"unknown kind of word {quoted(prefix + colon)}{hint(prefix, _PREFIXES)}")


def _read_points(word: Word, parts: re.Match[str], known: Declared) -> None:
    hand, name, end, sign = parts.groups("")
    word.kind, word.hand, word.end, word.lie = "points", bool(hand), end, _SIGNS[sign]
    word.name = name if hand else full_id(name, "points", known.points)
