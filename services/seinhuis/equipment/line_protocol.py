"""How the two ends of a line agree on who may send a train. The same table is run, explained and proved.

Each end has one *word*, which is its whole state on the line. It stores that word and then tells it to the
other end. The other end may miss a word, but never hears an older one after a newer.

    the sender                          the receiver
    free ── a route is set ─▶ asking
                                        free ─▶ agreed
    taken
                                        expecting            only now does the sender's signal clear
    sent, or withdrawn
                                        cleared              the train has arrived, or will not come
    free
                                        free

Theory of operation
-------------------
Every word is answered before the next step is taken, so an answer cannot be mistaken for an older one. If
both ends ask at once, the one whose site id sorts first keeps asking and the other agrees.

`taken` and `expecting` are there for backups. The signal clears only once the receiver has stored that the
sender has taken the line. A sender that is restored to an earlier moment then lacks a word that the receiver
has heard, which the receiver notices (`interlocking/neighbour.py`).

An end that cannot know what is on the line is `disturbed`, and so is an end that hears that. A signaller's
`force-reset` makes an end `reset`. When both are, they pass through `ready` in turn, and the line is free.
"""

from collections.abc import Collection
from enum import Enum
from typing import Literal, NamedTuple

FREE, ASKING, AGREED, TAKEN, EXPECTING = "free", "asking", "agreed", "taken", "expecting"
SENT, WITHDRAWN, CLEARED = "sent", "withdrawn", "cleared"
DISTURBED, RESET, READY = "disturbed", "reset", "ready"
MISMATCHED = "mismatched"
"""No word of the protocol: it stands for the other end's while the two site files do not fit."""

WORKING = (FREE, ASKING, AGREED, TAKEN, EXPECTING, SENT, WITHDRAWN, CLEARED)
WORDS = (DISTURBED, *WORKING, RESET, READY)
"""The first is the word of a new store."""
FAR_WORDS = (*WORKING, DISTURBED, RESET, READY, MISMATCHED)
"""The values of the input that holds the other end's word. The first is the one at rest."""
WAITS = ("nothing", "track", "acceptance")
"""Why an end has not yet given the line. It is only for people: no move depends on it."""
STARTING_OVER = (DISTURBED, RESET)
"""The only words that are believed of an end which has forgotten what it said."""


class Local(Enum):
    """What an end knows from its own track and its own signaller."""

    WANTED = "wanted"
    """A route onto the line is set."""
    UNWANTED = "unwanted"
    ACCEPTS = "accepts"
    """A train could come in here, and the signaller or the site's condition allows it."""
    TRAIN_LEAVES = "train leaves"
    """A train has set off for the line, or may have done so unseen."""
    NO_TRAIN_OUT = "no train out"
    """No train of this end is on the line, or can still be running towards it."""
    TRAIN_IS_OUT = "train is out"
    """The train that was sent has left this site."""
    TRACK_KNOWN = "track known"
    """No train can have left whose reports are still to come."""
    TRAIN_ARRIVES = "train arrives"
    STRAY_TRAIN = "stray train"
    """A train runs towards the line without having it."""
    HISTORY_LOST = "history lost"
    """The other end no longer knows a word that it said: its store is new or restored."""
    FORCE_RESET = "force-reset"


class Move(NamedTuple):
    """From one of `origins` to `target`, if the other end is heard saying one of `far` and `needs` holds."""

    origins: tuple[str, ...]
    target: str
    far: tuple[str, ...] = ()
    """Empty if the move does not depend on the other end."""
    needs: Local | None = None
    only: Literal["first", "second"] | None = None
    """The end that has this move, where the two would otherwise both make it."""


MOVES = (
    Move((FREE, ASKING, AGREED, EXPECTING, WITHDRAWN, CLEARED, RESET), DISTURBED, (), Local.STRAY_TRAIN),
    Move((*WORKING, RESET, READY), DISTURBED, (), Local.HISTORY_LOST),
    Move((DISTURBED, *WORKING), RESET, (), Local.FORCE_RESET),
    Move(WORKING, DISTURBED, (DISTURBED, RESET)),
    Move((RESET,), READY, (RESET,), only="first"),
    Move((RESET,), READY, (READY,), only="second"),
    Move((READY,), FREE, (READY,), only="first"),
    Move((READY,), FREE, (FREE,), only="second"),
    Move((READY,), DISTURBED, (DISTURBED, RESET), only="second"),
    Move((FREE, ASKING, AGREED, EXPECTING), CLEARED, (WITHDRAWN,)),
    Move((WITHDRAWN,), CLEARED, (WITHDRAWN,), only="second"),
    Move((FREE,), AGREED, (ASKING,), Local.ACCEPTS),
    Move((FREE,), ASKING, (FREE, ASKING), Local.WANTED),
    Move((ASKING,), AGREED, (ASKING,), Local.ACCEPTS, only="second"),
    Move((ASKING,), WITHDRAWN, (), Local.UNWANTED),
    Move((ASKING,), TAKEN, (AGREED,)),
    Move((AGREED,), EXPECTING, (TAKEN, SENT)),
    Move((TAKEN,), SENT, (), Local.TRAIN_LEAVES),
    Move((TAKEN, SENT), WITHDRAWN, (), Local.NO_TRAIN_OUT),
    Move((TAKEN,), DISTURBED, (CLEARED,), Local.TRACK_KNOWN),  # a train has arrived that was never sent
    Move((EXPECTING,), CLEARED, (), Local.TRAIN_ARRIVES),
    Move((SENT,), FREE, (CLEARED,), Local.TRAIN_IS_OUT),
    Move((WITHDRAWN,), FREE, (CLEARED,)),
    Move((CLEARED,), FREE, (FREE,)),
)
"""Where several apply, the first is made."""


def moves_from(word: str, first: bool) -> list[Move]:
    """`first` is true for the end that wins when both ask at once."""
    own = (None, "first" if first else "second")
    return [move for move in MOVES if word in move.origins and move.only in own]


def next_word(word: str, far: str | None, holding: Collection[Local], first: bool) -> str:
    """One step of one end. `far` is None while the other end is not heard."""
    for move in moves_from(word, first):
        if (not move.far or far in move.far) and (move.needs is None or move.needs in holding):
            return move.target
    return word


def may_send(word: str, far: str | None) -> bool:
    """Whether a signal may lead onto the line."""
    return (word, far) == (TAKEN, EXPECTING)
