"""Shunt signals within a main route, and calling on."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.projections.control_table import as_text, control_table
from support.small_sites import Story, planned_site

TERMINUS = ["line | 1> a | b | 8> throat 1+ | <3 p1 buffer", "1- | <4 p2 buffer"]
PRESET = "[signals]\nsignal-8 = { shunt = true, preset = true }\n"
LOOP = ["line-w | 1> w 1+ | <3 t1a | t1b 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
CALLING_ON = "signals = { calling-on = true }\n"


def routes(tracks, more):
    return list(planned_site(tracks, more).equipment.routes)


def test_main_routes_run_past_a_preset_signal_and_shunt_routes_end_at_it():
    assert routes(TERMINUS, PRESET)[:2] == ["route-1-p1", "route-1-p2"]
    assert routes(TERMINUS, PRESET + "signal-1 = { shunt = true }")[0] == "route-1-8"


def test_the_main_signal_waits_for_the_preset_one_and_falls_with_it():
    story = Story(planned_site(TERMINUS, PRESET), "jam:signal-8 set-route:route-1-p2")
    assert (story["signal-8"], story["signal-1"]) == ("shunt", "stop")
    assert story.then("unjam:signal-8")["signal-1"] == "proceed"
    story.then("jam:signal-8 signal-8.shown=stop")
    assert (story["signal-8"], story["signal-1"]) == ("stop", "stop")


@pytest.mark.parametrize(
    "steps", ["cancel-route:route-1-p1", "a=occupied p1=occupied", "a=occupied throat=occupied"]
)
def test_a_preset_signal_falls_when_the_way_beyond_is_taken(steps):
    assert Story(planned_site(TERMINUS, PRESET), f"set-route:route-1-p1 {steps}")["signal-8"] == "stop"


@pytest.mark.parametrize("steps", ["restart", "all-stop end-all-stop"])
def test_a_preset_signal_that_fell_before_its_train_clears_when_it_is_asked_again(steps):
    story = Story(
        planned_site(TERMINUS, PRESET), f"set-route:route-1-p1 a=occupied b=occupied a=clear {steps}"
    )
    assert story["signal-8"] == "stop"
    story.then("set-route:route-1-p1")
    assert (story["signal-8"], story["signal-1"]) == ("shunt", "stop")


def test_a_shunting_move_reverses_behind_a_preset_signal_with_nothing_left_locked():
    story = Story(
        planned_site(TERMINUS, PRESET), "p1=occupied set-route:route-3-line throat=occupied p1=clear"
    )
    story.then(
        "b=occupied throat=clear set-route:route-8-p2 throat=occupied b=clear p2=occupied throat=clear"
    )
    assert {story[name] for name in story.site.equipment.routes} == {"idle"}
    assert not story.alarms


def test_a_route_clears_each_of_several_preset_signals_until_its_train_is_there():
    more = PRESET + "signal-9 = { shunt = true, preset = true }"
    story = Story(planned_site(["end | b <9 | a <8 | w <1 | line"], more), "set-route:route-1-end w=occupied")
    assert [story[f"signal-{number}"] for number in (1, 8, 9)] == ["stop", "shunt", "shunt"]
    story.then("a=occupied w=clear")
    assert [story[f"signal-{number}"] for number in (1, 8, 9)] == ["stop", "stop", "shunt"]


def test_each_main_route_gets_one_on_sight_unless_that_is_left_out():
    found = routes(LOOP, CALLING_ON + 'leave-out = ["route-1-6-on-sight", "route-2-*"]')
    assert found[:3] == ["route-1-5", "route-1-5-on-sight", "route-1-6"]
    assert not any(name.startswith("route-2") for name in found)


def test_a_calling_on_route_has_the_conditions_of_its_main_route_but_for_its_own():
    rows = '[routes]\nin = { from = "signal-1", to = "track-2", to-set = "e is clear" }\n'
    story = Story(planned_site(LOOP, CALLING_ON + rows), "e=occupied set-route:in-on-sight")
    assert story["in-on-sight"] == "idle"
    site = planned_site(LOOP, CALLING_ON + rows + 'in-on-sight = { to-set = "w is clear" }')
    assert Story(site, "e=occupied set-route:in-on-sight")["signal-1"] == "on-sight"


@pytest.mark.parametrize(
    ("signal", "route"), [("signal-1", "route-1-5-on-sight"), ("signal-2", "route-2-3-on-sight")]
)
def test_a_train_is_called_on_to_one_that_stands_across_a_berth(signal, route):
    story = Story(
        planned_site(LOOP, CALLING_ON), "set-route:route-1-5 w=occupied t1a=occupied t1b=occupied w=clear"
    )
    assert story.then(f"+119 set-route:{route}")[signal] == "stop"
    assert story.then(f"+2 set-route:{route}")[signal] == "on-sight"
    throat = "w" if signal == "signal-1" else "e"
    story.then(f"{throat}=occupied {throat}=clear +130")
    assert {story[name] for name in story.site.equipment.routes} == {"idle"}


@pytest.mark.parametrize("order", [1, -1])
def test_two_rows_can_give_one_route_and_its_calling_on(order):
    rows = [
        'main = { from = "signal-1", exit = "signal-5" }',
        'join = { from = "signal-1", exit = "signal-5", on-sight = true }',
    ]
    site = planned_site(LOOP, "[routes]\n" + "\n".join(rows[::order]))
    assert not site.warnings
    story = Story(site, "t1a=occupied set-route:main set-route:join")
    assert (story["main"], story["signal-1"]) == ("idle", "on-sight")


@pytest.mark.parametrize(
    ("row", "warning"),
    [
        (
            '{ from = "signal-1", to = "track-2", on-sight = true }',
            "takes the place of the main route route-1-6",
        ),
        (
            '{ from = "signal-1", holds = ["w"], to = "track-2", points = "1-", on-sight = true }',
            "signal-1 no longer has route-1-5 and route-1-6",
        ),
    ],
)
def test_a_row_that_takes_another_route_away_gets_a_warning(row, warning):
    assert warning in "".join(planned_site(LOOP, f"[routes]\njoin = {row}").warnings)
    assert not planned_site(LOOP, f'leave-out = ["route-1-*"]\n[routes]\njoin = {row}').warnings


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("[signals]\nsignal-1 = { preset = true }", "only a shunt signal can be preset"),
        ('[signals]\nsignal-1 = { calling-on = true, aspects = "red|green" }', "needs a third aspect"),
        ('[signals]\nsignal-1 = { calling-on = true, proceed = "w is clear" }', "only a route signal"),
        (CALLING_ON + "[routes]\nroute-9-on-sight = {}", "there is no main route route-9"),
    ],
)
def test_a_key_in_the_wrong_place_is_refused(more, cause):
    with pytest.raises(BadInput, match=cause):
        planned_site(LOOP, more)


def test_the_control_table_shows_undetected_track_and_the_signals_that_a_route_clears():
    site = planned_site(["line | 1> ~ 1+ | a | 8> b | p1 buffer", "1- | c"], PRESET)
    heading, first = as_text(control_table(site), site).splitlines()[:2]
    assert heading.split() == ["route", "from", "holds", "to", "points", "clears", "driven"]
    assert first.split() == ["route-1-p1", "1", "~", "a", "b", "p1", "1+", "8", "-"]


@pytest.mark.parametrize(("edge", "aspect"), [("", "stop"), ("no-entry", "on-sight")])
def test_a_train_is_called_on_into_a_block_only_if_none_can_come_the_other_way(edge, aspect):
    site = planned_site([f"b | 1> w | a | block:out {edge}"], CALLING_ON)
    assert Story(site, "out=blocked +600 set-route:route-1-out-on-sight")["signal-1"] == aspect
