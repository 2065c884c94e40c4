"""Working round a failed track circuit, and giving a sweep its train."""

import pytest

from seinhuis.protocol.messages import Request
from seinhuis.sitefile.site import parse_site
from support.small_sites import Story

LOOP = ["line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e", "1- | <4 track-2 6> | 2-"]
LONG = ["a | 1> b | c | d | 2> e | f"]
HOLD = '[detection]\nsteady = "3 s"\nvanished = "hold"\n'
COUNTED = """[gateways.track]
heads = ["h1", "h2"]
[axle-sections]
b = { from = "h1", to = "h2" }
"""


def planned(tracks, more=HOLD):
    return parse_site(f"[plan]\ntracks = {tracks!r}\n{more}", "test", "test.toml")


def raised(story):
    return {name for name in story.site.program.alarms if story[name] != "normal"}


def ask(story, action, target, value=""):
    return story.simulation.request(action, target, f"{value} seen to be empty".strip())


def test_points_in_a_failed_circuit_are_thrown_once():
    story = Story(planned(LOOP), "w=occupied")
    assert ask(story, "force-points", "points-1", "minus").accepted and story["points-1"] == "minus"
    assert story.then("throw-points:points-1:plus set-route:route-1-5")["points-1"] == "minus"


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ("", "need no forcing"),
        ("set-route:route-1-5 w=occupied", "route"),
        ("w=occupied apply-reminder:points-1:clamped", "reminder"),
        ("w=occupied silence:track +9", "unknown|not heard"),
    ],
)
def test_forcing_points_passes_over_nothing_but_the_circuit(steps, cause):
    reply = ask(Story(planned(LOOP), steps), "force-points", "points-1", "minus")
    assert not reply.accepted and any(word in reply.reason for word in cause.split("|"))


@pytest.mark.parametrize(
    "steps",
    [
        "",
        "w=occupied throw-points:points-1:plus apply-reminder:track-1:work",
        "w=occupied set-route:route-2-3",
        "w=occupied silence:track +9",
        "throw-points:points-1:minus w=occupied",
    ],
)
def test_forcing_a_route_passes_over_nothing_but_the_circuit(steps):
    assert not ask(Story(planned(LOOP), steps), "force-route", "route-1-5").accepted


@pytest.mark.parametrize(
    ("leaves_out", "cause"), [("reason", "needs a reason"), ("echo", "no echo"), ("confirmed", "confirmed")]
)
def test_an_override_needs_a_reason_a_fresh_echo_and_a_confirmation(leaves_out, cause):
    controller = Story(planned(LOOP), "w=occupied").simulation._controller
    whole = {"reason": "seen to be empty", "echo": controller.commands().tick, "confirmed": True}
    lacking = {key: value for key, value in whole.items() if key != leaves_out}
    assert cause in controller.ask(Request("a", "force-route", "route-1-5", **lacking)).reason
    assert controller.ask(Request("b", "force-route", "route-1-5", **whole)).accepted


@pytest.mark.parametrize("table", [HOLD, ""], ids=["with", "without"])
@pytest.mark.parametrize("failed", ["b", "c", "d", "bc", "bcd"])
def test_one_train_is_sent_on_sight_wherever_the_failed_circuit_lies(failed, table):
    story = Story(planned(LONG, table), " ".join(f"{name}=occupied" for name in failed) + " +9 a=occupied")
    before = raised(story)
    assert ask(story, "force-route", "route-1-2").accepted and story["signal-1"] == "on-sight"
    assert not ask(story, "train-arrived", "route-1-2").accepted
    for rear, front in zip("abc", "bcd", strict=True):
        story.then(f"{front}=occupied +1" + ("" if rear in failed else f" {rear}=clear +9"))
        assert story["signal-1"] == "stop"
    if set(failed) & set("bc"):
        assert story["route-1-2"] == "in-use" and ask(story, "train-arrived", "route-1-2").accepted
    assert story["route-1-2"] == "idle" and raised(story) == before
    assert not ask(story, "set-route", "route-1-2").accepted


def test_the_word_covers_only_what_was_not_clear_when_it_was_given():
    story = Story(planned(LONG), "b=occupied force-route:route-1-2:seen c=occupied")
    assert story["signal-1"] == "stop"
    assert not ask(story, "train-arrived", "route-1-2").accepted


def test_a_forced_route_is_cancelled_as_any_other_and_leaves_nothing_behind():
    story = Story(planned(LONG), "c=occupied force-route:route-1-2:seen restart cancel-route:route-1-2 +119")
    assert story["route-1-2"] == "cancelling"
    story.then("+2 c=clear +9 force-reset:c:mended set-route:route-1-2")
    assert story["signal-1"] == "proceed"


def test_a_sweep_gets_its_train():
    story = Story(planned(["a | 1> b | 2> c | d"], COUNTED + HOLD), "reboot:track sweep-reset:b a=occupied")
    assert ask(story, "force-route", "route-1-2").accepted and story["signal-1"] == "on-sight"
    story.then("h1=up*4 a=clear +5 h2=up*4")
    assert (story["b"], story["signal-1"]) == ("clear", "stop")
    story.then("c=occupied train-arrived:route-1-2")
    assert story["route-1-2"] == "idle"


def test_why_names_the_section_and_does_not_advise_an_override():
    told = "".join(Story(planned(LOOP), "w=occupied").why("route-1-5"))
    assert "w is occupied" in told and "force" not in told
