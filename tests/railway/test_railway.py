"""The simulated railway against the real controller, on a virtual clock and with no faults."""

import random
import re
from contextlib import suppress
from pathlib import Path

import pytest

from faults.simulation.run import PLANS, Run
from seinhuis.common.errors import BadInput
from seinhuis.program.terms import Is
from seinhuis.railway.controls import Controls
from seinhuis.railway.track import Track
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site

MINUTE_MS = 60_000
WITHOUT_A_PLAN = """
title = "A bridge"
emergency = { gateway = "post" }
lock-boxes.box = { gateway = "post", permitted = "no emergency", protected-by = ["signal-779"] }
signals.signal-779 = { proceed = "box is secured and no emergency" }
"""


def told(run):
    return [remark.text for _, remark in run.remarks]


def work(run, *moves):
    for move in moves:
        run.railway.move(*move.split())
        run.go(1500)


@pytest.fixture
def rensel():
    """With its sections reset, and no trains of its own."""
    with Run(load_site("rensel")) as run:
        run.railway.timetable.running = False
        run.go(3000)
        yield run


def test_a_train_crosses_and_the_rensel_opens_within_ten_seconds():
    with Run(load_site("rensel")) as run:
        run.go(10_000)
    assert [remark.text for _, remark in run.remarks if remark.headline] == [
        "the train from Winschoten crosses the bridge",
        "the bridge opens",
    ]
    assert told(run)[0].startswith("the dispatcher sees no train, and resets approach-winschoten")


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BUILT_IN, *PLANS], ids=lambda path: Path(path).stem)
def test_trains_and_ships_come_and_go_with_no_alarm_and_nothing_stuck(name):
    site = load_site(str(name))
    with Run(site) as run:
        run.watch()
        run.go(6 * MINUTE_MS)
    railway = run.railway
    assert railway.traffic.arrived >= 4
    assert railway.waterway.passed >= bool(railway.track.plan.bridges)
    for train in railway.timetable.entries if railway.track.plan.entries else ():
        assert f"a train approaches {train}" in told(run)
    assert [text for text in told(run) if re.search("gives up|stuck|cancels|lifted|orders", text)] == []
    raised = {alarm for alarm in site.program.alarms if run.audit.site_state.values[alarm] != "normal"}
    assert raised == {f"alarm.section-disturbed.{section}" for section in site.counters}


@pytest.mark.parametrize(
    ("name", "wanted", "moves"),
    [
        ("rensel", Is("box", "permitted"), [""]),
        ("hoendiep", Is("box", "permitted"), ["selector local, release-switch up"]),
        ("hoendiep", Is("control-current", "on"), ["release-switch up, remote-key on"]),
        ("rmo", Is("signal-8", "blue"), ["barriers-1d closed"]),
    ],
)
def test_people_read_from_the_program_what_they_must_move(name, wanted, moves):
    methods = Controls(Track(load_site(name))).shortest(wanted)
    assert [", ".join(map(" ".join, method)) for method in methods] == moves


@pytest.mark.slow
def test_at_night_the_post_is_out_and_trains_and_ships_still_pass():
    with Run(load_site("weesp")) as run:
        run.watch()
        run.go(3000)
        timetable, traffic, waterway = run.railway.timetable, run.railway.traffic, run.railway.waterway
        timetable.night = True
        assert run.go(3 * MINUTE_MS, lambda: run.audit.site_state.values["post"] == "out")
        trains, ships = traffic.arrived, waterway.passed
        assert run.go(4 * MINUTE_MS, lambda: traffic.arrived > trains + 1 and waterway.passed > ships)
        assert run.audit.site_state.values["post"] == "out"


def test_a_visitor_opens_the_bridge_and_a_train_waits_until_it_is_given_back(rensel):
    work(rensel, "knob 25", "knob full", "key out", "control-key in", "bridge open")
    rensel.railway.send_train("from Winschoten")
    rensel.go(MINUTE_MS)
    assert told(rensel)[-1] == "the train from Winschoten waits at signal-779"
    work(rensel, "bridge closed", "control-key out", "key in", "knob normal")
    assert rensel.go(MINUTE_MS, lambda: rensel.railway.traffic.arrived)


