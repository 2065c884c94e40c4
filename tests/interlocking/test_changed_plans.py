"""Changes of rules on a site with a plan, made while trains run."""

from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.sitefile.site import parse_site
from support.changed_rules import Changed
from support.small_sites import Story

EXAMPLES = Path(__file__).parents[2] / "examples/sites"
ON_THE_LINE = "set-route:route-1-11 west=occupied w=occupied west=clear l1=occupied w=clear"
LINE = """title = "Line"
[gateways.field]
track-circuits = ["a", "b", "c"]
inputs.lever = "normal|reversed"
[signals.signal-1]
proceed = "lever is reversed"
reports = false
"""
PLAN = '[plan]\ntracks = ["a | 1> b | c"]\n'


def story(text, steps):
    return Story(parse_site(text, "test", "test.toml"), steps)


def example(name, steps):
    return story((EXAMPLES / f"{name}.toml").read_text(), steps)


def raised(changed):
    changes = (change for event in changed.controller.take().events for change in event.changes)
    return [name for name, value in changes if name.startswith("alarm.") and value == "active"]


def test_a_crossing_is_not_dropped_while_it_warns_of_a_train():
    dropped = r"(?s) crossing:lane|\[crossings.*"
    with pytest.raises(BadInput, match=r"the crossing lane is warning.*do not have it.*until it is idle"):
        Changed(example("single-line", f"{ON_THE_LINE} silence:track +10"), dropped)
    assert Changed(example("single-line", "silence:track +10"), dropped)["lane"] is None


def test_a_warning_is_not_ended_by_a_shorter_approach():
    with pytest.raises(BadInput, match=r"the crossing lane is warning.*would end that at once"):
        Changed(example("single-line", ON_THE_LINE), more='approach = ["l2"]\n')


def test_a_crossing_warns_on_under_a_new_name():
    warning = example("single-line", f"{ON_THE_LINE} lane.barriers=closed")
    changed = Changed(warning, r"\blane\b", "road", 'was = "lane"\n')
    assert (changed["road"], changed["road.barriers"]) == ("active", "closed")


def test_a_single_line_is_not_dropped_under_a_train():
    with pytest.raises(BadInput, match="the single line line is set up, and the new rules do not have it"):
        Changed(example("single-line", ON_THE_LINE), r"\[single-lines.line\]\n.*\n|<12 |<2 |signal-12.*\n")


@pytest.mark.parametrize(("overlap", "harm"), [("", "do not have it"), ('overlap = ["e"],', "change that")])
def test_an_overlap_that_is_held_is_not_dropped_or_shortened(overlap, harm):
    text = """title = "Overlap"
[plan]
tracks = ["a | 1> b | c | 2> e | f | g"]
[signals]
signal-2 = { overlap = ["e", "f"], overlap-time = "45 s" }
"""
    edit = r'overlap = \[.*"45 s"', overlap.rstrip(",")
    with pytest.raises(BadInput, match=f"route-1-2 holds .*overlap, and the new rules {harm}"):
        Changed(story(text, "set-route:route-1-2"), *edit)
    assert Changed(story(text, ""), *edit)["route-1-2"] == "idle"


def test_the_routes_and_alarms_of_a_signal_follow_it_to_its_new_name():
    stuck = example("overlaps", "jam:signal-5 set-route:route-1-5 set-route:route-5-line-e +10")
    assert stuck["alarm.mismatch.signal-5"] == "active"
    text = stuck.site.text.replace("5>", "15>").replace("signal-5 = {", 'signal-15 = { was = "signal-5",')
    changed = Changed(stuck, r"(?s).+", text)
    assert (changed["route-1-15"], changed["route-15-line-e"]) == ("set", "set")
    assert (changed["signal-15.shown"], changed["alarm.mismatch.signal-15"]) == ("stop", "returned")


def test_a_plan_that_is_added_raises_no_alarm_for_a_train_that_passes_the_fallen_signal():
    changed = Changed(story(LINE, "a=occupied lever=reversed lever=normal"), more=PLAN)
    changed.report("b", "occupied")
    assert changed["alarm.passed-at-danger.signal-1"] == "normal"


def test_a_plan_that_is_added_raises_no_alarm_for_the_train_under_way_but_does_for_the_next():
    changed = Changed(story(LINE, "b=occupied c=occupied"), more=PLAN)
    changed.report("b", "clear")
    changed.report("c", "clear")
    changed.wait(20)
    assert raised(changed) == []
    changed.report("b", "occupied")
    changed.report("b", "clear")
    changed.wait(20)
    assert "alarm.train-vanished.b" in raised(changed)
