"""Requests, conflicts and the optional parts. The example sites' sheets show their ordinary use."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.program.terms import leaves
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from support.small_sites import Story, lamp

LOOP = ["line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
LINE = ["west | 1> w | l1 | <12 11> l2 | e | <2 east"]
BLOCK = "[signals]\nsignal-11 = { automatic = true }\nsignal-12 = { automatic = true }\n"
SINGLE = '[single-lines.line]\nsections = ["w", "l1", "l2", "e"]\n'


def site(text):
    return parse_site(f'title = "Test"\n{text}', "test", "test.toml")


def planned(tracks, more=""):
    return site(f"[plan]\ntracks = {tracks!r}\n{more}")


def test_a_request_is_answered_with_its_reason():
    ask = Story(planned(LOOP), "set-route:route-1-5").simulation.request
    assert (
        "signal 1 already has a route to track 1, over section w"
        in ask("set-route", "route-4-line-w", "").reason
    )
    assert "the route from signal 1 to track 1 is set" in ask("throw-points", "points-1", "minus").reason
    assert ask("throw-points", "points-2", "minus").accepted
    assert ask("cancel-route", "route-2-3", "").accepted


def test_a_physical_panel_takes_requests_only_if_its_file_says_so():
    actions = {action for action, _ in load_site("hoendiep").program.orders}
    assert actions == {"release-route", "force-reset", "apply-reminder", "remove-reminder"}
    opened = parse_site(load_site("hoendiep").text + "\n[desk]\nroutes = true\n", "hoendiep", "hoendiep.toml")
    story = Story(opened, "set-route:route-406")
    assert story["signal-406"] == "proceed"
    assert story.then("all-stop end-all-stop")["signal-406"] == "stop"


def test_the_all_stop_holds_block_signals_across_a_restart():
    story = Story(planned(LINE, BLOCK + SINGLE), "set-route:route-1-11 all-stop restart")
    assert (story["signal-11"], story["alarm.all-stop"]) == ("stop", "active")
    assert story.then("end-all-stop")["signal-11"] == "proceed"


def test_a_switch_on_the_screen_keeps_its_place_and_a_button_springs_back():
    controls = """[desk]\ncontrols = ["lever", "plunger"]
        [gateways.screen.inputs]\nlever = "normal|reversed"\nplunger = "normal|pressed"
        [latches.on]\nbegins = "plunger becomes pressed and lever is reversed"
        ends = "lever turns normal"\n"""
    story = Story(site(controls + lamp("on")))
    assert not story.site.gateways
    assert "lever is normal" in story.simulation.request("set-switch", "plunger", "pressed").reason
    story.then("set-switch:lever:reversed restart set-switch:plunger:pressed")
    assert (story["lever"], story["plunger"], story["lamp"]) == ("reversed", "normal", "on")
    assert story.then("set-switch:lever:normal")["lamp"] == "off"


def test_a_time_may_be_written_in_minutes():
    story = Story(planned(LOOP, lamp("w is clear for 1.5 min")), "+89")
    assert (story["lamp"], story.then("+2")["lamp"]) == ("off", "on")


def test_routes_that_end_in_each_other_conflict_though_they_share_no_section():
    by_hand = """[gateways.track]\ntrack-circuits = ["x", "y"]\n[signals]\na = {}\nb = {}\n[routes]
        one = { from = "a", holds = ["x"], to = "y" }\ntwo = { from = "b", holds = ["y"], to = "x" }"""
    for it in (site(by_hand), planned(["west | 1> x | y | <2 east"])):
        one, two = it.equipment.routes
        assert [route.conflicts for route in it.equipment.routes.values()] == [[two], [one]]
        assert Story(it, f"set-route:{one} set-route:{two}")[two] == "idle"


def test_one_switch_that_asks_for_two_conflicting_routes_sets_only_one():
    story = Story(
        site(
            """[gateways.track]\ntrack-circuits = ["x"]\ninputs.lever = "normal|set"
            [signals]\na = { switch = "lever" }\nb = { switch = "lever" }\n[routes]
            one = { from = "a", holds = ["x"], position = "set" }
            two = { from = "b", holds = ["x"], position = "set" }"""
        ),
        "lever=set",
    )
    assert (story["one"], story["two"]) == ("set", "idle")


def fan(routes):
    """Every route runs through one throat, so each conflicts with all others."""
    tracks = [f"t{n}" for n in range(routes)]
    signals = "".join(f"s{n} = {{}}\n" for n in range(routes // 50))
    rows = "".join(
        f'r{n} = {{ from = "s{n // 50}", holds = ["in{n // 50}", "throat"], to = "t{n}", '
        f'points = "p{"+-"[n % 2]}" }}\n'
        for n in range(routes)
    )
    circuits = ["throat", *tracks, *(f"in{n}" for n in range(routes // 50))]
    points = '[points]\np = { sections = ["throat"] }\n'
    return site(
        f"[gateways.track]\ntrack-circuits = {circuits!r}\n{points}[signals]\n{signals}[routes]\n{rows}"
    )


@pytest.mark.slow
def test_the_logic_grows_with_the_routes_and_not_with_their_pairs():
    small, large = (sum(len(list(leaves(it))) for it in fan(n).one_pass.steps.values()) for n in (100, 400))
    assert large < 4.2 * small


def test_a_line_that_is_asked_for_keeps_its_direction_for_the_cancel_time():
    asking = 'up-when = "way is up"\ndown-when = "way is down"\n[gateways.panel]\ninputs.way = "off|up|down"'
    story = Story(planned(LINE, BLOCK + SINGLE + asking), "way=up way=down +119")
    assert (story["line"], story["signal-12"]) == ("up", "stop")
    assert (story.then("+2")["line"], story["signal-12"]) == ("down", "proceed")


def test_a_stuck_block_signal_keeps_the_other_direction_off_the_line():
    story = Story(
        planned(LINE, BLOCK + SINGLE), "set-route:route-1-11 jam:signal-11 cancel-route:route-1-11 +121"
    )
    assert story.then("set-route:route-2-12")["route-2-12"] == "idle"
    assert story.then("unjam:signal-11 set-route:route-2-12")["signal-2"] == "proceed"


def test_a_line_keeps_its_direction_when_its_train_vanishes():
    story = Story(
        planned(LINE, BLOCK + SINGLE), "set-route:route-1-11 w=occupied l1=occupied w=clear l1=clear +60"
    )
    assert story.then("set-route:route-2-12")["route-2-12"] == "idle"
    assert story.then("+66")["line"] == "none"


def test_a_train_needs_no_route_to_come_in_past_a_distant_signal():
    tracks = ["far | d1> near | 1> a | <2 b"]
    story = Story(
        planned(tracks, '[signals]\nsignal-d1 = { distant-for = "signal-1" }'), "near=occupied a=occupied"
    )
    strays = [it for it in story.site.program.alarms if "without-route" in it and story[it] == "active"]
    assert strays == ["alarm.movement-without-route.a"]


def test_approach_locking_reaches_back_to_where_the_distant_signal_is_seen():
    signals = '[signals]\nsignal-1 = { approach-locking = true }\nsignal-d1 = { distant-for = "signal-1" }'
    it = planned(["remote | far | d1> mid | near | 1> a | b"], signals)
    for section, state in (("remote", "idle"), ("far", "cancelling")):
        assert (
            Story(it, f"set-route:route-1-b {section}=occupied cancel-route:route-1-b")["route-1-b"] == state
        )


def test_signals_round_an_oval_may_all_look_at_the_next():
    keys = "signals = { automatic = true, caution = true }"
    story = Story(planned(["&r a | 1> b | 2> c | 3> a &r"], keys), "a=occupied")
    assert [story[f"signal-{n}"] for n in (1, 2, 3)] == ["proceed", "caution", "stop"]


def test_a_block_signal_over_a_bridge_needs_its_box_secured():
    box = '[lock-boxes.box]\ngateway = "post"\npermitted = "span is clear"\nprotected-by = ["signal-1"]'
    block = "signals = { automatic = true }\n"
    story = Story(planned(["west | 1> span bridge:bridge | east"], block + box), "knob=25")
    assert story["signal-1"] == "stop"
    assert story.then("knob=normal")["signal-1"] == "proceed"


def test_a_failed_contact_does_not_unlock_a_bridge_before_a_train():
    bridge = '[gateways.panel]\ninputs.ask = "shut|open"\n[bridges.draw]\nopen-when = "ask is open"'
    story = Story(
        planned(["west | 1> span bridge:draw | east"], bridge), "set-route:route-1-east draw=moving"
    )
    assert (story["signal-1"], story["draw.lock"]) == ("stop", "locked")
    assert story.then("cancel-route:route-1-east +121")["draw.drive"] == "lower"
    assert story["alarm.bridge-out-of-control.draw"] == "active"
    assert story.then("draw=closed set-route:route-1-east +9")["signal-1"] == "stop"
    assert story.then("+2")["signal-1"] == "proceed"


def test_a_bridge_with_no_key_is_not_lowered_because_its_request_is_unknown():
    bridge = '[gateways.panel]\ninputs.ask = "open|shut"\n[bridges.draw]\nopen-when = "ask is open"'
    story = Story(planned(["west | 1> span bridge:draw | east"], bridge), "draw=open silence:panel +5")
    assert story["draw.drive"] == "stop"
    assert story.then("ask=shut resume:panel")["draw.drive"] == "lower"


@pytest.mark.parametrize(
    ("tracks", "more", "said"),
    [
        (LINE, BLOCK, "put that section in a [single-lines] table"),
        (LOOP, "[signals]\nsignal-1 = { automatic = true }", "plain line only, but points-1 lies ahead"),
        (LINE, '[single-lines.line]\nsections = ["w", "e"]', "e is not joined to w"),
        (LOOP, "[points]\npoints-1 = { reports = false }", "need a 'throw-time'"),
        (LOOP, '[signals]\nsignal-1 = { cancel-time = "2 h" }', 'write it like "90 s" or "2 min"'),
        (
            LOOP,
            '[signals]\nsignal-1 = { overlap = ["nowhere"] }\nsignal-5 = { overlap = ["x"] }',
            "unknown section",
        ),
        (LOOP, '[desk]\ncontrols = ["w"]', "unknown switch or button 'w'"),
        (["a | 1> b | ~ crossing:lane ~"], "", "track without detection"),
        (["a | 1> b bridge:draw | c"], "[bridges.draw]", "needs 'open-when'"),
    ],
)
def test_a_part_that_cannot_work_is_refused_with_its_cause(tracks, more, said):
    with pytest.raises(BadInput) as refused:
        planned(tracks, more)
    assert said in str(refused.value)
