"""Points in track with no detection, and signals that exist on the screen only."""

import pytest

from seinhuis.common.errors import BadInput
from support.small_sites import Story, planned_site

FORK = ["a | 1> ~ 1+ | <2 b buffer", "1- | <3 c buffer"]
THROUGH = ["a | 1> ~ 1+ | <2 b 4> | d", "1- | <3 c 5> | e"]
BETWEEN = ["a | 1> w | ~ 1+ | x | b", "1- | <3 ~ buffer"]
LEAVES = "a=occupied set-route:route-1-c a=clear"


def can_throw(story):
    return story.request("throw-points", "points-1", story["points-1"]).accepted


def arrives(story, route):
    return story.request("train-arrived", route).accepted


def test_the_signal_shows_proceed_and_falls_when_the_train_leaves_the_section_before_it():
    story = Story(planned_site(FORK), "a=occupied set-route:route-1-c")
    assert story["signal-1"] == "proceed"
    assert (story.then("a=clear")["signal-1"], story["route-1-c"]) == ("stop", "in-use")
    assert "its train may still be on the track after signal-1" in str(story.why("route-1-c"))


@pytest.mark.parametrize(
    "steps", ["+600", "cancel-route:route-1-c +600", "restart +600", "c=occupied c=clear +600"]
)
def test_the_points_stay_held_while_the_train_may_be_on_them(steps):
    story = Story(planned_site(FORK), f"{LEAVES} {steps}")
    assert not can_throw(story)
    assert story.then("set-route:route-2-a")["route-2-a"] == "idle"


def test_they_are_freed_once_the_train_has_stood_beyond_them():
    story = Story(planned_site(FORK), "a=occupied set-route:route-1-c c=occupied +600")
    assert not can_throw(story)
    assert not can_throw(story.then("a=clear +119"))
    assert can_throw(story.then("+2")) and story["route-1-c"] == "idle"


def test_they_are_freed_at_once_when_the_train_has_run_through_the_next_section():
    story = Story(
        planned_site(THROUGH), "a=occupied set-route:route-1-5 set-route:route-5-e a=clear c=occupied"
    )
    assert not can_throw(story.then("e=occupied"))
    assert can_throw(story.then("c=clear"))


def test_a_route_over_detected_and_undetected_track_is_released_in_order():
    story = Story(planned_site(BETWEEN), "a=occupied set-route:route-1-b w=occupied a=clear w=clear +10")
    assert story["signal-1"] == "stop" and not can_throw(story.then("cancel-route:route-1-b +600"))
    assert not can_throw(story.then("x=occupied b=occupied +100"))
    assert can_throw(story.then("x=clear")) and story["route-1-b"] == "idle"


def test_the_signaller_says_that_a_train_has_arrived_where_nothing_detects_it():
    route = "route-1-points-1-minus"
    story = Story(planned_site(BETWEEN), f"a=occupied set-route:{route}")
    assert story["signal-1"] == "on-sight" and not arrives(story, route)
    assert not arrives(story.then("w=occupied a=clear"), route)
    assert not can_throw(story.then("w=clear +600"))
    assert arrives(story, route) and story[route] == "idle" and can_throw(story)


def test_his_word_is_no_short_cut_for_a_cancel():
    story = Story(planned_site(FORK), "a=occupied set-route:route-1-c")
    assert not arrives(story, "route-1-c")
    assert story.then("cancel-route:route-1-c +119")["route-1-c"] == "cancelling"
    assert not arrives(story, "route-1-c")


@pytest.mark.parametrize(
    ("first", "route"), [("a | 1> ~ 1+ | b", "route-1-b"), ("a | 1> ~ 1+ | x | y", "route-1-y")]
)
@pytest.mark.parametrize("keys", ["", "signals = { approach-locking = true }", "[detection]"])
def test_a_cancel_keeps_the_points_while_the_train_at_the_signal_may_have_passed_it(first, route, keys):
    story = Story(planned_site([first, "1- | c"], keys), f"+10 a=occupied set-route:{route} +1")
    assert not can_throw(story.then(f"cancel-route:{route} +600 restart +600"))
    assert "a train past signal-1 may have run on from a" in str(story.why(route))
    assert arrives(story, route) and story[route] == "idle" and can_throw(story)


