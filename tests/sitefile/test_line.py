"""A line between two sites, as its signallers and trains meet it."""

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.equipment.line_pairs import mismatches
from seinhuis.interlocking.rules import check_change, restored
from seinhuis.sitefile.site import parse_site
from support.lines import OTHER, STARTER, LineStory, end

FREE = ("free", "free")
CUT = "silence:north/to-south silence:south/to-north"
MEND = "resume:north/to-south resume:south/to-north"
RESETS = "force-reset:north/to-south:empty force-reset:south/to-north:empty"


@pytest.fixture
def line():
    return LineStory()


@pytest.mark.parametrize("sender", ["north", "south"])
def test_the_line_is_occupied_until_the_train_has_passed_the_home_signal(line, sender):
    receiver, starter = OTHER[sender], f"{sender}/{STARTER[sender]}"
    assert line.asks(sender)[starter] == "proceed"
    line.leaves(sender).then("+3600").asks(sender)
    assert line[starter] == "stop" and f"{receiver} waits for it to arrive" in line.why(starter)
    assert line.then(f"{receiver}/approach=occupied +60")[starter] == "stop"
    assert line.enters(receiver)[starter] == "proceed"


def test_if_both_ask_at_once_one_gets_it_and_the_other_follows(line):
    line.then(CUT).asks("north").asks("south").then(MEND)
    assert (line["north/signal-1"], line["south/signal-2"]) == ("proceed", "stop")
    assert "north has the line" in line.why("south/signal-2")
    line.then("cancel-route:north/route-1-approach +0.5")
    assert line["south/signal-2"] == "stop"  # a train may be running on the aspect that was taken back
    assert line.then("+1")["south/signal-2"] == "proceed"


def test_no_route_is_set_against_a_train_that_is_coming(line):
    reply = line.asks("north").leaves("north").request("set-route", "south/route-2-approach")
    assert not reply.accepted and "a train from north" in reply.reason


def test_a_signal_falls_back_when_the_neighbour_is_not_heard(line):
    line.asks("north").then("silence:north/to-south +3")
    assert (line["north/signal-1"], line["north/alarm.gateway-lost.to-south"]) == ("stop", "active")
    assert line.then("+4")["south/alarm.gateway-lost.to-north"] == "active"  # its echo has grown old
    assert line.then("resume:north/to-south +1").words == ("taken", "expecting")


def test_a_train_runs_and_arrives_while_the_sites_do_not_hear_each_other(line):
    line.asks("north").then(CUT).leaves("north").enters("south")
    assert line.words == ("sent", "cleared")
    assert line.then(f"{MEND} +1").words == FREE


def test_restarts_change_nothing(line):
    line.asks("north").leaves("north").then("restart:north restart:south +1")
    assert line.words == ("sent", "expecting")
    assert line.enters("south").words == FREE


def test_a_train_that_comes_back_frees_the_line(line):
    assert line.asks("north").leaves("north").enters("north").words == FREE


def test_a_train_that_sets_back_frees_the_line_once_its_route_is_cancelled(line):
    line.then("north/platform=occupied").asks("north")
    line.then(
        "north/throat=occupied +1 north/approach=occupied +1 north/approach=clear +6 north/throat=clear +9"
    )
    assert line.words == ("sent", "expecting")
    assert line.then("cancel-route:north/route-1-approach +2").words == FREE


def test_a_train_that_is_hand_signalled_in_has_arrived(line):
    line.asks("north").leaves("north")
    assert line.then("south/approach=occupied +1 south/throat=occupied +1 south/approach=clear").words == FREE


@pytest.mark.parametrize(
    "steps",
    [
        "south/approach=occupied +1 south/approach=clear",
        "set-route:south/route-1-platform south/throat=occupied +1 south/throat=clear",
        "south/approach=occupied +1 south/throat=occupied +1 south/throat=clear +9 south/approach=clear",
        "south/approach=occupied +1 south/throat=occupied reboot:south/track south/approach=clear",
    ],
    ids=["a circuit flickers", "the route alone", "it backs out", "reports are lost"],
)
def test_less_than_a_whole_arrival_frees_nothing(line, steps):
    assert line.asks("north").leaves("north").then(f"{steps} +60").words == ("sent", "expecting")


def test_a_circuit_that_fails_behind_a_leaving_train_is_not_that_train_coming_back(line):
    line.asks("north").then("north/throat=occupied +1 north/approach=occupied +1 north/throat=clear +1")
    line.then("set-route:north/route-2-platform north/throat=occupied +1 north/approach=clear +60")
    assert line.words == ("sent", "expecting")


def test_after_lost_reports_a_train_may_have_left(line):
    line.asks("north").then("reboot:north/track cancel-route:north/route-1-approach +60")
    assert line.words == ("sent", "expecting")
    assert line.then(RESETS).words == FREE


def test_a_train_that_runs_onto_the_line_without_it_disturbs_both_ends(line):
    assert line.leaves("north").words == ("disturbed", "disturbed")
    assert line["south/alarm.line-disturbed.to-north"] == "active"


def test_an_arrival_of_a_train_that_has_not_left_disturbs_the_line(line):
    line.asks("north").enters("south")
    assert (line.words, line["north/signal-1"]) == (("disturbed", "disturbed"), "stop")


