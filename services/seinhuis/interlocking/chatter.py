"""Tells an input that keeps changing, such as a head that bounces, from one that trains pass over.

Each report of an input adds one to its score, and each second takes one off. The longest train stays well
under the limit; 20 reports a second pass it in about 20 s. Scores are part of the stored state, so that
history decides the same again. To keep that cheap, only one report in SAMPLE is looked at, and stands for
them all. SAMPLE is prime, so that inputs which take turns are all seen.
"""

from collections.abc import Iterable, Mapping, Sequence

SAMPLE = 23
LIMIT = 400
_CALM_S = 60
"""How long after its last sample the worst chatter counts as over."""

Scores = Mapping[str, Sequence[int]]
"""For each input, its score and when that was, on the steady clock."""


def sampled(scores: Scores, inputs: Iterable[str], now_ms: int) -> Scores:
    now = {name: _score(score, at_ms, now_ms) for name, (score, at_ms) in scores.items()}
    for name in dict.fromkeys(inputs):
        now[name] = min(now.get(name, 0) + SAMPLE, LIMIT + _CALM_S)
    return {name: [score, now_ms] for name, score in now.items() if score}


def chatters(scores: Scores, now_ms: int) -> bool:
    return any(_score(score, at_ms, now_ms) > LIMIT for score, at_ms in scores.values())


def _score(score: int, at_ms: int, now_ms: int) -> int:
    return max(0, score - (now_ms // 1000 - at_ms // 1000))
