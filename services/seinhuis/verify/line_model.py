"""All that can happen to the two ends of a line, the trains between them and their messages.

*Trains.* Each end sets and cancels routes, and accepts a train or keeps it waiting. A signal that has cleared
*invites* a train. That train may set off until its route is released, also after the signal has fallen back.
It then arrives, or comes back.

*Messages.* The words that an end has said and the other has not yet stored are a queue. Any one of them may
be heard next, and those before it are then lost. That covers messages that are lost, late, doubled or out of
order, because a site drops any that is older than the one it has. An end may stop hearing at any moment,
which is also all that a restart does to it.

*Faults.* An end may be disturbed for no reason, believe that a train has left when none has, or miss an
arrival. It may get a force-reset whenever no train is on the line. These wait while `MAX_UNHEARD` words are
under way, or the queue would have no end.

*Backups.* Once, an end may be restored from a backup or lose its store. If it forgets a word that the other
end has stored, it can be in any state, and it is *diverged*: it hears nothing until the other end has
noticed. Otherwise it goes back to a word that is still under way. A message from before the restore is
dropped once one from after it has come. A restore takes long enough for an invited train to stop or set off.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from seinhuis.equipment import line_protocol
from seinhuis.equipment.line_protocol import DISTURBED, FREE, SENT, TAKEN, WORDS, Local

MAX_UNHEARD = 2
NAMES = ("the first end", "the second end")
_UNHEARD = ""
"""In place of the other end's word, at an end that has heard nothing since its restore."""
_ALWAYS_POSSIBLE = (Local.WANTED, Local.UNWANTED, Local.ACCEPTS, Local.TRAIN_IS_OUT, Local.TRACK_KNOWN)


class End(NamedTuple):
    word: str
    far: str | None
    """The other end's word that it has stored. None in a new store, and once it has noticed a restore."""
    unheard: tuple[str, ...] = ()
    """Its own words that the other end has not stored, the newest last."""
    invites: bool = False
    train_out: bool = False
    """A train from this end is on the line."""
    diverged: bool = False


class Pair(NamedTuple):
    ends: tuple[End, End]
    restored: bool = False

    def may_send(self, side: int) -> bool:
        return line_protocol.may_send(self.ends[side].word, self.ends[side].far)


AT_REST = Pair((End(FREE, FREE), End(FREE, FREE)))
NEW_STORES = Pair((End(DISTURBED, None, (DISTURBED,)), End(DISTURBED, None, (DISTURBED,))))

_Step = tuple[str, End, End]
"""What an end does, and then that end and the other one."""


def steps(pair: Pair, faults: bool) -> Iterator[tuple[str, Pair]]:
    for side, name in enumerate(NAMES):
        turn = _Turn(pair.ends[side], pair.ends[1 - side], side == 0, faults)
        for text, own, other in (*turn.words(), *turn.trains(), *turn.messages()):
            yield f"{name} {text}", Pair((own, other) if side == 0 else (other, own), pair.restored)
        for text, own, other in turn.restores() if faults and not pair.restored else ():
            yield f"{name} {text}", Pair((own, other) if side == 0 else (other, own), restored=True)


@cache
def _next_words(word: str, far: str | None, possible: tuple[Local, ...], first: bool) -> list[str]:
    """One at a time is enough: a move needs at most one local condition."""
    holdings: list[tuple[Local, ...]] = [(), *((local,) for local in possible)]
    found = (line_protocol.next_word(word, heard, each, first) for heard in (far, None) for each in holdings)
    return [new for new in dict.fromkeys(found) if new != word]


class _Turn:
    """The steps of one end."""

    def __init__(self, own: End, other: End, first: bool, faults: bool) -> None:
        self.own, self.other, self.first, self.faults = own, other, first, faults

    def _saying(self, end: End, word: str) -> End:
        """An end that has diverged drops what the other says meanwhile."""
        if word == end.word:
            return end
        return end._replace(word=word, unheard=end.unheard if self.other.diverged else (*end.unheard, word))

    def _after(self, end: End, local: Local) -> End:
        return self._saying(end, line_protocol.next_word(end.word, None, [local], self.first))

    def words(self) -> Iterator[_Step]:
        own = self.own
        for word in _next_words(own.word, own.far, self._possible(), self.first):
            yield f"says {word}", self._saying(own, word), self.other

    def _possible(self) -> tuple[Local, ...]:
        own, possible = self.own, list(_ALWAYS_POSSIBLE)
        nothing_out = not own.invites and not own.train_out
        if nothing_out:
            possible.append(Local.NO_TRAIN_OUT)
        if self.faults and len(own.unheard) < MAX_UNHEARD:
            possible += [Local.STRAY_TRAIN, Local.TRAIN_LEAVES]
            if nothing_out and not self.other.train_out:
                possible.append(Local.FORCE_RESET)
        return tuple(possible)

    def trains(self) -> Iterator[_Step]:
        own, other = self.own, self.other
        if own.invites:
            yield "releases its route", own._replace(invites=False), other
            left = own._replace(invites=False, train_out=True)
            yield "sees its train set off", self._after(left, Local.TRAIN_LEAVES), other
        elif line_protocol.may_send(own.word, own.far):
            yield "clears its signal", own._replace(invites=True), other
        if own.train_out:
            yield "sees its train come back", own._replace(train_out=False), other
        if other.train_out:
            yield (
                "sees the train arrive",
                self._after(own, Local.TRAIN_ARRIVES),
                other._replace(train_out=False),
            )
            if self.faults:
                yield "misses the train's arrival", own, other._replace(train_out=False)

    def messages(self) -> Iterator[_Step]:
        own, other = self.own, self.other
        if own.diverged and own.far is not None:
            yield "notices that it was restored", self._losing_history(), other
        for index, word in enumerate(other.unheard):
            rest = other._replace(unheard=other.unheard[index + 1 :])
            if other.diverged:
                yield self._hearing_diverged(word, rest)
            else:
                yield f"hears {word}", own._replace(far=word), rest

    def _losing_history(self) -> End:
        """An end does so once, until it has believed a word again."""
        if self.own.far is None:
            return self.own
        return self._after(self.own, Local.HISTORY_LOST)._replace(far=None)

    def _hearing_diverged(self, word: str, other: End) -> _Step:
        own = self._losing_history()
        if word not in line_protocol.STARTING_OVER:
            return "notices that the other was restored", own, other._replace(unheard=(word, *other.unheard))
        own = own._replace(far=word, unheard=(*own.unheard, own.word))
        return f"hears {word} from the restored end", own, other._replace(diverged=False)

    def restores(self) -> Iterator[_Step]:
        own, other = self.own, self.other
        for word in WORDS:
            restored = End(word, _UNHEARD, (word,), False, own.train_out, diverged=True)
            text = f"is restored to {word}, from before what the other has stored"
            yield text, restored, other._replace(unheard=())
        for kept, said in enumerate((other.far, *own.unheard)):
            if said is None or said == _UNHEARD:
                continue
            restored = End(said, _UNHEARD, own.unheard[:kept], False, own.train_out)
            if own.train_out and said == TAKEN:  # its track gateway tells of the train, or of a loss
                restored = self._saying(restored, SENT)
            yield f"is restored to {said}", restored, other._replace(unheard=(other.word,))
