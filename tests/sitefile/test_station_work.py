"""Reminders and ground frames."""

from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.simulation.checking import load_sheet
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from seinhuis.verify.prover import prove
from support.changed_rules import Changed
from support.small_sites import Story, lamp, small_site

TERMINUS = Path(__file__).parents[2] / "examples" / "sites" / "terminus.toml"
LOOP = ["line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
HOLD = '[detection]\nsteady = "3 s"\nvanished = "hold"\n'
FRAME = "[ground-frames.yard]\n"
SIDING = "hand:yard- | ~ buffer"
IN_THE_ROUTE = ["a | 1> b | c hand:yard+ | d | <2 e", SIDING]
IN_THE_PLATFORM = ["a | 1> b | <3 c hand:yard+ buffer", SIDING]
WORKED = "yard.key=out c=clear +1 yard.key=in +9"


def planned(tracks, more=HOLD):
    return parse_site(f"[plan]\ntracks = {tracks!r}\n{more}", "test", "test.toml")


def raised(story):
    return {name for name in story.site.program.alarms if story[name] != "normal"}


def can_be_set(story):
    """The routes that would be granted, each tried on a story of its own."""
    routes = story().site.equipment.routes
    return {route.removeprefix("route-") for route in routes if story().request("set-route", route).accepted}


@pytest.mark.parametrize(
    ("target", "barred"),
    [
        ("track-2", {"1-6", "2-4", "4-line-w", "6-line-e"}),
        ("w", {"1-5", "1-6", "3-line-w", "4-line-w"}),
        ("signal-1", {"1-5", "1-6"}),
        ("points-2", {"2-3", "2-4", "5-line-e", "6-line-e"}),
    ],
)
def test_a_reminder_bars_the_routes_over_into_and_from_it_until_it_is_removed(target, barred):
    site, applied = planned(LOOP), f"apply-reminder:{target}:work restart"
    everything = can_be_set(lambda: Story(site))
    assert everything - can_be_set(lambda: Story(site, applied)) == barred
    assert can_be_set(lambda: Story(site, f"{applied} remove-reminder:{target}:done")) == everything


@pytest.mark.parametrize("target", ["points-1", "w"])
def test_points_with_a_reminder_do_not_move_but_follow_a_hand(target):
    story = Story(planned(LOOP), f"apply-reminder:{target}:work throw-points:points-1:minus")
    assert story["points-1"] == "plus"
    assert story.then("jam:points-1 points-1.shown=minus")["points-1"] == "minus"


def test_a_reminder_puts_a_signal_back_and_that_must_be_asked_for_again():
    story = Story(planned(LOOP), "set-route:route-1-5 apply-reminder:track-1:work")
    assert story["signal-1"] == "stop" and "reminder" in "".join(story.why("signal-1"))
    assert story.then("remove-reminder:track-1:done")["signal-1"] == "stop"
    assert story.then("set-route:route-1-5")["signal-1"] == "proceed"


def test_no_signal_without_routes_clears_into_a_reminder():
    block = Story(planned(["a | 1> b | c | 2> d"], "signals.automatic = true"), "apply-reminder:c:work")
    assert (block["signal-1"], block["signal-2"]) == ("stop", "proceed")
    tables = '[signals.s]\nproceed = "free"\n[conditions.free]\nwhen = "west is clear"\n'
    story = Story(small_site(lamp("west is clear"), tables), "apply-reminder:east:work")
    assert (story["s"], story.then("apply-reminder:west:work")["s"]) == ("proceed", "stop")


def test_after_a_reminder_a_signal_waits_for_its_warning_time_again():
    story = Story("rmo", "route-switch=set apply-reminder:signal-2:work line=occupied +1")
    story.then("remove-reminder:signal-2:done +24")
    assert (story["signal-2"], story["crossings"]) == ("stop", "active")
    assert story.then("+1")["signal-2"] == "proceed"


def test_a_reminder_needs_a_reason_and_keeps_who_applied_it():
    story = Story(planned(LOOP))
    assert "needs a reason" in story.simulation.request("apply-reminder", "w", "").reason
    assert story.simulation.request("apply-reminder", "w", "loose rail", by="Anna").accepted
    assert not story.simulation.request("apply-reminder", "w", "mine now", by="Bert").accepted
    assert story.then("restart").site_state.memory.reminders["w"][:2] == ("Anna", "loose rail")
    assert not story.then("remove-reminder:w:mended").site_state.memory.reminders


def test_a_reminder_outlasts_a_change_of_rules_and_follows_a_new_name():
    story = Story(planned(LOOP), "apply-reminder:track-2:work")
    renamed = '[gateways.track]\ntrack-circuits = ["loop"]\nwas.loop = "track-2"\n'
    state = Changed(story, "track-2", "loop", renamed).controller.site_state
    assert state.memory.reminders["loop"].reason == "work" and "loop/reminder" in state.memory.true_bits
    with pytest.raises(BadInput, match="track-2 has a reminder"):
        Changed(story, "track-2", "loop")


def test_the_release_waits_for_a_route_and_holds_others_off_until_the_key_is_back():
    story = Story(planned(IN_THE_ROUTE, HOLD + FRAME), "set-route:route-1-e release-frame:yard +500")
    assert (story["yard.lock"], story["signal-1"]) == ("locked", "proceed")
    story.then("cancel-route:route-1-e +121")
    assert story["yard.lock"] == "released" and not story.request("set-route", "route-2-a").accepted
    story.then("yard.key=out lock-frame:yard restart +60")
    assert not story.request("set-route", "route-2-a").accepted
    assert story.then("yard.key=in set-route:route-2-a")["signal-2"] == "proceed"
    assert story["yard.lock"] == "locked" and not raised(story)


def test_a_release_that_is_taken_back_leaves_time_for_the_lock_to_close():
    story = Story(planned(IN_THE_ROUTE, HOLD + FRAME), "release-frame:yard lock-frame:yard +2")
    assert not story.request("set-route", "route-1-e").accepted
    assert story.then("+2").request("set-route", "route-1-e").accepted


@pytest.mark.parametrize("table", [HOLD, ""], ids=["with", "without"])
@pytest.mark.parametrize(("tracks", "route"), [(IN_THE_ROUTE, "route-1-e"), (IN_THE_PLATFORM, "route-1-c")])
def test_a_train_is_shut_in_and_comes_out_again_with_no_alarm_and_no_route_left(tracks, route, table):
    story = Story(planned(tracks, table + FRAME), f"set-route:{route} release-frame:yard")
    story.then("a=occupied b=occupied +1 a=clear +1 c=occupied +1 b=clear +29")
    assert story["yard.lock"] == "locked"
    assert story.then("+5")["yard.lock"] == "released"
    assert story.then(WORKED)[route] == "idle"
    story.then("a=occupied release-frame:yard yard.key=out c=occupied +9 yard.key=in +9")
    assert not raised(story)


def test_a_train_that_has_shunted_goes_on_under_its_route():
    story = Story(planned(IN_THE_ROUTE, HOLD + FRAME), "set-route:route-1-e release-frame:yard")
    story.then("b=occupied c=occupied +1 b=clear +40 yard.key=out c=clear +9 c=occupied yard.key=in +9")
    assert story["route-1-e"] == "in-use"
    story.then("d=occupied +1 c=clear +1 e=occupied +1 d=clear +9")
    assert story["route-1-e"] == "idle" and not raised(story)


def test_a_key_that_is_forced_out_stops_the_trains_and_raises_an_alarm():
    story = Story(planned(IN_THE_ROUTE, HOLD + FRAME), "set-route:route-1-e yard.key=out")
    assert story["signal-1"] == "stop" and raised(story) == {"alarm.frame-forced.yard"}


def test_a_frame_in_a_block_waits_for_a_train_that_is_too_near_to_stop():
    site = planned(["a | 1> c hand:yard+ | d no-entry", SIDING], f"signals.automatic = true\n{HOLD}{FRAME}")
    story = Story(site, "a=occupied release-frame:yard +119")
    assert (story["signal-1"], story["yard.lock"]) == ("stop", "locked")
    assert story.then("+2")["yard.lock"] == "released"
    assert story.then("yard.key=out yard.key=in")["signal-1"] == "proceed"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("[ground-frames.yrad]", "unknown hand points 'yrad'.*yard"),
        (f'{FRAME}[ground-frames.other]\npoints = ["yard"]', "belongs to the ground frame yard"),
    ],
)
def test_a_mistake_in_a_frame_is_named(table, cause):
    with pytest.raises(BadInput, match=cause):
        planned(IN_THE_ROUTE, table)


@pytest.mark.slow
@pytest.mark.parametrize("tracks", [IN_THE_ROUTE, IN_THE_PLATFORM], ids=["route", "platform"])
def test_a_site_with_a_frame_is_proved(tracks):
    findings = prove(planned(tracks, HOLD + FRAME), 60)
    assert [finding.text for finding in findings if finding.verdict != "proved"] == []
    assert sum("yard" in finding.text for finding in findings) >= 5


def test_the_day_of_the_terminus_raises_no_alarm_but_for_its_failed_circuit():
    site = load_site(str(TERMINUS))
    story = Story(site)
    for row in load_sheet(TERMINUS.with_suffix(".csv"), site).rows:
        assert story.simulation.step(row) is None
    assert raised(story) == {"alarm.movement-without-route.approach"}
    assert len(site.text.splitlines()) < 40 and "[routes" not in site.text
