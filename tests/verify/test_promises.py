"""Small sites with one mistake each, and the verdicts that they get."""

from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.simulation.sheet import parse_sheet
from seinhuis.sitefile.site import parse_site
from seinhuis.verify.prover import prove

BRIDGE = """
title = "A bridge"
gateways.track.track-circuits = ["approach", "bridge-section"]
gateways.post.inputs = {wind = "low|high", side = "main|siding"}
gateways.shore.inputs.ship = "away|near"
emergency = {gateway = "post", source = "1"}

[lock-boxes.box]
gateway = "post"
permitted = "approach, bridge-section are clear"
protected-by = ["signal-1"]
source = "2"

[signals.signal-1]
proceed = "box is secured and no emergency"
source = "3"
"""
SECURED = "signal-1 does not lead over bridge unless box is secured"


def site(text):
    return parse_site(text, "small", "small.toml")


def unproved(text):
    return {it.text: it for it in prove(site(text), 120) if it.verdict != "proved"}


def rows(finding):
    assert finding.verdict == "broken"
    return [f"{row.action} {row.id} {row.value}".strip() for row in parse_sheet(finding.sheet, "found").rows]


def promising(text, never):
    return f'{text}\n[[promises]]\ntext = "Mine"\nnever = "{never}"\nsource = "4"\n'


def proceeding(condition):
    return BRIDGE.replace("box is secured and no emergency", condition)


def test_a_sound_site_has_nothing_unproved():
    assert unproved(BRIDGE) == {}


def test_a_signal_that_ignores_the_bridge_gets_the_shortest_counterexample():
    found = unproved(proceeding("no emergency and knob is normal and key is in and box is not taken"))

    assert rows(found[SECURED]) == ["set bridge open", "expect signal-1 stop"]


def test_a_signal_that_clears_before_the_knob_is_normal_again_is_caught_by_history():
    found = unproved(proceeding("no emergency and knob is normal|25 and key is in and bridge is closed"))

    assert rows(found[SECURED])[-1] == "expect signal-1 stop"


def test_an_emergency_that_does_not_latch_is_caught():
    found = unproved(proceeding("box is secured and emergency is normal"))

    assert list(found) == ["signal-1 is at stop from an emergency until its reset"]
    assert rows(*found.values())[-1] == "expect signal-1 stop"


def test_a_condition_that_a_silent_gateway_satisfies_is_caught():
    found = unproved(proceeding("box is secured and no emergency and ship is not near"))

    assert rows(found["signal-1 permits nothing because ship is unknown"]) == [
        *("silence shore", "wait", "expect ship unknown", "expect signal-1 stop")
    ]


@pytest.mark.parametrize("name", ["wind", "emergency"])
def test_so_is_one_that_only_an_incomplete_report_after_a_reboot_satisfies(name):
    condition = {"wind": "no emergency and wind is not high", "emergency": "emergency is not pressed"}[name]
    found = unproved(
        proceeding(f"box is secured and {condition}").replace(
            '{gateway = "post"', '{gateway = "shore"', name == "wind"
        )
    )

    shown = rows(found[f"signal-1 permits nothing because {name} is unknown"])
    assert shown[:2] == ["recorded", "reboot post"]
    assert f"expect {name} unknown" in shown


def test_an_unknown_input_is_followed_through_a_named_condition():
    text = proceeding("box is secured and no emergency and not danger")
    text += '[conditions.danger]\nwhen = "ship is near"\nsource = "5"'

    assert list(unproved(text)) == ["signal-1 permits nothing because ship is unknown"]


def test_renamed_aspects_are_promised_and_expected_by_their_names():
    found = unproved(proceeding("no emergency") + 'aspects = "red|green"')

    assert rows(found[SECURED])[-1] == "expect signal-1 red"


def test_a_protecting_signal_may_clear_while_it_is_exempt():
    text = proceeding("(box is secured or side is siding) and no emergency")

    assert SECURED in unproved(text)
    assert unproved(text.replace('["signal-1"]', '["signal-1 unless side is siding"]')) == {}


def test_of_several_wrong_outputs_one_is_blamed_and_not_the_input():
    text = BRIDGE + '[lamps.lamp]\nsafe = "off"\nwhen.on = "box is secured"\nsource = "5"\n'

    found = unproved(promising(text, "ship is near and (signal-1 is proceed or lamp is on)"))

    assert rows(found["Mine"]) == ["set ship near", "expect signal-1 stop"]


