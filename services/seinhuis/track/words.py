"""Reads the text of a track into words. `joining` works out what they say together."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Literal, cast

from seinhuis.common.errors import hint, quoted
from seinhuis.common.ids import ID_RULE, is_id

MAX_TRACKS = 2000
MAX_WORDS = 20_000
MAX_COORDINATE = 1000
MAX_TEXT = 80

Spot = tuple[float, float]
Kind = Literal[
    "section", "boundary", "signal", "points", "diamond", "buffer", "edge", "no-entry", "link",
    "block", "bridge", "crossing", "at", "mark", "bend",
]  # fmt: skip

_WORD = re.compile(r"\|(?:@[^\s|]*)?|(?:[^\s|']|'[^']*'|')+")
_SPOT = re.compile(r"(-?[0-9]{1,9}(?:\.[0-9]{1,9})?),(-?[0-9]{1,9}(?:\.[0-9]{1,9})?)")
_POINTS = re.compile(r"(hand:)?([^/:]+)(?:/([^/:]+))?([+-])")
_PREFIXES = ("block", "bridge", "crossing", "diamond", "at", "mark", "edge")
_PLAIN: dict[str, Kind] = {
    "": "bend", "|": "boundary", "buffer": "buffer", "no-entry": "no-entry", "~": "section",
}  # fmt: skip
_DASHES = str.maketrans("\u2212\u2013", "--")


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


def _read_word(written: str, track: int, known: Declared, flaws: list[PlanError]) -> Word:
    text, at, spot = written.rpartition("@")
    if not at or "'" in spot:
        text, at = written, ""
    word = _classify(Word("section", track, text), known)
    if at:
        try:
            word.spot = read_spot(spot.translate(_DASHES))
        except ValueError as error:
            flaws.append(word.error(str(error)))
    if word.kind in ("mark", "edge"):
        if len(word.name) > MAX_TEXT:
            flaws.append(word.error(f"text on the diagram has at most {MAX_TEXT} characters"))
            word.name = word.name[:MAX_TEXT]
    elif text.lower() not in _PLAIN and word.kind != "link" and not is_id(word.name):
        advice = 'a signal reads "1>" or "<1", and points "1+" or "1-"'
        raise word.error(f"cannot read {quoted(text)}: {ID_RULE}; {advice}")
    return word


def _classify(word: Word, known: Declared) -> Word:
    text = word.text.translate(_DASHES).lower()
    if text in _PLAIN:
        word.kind = _PLAIN[text]
        return word
    if text.startswith("<") != text.endswith(">"):
        word.facing, text = (-1, text[1:]) if text.startswith("<") else (1, text[:-1])
    prefix, colon, name = text.partition(":")
    if colon and prefix in ("mark", "edge"):
        word.kind, word.name, word.facing = cast(Kind, prefix), word.text.partition(":")[2].strip("'"), 0
    elif text in known.blocks or (colon and prefix == "block"):
        word.kind, word.name = "block", name or text
    elif word.facing:
        word.kind, word.name = "signal", text and full_id(text, "signal", known.signals)
    elif text.startswith("&"):
        word.kind, word.name = "link", text
    elif points := _POINTS.fullmatch(text):
        word.kind, word.hand, word.end = "points", bool(points[1]), points[3] or ""
        word.name = points[2] if word.hand else full_id(points[2], "points", known.points)
        word.lie = "plus" if points[4] == "+" else "minus"
    elif colon and prefix not in _PREFIXES:
        raise word.error(f"unknown kind of word {quoted(prefix + colon)}{hint(prefix, _PREFIXES)}")
    elif colon:
        word.kind, word.name = cast(Kind, prefix), name
    else:
        word.name = text
    return word
