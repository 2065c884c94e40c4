"""The rules that hold for routes at every site, on other plans than those of `tests/cases/trains`."""

import pytest

from support.small_sites import Story, planned_site, small_site

LOOP = ["line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
LONG_LOOP = ["line-w | 1> w 1+ | <3 t1a | t1b | t1c 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
BLIND_LOOP = ["line-w | 1> w 1+ | <3 ~ 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
LOCKING = "signals = { approach-locking = true }\n"
RUN_IN = "set-route:route-1-5 line-w=occupied w=occupied line-w=clear track-1=occupied w=clear"


def approach(tracks, signal, more=""):
    routes = planned_site(tracks, LOCKING + more).equipment.routes.values()
    return next(set(route.approach) for route in routes if route.signal == signal)


# Approach locking

DISTANT = '[signals]\nsignal-d1 = { distant-for = "signal-1" }'


@pytest.mark.parametrize(
    ("tracks", "sections"),
    [
        (["out | far | d1> a | 7> b | c | 1> d"], "far a b c"),
        (["d <1 | c | b <7 | a <d1 | far | out"], "far a b c"),
        (["far | d1> w 1+ | one 5> | 2+ e | 1> d", "1- | two 6> | 2-", "x | y 9> | z"], "far w one two e"),
        (["far | d1> w 1+ | one | 1> d", "1- | branch"], "far w one"),
        (["far | d1> a | ~ | c | 1> d"], ""),
        (["~ | d1> a | 1> d"], ""),
        (["far | d1> w 1+ | one 5> | 2+ e | 1> d", "1- | ~ 6> | 2-"], ""),
        (["far | a | 1> d"], ""),
    ],
    ids=[
        "past-a-main",
        "mirrored",
        "two-ways",
        "branch",
        "gap",
        "blind-before",
        "one-way-blind",
        "distant-off-the-plan",
    ],
)
def test_an_approach_reaches_back_to_the_distant_signal_unless_track_is_undetected(tracks, sections):
    assert approach(tracks, "signal-1", DISTANT) == set(sections.split())


def test_a_list_does_not_make_up_for_undetected_track():
    listed = '[signals]\nsignal-1 = { approach-locking = ["far"] }'
    assert approach(["far | ~ | 1> a"], "signal-1", listed) == set()


def test_an_approach_follows_a_route_past_a_shunt_signal():
    more = "[signals]\nsignal-1 = { caution = true }\nsignal-8 = { shunt = true, preset = true }"
    assert approach(["line | 1> a | 8> b | c 5> | d"], "signal-5", more) == {"line", "a", "b", "c"}


@pytest.mark.parametrize(
    ("signal", "route"), [("signal-3", "route-3-line-w"), ("signal-5", "route-5-line-e")]
)
@pytest.mark.parametrize("section", ["t1a", "t1b", "t1c"])
def test_a_train_anywhere_in_a_berth_can_have_seen_either_signal(signal, route, section):
    story = Story(planned_site(LONG_LOOP, LOCKING), f"{section}=occupied set-route:{route}")
    assert story[signal] == "proceed"
    assert story.then(f"cancel-route:{route} +119")[route] == "cancelling"


def test_a_dead_end_is_one_berth_and_undetected_track_in_a_berth_costs_the_whole_time():
    assert approach(["a | 1> w | <2 b | c buffer"], "signal-2") == {"b", "c"}
    assert approach(["a | 1> w | <2 b | ~ | c 3> | d"], "signal-2") == set()


def test_a_train_draws_up_within_its_berth_with_no_alarm_but_may_not_appear_in_it():
    story = Story(planned_site(LONG_LOOP), "set-route:route-2-3 e=occupied t1c=occupied e=clear t1b=occupied")
    story.then("t1c=clear t1a=occupied t1b=clear +10 t1b=occupied t1a=clear t1c=occupied t1b=clear")
    assert not story.alarms
    assert "alarm.movement-without-route.t1b" in Story(planned_site(LONG_LOOP), "t1b=occupied").alarms


# Overlaps

OVERLAP = '[signals]\nsignal-5 = { overlap = true, overlap-time = "60 s" }'
FAN = [
    "line-w | 1> w | track-1 5> | e 3+ 4+ | <2 line-e",
    "3- 5+ | <6 siding buffer",
    "yard 7> | 4-",
    "spur 9> | 5-",
]


def test_an_overlap_outlasts_an_onward_route_that_is_cancelled_until_its_train_has_stood():
    site = planned_site(LOOP, 'signals = { cancel-time = "1 s" }\n' + OVERLAP)
    story = Story(
        site, f"{RUN_IN} set-route:route-5-line-e cancel-route:route-5-line-e +2 set-route:route-2-4"
    )
    assert (story["route-5-line-e"], story["route-2-4"]) == ("idle", "idle")
    assert story.then("+59 set-route:route-2-4")["route-2-4"] == "set"


def test_an_overlap_ends_when_its_train_has_run_on():
    story = Story(planned_site(LOOP, OVERLAP), f"{RUN_IN} set-route:route-5-line-e e=occupied track-1=clear")
    assert story.then("line-e=occupied e=clear throw-points:points-2:minus")["points-2"] == "minus"


def test_an_overlap_ends_with_a_route_that_no_train_has_entered():
    story = Story(
        planned_site(LOOP, LOCKING + OVERLAP), "set-route:route-1-5 track-1=occupied cancel-route:route-1-5"
    )
    assert story.then("set-route:route-2-4")["route-2-4"] == "set"


@pytest.mark.parametrize(("facing", "lies"), [("plus", ("plus", "minus")), ("minus", ("minus", "plus"))])
def test_an_overlap_sets_the_path_that_its_facing_points_lie_for(facing, lies):
    story = Story(planned_site(FAN, OVERLAP), f"throw-points:points-3:{facing} throw-points:points-4:minus")
    story.then("throw-points:points-5:minus set-route:route-1-5")
    assert (story["signal-1"], story["points-3"], story["points-4"], story["points-5"]) == (
        "proceed",
        facing,
        *lies,
    )
    other = "minus" if facing == "plus" else "plus"
    assert story.then(f"throw-points:points-3:{other}")["points-3"] == facing


def test_an_onward_route_swings_the_overlap_while_the_signal_stays_off():
    story = Story(planned_site(FAN, OVERLAP), "set-route:route-1-5 jam:points-3 set-route:route-5-siding +5")
    assert (story["points-3"], story["signal-1"], story["signal-5"]) == ("minus", "proceed", "stop")
    story.then("unjam:points-3 +20")
    assert (story["signal-1"], story["signal-5"]) == ("proceed", "proceed")


def test_the_signal_falls_if_a_swing_does_not_end():
    story = Story(planned_site(FAN, OVERLAP), "set-route:route-1-5 jam:points-3 set-route:route-5-siding +11")
    assert story["signal-1"] == "stop"


def test_an_overlap_does_not_swing_in_front_of_its_train():
    story = Story(planned_site(FAN, OVERLAP), "set-route:route-1-5 w=occupied set-route:route-5-siding")
    assert story["route-5-siding"] == "idle"
    assert story.then("track-1=occupied w=clear +59 set-route:route-5-siding")["points-3"] == "plus"
    assert story.then("+2 set-route:route-5-siding")["signal-5"] == "proceed"


def test_the_facing_points_of_an_overlap_must_be_detected():
    story = Story(planned_site(FAN, OVERLAP), "set-route:route-1-5 jam:points-3 points-3.shown=moving")
    assert story["signal-1"] == "stop"


def test_an_overlap_that_needs_its_routes_own_points_the_other_way_gets_a_warning():
    site = planned_site(["a | 1> w 1/a+ | b 5> | e 1/b+ | c", "1/a- | d", "f | 1/b-"], OVERLAP)
    assert not any("overlap needs" in warning for warning in site.warnings)
    site = planned_site(["a | 1> w 1/a- | b 5> | e 1/b+ | c", "1/a+ | d", "f | 1/b-"], OVERLAP)
    assert any("its overlap needs points-1 plus" in warning for warning in site.warnings)


AGAINST = ["a | 1> w 1/a- | b 5> | e 1/b+ | c buffer", "1/a+ | d buffer", "buffer f | 1/b-"]
AGAINST_PAST_A_FORK = [AGAINST[0].replace("e 1/b+", "e 2+ 1/b+"), *AGAINST[1:], "2- | g buffer"]
REVERSING_LOOP = ["a | 1> w 1+ | <3 b 5> | &turn", "1- &turn"]


@pytest.mark.parametrize("tracks", [AGAINST, AGAINST_PAST_A_FORK, REVERSING_LOOP])
def test_a_route_that_cannot_have_its_overlap_is_driven_on_sight(tracks):
    assert Story(planned_site(tracks, OVERLAP), "set-route:route-1-5")["signal-1"] == "on-sight"


def test_such_a_route_never_clears_a_signal_that_has_no_aspect_for_that():
    site = planned_site(AGAINST, OVERLAP + '\nsignal-1 = { aspects = "stop|proceed" }')
    story = Story(site, "set-route:route-1-5 +60")
    assert story["signal-1"] == "stop"
    assert "its overlap needs points-1 plus" in str(story.why("signal-1"))


def test_a_section_may_be_called_end():
    story = Story(planned_site(["a | 1> end | b"]), "set-route:route-1-b end=occupied b=occupied end=clear")
    assert story["route-1-b"] == "idle"


# Moves on sight

SHUNTS = "[signals]\nsignal-2 = { shunt = true }\nsignal-3 = { shunt = true }\n"


def test_a_move_on_sight_waits_until_the_train_from_the_other_end_has_stood():
    story = Story(planned_site(LOOP, SHUNTS), f"{RUN_IN} +119 set-route:route-2-3")
    assert story["route-2-3"] == "idle"
    assert "a train may still be running in towards signal-5" in str(story.why("route-2-3"))
    assert story.then("+2 set-route:route-2-3")["signal-2"] == "shunt"


def test_a_train_has_not_stood_while_its_track_is_unknown():
    story = Story(planned_site(LOOP, SHUNTS), f"{RUN_IN} +100 silence:track +10 resume:track +100")
    assert story.then("set-route:route-2-3")["route-2-3"] == "idle"


def test_a_train_that_has_run_through_and_vehicles_that_just_stand_hold_nothing_up():
    gone = f"{RUN_IN} set-route:route-5-line-e e=occupied track-1=clear line-e=occupied e=clear"
    for steps in (gone, "track-1=occupied"):
        assert Story(planned_site(LOOP, SHUNTS), f"{steps} set-route:route-2-3")["signal-2"] == "shunt"


def test_a_train_from_the_edge_is_running_in_and_one_that_has_left_is_not():
    story = Story(planned_site(LOOP, SHUNTS), "line-w=occupied set-route:route-3-line-w")
    assert story["route-3-line-w"] == "idle"
    assert story.then("+121 set-route:route-3-line-w")["signal-3"] == "shunt"
    story = Story(planned_site(LOOP, SHUNTS), "set-route:route-3-line-w w=occupied line-w=occupied w=clear")
    assert story.then("set-route:route-3-line-w")["signal-3"] == "shunt"


@pytest.mark.parametrize("line", ["block:out | a", "block:out"])
def test_no_shunt_move_is_sent_into_a_block_in_which_a_train_may_be_coming(line):
    site = planned_site([f"{line} | 1> w | <3 b"], "[signals]\nsignal-3 = { shunt = true }")
    story = Story(site, "out=blocked set-route:route-3-out")
    assert story["route-3-out"] == "idle"
    assert story.then("+600 set-route:route-3-out")["route-3-out"] == "idle"
    assert story.then("out=clear set-route:route-3-out")["signal-3"] == "shunt"


def test_a_signal_on_sight_falls_when_a_train_comes_in_against_it():
    story = Story(planned_site(LOOP, SHUNTS), "set-route:route-3-line-w line-w=occupied")
    assert story["signal-3"] == "stop"


def test_no_route_leads_against_a_train_from_the_edge_that_is_further_out():
    story = Story(planned_site(["far | <4 near | 1> w | <3 b"]), "far=occupied set-route:route-3-4")
    assert story["route-3-4"] == "idle"


def test_two_moves_never_meet_in_an_undetected_berth():
    story = Story(planned_site(BLIND_LOOP), "set-route:route-1-5 set-route:route-2-3")
    assert (story["signal-1"], story["route-2-3"]) == ("on-sight", "idle")
    story.then("line-w=occupied w=occupied line-w=clear w=clear +6")
    assert story["route-1-5"] == "idle"
    assert story.then("+100 set-route:route-2-3")["route-2-3"] == "idle"
    assert story.then("+21 set-route:route-2-3")["signal-2"] == "on-sight"


def test_a_row_on_sight_that_is_written_by_hand_waits_too():
    row = 'in = { from = "signal-2", holds = ["e"], to = "track-1", points = "2+", on-sight = true }'
    assert Story(planned_site(LOOP, f"[routes]\n{row}"), f"{RUN_IN} set-route:in")["in"] == "idle"


def test_with_no_plan_the_route_table_says_which_move_comes_from_the_other_end():
    rows = """[gateways.more]
        track-circuits = ["platform"]
        [signals]
        signal-1 = {}
        signal-2 = {}
        [routes]
        in = { from = "signal-1", holds = ["west"], to = "platform" }
        follow = { from = "signal-1", holds = ["west"], to = "platform", on-sight = true }
        against = { from = "signal-2", holds = ["east"], to = "platform", on-sight = true }"""
    run_in = "set-route:in west=occupied platform=occupied west=clear"
    assert Story(small_site(rows), f"{run_in} set-route:follow")["signal-1"] == "on-sight"
    story = Story(small_site(rows), f"{run_in} set-route:against")
    assert story["against"] == "idle"
    assert story.then("+121 set-route:against")["signal-2"] == "on-sight"


# A signal that is stuck


def test_a_route_signal_falls_before_one_that_is_stuck_and_stays_at_stop():
    story = Story(planned_site(LOOP), "set-route:route-1-5 jam:signal-5 signal-5.shown=proceed +1.9")
    assert story["signal-1"] == "proceed"
    assert story.then("+0.2")["signal-1"] == "stop"
    assert "signal-5, is stuck off stop" in str(story.why("signal-1"))
    assert story.then("silence:signals +10 resume:signals set-route:route-1-5")["signal-1"] == "stop"
    assert story.then("unjam:signal-5 +1")["signal-1"] == "stop"
    assert story.then("set-route:route-1-5")["signal-1"] == "proceed"


def test_block_signals_round_an_oval_clear_again_once_the_stuck_one_obeys():
    site = planned_site(["&r a | 1> b | 2> c | 3> d | 4> a &r"], "signals = { automatic = true }")
    story = Story(site, "jam:signal-2 c=occupied +3")
    assert (story["signal-1"], story["signal-4"]) == ("stop", "proceed")
    assert story.then("unjam:signal-2")["signal-1"] == "proceed"


# Points that are thrown by hand


@pytest.mark.parametrize(
    ("steps", "command"),
    [
        ("points-1.shown=moving points-1.shown=minus", "minus"),
        ("points-1.shown=minus points-1.shown=plus", "plus"),
        ("silence:signals +10 points-1.shown=minus +10 resume:signals +1", "plus"),
        ("w=occupied points-1.shown=minus", "plus"),
        ("set-route:route-1-5 points-1.shown=minus", "plus"),
        ("throw-points:points-1:minus points-1.shown=moving points-1.shown=plus", "minus"),
        ("throw-points:points-1:minus throw-points:points-1:plus points-1.shown=minus", "plus"),
        ("throw-points:points-1:minus throw-points:points-1:plus +11 points-1.shown=minus", "minus"),
        ("throw-points:points-1:minus points-1.shown=minus points-1.shown=plus", "plus"),
    ],
    ids=[
        "slowly",
        "and-back",
        "late",
        "occupied",
        "held",
        "bounces",
        "thrown-back",
        "at-rest",
        "after-a-throw",
    ],
)
def test_only_free_points_at_rest_follow_a_fresh_report(steps, command):
    assert Story(planned_site(LOOP), f"jam:points-1 {steps}")["points-1"] == command


def test_points_with_no_detection_get_their_time_for_each_route_that_takes_them():
    more = '[points]\npoints-1 = { reports = false, throw-time = "4 s" }\n[detection]'
    story = Story(planned_site(LOOP, more), "throw-points:points-1:plus +10 set-route:route-1-5 +3.9")
    assert story["signal-1"] == "stop"
    assert story.then("+0.2")["signal-1"] == "proceed"


@pytest.mark.parametrize(
    "steps", ["silence:signals set-route:route-1-6", "set-route:route-1-6 +1 silence:signals"]
)
def test_points_with_no_detection_get_their_time_once_their_gateway_is_heard(steps):
    more = '[points]\npoints-1 = { reports = false, throw-time = "4 s" }\n[detection]'
    story = Story(planned_site(["a | 1> w 1+ | b", "1- | c 6> | d"], more), f"{steps} +10")
    assert (story["route-1-6"], story["signal-1"]) == ("set", "stop")
    assert story.then("resume:signals +3.9")["signal-1"] == "stop"
    assert story.then("+0.2")["signal-1"] == "proceed"


# A train that turns back


@pytest.mark.parametrize("more", ["", '[detection]\nsteady = "2 s"'], ids=["at-once", "steady"])
def test_a_route_ends_when_its_train_has_left_it_under_another(more):
    story = Story(
        planned_site(LONG_LOOP, more), "line-w=occupied set-route:route-1-5 w=occupied line-w=clear"
    )
    story.then("t1a=occupied +1 w=clear +10 set-route:route-3-line-w w=occupied")
    assert story["route-1-5"] == "in-use"
    assert story.then("t1a=clear +3")["route-1-5"] == "idle"


def test_a_train_that_sets_back_with_no_route_releases_nothing():
    story = Story(planned_site(LONG_LOOP), "set-route:route-1-5 w=occupied t1a=occupied w=clear")
    assert story.then("w=occupied t1a=clear +600")["route-1-5"] == "in-use"


@pytest.mark.parametrize(
    ("steps", "state"),
    [("line-w=clear +1 w=clear +1 line-w=occupied", "idle"), ("w=clear +1 line-w=clear", "in-use")],
    ids=["followed", "backed-out"],
)
def test_a_train_that_follows_within_the_steady_time_is_no_sign_of_setting_back(steps, state):
    site = planned_site(LOOP, "[signals]\nsignal-1 = { shunt = true }\n[detection]")
    story = Story(site, "track-1=occupied line-w=occupied set-route:route-1-5 w=occupied +1")
    assert story.then(f"{steps} +10")["route-1-5"] == state


def test_a_route_ends_behind_a_train_whose_reports_all_come_late():
    story = Story(planned_site(LOOP, "[detection]"), "set-route:route-3-line-w w=occupied silence:track +20")
    story.then("line-w=occupied +5 w=clear +5 line-w=clear +5 resume:track +20")
    assert story["route-3-line-w"] == "idle"


def test_a_route_into_an_occupied_track_ends_although_its_gateway_was_silent():
    site = planned_site(
        ["a | 1> w | x | y | b 2> | c"], "[signals]\nsignal-1 = { shunt = true }\n[detection]"
    )
    story = Story(
        site, "b=occupied set-route:route-1-2 w=occupied x=occupied w=clear +9 y=occupied silence:track"
    )
    assert story.then("+9 x=clear +9 y=clear +9 resume:track +20")["route-1-2"] == "idle"


def test_a_counted_section_is_released_behind_a_circuit_that_is_still_steadying():
    more = """[detection]
        [gateways.counters]
        heads = ["in", "out"]
        [axle-sections]
        w = { from = "in", to = "out" }"""
    story = Story(planned_site(["a | 1> b | w | ~ 2> | c"], more), "force-reset:w:seen set-route:route-1-2")
    assert story["signal-1"] == "on-sight"
    assert story.then("b=occupied in=up*4 +1 b=clear +1 out=up*4 +20")["route-1-2"] == "idle"


# An all-stop, and asking again


def test_a_route_that_is_set_during_an_all_stop_must_be_asked_for_again():
    story = Story(planned_site(LOOP), "all-stop set-route:route-1-5 set-route:route-1-5 end-all-stop +1")
    assert (story["route-1-5"], story["signal-1"]) == ("set", "stop")
    assert story.then("set-route:route-1-5")["signal-1"] == "proceed"


THROUGH = """[desk]
routes = true
[gateways.panel.inputs]
button = "normal|pressed|up"
[signals]
signal-1 = { button = "button" }
[routes]
route-1-c = { through = true }"""


@pytest.mark.parametrize("again", ["set-route:route-1-c", "button=normal +121 button=up"])
def test_through_working_does_not_take_up_again_after_an_all_stop(again):
    story = Story(planned_site(["a | 1> b | c"], THROUGH), "button=up b=occupied all-stop")
    story.then("c=occupied b=clear c=clear end-all-stop +1")
    assert (story["route-1-c"], story["signal-1"]) == ("set", "stop")
    assert story.then(again)["signal-1"] == "proceed"


@pytest.mark.parametrize(
    "steps",
    [
        "track-1=occupied",
        "w=occupied w=clear +10",
        "cancel-route:route-1-5",
        "release-route:route-1-5:stuck",
        "jam:points-1 points-1.shown=moving",
        "all-stop",
    ],
)
def test_asking_again_clears_no_signal_unless_all_is_well(steps):
    story = Story(planned_site(LOOP), f"set-route:route-1-5 restart {steps}")
    assert not story.request("set-route", "route-1-5").accepted
    assert story["signal-1"] == "stop"


def test_a_refusal_to_clear_again_says_what_is_in_the_way():
    story = Story(planned_site(LOOP), "set-route:route-1-5 track-1=occupied")
    assert story.request("set-route", "route-1-5").obstacles == ("track-1",)
    assert story.then("track-1=clear +6")["signal-1"] == "stop"
    assert story.then("set-route:route-1-5")["signal-1"] == "proceed"
