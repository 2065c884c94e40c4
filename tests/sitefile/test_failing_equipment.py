"""The rules for failing equipment on plans other than the five sites', whose sheets show the rest."""

import pytest

from seinhuis.sitefile.site import parse_site
from support.small_sites import Story, lamp, small_site

LOOP = ["line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
RUN_IN = "set-route:route-1-5 line-w=occupied w=occupied line-w=clear"


def planned(tracks, more="", top=""):
    return parse_site(f'title = "Test"\n{top}\n[plan]\ntracks = {tracks!r}\n{more}', "test", "test.toml")


def raised(story):
    return {name for name in story.site.program.alarms if story[name] != "normal"}


def believes(story, section):
    return story[f"{section}-free"] == "on"


def watching(section):
    return lamp(f"{section} is clear", f"{section}-free")


def test_a_lawful_run_is_believed_at_once_and_raises_no_alarm():
    story = Story(planned(LOOP, watching("line-e")), f"{RUN_IN} track-1=occupied w=clear +30")
    story.then("set-route:route-5-line-e e=occupied track-1=clear line-e=occupied e=clear line-e=clear")
    assert believes(story, "line-e") and story["route-5-line-e"] == "idle"
    assert raised(story.then("+200")) == set()


def test_a_train_that_comes_in_over_the_edge_cannot_have_left_that_way():
    story = Story(planned(LOOP, watching("line-w")), "line-w=occupied line-w=clear +4.9")
    assert not believes(story, "line-w")
    assert "no sign that its train left" in "".join(story.why("line-w-free"))
    assert story.why("line-w")[1].startswith("but line-w is taken as occupied")
    assert believes(story.then("+0.2"), "line-w")
    assert len(story.why("line-w")) == 1
    assert story.then("+1")["alarm.train-vanished.line-w"] == "returned"


def test_the_train_ahead_is_no_sign_for_the_one_that_follows():
    story = Story(planned(LOOP, watching("line-w")), f"{RUN_IN} line-w=occupied track-1=occupied w=clear")
    assert not believes(story.then("line-w=clear"), "line-w")


def test_a_neighbour_counts_only_as_the_points_lie():
    story = Story(planned(LOOP, watching("w")), f"{RUN_IN} track-2=occupied w=clear")
    assert not believes(story, "w")


def test_a_dropout_is_timed_only_while_it_is_heard_and_the_time_is_a_setting():
    site = planned(LOOP, watching("w"), 'loss-of-shunt = "1 min"')
    story = Story(site, f"{RUN_IN} w=clear silence:track +100 resume:track +59")
    assert not believes(story, "w")
    assert believes(story.then("+2"), "w")


def test_a_train_that_turns_up_next_door_ends_the_doubt():
    story = Story(planned(LOOP), f"{RUN_IN} w=clear +1 track-1=occupied")
    assert story["route-1-5"] == "idle" and raised(story.then("+10")) == set()


def test_check_names_the_circuits_that_are_believed_at_once():
    assert "neighbour: lone" in "".join(planned(["~ | 1> lone | ~"]).warnings)


def test_a_flicker_does_not_release_a_short_route_onto_an_occupied_track():
    site = planned(LOOP, "[signals]\nsignal-1 = { shunt = true }")
    story = Story(site, "track-1=occupied line-w=occupied set-route:route-1-5 w=occupied w=clear")
    assert story["route-1-5"] == "in-use"
    assert story.then("w=occupied line-w=clear w=clear +6")["route-1-5"] == "idle"


def test_a_train_that_sets_back_from_its_destination_releases_nothing():
    story = Story(planned(LOOP), f"{RUN_IN} track-1=occupied track-1=clear line-w=occupied w=clear")
    assert story["route-1-5"] == "in-use"
    assert story.then("cancel-route:route-1-5 +121")["route-1-5"] == "idle"


def test_the_cancel_time_runs_from_when_a_stuck_signal_falls():
    story = Story(planned(LOOP), "set-route:route-1-5 jam:signal-1 cancel-route:route-1-5 +500")
    assert "signal-1.shown is proceed" in "".join(story.why("route-1-5"))
    assert story.then("unjam:signal-1 +119")["route-1-5"] == "cancelling"
    assert story.then("+2")["route-1-5"] == "idle"


def test_a_signal_that_stuck_behind_its_train_may_have_been_seen_by_the_next():
    story = Story(planned(LOOP), "set-route:route-1-5 jam:signal-1 w=occupied track-1=occupied w=clear +10")
    assert story.then("unjam:signal-1 +119")["route-1-5"] == "in-use"
    assert story.then("+2")["route-1-5"] == "idle"


def test_a_signal_off_stop_with_no_route_bars_others_until_the_dispatcher_releases_it():
    story = Story(planned(LOOP), "jam:signal-1 signal-1.shown=proceed set-route:route-3-line-w")
    assert story["route-3-line-w"] == "idle"
    story.then("set-route:route-1-5 release-route:route-1-5:covered +121 set-route:route-3-line-w")
    assert story["signal-3"] == "proceed"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "passed"),
    [
        ("line-w=occupied w=occupied", {"signal-1"}),
        ("line-w=occupied set-route:route-1-5 cancel-route:route-1-5 +4 w=occupied", set()),
        ("line-w=occupied set-route:route-1-5 cancel-route:route-1-5 +6 w=occupied", {"signal-1"}),
        ("track-1=occupied track-2=occupied set-route:route-3-line-w w=occupied", set()),
        ("track-2=occupied set-route:route-3-line-w w=occupied", {"signal-4"}),
        ("set-route:route-1-5 silence:track +20 line-w=occupied w=occupied resume:track", set()),
        ("line-w=occupied set-route:route-1-5 w=occupied +30 w=clear +1 w=occupied", set()),
        ("line-w=occupied set-route:route-1-5 w=occupied w=clear +30 w=occupied", {"signal-1"}),
        ("w=occupied", set()),
    ],
)
def test_a_signal_is_passed_at_danger_only_from_its_side_and_without_leave(steps, passed):
    prefix = "alarm.passed-at-danger."
    assert {it.removeprefix(prefix) for it in raised(Story(planned(LOOP), steps)) if prefix in it} == passed


