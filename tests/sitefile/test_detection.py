"""`[detection]`: the steady time, trains that vanish, and track power."""

import random
from itertools import permutations

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.equipment.dropouts import dropout_notice
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from support.small_sites import Story, lamp, small_site

LOOP = ["line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
LINE = ["a | 1> b | c | d | e | f | g | h"]
DIAMOND = ["a | 1> x diamond:x | b", "c | 2> diamond:x | d"]
HOLD = '[detection]\nsteady = "3 s"\nvanished = "hold"\n'
RUN_IN = "set-route:route-1-5 line-w=occupied w=occupied +1 line-w=clear +4"


def planned(tracks, more=HOLD):
    return parse_site(f"[plan]\ntracks = {tracks!r}\n{more}", "test", "test.toml")


def raised(story):
    return {name for name in story.site.program.alarms if story[name] != "normal"}


def vanished(story):
    return {name.partition("vanished.")[2] for name in raised(story) if "vanished" in name}


def doubted(story):
    sections, true = story.site.equipment.sections.values(), story.site_state.memory.true_bits
    return {section.name for section in sections if section.steady and section.doubted.name in true}


def test_every_clearing_waits_for_the_steady_time_and_for_no_more():
    site = planned(LOOP)
    story = Story(site, f"{RUN_IN} track-1=occupied +1 w=clear +2.9")
    assert story["route-1-5"] == "in-use"
    assert "the 3 s steady time of w has 0.1 s to go" in "".join(story.why("w"))
    assert story.then("+0.1")["route-1-5"] == "idle" and not raised(story)


def test_the_steady_time_starts_anew_after_a_flicker_and_runs_only_while_the_gateway_is_heard():
    story = Story(planned(LOOP), f"{RUN_IN} track-1=occupied w=clear +2 w=occupied w=clear +2")
    assert doubted(story) == {"w"}
    story.then("w=occupied w=clear restart silence:track restart +60 resume:track +2")
    assert doubted(story) == {"w"}
    assert not doubted(story.then("+2"))


def test_with_no_time_of_its_own_it_takes_the_loss_of_shunt_time():
    story = Story(small_site(lamp("west is clear"), "[detection]\n"), "west=occupied west=clear +4.9")
    assert story["lamp"] == "off"
    assert story.then("+0.1")["lamp"] == "on"


def test_a_vanished_train_is_held_through_a_restart_until_it_is_reset_with_a_reason():
    story = Story(planned(LOOP), "track-1=occupied +9 track-1=clear +3 restart reboot:track +600")
    assert story["alarm.train-vanished.track-1"] == "active"
    refusal = story.simulation.request("set-route", "route-1-5", "").reason
    assert "vanished from track 1" in refusal
    assert not story.simulation.request("force-reset", "track-1", "").accepted
    assert not story.simulation.request("force-reset", "track-2", "looked").accepted
    story.then("force-reset:track-1:lifted-off set-route:route-1-5")
    assert (story["signal-1"], story["alarm.train-vanished.track-1"]) == ("proceed", "returned")


def test_a_train_that_is_back_ends_the_hold_and_can_leave():
    story = Story(planned(LOOP), f"{RUN_IN} w=clear +30 w=occupied")
    assert story["alarm.train-vanished.w"] == "returned"
    assert story.then("track-1=occupied +1 w=clear +3")["route-1-5"] == "idle"


def test_without_hold_a_vanished_train_only_raises_its_alarm():
    story = Story(planned(LOOP, '[detection]\nsteady = "3 s"'), "track-1=occupied track-1=clear +4")
    assert story["alarm.train-vanished.track-1"] == "returned" and not doubted(story)


@pytest.mark.parametrize("order", list(permutations("fgh")), ids="".join)
def test_a_power_cut_holds_every_section_under_a_train_also_at_the_edge(order):
    story = Story(planned(LINE), "set-route:route-1-h")
    for rear, front in zip("    abcde", "abcdefgh", strict=False):
        story.then(f"{front}=occupied +1" + (f" {rear}=clear" if rear.strip() else ""))
    story.then("e=clear +5 " + " +0.02 ".join(f"{section}=clear" for section in order) + " +9")
    assert doubted(story) == vanished(story) == set("fgh")


@pytest.mark.parametrize("step", [0.2, 0.5, 2])
def test_a_short_fast_train_runs_through_and_out_over_the_edge(step):
    story = Story(planned(LINE), "set-route:route-1-h a=occupied")
    for rear, front in zip("abcdefg", "bcdefgh", strict=True):
        story.then(f"{front}=occupied +0.05 {rear}=clear +{step}")
    story.then("h=clear +3")
    assert (story["route-1-h"], doubted(story), raised(story)) == ("idle", set(), set())


def test_a_train_that_waits_at_a_signal_cannot_have_joined_the_one_beyond_it():
    site = planned(["a | 1> b | 2> c | d"], f"signals = {{ automatic = true }}\n{HOLD}")
    story = Story(site, "a=occupied b=occupied +1 a=clear +1 c=occupied +1 b=clear +9")
    story.then("a=occupied +1 b=occupied +1 a=clear +9 b=clear +60")
    assert vanished(story) == {"b"} and story["signal-1"] == "stop"


def test_a_train_can_be_called_on_to_vehicles_and_can_set_back_from_them():
    site = planned(LOOP, f"[signals]\nsignal-1 = {{ shunt = true }}\n{HOLD}")
    story = Story(site, f"track-1=occupied {RUN_IN} w=clear +3")
    assert story["route-1-5"] == "idle"
    story.then("set-route:route-3-line-w w=occupied +1 line-w=occupied +1 w=clear +1 line-w=clear +9")
    assert (story["route-3-line-w"], raised(story)) == ("idle", set())


@pytest.mark.parametrize("table", ["", HOLD], ids=["without", "with"])
@pytest.mark.parametrize(
    ("tracks", "steps"),
    [
        (
            DIAMOND,
            "set-route:route-1-b a=occupied x=occupied a=clear b=occupied x=clear c=occupied +9"
            " set-route:route-2-d x=occupied c=clear d=occupied x=clear +9 b=clear d=clear",
        ),
        (
            ["a | 1> w | <2 b | c"],
            "set-route:route-1-c a=occupied w=occupied b=occupied a=clear c=occupied w=clear c=clear"
            " +9 cancel-route:route-1-c +130 set-route:route-2-a w=occupied b=clear a=occupied w=clear"
            " a=clear",
        ),
        (
            ["a | 1> w | ~ | b"],
            "set-route:route-1-b a=occupied w=occupied a=clear w=clear +9 b=occupied b=clear",
        ),
    ],
    ids=["diamond", "setting back", "undetected"],
)
def test_no_train_vanishes_in_lawful_traffic(tracks, steps, table):
    assert not vanished(Story(planned(tracks, table), steps.replace(" ", " +1 ") + " +20"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_short_dropout_at_any_moment_frees_nothing_under_a_train_and_raises_no_alarm(seed):
    chance, sections = random.Random(seed), "abcdefgh"
    length, pace = chance.choice([0.4, 1.3, 2.6]), chance.choice([0.5, 1, 4])
    under = {name: (index * pace, (index + 1 + length) * pace) for index, name in enumerate(sections)}
    changes = [(start, name, "occupied") for name, (start, _) in under.items()]
    faulty = chance.choice(sections[:-1])
    start, end = under[faulty]
    drops = chance.uniform(start + 0.01, end)
    returns = drops + chance.uniform(0.1, 2.9)
    changes += [(stop, name, "clear") for name, (_, stop) in under.items() if name != faulty]
    changes.append((drops, faulty, "clear"))
    if returns < end:
        changes += [(returns, faulty, "occupied"), (end, faulty, "clear")]
    story, now = Story(planned(LINE), "set-route:route-1-h"), 0
    for at, name, value in sorted(changes):
        story.then(f"+{at - now:.3f} {name}={value}")
        now = at
        covered = {name for name, (start, stop) in under.items() if start < now < stop}
        assert all(story[name] == "occupied" or name in doubted(story) for name in covered)
    assert (story.then("+9")["route-1-h"], doubted(story), raised(story)) == ("idle", set(), set())


def test_a_dropout_at_the_edge_does_not_make_the_site_forget_which_way_the_train_runs():
    story = Story(planned(["a | 1> b | c"]), "set-route:route-1-c b=occupied +5 c=occupied +5")
    assert not raised(story.then("c=clear +1 b=clear +1 c=occupied +9 c=clear +9"))


POWER = '[gateways.supply.inputs]\nbooster = "on|off"\n[detection]\nsteady = "3 s"\nvanished = "hold"\n'


def test_without_power_the_circuits_are_unknown_and_no_train_vanishes():
    story = Story(
        planned(LOOP, f'{POWER}power = "booster"'), f"{RUN_IN} w=clear +1 booster=off +60 restart +5"
    )
    assert (story["w"], story["track-2"], story["route-1-5"]) == ("unknown", "unknown", "in-use")
    assert "booster is off" in "".join(story.why("track-2"))
    story.then("booster=on +1 w=occupied +9")
    assert (story["w"], story["track-2"], raised(story)) == ("occupied", "clear", set())
    assert story.then("silence:supply +9")["track-2"] == "unknown"


def test_power_can_be_given_for_some_sections_only():
    story = Story(planned(LOOP, f'{POWER}power.booster = ["e", "line-e"]'), "booster=off")
    assert (story["e"], story["w"]) == ("unknown", "clear")


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ('power = "boster"', "unknown input 'boster'.*booster"),
        ('power = "w"', 'w needs the value "on"'),
        ('power.booster = ["ww"]', "unknown track circuit 'ww'"),
        ('stedy = "1 s"', "steady"),
    ],
)
def test_a_mistake_in_the_table_is_named(key, cause):
    with pytest.raises(BadInput, match=f"test.toml:[0-9]+: detection.*{cause}"):
        planned(LOOP, POWER + key)


def test_only_a_site_with_track_circuits_and_no_table_gets_the_notice():
    (notice,) = dropout_notice(planned(LOOP, ""))
    assert "under a train" in notice and "add [detection]" in notice
    assert dropout_notice(planned(LOOP)) == dropout_notice(load_site("rensel")) == []


def test_check_says_when_hold_can_do_nothing():
    assert "vanished: can hold nothing" in "".join(small_site(lamp("west is clear"), HOLD).warnings)


def test_a_train_that_follows_another_out_within_the_steady_time_has_not_vanished():
    story = Story(
        planned(["a | b | c | d 1> | e"]), "c=occupied b=occupied +1 c=clear +9 a=occupied +1 b=clear +9"
    )
    story.then("c=occupied +9 a=clear +1 b=occupied +9 a=occupied +1 c=clear +1 b=clear +9 a=clear +9")
    assert "alarm.train-vanished.a" not in story.alarms


def test_a_train_from_the_edge_that_drops_out_as_it_runs_on_is_not_taken_for_one_that_leaves():
    story = Story(
        planned(["a | b | c | d 1> | e"]), "c=occupied +9 a=occupied +9 a=clear +1 b=occupied a=occupied"
    )
    assert story.then("+9 b=clear +9 a=clear +9")["alarm.train-vanished.a"] == "active"


@pytest.mark.parametrize("lie", ["plus", "minus"])
def test_a_train_from_the_edge_is_held_whichever_way_the_points_before_it_lie(lie):
    story = Story(planned(["a | 1> w 1+ | b", "1- | <2 c"]), f"throw-points:points-1:{lie} +9 c=occupied +9")
    assert story.then("c=clear +9")["alarm.train-vanished.c"] == "active"
