"""A changed site file on a store that has history."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.events import Configured
from seinhuis.interlocking.rules import configured
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import Report
from seinhuis.sitefile.site import parse_site
from support.changed_rules import Changed
from support.small_sites import Story, lamp, latch

KEY_OUT = "knob=25 knob=full key=out"


def test_the_new_file_is_an_event_and_the_events_alone_give_the_new_state():
    story = Story("rensel", f"{KEY_OUT} loop-115.185=up")
    changed = Changed(story, "lamp-br-contr", "lamp-secured")
    events, folded = changed.controller.take().events, story.site_state.copy()
    assert events[0].cause == configured(changed.controller.site)
    for event in events:
        folded.apply(event)
    assert folded == changed.controller.site_state
    assert (changed["lamp-br-contr"], changed["lamp-secured"]) == (None, "off")


def test_the_same_file_is_not_recorded_again():
    story = Story("rensel")
    controller = SiteController(story.site, story.site_state.copy(), 0, recall=lambda _: None, worker="test")
    assert not any(isinstance(event.cause, Configured) for event in controller.take().events)


def test_a_new_store_starts_with_its_counts_disturbed():
    controller = SiteController(Story("rensel").site, SiteState(), 0, recall=lambda _: None, worker="test")
    controller.accept("track", Report("first", 0))
    assert controller.site_state.values["bridge-section"] == "disturbed"


def test_a_key_that_was_out_is_still_out_even_if_its_box_is_renamed():
    changed = Changed(Story("rensel", KEY_OUT), r"\bbox\b", "cabinet")
    assert (changed["key"], changed["signal-779"]) == ("out", "stop")
    changed.report("key", "in")
    changed.report("knob", "25")
    assert changed["signal-779"] == "stop"
    changed.report("knob", "normal")
    assert changed["signal-779"] == "proceed"


def test_an_emergency_a_count_and_an_acknowledgement_carry_over():
    story = Story("rensel", "emergency=pressed emergency=normal ack:alarm.emergency loop-115.185=up")
    changed = Changed(story, "BR CONTR", "BRUG")
    assert changed["alarm.emergency"] == "acknowledged"
    assert (changed["signal-779"], changed["approach-winschoten"]) == ("stop", "occupied")


@pytest.mark.parametrize(
    ("old", "new", "section"),
    [
        ('from = "loop-115.185"', 'from = "loop-119.055"', "approach-winschoten"),
        ("bridge-section", "span", "span"),
    ],
)
def test_a_section_that_is_new_or_counted_otherwise_is_disturbed(old, new, section):
    changed = Changed(Story("rensel"), old, new)
    assert (changed[section], changed["approach-nieuweschans"]) == ("disturbed", "clear")


def test_a_new_input_is_unknown_until_its_gateway_has_been_asked():
    changed = Changed(Story("rensel"), "block-779", "block-east")
    assert (changed["block-east"], changed["signal-779"]) == ("unknown", "stop")
    assert changed.controller.want("track") == "report"
    changed.report("block-east", "clear")
    assert (changed["signal-779"], changed.controller.want("track")) == ("proceed", None)


def test_a_new_rule_takes_no_standing_value_for_a_change():
    more = latch("moved", "selector turns local", "selector is remote") + lamp("moved")
    assert Changed(Story("hoendiep", "selector=local"), more=more)["lamp"] == "off"


def test_a_held_route_stays_held_and_its_points_stay_put():
    changed = Changed(Story("hoendiep", "switch-406=set"), "STUURSTROOM", "STROOM")
    assert (changed["route-406"], changed["signal-406"], changed["points-east"]) == ("set", "stop", "minus")


def test_a_cancel_time_starts_again_with_its_new_length():
    changed = Changed(
        Story("hoendiep", "switch-406=set switch-406=normal +100"), "cancel-s = 120", "cancel-s = 60"
    )
    changed.wait(59)
    assert changed["route-406"] == "cancelling"
    changed.wait(1)
    assert changed["route-406"] == "idle"


JUNCTION = """title = "Junction"
[gateways.field]
track-circuits = ["near", "far", "beyond"]
inputs.lever = "normal|reversed"
[signals.home]
switch = "lever"
cancel-s = 120
[points.points-1]
sections = ["near"]
[routes.main]
from = "home"
holds = ["near", "far"]
to = "beyond"
points = "1+"
position = "reversed"
"""


@pytest.mark.parametrize(
    ("old", "new"),
    [("routes.main", "routes.fast"), (r'"near", "far"\]', '"near"]'), (r"1\+", "1-"), ('to = "beyond"', "")],
)
def test_a_file_that_changes_a_held_route_is_refused_until_the_route_is_idle(old, new):
    story = Story(parse_site(JUNCTION, "junction", "junction.toml"), "lever=reversed lever=normal")
    with pytest.raises(BadInput, match="main is cancelling"):
        Changed(story, old, new)
    assert Changed(story.then("+120"), old, new)["home"] == "stop"