def test_a_signal_that_can_never_clear_breaks_its_goal():
    found = unproved(proceeding("box is secured and no emergency and key is out"))

    assert {text: (it.verdict, it.why) for text, it in found.items()} == {
        "signal-1 can clear": ("broken", "no order of events leads there")
    }


def test_a_promise_may_speak_of_changes():
    assert unproved(promising(BRIDGE, "signal-1 leaves stop and key is not in")) == {}
    found = unproved(promising(BRIDGE, "lock turns released and ship is near"))
    assert rows(found["Mine"])[-1] == "expect lock locked"


@pytest.mark.parametrize(("promised_s", "kept"), [(19, True), (20, True), (21, False)])
def test_a_promised_time_is_held_against_the_sites_timers(promised_s, kept):
    text = proceeding("box is secured and no emergency and (approach is occupied and ship is away) for 20 s")

    found = unproved(
        promising(text, f"signal-1 is proceed and not (approach is not clear for {promised_s} s)")
    )

    assert found == {} if kept else rows(found["Mine"])[:2] == ["set approach occupied", "wait"]


def test_a_promise_can_be_broken_by_time_alone():
    found = unproved(promising(BRIDGE, "ship is near for 60 s and signal-1 is proceed"))

    assert "\n60,expect,signal-1,stop" in found["Mine"].sheet


def test_a_promise_adds_nothing_to_what_runs():
    plain, promised = site(BRIDGE), site(promising(BRIDGE, "ship is near for 60 s and lock turns released"))

    assert (promised.one_pass, promised.program.timers) == (plain.one_pass, plain.program.timers)


@pytest.mark.parametrize(
    ("never", "cause"),
    [
        ("lok is released", "did you mean 'lock'"),
        ("lock is unknown", "lock is no input"),
        ("lock turns up", "'up'"),
    ],
)
def test_a_mistake_in_a_promise_is_refused_when_the_site_is_read(never, cause):
    with pytest.raises(BadInput, match=f"small.toml:.*{cause}"):
        site(promising(BRIDGE, never))


def latches(**conditions):
    table = '[latches.{}]\nbegins = "{}"\nends = "{}"\nsource = "6"\n'
    return "".join(table.format(name, *written) for name, written in conditions.items())


def test_a_promise_that_no_pair_of_facts_implies_is_still_proved():
    never = "wind is high and wind is low"
    text = BRIDGE + latches(
        a=("ship turns near and not (b and c)", never),
        b=("wind turns high and not (a and c)", never),
        c=("side turns siding and not (a and b)", never),
        d=("a and b and c and approach turns occupied", never),
    )

    assert unproved(promising(text, "d")) == {}


def test_a_long_counterexample_is_found_too():
    steps = ["ship turns near", "ship turns away", "wind turns high", "wind turns low"] * 2
    chain = {f"s{n}": (f"{it} and s{n - 1}" if n else it, "key is out") for n, it in enumerate(steps)}

    found = unproved(promising(BRIDGE + latches(**chain), "s7 and signal-1 is proceed"))

    assert len([row for row in rows(found["Mine"]) if row.startswith("set")]) == 8


def test_a_break_that_no_sheet_shows_is_undecided_and_not_proved():
    text = BRIDGE + latches(
        early=("approach is occupied for 9 s and not (approach is not clear for 1 s)", "key is out")
    )

    found = unproved(promising(text, "early"))["Mine"]

    assert (found.verdict, found.sheet) == ("undecided", "")
    assert "no sheet" in found.why


def test_logic_that_does_not_settle_is_broken_and_nothing_else_is_proved_of_it():
    findings = prove(site(BRIDGE + latches(flip=("ship is near and wind is high", "flip"))), 120)

    assert sorted(rows(findings[0])) == ["set ship near", "set wind high"]
    assert {it.verdict for it in findings[1:]} == {"undecided"}


def test_a_route_over_the_bridge_needs_it_secured_even_if_its_signal_is_not_listed():
    table = Path(__file__).parents[1] / "cases" / "route-tables" / "right.toml"
    text = table.read_text().split("[layout")[0]
    text = text.replace('["signal-2", ', "[").replace('to-clear = "box is secured"', "")

    assert rows(unproved(text)["signal-2 does not lead over bridge unless box is secured"])
