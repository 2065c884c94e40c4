import pytest

from support.small_sites import Story, condition, lamp, latch, small_site


@pytest.mark.parametrize(
    ("when", "steps", "value"),
    [
        ("west, east are clear", "east=occupied", "off"),
        ("any of west, east is occupied", "east=occupied", "on"),
        ("west, east are not occupied", "east=occupied", "off"),
        ("any of west, east is not occupied", "east=occupied", "on"),
        ("lever is normal|reversed", "lever=reversed", "on"),
        ("west is clear or east is occupied and lever is reversed", "", "on"),
        ("(west is clear or east is occupied) and lever is reversed", "", "off"),
        ("not west is occupied and lever is reversed", "", "off"),
        ("WEST Is CLEAR [4 a]", "", "on"),
        ("west is clear", "silence:field +4", "off"),
        ("west is not occupied", "silence:field +4", "on"),
        ("west is known", "silence:field +4", "off"),
        ("west is unknown", "silence:field +4", "on"),
        ("west reported clear", "silence:field +4", "on"),
        ("west is occupied for 2.5 s", "west=occupied +2.499", "off"),
        ("west is occupied for 2.5 s", "west=occupied +2.5", "on"),
        ("west is occupied for 2.5 s", "west=occupied +2 west=clear west=occupied +2", "off"),
        ("west is clear for 10000.001 s and not (west is clear for 10000.002 s)", "+10000.001", "on"),
    ],
)
def test_a_condition_means_what_it_says(when, steps, value):
    assert Story(small_site(lamp(when)), steps)["lamp"] == value


@pytest.mark.parametrize(
    ("begins", "fresh", "late"),
    [
        ("lever becomes reversed", "on", "off"),
        ("lever turns reversed", "on", "on"),
        ("lever leaves normal", "on", "on"),
    ],
)
def test_only_a_fresh_change_is_a_request(begins, fresh, late):
    site = small_site(latch("kept", begins, "plunger is pressed"), lamp("kept"))
    assert Story(site, "lever=reversed lever=normal")["lamp"] == fresh
    assert Story(site, "silence:field lever=reversed resume:field")["lamp"] == late


def test_the_end_of_a_latch_wins():
    site = small_site(latch("kept", "west is occupied", "plunger is pressed"), lamp("kept"))
    story = Story(site, "plunger=pressed west=occupied")
    assert story["lamp"] == "off"
    assert story.then("plunger=normal west=clear")["lamp"] == "on"


def test_a_name_may_be_used_above_its_table():
    site = small_site(lamp("first"), condition("first", "second"), condition("second", "west is clear"))
    assert Story(site)["lamp"] == "on"
