from itertools import count
from pathlib import Path

import pytest

from seinhuis.interlocking.trains import names_by_section
from seinhuis.simulation.linked_sites import LinkedSites
from seinhuis.simulation.sheet import Row
from seinhuis.sites import load_site
from support.small_sites import Story

LOOP = """title = "Loop"
[plan]
tracks = [
  "line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e",
  "              1- | <4 track-2 6> | 2-",
]
"""
STEADY = '[detection]\nsteady = "3 s"\nvanished = "hold"\n'
IN_FROM_THE_WEST = "line-w=occupied name-train:line-w:IC1 set-route:route-1-6 +1 w=occupied"
IN_TRACK_2 = f"{IN_FROM_THE_WEST} line-w=clear +1 track-2=occupied w=clear +10"


@pytest.fixture
def story(tmp_path):
    def begin(steps, text=LOOP):
        path = Path(tmp_path, "site.toml")
        path.write_text(text)
        return Story(load_site(str(path)), steps)

    return begin


def names(story):
    return names_by_section(story.site_state.trains)


@pytest.mark.parametrize("text", [LOOP, LOOP + STEADY], ids=["plain", "steady"])
def test_a_name_steps_with_its_train_and_leaves_with_it(story, text):
    run = story(IN_FROM_THE_WEST, text)
    assert names(run) == {"w": "IC1"}
    assert names(run.then("line-w=clear +1 track-2=occupied w=clear +10")) == {"track-2": "IC1"}
    run.then("set-route:route-6-line-e +1 e=occupied track-2=clear +1 line-e=occupied e=clear")
    assert names(run) == {"line-e": "IC1"}
    assert run.then("+9 line-e=clear +10").site_state.trains == {}


def test_two_trains_cross_and_keep_their_names(story):
    run = story(f"{IN_TRACK_2} line-e=occupied name-train:line-e:R2 set-route:route-2-3 +1 e=occupied")
    assert names(run) == {"track-2": "IC1", "e": "R2"}
    run.then("line-e=clear track-1=occupied e=clear +10 set-route:route-3-line-w +1 w=occupied track-1=clear")
    assert names(run) == {"track-2": "IC1", "w": "R2"}


def test_a_train_that_follows_over_the_edge_does_not_take_the_name(story):
    assert names(story(f"{IN_FROM_THE_WEST} line-w=clear +9 line-w=occupied")) == {"w": "IC1"}


def test_a_train_that_sets_back_takes_its_name_along(story):
    assert names(story(f"{IN_FROM_THE_WEST} +9 w=clear +10")) == {"line-w": "IC1"}


def test_what_an_engine_leaves_behind_is_in_doubt_until_it_is_named(story):
    run = story(f"{IN_TRACK_2} set-route:route-6-line-e +1 e=occupied +1 line-e=occupied e=clear +10")
    assert names(run) == {"line-e": "IC1", "track-2": "?"}
    assert names(run.then("name-train:track-2:coaches")) == {"line-e": "IC1", "track-2": "coaches"}
    assert names(run.then("name-train:track-2:")) == {"line-e": "IC1"}


def test_when_either_of_two_trains_may_have_moved_it_is_in_doubt_until_one_has_left(story):
    run = story("line-w=occupied name-train:line-w:A track-1=occupied name-train:track-1:B +9")
    run.then("throw-points:points-1:plus +9 w=occupied")
    assert names(run) == {"line-w": "A", "w": "?", "track-1": "B"}
    assert names(run.then("track-1=clear +10")) == {"line-w": "A", "w": "B"}


def test_a_train_that_vanishes_is_in_doubt_and_has_its_name_when_it_is_back(story):
    run = story(f"{IN_TRACK_2} track-2=clear +20")
    assert names(run) == {"track-2": "?"}
    assert names(run.then("track-2=occupied")) == {"track-2": "IC1"}


def test_a_dropout_within_the_steady_time_changes_nothing(story):
    run = story("line-w=occupied name-train:line-w:IC1 +9 line-w=clear +1", LOOP + STEADY)
    assert names(run) == names(run.then("line-w=occupied +10")) == {"line-w": "IC1"}


def test_a_name_outlasts_a_restart_and_a_silence_in_which_its_train_moved(story):
    assert names(story(f"{IN_TRACK_2} restart +5")) == {"track-2": "IC1"}
    run = story(f"{IN_FROM_THE_WEST} line-w=clear silence:track +5 track-2=occupied w=clear resume:track +9")
    assert names(run) == {"track-2": "IC1"}


def test_names_come_out_of_undetected_track_in_the_order_that_they_went_in(story):
    text = 'title = "Gap"\n[plan]\ntracks = ["a | b | ~ | c | d 1> | e"]\n'
    run = story("", text)
    for name in "XY":
        run.then(f"a=occupied name-train:a:{name} +1 b=occupied a=clear +9 b=clear +9")
    assert names(run) == {}
    assert names(run.then("c=occupied +1 d=occupied c=clear +9 c=occupied")) == {"d": "X", "c": "Y"}


def test_a_name_steps_over_loops_and_counting_heads():
    run = Story("rensel", "loop-115.185=up loop-115.185=clear name-train:approach-winschoten:8612")
    assert names(run.then("+30 head-west=up*4")) == {"bridge-section": "8612"}
    assert run.then("+5 head-east=up*4").site_state.values["bridge-section"] == "clear"
    assert "bridge-section" not in names(run)


@pytest.mark.parametrize(
    ("target", "name", "said"),
    [("track-1", "X", "no train in track 1"), ("trak-1", "X", "did you mean"), ("w", "a\nb", "control")],
)
def test_what_cannot_be_named_is_refused(story, target, name, said):
    reply = story(IN_FROM_THE_WEST).simulation.request("name-train", target, name)
    assert not reply.accepted and said in reply.reason


def test_a_name_decides_nothing(story):
    named, unnamed = story(IN_TRACK_2), story(IN_TRACK_2.replace("name-train:line-w:IC1 ", ""))
    assert named.site_state.values == unnamed.site_state.values
    assert named.site_state.memory == unnamed.site_state.memory


def test_a_name_goes_over_a_line_to_the_next_site():
    line = Path(__file__).parents[1] / "cases/line"
    sites, seconds = (
        LinkedSites([load_site(str(line / f"{name}.toml")) for name in ("north", "south")]),
        count(),
    )

    def do(site, *steps):
        for step in steps:
            words = ["set", *step.split("=")] if "=" in step else step.split(":")
            sites.step(site, Row(0, 2000 * next(seconds), *words))
        return names(sites.simulations["north"]), names(sites.simulations["south"])

    (route,) = sites.simulations["north"].site.equipment.lines["to-south"].routes
    do("north", "platform=occupied", "name-train:platform:IC 7", f"set-route:{route}", "throat=occupied")
    on_the_line = do("north", "platform=clear", "approach=occupied", "throat=clear", "approach=clear", "wait")
    assert on_the_line == ({"to-south": "IC 7"}, {"to-north": "IC 7"})
    assert do("south", "approach=occupied")[1] == {"approach": "IC 7"}
    (route,) = [
        name
        for name, known in sites.simulations["south"].site.equipment.routes.items()
        if known.to == "platform"
    ]
    do("south", f"set-route:{route}", "throat=occupied", "approach=clear", "platform=occupied")
    assert do("south", "throat=clear", "wait", "wait") == ({}, {"platform": "IC 7"})