@pytest.mark.parametrize("first", ["north", "south"])
def test_after_a_lost_store_both_signallers_must_reset(line, first):
    names = {"north": "north/to-south", "south": "south/to-north"}
    line.then("new-store:south +1").asks("north").then(f"force-reset:{names[first]}:empty +60")
    assert line["north/signal-1"] == "stop"
    assert f"waits for a force-reset at {OTHER[first]}" in line.why(names[first])
    assert line.then(f"force-reset:{names[OTHER[first]]}:empty")["north/signal-1"] == "proceed"


def test_a_force_reset_is_refused_while_it_is_useless_or_a_train_may_be_running(line):
    assert "needs no reset" in line.request("force-reset", "north/to-south").reason
    assert "not yet released" in line.asks("north").request("force-reset", "north/to-south").reason


def test_the_other_signaller_accepts_each_train():
    line = LineStory(end("north"), end("south", "accept = true"))
    assert not line.request("set-switch", "south/to-north.accept", "pressed").accepted
    assert "south has not yet accepted" in line.asks("north").why("north/signal-1")
    assert line.then("set-switch:south/to-north.accept:pressed")["north/signal-1"] == "proceed"
    assert line.leaves("north").enters("south").asks("north")["north/signal-1"] == "stop"


def test_a_request_that_was_not_answered_can_be_withdrawn():
    line = LineStory(end("north"), end("south", "accept = true"))
    assert line.asks("north").then("cancel-route:north/route-1-approach").words == FREE


def test_why_says_that_the_other_end_waits_for_clear_track(line):
    line.then("south/approach=occupied").asks("north")
    assert line.why("north/signal-1").endswith("south waits for its track at the end of the line to be clear")


def test_no_other_route_uses_the_track_on_which_a_train_from_the_line_comes_in():
    advanced = end("north", "", ("<2 approach edge", "<2 inner 3> | approach edge"))
    line = LineStory(advanced, end("south")).then("set-route:north/route-1-3").asks("south")
    assert line["north/signal-1"] == "proceed" and line["south/signal-2"] == "stop"
    assert line.then("cancel-route:north/route-1-3 +2")["south/signal-2"] == "proceed"
    assert "a train from south" in line.request("set-route", "north/route-1-3").reason


def test_a_double_track_is_two_lines():
    def station(name, other, out, back):
        tracks = [
            "buffer departure 1> | leaving no-entry edge:out",
            "buffer arrival | throat | <2 approach edge:back",
        ]
        lines = "".join(
            f'[lines.{edge}]\nedge = "{edge}"\nsite = "{other}"\ntrack = "{track}"\n'
            for edge, track in (("out", out), ("back", back))
        )
        return parse_site(f"[plan]\ntracks = {tracks!r}\n{lines}", name, name)

    sites = station("east", "west", "up", "down"), station("west", "east", "down", "up")
    assert list(mismatches(sites)) == []
    story = LineStory(*sites).then("set-route:east/route-1-leaving set-route:west/route-1-leaving")
    assert (story["east/signal-1"], story["west/signal-1"]) == ("proceed", "proceed")


MISMATCHES = {
    'south has track = "up"': [('site = "north"', 'site = "north"\ntrack = "up"')],
    "its edge at south is no-entry": [("edge:north", "edge:north no-entry")],
}


@pytest.mark.parametrize("cause", MISMATCHES)
def test_ends_that_do_not_match_are_found_by_check_and_raise_an_alarm(cause):
    sites = end("north"), end("south", "", *MISMATCHES[cause])
    assert cause in "".join(mismatches(sites))
    line = LineStory(*sites).asks("north")
    assert (line["north/alarm.line-mismatch.to-south"], line["south/alarm.line-mismatch.to-north"]) == (
        "active",
    ) * 2
    assert line["north/signal-1"] == "stop"


REFUSED = {
    "unknown edge 'suoth'.*south": ('edge = "south"', 'edge = "suoth"'),
    "north is this site": ('site = "south"', 'site = "north"'),
    "no named edge": (" edge:south", ""),
    "signal-1 leads onto it, so it must be a signal with routes": (
        "[gateways",
        '[signals.signal-1]\nproceed = "throat is clear"\n[gateways',
    ),
    "then a signal that faces it": ("<2 ", ""),
    "'track' is the name of a gateway": ("lines.to-south", "lines.track"),
    "begins at that edge already": ("[lines", '[lines.other]\nedge = "south"\nsite = "east"\n[lines'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_line_that_cannot_work_is_refused(cause):
    with pytest.raises(BadInput, match=cause):
        end("north", "", REFUSED[cause])


@pytest.mark.parametrize("edit", [('site = "south"', 'site = "east"'), ("to-south", "away")])
def test_a_line_in_use_cannot_be_led_elsewhere_or_dropped(line, edit):
    changed, state = end("north", "", edit), line.network.simulations["north"].site_state
    check_change(changed, state)
    line.asks("south")
    with pytest.raises(BadInput, match="the line to-south is expecting"):
        check_change(changed, state)


def test_a_reload_leaves_a_train_on_the_line_alone(line):
    line.asks("north").leaves("north")
    line.network.simulations["south"].controller.change_rules(end("south", 'label = "To the north"'))
    assert line.then("+10").words == ("sent", "expecting")
    assert line.enters("south").words == FREE


def test_a_line_comes_back_from_the_store():
    site = end("north", "accept = true")
    assert restored(site.id, site.text, site.stored).equipment == site.equipment