@pytest.mark.parametrize(
    ("moves", "refused", "why"),
    [
        ([], "knob full", "the lock holds knob"),
        ([], "key out", "trapped in its box until knob is at full"),
        ([], "control-key in", "hangs on key"),
        ([], "bridge open", "cannot move while key is in its box"),
        (["knob 25", "knob full", "key out"], "knob normal", "cannot turn back"),
        (["knob 25", "knob full", "key out"], "bridge open", "until control-key is in"),
        (["knob 25", "knob full", "key out", "control-key in"], "key in", "hangs on control-key"),
        (["knob 25", "knob full", "key out", "control-key in", "bridge open"], "control-key out", "trapped"),
        ([], "signal-779.shown stop", "follows its commands"),
        ([], "nob 25", "did you mean 'knob'"),
        ([], "knob 26", "has no value '26'"),
    ],
)
def test_the_hardware_refuses_with_its_reason_and_nothing_moves(rensel, moves, refused, why):
    work(rensel, *moves)
    before = dict(rensel.railway.hardware.levels)
    with pytest.raises(BadInput, match=why):
        work(rensel, refused)
    assert rensel.railway.hardware.levels == before
    assert rensel.railway.manual == bool(moves)


def test_the_lock_holds_the_knob_while_a_train_approaches(rensel):
    rensel.railway.send_train("from Nieuweschans")
    rensel.go(5000)
    with pytest.raises(BadInput, match="the lock holds knob"):
        work(rensel, "knob 25", "knob full")
    with pytest.raises(BadInput, match="the train from Nieuweschans is still in the way"):
        rensel.railway.send_train("from Winschoten")


def test_a_train_that_comes_after_the_green_lamp_locks_the_knob_until_it_is_let_through(rensel):
    work(rensel, "knob 25")
    assert rensel.railway.hardware.outputs["lamp-green"] == "on"
    rensel.railway.send_train("from Winschoten")
    rensel.go(MINUTE_MS)
    with pytest.raises(BadInput, match="the lock holds knob"):
        work(rensel, "knob full")
    work(rensel, "knob normal")
    assert rensel.go(MINUTE_MS, lambda: rensel.railway.traffic.arrived)
    work(rensel, "knob 25", "knob full")


def test_a_train_takes_the_track_that_the_visitor_sets_for_it():
    with Run(load_site("hoendiep")) as run:
        run.railway.timetable.running = False
        run.go(3000)
        run.railway.send_train("from block-west")
        work(run, "switch-404 track-2")
        assert run.go(MINUTE_MS, lambda: run.audit.site_state.values["block-2"] == "blocked")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_staff_find_their_way_back_from_whatever_a_visitor_leaves(name, seed):
    site, chance = load_site(name), random.Random(seed)
    with Run(site, seed) as run:
        railway, run.audit.counts_are_true = run.railway, False
        run.go(chance.randint(3000, MINUTE_MS))
        for _ in range(150):
            with suppress(BadInput):
                if chance.random() < 0.1:
                    railway.send_train(chance.choice(list(railway.timetable.entries)))
                moved = chance.choice([*site.levels, *site.heads])
                railway.move(moved, chance.choice(site.values_of(moved)))
            run.go(300)
        left, ships = list(railway.traffic.trains), railway.waterway.passed
        trains = railway.traffic.arrived + len(left)
        railway.hand_back()

        def in_routine():
            sailing = railway.waterway.passed > ships or not site.equipment.lock_boxes
            return (
                sailing and railway.traffic.arrived > trains and not set(left) & set(railway.traffic.trains)
            )

        assert run.go(15 * MINUTE_MS, in_routine), told(run)[-10:]


def test_a_site_without_a_plan_gets_no_trains_but_can_be_worked_and_is_put_back():
    with Run(parse_site(WITHOUT_A_PLAN, "my-bridge", "my-bridge.toml")) as run:
        run.railway.take_over()
        run.go(3000)
        assert not run.railway.timetable.has_trains
        assert run.audit.site_state.values["signal-779"] == "proceed"
        work(run, "knob 25", "knob full", "key out", "bridge open", "emergency pressed")
        assert run.audit.site_state.values["signal-779"] == "stop"
        run.railway.hand_back()
        assert run.go(MINUTE_MS, lambda: run.audit.site_state.values["signal-779"] == "proceed")


