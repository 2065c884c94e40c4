"""What a track diagram is made of."""

from typing import Literal

from msgspec import Struct

from seinhuis.track.words import Spot

FigureKind = Literal["track", "span", "signal", "points", "bridge", "crossing", "indicator", "mark", "label"]


class Figure(Struct, frozen=True):
    """`subject` is an id; for a mark or label its text; for plain track empty."""

    kind: FigureKind
    subject: str
    places: list[Spot]
    words: list[str]
    lies: dict[str, str]
    """How points must lie for a train to run over this piece of track."""
    way: int | None = None
    """On a diagram of a plan: the way that a track's places run along, or on which trains reach a signal."""
