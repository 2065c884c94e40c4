import random
import re

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.projections.why import MAX_LINES, explainable
from seinhuis.sites import BUILT_IN
from support.small_sites import Story, lamp, latch, random_step, small_site

POST_OUT = "button-509=up button-516=up button-523=up button-526=up"


def test_a_locked_key_names_the_train_its_time_and_the_clause():
    story = Story("rensel", "+10 loop-115.185=up loop-115.185=clear +5 knob=25")
    assert story.why("lock") == [
        "lock is locked: approach-winschoten is occupied (1 train), since 00:00:10, rule 2.12 a",
        "lock would be released if approach-winschoten becomes clear",
    ]


def test_a_signal_at_stop_is_followed_down_to_the_key():
    assert Story("rensel", "+10 knob=25 knob=full +5 key=out").why("signal-779") == [
        "signal-779 is stop: lamp-br-contr is off, rule 2.12 c 3",
        "  because box is not secured, rule 2.12 b 1",
        "    because box is taken, rule 2.12 b",
        "      this lasts because knob is full, since 00:00:10",
        "      and key is out, since 00:00:15",
        "signal-779 would be proceed if knob goes to normal and key goes to in",
    ]


def test_a_signal_at_proceed_is_followed_down_to_the_inputs_that_allowed_it():
    lines = Story("rensel", "+5 bridge=open +5 bridge=closed").why("signal-779")
    assert lines[:2] == [
        "signal-779 is proceed: lamp-br-contr is on, rule 2.12 c 3",
        "  because box is secured, rule 2.12 b 1",
    ]
    assert "    and bridge is closed, since 00:00:10, rule 2.12 b" in lines
    assert lines[-1] == "signal-779 is proceed: block-779 and bridge-section are clear, rule 2.12 c 3"


def test_a_silent_gateway_takes_one_line():
    (line,) = Story("harinxma", "silence:track +5 knob=25").why("lock", advise=False)[1:]
    assert "from-grouw is unknown (gateway track is not heard), since 00:00:03, rule c" in line


@pytest.mark.parametrize(
    ("site", "steps", "name", "said"),
    [
        ("rensel", "jam:signal-780 knob=25", "lock", "signal-780.shown is proceed"),
        ("rensel", "reboot:post", "signal-779", "gateway post rebooted or lost a report"),
        ("rensel", "emergency=pressed emergency=normal", "emergency", "emergency is latched"),
        ("rensel", "emergency=pressed emergency=normal", "signal-779", "waits for emergency-reset"),
        ("rensel", "head-east=up", "bridge-section", "disturbed (it needs a reset)"),
        ("rensel", "head-east=up sweep-reset:bridge-section", "signal-779", "waits for a sweeping train"),
        ("rensel", "head-east=up reset:bridge-section", "bridge-section", "last count was under 10 s ago"),
        ("rensel", "silence:track +5", "block-779", "it waits for gateway track to be heard again"),
        ("rensel", "", "head-west", "it counts for bridge-section"),
        ("rensel", "knob=full", "alarm.lock-forced", "moved while lock was locked"),
        ("rensel", "reboot:track", "alarm.message-gap.track", "raised, and not yet acknowledged"),
        ("harinxma", "direction-2=left knob=25", "lock", "direction-2 is left, since 00:00:00, rule a"),
        ("hoendiep", "", "route-406", "it can be set now"),
        ("hoendiep", "block-west=blocked", "route-406", "block-west is blocked"),
        ("hoendiep", "bridge=open", "signal-404", "bridge is open"),
        ("hoendiep", "switch-406=set switch-406=normal +30", "signal-406", "has 90 s to go"),
        ("hoendiep", "switch-406=set restart", "signal-406", "route-406 must be set anew"),
        ("hoendiep", "switch-406=set release-route:route-406:x +20", "route-406", "has 100 s to go"),
        ("hoendiep", "switch-406=set release-switch=up", "lock", "refused at 00:00:00: the route from"),
        ("hoendiep", "remote-key=on release-switch=up", "control-current", "remote-key to be put back"),
        ("weesp", "track-1=occupied button-523=pressed +4.5", "signal-523", "has 11.5 s to go"),
        ("weesp", "button-511=pressed", "signal-511", "cannot be set: it is only for driving on sight"),
        ("weesp", "button-511=pressed +1 button-511=normal", "button-511", "an earlier request was refused"),
        ("weesp", "track-1=occupied button-509=up", "signal-509", "track-1 is occupied"),
        ("weesp", "power=off power=on switch-9=minus", "points-9", "waits for free-points"),
        ("weesp", "button-526=pressed bridge-section-2=occupied", "route-526-6", "section-2 is occupied"),
        ("rmo", "permission=given points-section=occupied key-4=turned +10", "signal-4", "has 37 s to go"),
        ("rmo", "track-4=occupied route-switch=set", "signal-2", "waits for key-2 to change to turned"),
        ("rmo", "route-switch=set line=occupied route-switch=normal +20", "crossings", "has 100 s to go"),
    ],
)
def test_it_says_what_stands_in_the_way_in_a_few_lines(site, steps, name, said):
    lines = Story(site, steps).why(name, advise=False)
    assert said in "\n".join(lines)
    assert len(lines) <= 8


def test_the_nearest_way_comes_first():
    lines = Story("weesp", f"{POST_OUT} near-509=occupied knob-1=25").why("lock-1")
    assert lines[0].startswith("lock-1 is locked: either near-509 must be clear, or ")
    assert lines[1] == "  one way: near-509 is occupied, since 00:00:00, rule bridge post b"


def test_a_refusal_is_not_told_once_the_route_has_been_set():
    story = Story("hoendiep", "block-west=blocked switch-406=set block-west=clear switch-406=normal")
    assert "refused" in story.why("route-406", advise=False)[-1]
    assert story.then("switch-406=set").why("route-406", advise=False) == ["route-406 is set, since 00:00:00"]


def test_an_unknown_id_gets_the_nearest_name():
    with pytest.raises(BadInput, match="did you mean 'signal-779'"):
        Story("rensel").why("sein-779")


def test_a_long_chain_of_latches_is_cut_short():
    chain = [latch(f"l{n}", f"l{n - 1}", "lever is reversed") for n in range(1, 190)]
    site = small_site(latch("l0", "west is occupied", "lever is reversed"), *chain, lamp("l189"))
    assert Story(site).why("lamp")[0].startswith("lamp is off")


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_whatever_happens_every_answer_is_true_and_has_no_internal_names(name):
    story, chance = Story(name), random.Random(name)
    statement = re.compile(r"([a-z0-9.-]+) (?:is|are) ([a-z0-9-]+)")
    program = story.site.program
    values = {"unknown"}.union(*(it.values for it in (program.inputs | program.shown).values()))
    for _ in range(150):
        story.then(random_step(story.site, chance))
        for _, refused in story.site_state.refusals.values():
            assert not re.search("[/=#|]|conditions do not hold", refused)
        for asked in chance.sample(explainable(story.site), 4):
            lines = story.why(asked, advise=False)
            assert lines[0].startswith(asked)
            assert len(lines) <= MAX_LINES + 1
            assert not re.search("[/=#|]", "".join(lines).replace("field/", ""))
            for line in lines[asked.startswith("alarm.") :]:  # an alarm's text is its author's
                for subject, value in statement.findall(re.split("was refused|it says", line)[0]):
                    if subject in story.site_state.values and value in values:
                        assert value == story[subject], line