def test_an_alarm_of_the_site_ends_only_when_its_cause_is_seen_to_be_over():
    alarm = '[conditions.both]\nwhen = "west, east are occupied"\n'
    alarm += '[alarms.full]\nwhen = "both for 5 s"\ntext = "Full"\n'
    story = Story(small_site(lamp("west is clear"), alarm), "west=occupied east=occupied +6 silence:field +9")
    assert story["alarm.full"] == "active"
    assert story.then("restart resume:field")["alarm.full"] == "active"
    assert story.then("east=clear")["alarm.full"] == "returned"


def test_a_train_at_an_open_bridge_is_alarmed_though_its_section_is_disturbed():
    story = Story("rensel", "reboot:track bridge=open head-west=up*2")
    assert (story["bridge-section"], story["alarm.train-at-open-bridge"]) == ("disturbed", "active")


def test_a_head_tells_which_of_two_signals_was_passed():
    story = Story("hoendiep", "head-75.530-2=down*2")
    assert (story["alarm.passed-at-danger.signal-406"], story["alarm.passed-at-danger.signal-408"]) == (
        "active",
        "normal",
    )


@pytest.mark.parametrize("beyond", ["~ buffer", "~ | c"])
def test_a_train_may_run_onto_undetected_track_but_is_waited_for(beyond):
    site = planned(["a | 1> w 1+ | b", f"1- | {beyond}"], watching("w"))
    route = next(name for name, row in site.equipment.routes.items() if "minus" in row.running.values())
    story = Story(site, f"a=occupied set-route:{route} w=occupied a=clear w=clear +4")
    assert not believes(story, "w")
    assert believes(story.then("+2"), "w")
    assert raised(story) == set()


def test_a_wagon_out_of_an_undetected_siding_is_not_the_train_that_waits_at_the_signal():
    site = planned(["a | 1> w 1+ | b", "1- | ~ buffer"], watching("w"))
    story = Story(site, "throw-points:points-1:minus a=occupied w=occupied w=clear")
    assert not believes(story, "w")
    assert "alarm.passed-at-danger.signal-1" not in raised(story)


def test_a_train_that_turns_at_a_buffer_stop_draws_up_to_its_signal_without_an_alarm():
    story = Story(planned(["line | 1> throat | <2 near | far buffer"]), "set-route:route-1-far")
    story.then("line=occupied throat=occupied line=clear near=occupied throat=clear far=occupied near=clear")
    assert story["route-1-far"] == "idle"
    assert raised(story.then("+60 near=occupied far=clear +10")) == set()
