"""How much room the words of a plan need on the diagram, and where they then stand from left to right."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from seinhuis.track.words import Kind, Word

LEG = 1.5
"""The least track beside points."""
_LETTERS_PER_UNIT = 3.5
_SIGNAL = 3.5
_SPOTS = ("boundary", "signal", "at", "block", "mark")
_HALF_SECTION = 3.0
_HALF = {"bridge": 3.5, "crossing": 2.0, "points": LEG, "diamond": LEG}
_PLATFORM_GIVE = 20
_PASSES = 30


class Gap(NamedTuple):
    least: float
    give: float
    """Its share of any room to spare."""


class Apart(NamedTuple):
    """`right` stands at least this far to the right of `left`; if `exact`, no further if that can be."""

    left: Hashable
    right: Hashable
    distance: float
    exact: bool = False


def gaps_of(words: Sequence[Word]) -> list[Gap]:
    """The gap after each word but the last. Plain sections take up the slack."""
    halves: list[Gap] = []
    groups = [list(group) for _, group in groupby(words, lambda word: word.kind in _SPOTS)]
    for before, group, after in zip([[], *groups], groups, [*groups[1:], []], strict=False):
        kinds = {word.kind for word in group}
        sides = [(before, -1), (after, 1)]
        signals = sum(
            any(other.kind == "signal" and other.facing == side for other in near) for near, side in sides
        )
        halves += [_half(word, kinds, signals) for word in group]
    gaps = []
    for (left, one), (right, other) in pairwise(zip(words, halves, strict=True)):
        least = one.least + other.least
        if left.kind == right.kind == "points" and left.facing < 0 < right.facing:
            least = LEG  # tip to tip
        elif {left.kind, right.kind} in ({"boundary"}, {"boundary", "edge"}):
            least = _HALF_SECTION  # a stretch with nothing written on it
        gaps.append(Gap(least, one.give + other.give or least / 1000))
    return gaps


def _half(word: Word, beside: set[Kind], signals: int) -> Gap:
    """Half the room of a word. `signals` stand on its stretch, and are drawn along it."""
    if word.kind != "section":
        return Gap(_HALF.get(word.kind, 0), 0)
    caption = len(word.name) / _LETTERS_PER_UNIT / 2 + 0.5
    if beside & {"points", "diamond"}:
        return Gap(caption, 0.05)
    if beside & {"bridge", "crossing"}:
        return Gap(0, 0)
    plain = max(_HALF_SECTION, caption + 1) if word.name else _HALF_SECTION / 2
    return Gap(
        max(plain, caption + (0, _SIGNAL / 2, _SIGNAL)[signals]), _PLATFORM_GIVE if signals == 2 else 1
    )


def shares(gaps: Sequence[Gap], length: float) -> list[float]:
    """How far along this length each gap ends, from 0 to 1."""
    spare, give = max(length - sum(gap.least for gap in gaps), 0), sum(gap.give for gap in gaps)
    sizes = [gap.least + spare * (gap.give / give if give else 1 / len(gaps)) for gap in gaps]
    total = sum(sizes)
    return [end / total if total else 1 for end in accumulate(sizes)]


def solve(rules: list[Apart], loose: Iterable[Hashable]) -> dict[Hashable, float]:
    """Everything as far left as the rules allow; but what hangs from a `loose` start is drawn up close."""
    order = _in_order(rules)
    rank = {key: at for at, key in enumerate(order)}
    forward = sorted(
        (rule for rule in rules if rank[rule.left] < rank[rule.right]), key=lambda rule: rank[rule.right]
    )
    xs = _leftmost(order, forward, [rule for rule in forward if rule.exact]) or _leftmost(order, forward, [])
    fixed = set(order) - {rule.right for rule in forward} - set(loose)
    onward: dict[Hashable, list[Apart]] = {}
    for rule in forward:
        onward.setdefault(rule.left, []).append(rule)
        if rule.left in fixed:
            fixed.add(rule.right)
    for key in reversed(order):
        if key not in fixed and key in onward:
            xs[key] = min(xs[rule.right] - rule.distance for rule in onward[key])
    return xs


def _leftmost(order: list[Hashable], forward: list[Apart], exact: list[Apart]) -> dict[Hashable, float]:
    """Empty if the exact distances cannot all be kept."""
    xs = dict.fromkeys(order, 0.0)
    for _ in range(_PASSES):
        for rule in forward:
            xs[rule.right] = max(xs[rule.right], xs[rule.left] + rule.distance)
        stretched = [rule for rule in exact if xs[rule.right] - xs[rule.left] > rule.distance + 1e-6]
        if not stretched:
            return xs
        for rule in stretched:
            xs[rule.left] = max(xs[rule.left], xs[rule.right] - rule.distance)
    return {}


def _in_order(rules: list[Apart]) -> list[Hashable]:
    """From left to right. Where the rules go round in a circle, one of them is given up."""
    onward: dict[Hashable, list[Hashable]] = {}
    for rule in rules:
        onward.setdefault(rule.left, []).append(rule.right)
    done: list[Hashable] = []
    seen: set[Hashable] = set()
    for start in onward:
        stack = [] if start in seen else [(start, iter(onward[start]))]
        seen.add(start)
        while stack:
            ahead = next((key for key in stack[-1][1] if key not in seen), None)
            if ahead is None:
                done.append(stack.pop()[0])
            else:
                seen.add(ahead)
                stack.append((ahead, iter(onward.get(ahead, []))))
    return done[::-1]