def test_a_train_that_comes_up_during_the_cancel_time_may_have_passed_the_signal_too():
    story = Story(planned_site(FORK), "set-route:route-1-c cancel-route:route-1-c +5 a=occupied +600")
    assert not can_throw(story)
    assert story.then("a=clear")["route-1-c"] == "in-use"


def test_so_may_a_train_that_came_and_went_while_the_section_before_the_signal_was_not_heard():
    story = Story(planned_site(FORK), "set-route:route-1-c restart +10 cancel-route:route-1-c +600")
    assert not can_throw(story)
    assert arrives(story, "route-1-c") and can_throw(story)


def test_so_may_one_that_ran_through_an_unheard_section_of_the_route():
    story = Story(planned_site(BETWEEN), "set-route:route-1-b restart +10 cancel-route:route-1-b +600")
    assert not can_throw(story)
    assert arrives(story, "route-1-b") and can_throw(story)
    assert can_throw(story.then("set-route:route-1-b cancel-route:route-1-b +121"))


@pytest.mark.parametrize("steps", ["", "a=occupied jam:points-1"], ids=["no-train", "never-cleared"])
def test_a_cancel_needs_no_word_if_no_train_can_have_passed_the_signal(steps):
    story = Story(planned_site(FORK), f"{steps} set-route:route-1-c cancel-route:route-1-c +121")
    assert story["route-1-c"] == "idle"


def test_a_train_that_leaves_as_the_cancel_time_ends_keeps_its_route():
    site = planned_site(FORK, "[detection]")
    story = Story(site, "a=occupied set-route:route-1-c cancel-route:route-1-c +118 a=clear +600")
    assert story["route-1-c"] == "in-use"


@pytest.mark.parametrize("steps", ["a=occupied", "+10"])
def test_the_signal_does_not_clear_while_the_section_before_it_may_have_dropped_out(steps):
    story = Story(planned_site(FORK, "[detection]"), "+10 a=occupied a=clear set-route:route-1-c +1")
    assert (story["route-1-c"], story["signal-1"]) == ("set", "stop")
    assert story.then(steps)["signal-1"] == "proceed"


def test_a_train_that_follows_within_the_steady_time_does_not_hide_the_one_before_it():
    story = Story(planned_site(FORK, "[detection]"), f"{LEAVES} +2 a=occupied +10 set-route:route-1-c")
    assert (story["route-1-c"], story["signal-1"]) == ("in-use", "stop")


@pytest.mark.parametrize("track", ["a | 1> w | t 3> | ~ 1+ | b", "a | 1> w | t 3> t | x 1+ | b"])
def test_a_second_train_never_gets_the_proceed_of_a_signal_that_falls_late(track):
    site = planned_site([track, "1- | c"], "[signals]\nsignal-1 = { shunt = true }")
    story = Story(site, "t=occupied set-route:route-3-b")
    assert story["signal-3"] == "proceed"
    assert story.then("set-route:route-1-3")["signal-3"] == "stop"
    assert story.then("w=occupied w=clear +10 set-route:route-3-b")["signal-3"] == "on-sight"
    alone = Story(site, "set-route:route-1-3 w=occupied t=occupied w=clear set-route:route-3-b")
    assert alone["signal-3"] == "proceed"


def test_routes_over_an_undetected_diamond_exclude_each_other():
    story = Story(planned_site(["a | 1> ~ diamond:x | b", "c | 2> diamond:x | d"]), "set-route:route-1-b")
    assert story.then("set-route:route-2-d")["route-2-d"] == "idle"


def test_a_boundary_lets_two_routes_use_an_undetected_crossover_side_by_side():
    site = planned_site(["a | 1> ~ 1/a+ | b", "1/a- | 1/b-", "c | 2> ~ 1/b+ | d"])
    story = Story(site, "set-route:route-1-b set-route:route-2-d")
    assert (story["signal-1"], story["signal-2"]) == ("proceed", "proceed")