# A trainer


def alarm(run, name):
    return run.audit.site_state.values[f"alarm.{name}"]


def test_a_push_button_springs_back(rensel):
    work(rensel, "emergency pressed")
    assert (rensel.railway.hardware.levels["emergency"], alarm(rensel, "emergency")) == ("normal", "active")


def test_a_jammed_signal_keeps_its_aspect_and_the_key_locked_until_it_is_mended(rensel):
    rensel.railway.faults.cause("jam", "signal-779")
    work(rensel, "knob 25")
    rensel.go(3000)
    assert (alarm(rensel, "mismatch.signal-779"), rensel.audit.site_state.values["lock"]) == (
        "active",
        "locked",
    )
    rensel.railway.faults.mend("jam", "signal-779")
    assert rensel.go(3000, lambda: rensel.audit.site_state.values["lock"] == "released")


def test_jammed_points_do_not_follow_their_switch():
    with Run(load_site("weesp")) as run:
        run.railway.take_over()
        run.go(3000)
        run.railway.faults.cause("jam", "points-9", 15_000)
        work(run, "switch-9 minus")
        run.go(11_000)
        assert alarm(run, "mismatch.points-9") == "active"
        assert run.go(10_000, lambda: run.audit.site_state.values["points-9.shown"] == "minus")


def test_a_dropped_shunt_hides_a_train_until_the_trainer_hands_back():
    with Run(load_site("weesp")) as run:
        railway, levels = run.railway, run.railway.hardware.levels
        railway.send_train("from Watergraafsmeer at signal-509")
        run.go(20_000)
        railway.faults.cause("drop-shunt", "near-509")
        run.go(10_000)
        assert levels["near-509"] == "clear"
        railway.hand_back()
        assert levels["near-509"] == "occupied"


def test_a_false_axle_disturbs_a_section_and_the_dispatcher_resets_it(rensel):
    rensel.railway.faults.cause("miscount", "head-east")
    assert rensel.go(1000, lambda: rensel.audit.site_state.values["bridge-section"] == "disturbed")
    assert rensel.go(10_000, lambda: rensel.audit.site_state.values["bridge-section"] == "clear")


def test_a_forced_key_is_alarmed_and_puts_the_signals_to_stop(rensel):
    rensel.railway.take_over()
    rensel.railway.faults.cause("force-key", "key")
    rensel.go(1500)
    assert (alarm(rensel, "lock-forced"), rensel.audit.site_state.values["signal-779"]) == ("active", "stop")


def test_a_train_sent_past_danger_runs_on_to_the_open_bridge_and_sets_back(rensel):
    work(rensel, "knob 25", "knob full", "key out", "control-key in", "bridge open")
    rensel.railway.send_train("from Winschoten")
    rensel.railway.faults.cause("pass-at-danger", "signal-779")
    assert rensel.go(MINUTE_MS, lambda: alarm(rensel, "train-at-open-bridge") == "active")
    assert rensel.go(MINUTE_MS, lambda: rensel.audit.site_state.values["bridge-section"] == "clear")
    work(rensel, "bridge closed", "control-key out", "key in", "knob normal")
    assert rensel.go(MINUTE_MS, lambda: rensel.railway.traffic.arrived)


@pytest.mark.parametrize(
    ("kind", "name", "why"),
    [
        ("jams", "signal-779", "did you mean 'jam'"),
        ("jam", "signal-799", "did you mean 'signal-779'"),
        ("drop-shunt", "bridge-section", "cannot happen to 'bridge-section'"),
        ("pass-at-danger", "signal-779", "no train is running up to signal-779"),
    ],
)
def test_a_fault_that_cannot_happen_is_refused_with_the_reason(rensel, kind, name, why):
    with pytest.raises(BadInput, match=why):
        rensel.railway.faults.cause(kind, name)
    assert rensel.railway.faults.lasting == {}
