"""The short answer of `why`, and the words of refusals."""

import random
import re
from pathlib import Path

import pytest

from seinhuis.projections.why import answer, explainable
from seinhuis.sites import BUILT_IN
from support.small_sites import Story, random_step

LOOP = str(Path(__file__).parents[2] / "examples/sites/passing-loop.toml")
FORMULA = re.compile(r"either \(|must come about|must no longer be so|\.shown|[/=#|]")


def asked(story, name):
    return answer(story.site, story.site_state, name, story.now_ms)


def refusal(story, name):
    return story.site_state.refusals[name][1]


def test_a_refusal_names_the_route_in_the_way_and_why_gives_the_way_out():
    story = Story(LOOP, "set-route:route-1-5 set-route:route-2-3")
    said = "signal 1 already has a route into track 1"
    assert refusal(story, "route-2-3") == f"Signal 2 to track 1 cannot be set: {said}"
    told = asked(story, "route-2-3")
    assert told.answer[0] == f"The route from signal 2 to track 1 is not set, because {said}."
    assert told.obstacles == ["route-1-5"]
    assert (told.way_out.action, told.way_out.target) == ("cancel-route", "route-1-5")


def test_a_route_that_is_being_cancelled_says_how_long_it_is_in_the_way():
    story = Story(LOOP, "line-w=occupied set-route:route-1-5 cancel-route:route-1-5 +20")
    assert "has 100 s to go" in "".join(asked(story, "route-2-3").answer)


def test_a_signal_that_sticks_behind_its_train_is_the_one_cause():
    story = Story("weesp", "button-511=down jam:signal-511 approach-511=occupied west-b=occupied")
    told = asked(story.then("approach-511=clear track-6=occupied west-b=clear +9"), "route-511-6")
    assert "because signal 511 still shows on-sight, though it was told to stop" in told.answer[0]
    assert told.obstacles == ["signal-511"]
    assert told.detail[0].startswith(
        "route-511-6 is in-use: signal-511.shown is on-sight (though it was told"
    )
    assert not any("must be" in line for line in told.detail)


def test_a_switch_that_must_be_normal_or_turn_normal_is_one_obstacle():
    told = asked(Story("hoendiep", "release-switch=up"), "route-406")
    assert told.obstacles == ["release-switch"]
    assert not any("either" in line for line in told.detail)


def test_a_key_that_will_not_come_out_gets_the_reason_of_its_lock():
    told = asked(Story("rensel", "loop-115.185=up loop-115.185=clear knob=25"), "key")
    assert told.answer[0].startswith("Bridge key G4 is in")
    assert told.answer[1].startswith("The lock is locked, because approach-winschoten is occupied")
    assert told.answer[2] == "It would be released if approach-winschoten becomes clear"


def test_an_alarm_that_came_for_a_moment_reads_as_current_and_says_what_to_do():
    story = Story(LOOP, "line-w=occupied w=occupied line-w=clear +10 w=clear +10")
    lines = asked(story, "alarm.train-vanished.w").answer
    assert lines[0].startswith("A train has vanished from section w")
    assert "until you know where the train is" in "".join(lines)
    assert not re.search(r"\bover\b", "".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BUILT_IN, LOOP], ids=lambda name: Path(name).stem)
def test_whatever_happens_no_answer_or_refusal_has_a_formula_in_it(name):
    story, chance = Story(name), random.Random(Path(name).stem)
    for _ in range(100):
        story.then(random_step(story.site, chance))
        for subject in chance.sample(explainable(story.site), 3):
            told = answer(story.site, story.site_state, subject, story.now_ms, advise=False)
            assert told.answer and not FORMULA.search("".join(told.answer).replace("field/", "")), told.answer
            assert len(told.answer) <= 14
            assert set(told.obstacles) <= set(story.site.ids)
        for _, refused in story.site_state.refusals.values():
            assert not FORMULA.search(refused), refused


def test_a_section_that_is_not_yet_believed_clear_says_for_how_long():
    story = Story(LOOP, "line-w=occupied +9 line-w=clear +1")
    assert "has 4 s to go" in asked(story, "line-w").answer[1]


def test_a_reminder_in_the_way_is_told_with_who_put_it_there():
    lines = asked(Story(LOOP, "apply-reminder:track-1:wagons"), "route-1-5").answer
    assert lines[1] == 'sheet put a reminder on track 1 at 00:00:00: "wagons"'
