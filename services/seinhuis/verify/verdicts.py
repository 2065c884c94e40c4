"""What a proof comes to. It needs no solver, so it can be imported without the extra."""

from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

Verdict = Literal["proved", "broken", "undecided"]
TIME_UP = "the time ran out"
TRAINS, TABLE = "trains", "route table"
"""The sources of the findings that come from the track."""
GOAL = "can happen"
CANNOT_FAIL = "it could never fail, whatever the logic did, so it promises nothing"


class Finding(Struct, frozen=True, omit_defaults=True):
    """One promise or goal. `source` is its clause, or the part that brings it."""

    text: str
    source: str
    verdict: Verdict
    why: str = ""
    sheet: str = ""
    """A counterexample, as CSV."""


def overall(findings: Iterable[Finding]) -> Verdict:
    verdicts = {finding.verdict for finding in findings}
    return "broken" if "broken" in verdicts else "undecided" if "undecided" in verdicts else "proved"
