"""A bridge that works itself, and bridges behind signals that have no routes."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.sitefile.site import parse_site
from seinhuis.verify.prover import prove
from support.small_sites import Story

ROUTED = "west | 1> span bridge:lift | <2 east"
BLOCK = "far | near | 11> span bridge:lift | beyond no-entry"
MACHINERY = '[gateways.machinery.inputs]\nopening = "off|on"\n[bridges.lift]\nopen-when = "opening is on"\n'
EMERGENCY = '[emergency]\ngateway = "machinery"\n'
FULL = 'rail-locks = true\nships-lights = true\nclearance-time = "30 s"\nroad-barriers = true\n'
AUTOMATIC = '[signals.signal-11]\nautomatic = true\ncancel-time = "60 s"\n'
BOX = '[lock-boxes.box]\ngateway = "post"\nbridge = "lift"\npermitted = "span is clear"\n'
RISING = "opening=on lift=moving"


def site(track, *tables):
    return parse_site(f'[plan]\ntracks = ["{track}"]\n' + "".join(tables), "test", "test.toml")


@pytest.mark.parametrize(
    ("halt", "end"),
    [("emergency=pressed", "emergency=normal emergency-reset=pressed"), ("all-stop", "end-all-stop")],
)
@pytest.mark.parametrize(
    ("asked", "drive"),
    [("reset:lift", "raise"), ("opening=off", "lower"), ("set-route:route-1-east", "lower")],
)
def test_a_halted_span_stays_where_it_is_until_something_is_asked_of_it(halt, end, asked, drive):
    story = Story(site(ROUTED, MACHINERY, EMERGENCY), f"{RISING} {halt}")
    assert story["lift.drive"] == "stop"
    assert not story.simulation.request("reset", "lift", "").accepted
    story.then(f"opening=off opening=on {end} restart +60")
    assert story["lift.drive"] == "stop" and "lift was halted" in "".join(story.why("lift.drive"))
    assert story.then(asked)["lift.drive"] == drive


def test_a_restart_is_no_halt():
    assert Story(site(ROUTED, MACHINERY, EMERGENCY), f"{RISING} restart")["lift.drive"] == "raise"


def test_the_road_the_locks_the_span_and_the_ships_take_their_turns():
    story = Story(site(ROUTED, MACHINERY, FULL))

    def after(steps):
        story.then(steps)
        parts = ["road-lights", "barriers", "lock", "drive", "ships-lights"]
        return " ".join(story[f"lift.{part}"] for part in parts)

    assert after("+1") == "off up locked stop stop"
    assert after("jam:lift.barriers opening=on +9") == "on hold locked stop stop"
    assert after("+1") == "on down locked stop stop"
    assert after("unjam:lift.barriers lift=moving") == "on down released raise stop"
    assert after("lift=open") == "on down released stop proceed"
    assert after("jam:lift.ships-lights set-route:route-1-east +99") == "on down released stop stop"
    assert story["alarm.mismatch.lift.ships-lights"] == "active"
    assert after("unjam:lift.ships-lights +29") == "on down released stop stop"
    assert after("+1 lift=moving") == "on down released lower stop"
    assert after("jam:lift.lock lift=closed") == "on down locked stop stop"
    assert after("jam:lift.barriers unjam:lift.lock") == "on up locked stop stop"
    assert after("unjam:lift.barriers") == "off up locked stop stop"
    assert story["signal-1"] == "proceed"


@pytest.mark.slow
def test_a_bridge_with_all_its_parts_is_proved():
    rules = '[route-rules.all]\nto-clear = "no emergency"\n'
    findings = prove(site(ROUTED, MACHINERY, FULL, EMERGENCY, rules), 200)
    assert {finding.verdict for finding in findings} <= {"proved", "reached"}
    assert sum("barriers" in finding.text for finding in findings) >= 3


def test_a_road_warning_needs_a_road():
    with pytest.raises(BadInput, match="road-warning-time: has no road"):
        site(ROUTED, MACHINERY, 'road-warning-time = "5 s"')


@pytest.mark.parametrize(
    ("table", "ask", "lock"),
    [(MACHINERY, "opening=on", "lift.lock"), (BOX, "knob=25", "lock")],
    ids=["span", "key"],
)
class TestBehindABlockSignal:
    def test_it_waits_until_the_train_has_had_time_to_stop(self, table, ask, lock):
        story = Story(site(BLOCK, table, AUTOMATIC), f"near=occupied +500 {ask} +59")
        assert (story["signal-11"], story[lock]) == ("stop", "locked")
        assert "too near to stop at signal-11" in "".join(story.why(lock))
        assert story.then("+2")[lock] == "released"

    def test_a_train_that_comes_once_the_signal_shows_stop_adds_no_wait(self, table, ask, lock):
        assert Story(site(BLOCK, table, AUTOMATIC), f"far=occupied {ask} near=occupied")[lock] == "released"

    def test_undetected_track_before_the_signal_adds_no_wait(self, table, ask, lock):
        assert (
            Story(site("~ | 11> span bridge:lift | beyond no-entry", table, AUTOMATIC), ask)[lock]
            == "released"
        )

    def test_it_waits_for_a_train_between_the_signal_and_the_bridge(self, table, ask, lock):
        track = "near | 11> inner | span bridge:lift | beyond no-entry"
        story = Story(site(track, table, AUTOMATIC), f"near=occupied inner=occupied near=clear {ask} +500")
        assert story[lock] == "locked"
        story.then("span=occupied inner=clear beyond=occupied span=clear")
        assert story[lock] == "released"

    def test_it_waits_for_a_train_that_has_passed_onto_undetected_track(self, table, ask, lock):
        signal = '[signals.signal-11]\nproceed = "span is clear"\n'
        track = "near | 11> ~ | span bridge:lift | beyond no-entry"
        story = Story(site(track, table, signal), f"near=occupied near=clear +9 {ask} +60")
        assert story[lock] == "locked"
        assert story.then("span=occupied beyond=occupied span=clear")[lock] == "released"


def test_a_signal_that_protected_by_leaves_out_is_named_and_protects_all_the_same():
    both_ways = site(ROUTED, BOX, 'protected-by = ["signal-1"]\n')
    assert "protected-by: leaves out signal-2" in "".join(both_ways.warnings)
    story = Story(both_ways, "jam:signal-2 signal-2.shown=proceed knob=25")
    assert story["lock"] == "locked"
    assert story.then("unjam:signal-2")["lock"] == "released"


def test_a_span_is_closed_for_an_overlap_that_lies_on_it():
    overlap = "[signals.signal-3]\noverlap = true\n"
    story = Story(
        site("a | 1> b | 3> span bridge:lift | c", MACHINERY, overlap), f"{RISING} set-route:route-1-3"
    )
    assert (story["lift.drive"], story["signal-1"]) == ("lower", "stop")


def test_a_span_in_the_overlap_of_a_block_signal_waits_until_the_train_before_that_has_stood():
    blocks = 'signals = { automatic = true, overlap = true, cancel-time = "10 s" }\n'
    blocks += '[signals.signal-11]\noverlap-time = "200 s"\n'
    story = Story(site("far | 10> near | 11> span bridge:lift | beyond no-entry", blocks, MACHINERY))
    assert story.then("near=occupied opening=on +199")["lift.lock"] == "locked"
    assert story.then("+2")["lift.lock"] == "released"
    assert story.then("near=clear +9")["signal-10"] == "stop"