def test_a_row_written_by_hand_holds_the_undetected_points_on_its_way():
    row = '[routes]\nmain = { from = "signal-1", holds = ["w", "x"], to = "b", points = "1+" }'
    story = Story(planned_site(BETWEEN, row), "set-route:main w=occupied w=clear +600")
    assert not can_throw(story)
    with pytest.raises(BadInput, match="runs over points-1: say how they lie"):
        planned_site(BETWEEN, row.replace(', points = "1+"', ""))


def test_a_cancel_does_not_release_a_route_from_under_a_train_on_plain_undetected_track():
    site = planned_site(["a | 1> w | ~ | x 1+ | b", "1- | c"])
    story = Story(site, "set-route:route-1-b w=occupied w=clear cancel-route:route-1-b +600")
    assert not can_throw(story)


def test_points_still_need_a_section_or_the_word_for_none():
    with pytest.raises(BadInput, match=r'lies in no section: .* or "~"'):
        planned_site(["a | 1> 1+ | b", "1- | c"])


def test_a_layout_with_no_sensor_and_no_signal_is_worked_from_the_screen():
    keys = 'signals = { screen-only = true }\npoints = { reports = false, throw-time = "1 s" }'
    site = planned_site(["buffer ~ 1> | ~ 1+ | <2 ~ 4> | ~ buffer", "1- | <3 ~ buffer"], keys)
    assert not site.program.inputs and site.equipment.signals["signal-1"].screen_only
    story = Story(site, "set-route:route-1-4 +2 set-route:route-3-points-1-minus")
    assert (story["signal-1"], story["route-3-points-1-minus"]) == ("on-sight", "idle")
    assert arrives(story, "route-1-4") and (story["signal-1"], story["route-1-4"]) == ("stop", "idle")
    assert story.then("set-route:route-4-end")["signal-4"] == "on-sight"


@pytest.mark.parametrize(("before", "aspect"), [("~", "on-sight"), ("t", "proceed")])
def test_a_signal_that_nothing_can_put_back_behind_its_train_clears_only_on_sight(before, aspect):
    site = planned_site([f"a | 1> w | {before} 3> | ~ 1+ | b buffer", "1- | c buffer"])
    story = Story(site, "set-route:route-3-b")
    assert story["signal-3"] == aspect
    assert story.then("b=occupied")["signal-3"] == "stop"


def test_points_past_such_a_signal_wait_for_the_signaller_since_a_second_train_may_have_followed():
    site = planned_site(["buffer ~ 1> | ~ 1+ | b buffer", "1- | c buffer"])
    story = Story(site, "set-route:route-1-c c=occupied +600")
    assert story["route-1-c"] == "in-use" and not can_throw(story)
    assert arrives(story, "route-1-c") and can_throw(story)


def test_a_train_that_is_sent_on_sight_from_the_other_end_shares_the_berth_too():
    story = Story(planned_site(FORK, "[signals]\nsignal-1 = { shunt = true }"), "b=occupied a=occupied")
    story.then("set-route:route-1-b a=clear train-arrived:route-1-b set-route:route-2-a")
    assert story["signal-2"] == "on-sight"


def test_a_vehicle_that_is_reported_late_is_not_taken_for_the_train_on_sight():
    site = planned_site(
        FORK, '[signals]\nsignal-1 = { shunt = true }\n[gateways.far]\ntrack-circuits = ["b"]'
    )
    story = Story(site, "a=occupied silence:far +10 b=occupied set-route:route-1-b a=clear resume:far +600")
    assert story["route-1-b"] == "in-use" and not can_throw(story)


def test_a_train_that_is_longer_than_the_section_beyond_keeps_the_points_under_its_tail():
    story = Story(planned_site(THROUGH), "a=occupied set-route:route-1-5 set-route:route-5-e c=occupied")
    assert not can_throw(story.then("e=occupied a=clear +600"))
    assert can_throw(story.then("c=clear"))


def test_a_route_is_not_cleared_again_if_a_train_may_have_run_unheard_onto_its_points():
    story = Story(planned_site(BETWEEN), "set-route:route-1-b restart +10 set-route:route-1-b")
    assert story["signal-1"] == "stop"
    story = Story(planned_site(BETWEEN), "set-route:route-1-b all-stop end-all-stop set-route:route-1-b")
    assert story["signal-1"] == "proceed"
