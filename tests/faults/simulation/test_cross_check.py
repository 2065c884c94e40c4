"""The prover and the simulation's trains, held against each other."""

import pytest

from faults.simulation import cross_check as checking
from faults.simulation.cross_check import cross_check, harm_at
from faults.simulation.failure import Failure
from seinhuis.sitefile.site import parse_site

pytestmark = pytest.mark.slow
NO_HOME_SIGNAL = """
plan.tracks = ["west | 1> w 1+ | <3 track-1 5> | 2+ e | east", "1- | <4 track-2 6> | 2-"]
plan.signals.cancel-time = "30 s"
[detection]
"""


@pytest.mark.parametrize("seed", [20, 54, 67])
def test_a_sound_plan_is_proved_and_a_mistake_is_found_or_harmless(seed):
    tally = cross_check(seed, minutes=8)
    assert tally["sound plans proved"] == 1 and tally.total() == 2


def test_a_prover_that_overlooks_a_forgotten_home_signal_is_caught(monkeypatch):
    site = parse_site(NO_HOME_SIGNAL, "loop", "loop.toml")
    monkeypatch.setattr(checking, "with_a_mistake", lambda _: (site, "signal 2 is forgotten"))
    monkeypatch.setattr(checking, "prove", lambda *_, **__: [])
    with pytest.raises(Failure, match="where signal 2 is forgotten, is proved, but at"):
        for seed in range(1, 7):
            cross_check(seed, minutes=10)


def test_with_that_signal_the_same_trains_come_to_no_harm():
    site = parse_site(NO_HOME_SIGNAL.replace("| east", "| <2 east"), "loop", "loop.toml")
    assert harm_at(site, seed=1, minutes=10) is None
