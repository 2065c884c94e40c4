"""The demo's worlds against the real controller, on a virtual clock and with no faults."""

import random
from contextlib import suppress

import pytest

from faults.simulation.lookout import Lookout
from faults.simulation.run import Run
from seinhuis.common.errors import BadInput
from seinhuis.demo.script import Script, script_for
from seinhuis.demo.world import World
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site

MINUTE_MS = 60_000


def told(run):
    return [remark.text for _, remark in run.remarks]


def work(run, *moves):
    for move in moves:
        run.world.move(*move.split())
        run.go(1500)


@pytest.fixture
def rensel():
    """With its sections reset, and no trains of its own."""
    site = load_site("rensel")
    script = script_for(site)
    with Run(site, script=Script(places=script.places, trains=script.trains, keepers=script.keepers)) as run:
        run.go(3000)
        yield run


def test_a_train_crosses_and_the_rensel_opens_within_seven_seconds():
    with Run(load_site("rensel")) as run:
        run.go(7000)
    assert [remark.text for _, remark in run.remarks if remark.headline] == [
        "the train from Winschoten crosses the bridge",
        "the bridge opens",
    ]
    assert told(run)[0].startswith("the dispatcher sees no train, and resets approach-winschoten")


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_whole_timetable_runs_with_no_alarm_and_nothing_stuck(name):
    site = load_site(name)
    lines = script_for(site).timetable
    with Run(site) as run:
        world, run.lookout = run.world, Lookout(run.world)
        trains, ships = sum(bool(it.train) for it in lines), sum(bool(it.ship) for it in lines)
        assert run.go(
            10 * MINUTE_MS, lambda: world.traffic.arrived > trains and world.timetable.ships >= ships
        )
    for path in world.traffic.paths.values():
        assert any(path.text in remark.text for _, remark in run.remarks if remark.headline)
    assert [text for text in told(run) if "gives up" in text or "stuck" in text] == []
    raised = {it for it in site.program.alarms if run.ledger.site_state.values[it] != "normal"}
    assert raised == {f"alarm.section-disturbed.{section}" for section in site.counters}


def test_a_visitor_opens_the_bridge_and_a_train_waits_until_it_is_given_back(rensel):
    work(rensel, "knob 25", "knob full", "key out", "control-key in", "bridge open")
    rensel.world.send_train("from Winschoten")
    rensel.go(MINUTE_MS)
    assert told(rensel)[-1] == "the train from Winschoten waits at signal-779"
    work(rensel, "bridge closed", "control-key out", "key in", "knob normal")
    assert rensel.go(MINUTE_MS, lambda: rensel.world.traffic.arrived)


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
    before = dict(rensel.world.equipment.levels)
    with pytest.raises(BadInput, match=why):
        work(rensel, refused)
    assert rensel.world.equipment.levels == before
    assert rensel.world.manual == bool(moves)


def test_the_lock_holds_the_knob_while_a_train_approaches(rensel):
    rensel.world.send_train("from Nieuweschans")
    rensel.go(4000)
    with pytest.raises(BadInput, match="the lock holds knob"):
        work(rensel, "knob 25", "knob full")
    with pytest.raises(BadInput, match="the train from Nieuweschans is still in the way"):
        rensel.world.send_train("from Winschoten")


def test_a_train_takes_the_track_that_the_visitor_sets_for_it():
    with Run(load_site("hoendiep")) as run:
        run.go(3000)
        run.world.send_train("for track 1")
        work(run, "switch-404 track-2")
        assert run.go(MINUTE_MS, lambda: run.ledger.site_state.values["block-2"] == "blocked")


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_staff_find_their_way_back_from_whatever_a_visitor_leaves(name, seed):
    site, chance = load_site(name), random.Random(seed)
    with Run(site, seed) as run:
        world, run.ledger.counts_are_true = run.world, False
        run.go(chance.randint(3000, MINUTE_MS))
        for _ in range(150):
            with suppress(BadInput):
                if chance.random() < 0.1:
                    world.send_train(chance.choice([it.text for it in world.traffic.paths.values()]))
                moved = chance.choice([*site.levels, *site.heads])
                world.move(moved, chance.choice(site.values_of(moved)))
            run.go(300)
        left, ships = list(world.traffic.trains), world.timetable.ships
        trains = world.traffic.arrived + len(left)
        world.hand_back()

        def in_routine():
            sailing = world.timetable.ships > ships or not site.file.lock_boxes
            return sailing and world.traffic.arrived > trains and not set(left) & set(world.traffic.trains)

        assert run.go(15 * MINUTE_MS, in_routine), told(run)[-10:]


def test_a_site_without_a_script_rests_can_be_worked_and_is_put_back():
    site = parse_site(load_site("harinxma").text, "my-bridge", "my-bridge.toml")
    with Run(site) as run:
        run.go(MINUTE_MS)
        assert run.ledger.site_state.values["signal-779"] == "proceed"
        work(run, "knob 25", "knob full", "key out", "bridge open", "emergency pressed")
        assert run.ledger.site_state.values["signal-779"] == "stop"
        run.world.hand_back()
        assert run.go(MINUTE_MS, lambda: run.ledger.site_state.values["signal-779"] == "proceed")


def test_a_script_that_names_what_the_site_lacks_is_refused():
    rensel = load_site("rensel")
    changed = parse_site(rensel.text.replace("head-west", "head-w"), "rensel", "rensel.toml")
    with pytest.raises(ValueError, match="the site has no head-west"):
        World(changed, script_for(rensel))
