"""Proves the protocol between the two ends of a line, by visiting every state that a pair can reach.

The proof is of the table in `equipment/line_protocol.py`, so it holds for every line and is made only once.
`line_model.py` says what can happen. Each site's own proof shows that its end follows the table.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from seinhuis.equipment.line_protocol import FREE
from seinhuis.verify.line_model import AT_REST, NAMES, NEW_STORES, Pair, steps


@dataclass(frozen=True)
class Claim:
    text: str
    trace: list[str] | None
    """The steps that lead to a state in which it does not hold. None if it is proved."""


@dataclass(frozen=True)
class LineProof:
    states: int
    claims: list[Claim]

    @property
    def proved(self) -> bool:
        return all(claim.trace is None for claim in self.claims)


@cache
def prove_protocol() -> LineProof:
    sound, faulty = _Graph([AT_REST], faults=False), _Graph([AT_REST, NEW_STORES], faults=True)
    claims = [
        Claim("Never are two trains on the line or signalled onto it", faulty.trace_to(_has_two_trains)),
        Claim("The line is never free at both ends with a train on it", faulty.trace_to(_is_free_too_soon)),
    ]
    for side, name in enumerate(NAMES):
        text = f"Whatever messages are lost, {name} can still get the line with no force-reset"
        claims.append(Claim(text, sound.dead_end(side)))
    for side, name in enumerate(NAMES):
        claims.append(Claim(f"After any fault, force-resets let {name} get the line", faulty.dead_end(side)))
    return LineProof(len(faulty.reached_by), claims)


def _has_two_trains(pair: Pair) -> bool:
    return sum(end.invites + end.train_out for end in pair.ends) > 1


def _is_free_too_soon(pair: Pair) -> bool:
    """An end that was restored may say anything until the other has noticed. It can give nothing then."""
    is_free = all(end.word == FREE and not end.diverged for end in pair.ends)
    return is_free and any(end.train_out for end in pair.ends)


class _Graph:
    def __init__(self, starts: list[Pair], faults: bool) -> None:
        self.reached_by: dict[Pair, tuple[str, Pair] | None] = dict.fromkeys(starts)
        """For each state, the last step of a shortest way to it, and the state before that step."""
        self._before: dict[Pair, list[Pair]] = {start: [] for start in starts}
        waiting = deque(starts)
        while waiting:
            pair = waiting.popleft()
            if _has_two_trains(pair):
                continue  # the protocol is broken, and its states may be endless from here
            for step, after in steps(pair, faults):
                if after not in self.reached_by:
                    self.reached_by[after], self._before[after] = (step, pair), []
                    waiting.append(after)
                if after.restored == pair.restored:  # a restore is no way to get the line
                    self._before[after].append(pair)

    def trace_to(self, is_wanted: Callable[[Pair], bool]) -> list[str] | None:
        pair = next(filter(is_wanted, self.reached_by), None)
        if pair is None:
            return None
        trace: list[str] = []
        while last := self.reached_by[pair]:
            trace.append(last[0])
            pair = last[1]
        return trace[::-1]

    def dead_end(self, side: int) -> list[str] | None:
        """The way to a state from which this end can never clear a signal onto the line."""
        hopeful = {pair for pair in self.reached_by if pair.ends[side].invites and pair.may_send(side)}
        waiting = list(hopeful)
        while waiting:
            for earlier in self._before[waiting.pop()]:
                if earlier not in hopeful:
                    hopeful.add(earlier)
                    waiting.append(earlier)
        return self.trace_to(lambda pair: pair not in hopeful)
