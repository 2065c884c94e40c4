"""What is proved of track with no detection, and what is assumed of it."""

import pytest

from seinhuis.verify.assumptions import assumptions
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import overall
from support.small_sites import planned_site

pytestmark = pytest.mark.slow
FORK = ["a | 1> ~ 1+ | <2 b buffer", "1- | <3 c buffer"]


def assumed_of(site, words):
    """The places that the assumption with these words names."""
    return [line.rpartition(": ")[2] for line in assumptions(site) if words in line]


@pytest.mark.parametrize("keys", ["", "signals = { approach-locking = true }", "[detection]"])
def test_a_cancel_before_undetected_points_is_proved_with_no_assumption(keys):
    site = planned_site(FORK, keys)
    assert overall(prove(site, 300)) == "proved"
    assert not assumed_of(site, "no cancel ends")


def test_with_no_section_before_the_signal_the_verdict_names_what_a_cancel_assumes():
    site = planned_site(["buffer ~ 1> | ~ 1+ | <2 b buffer", "1- | <3 c buffer"])
    assert assumed_of(site, "no cancel ends") == ["signal-1"]


def test_a_signal_with_no_detection_on_either_side_is_proved_for_drivers_on_sight():
    site = planned_site(["a | 1> w | ~ 3> | ~ 1+ | b buffer", "1- | c buffer"])
    assert overall(prove(site, 300)) == "proved"
    assert assumed_of(site, "behind a train that is not yet detected") == ["signal-3"]


def test_the_verdict_names_the_sections_that_a_train_must_fit_in():
    assert assumed_of(planned_site(FORK), "fits in it") == ["b, c, a"]
