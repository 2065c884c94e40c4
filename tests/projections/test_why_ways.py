"""What `why` offers is read back from its words, and done in the simulator."""

import random
import re
from pathlib import Path

import pytest

from seinhuis.sites import BUILT_IN, load_site
from support.small_sites import Story, random_step

ROOT = Path(__file__).parents[2]
LOST_OBSTACLE = ROOT / "tests/cases/why/lost-obstacle.toml"
SITES = [*BUILT_IN, str(LOST_OBSTACLE), *map(str, sorted((ROOT / "examples/sites").glob("*.toml")))]
_MOVE = re.compile(
    r"(?:^| and )(.+?) (?:(?:goes to|go to|becomes?|(?:is|are) reported) (\S+)|(?:is|are) reset)"
)


def offered(lines, name):
    """Each way's steps in words, with the value that it promises."""
    at = next((at for at, line in enumerate(lines) if line.startswith(f"{name} would ")), len(lines))
    text = " ".join(lines[at:])
    result = re.match(r"\S+ would be (\S+)", text)
    for way in re.split(r" +(?:either |or )?if ", text)[1:]:
        steps, _, own = way.partition(" (for ")
        yield steps, own.rstrip(")") or (result and result[1])


def do(story, way):
    """False if it takes a train over counting heads, which no one word of a story brings."""
    for stage in way.split(", then "):
        if found := re.fullmatch(r"gateway (\S+) is heard again", stage):
            story.then(f"resume:{found[1]}")
        elif found := re.fullmatch(r"(\S+) s go by", stage):
            story.then(f"+{found[1]}")
        elif found := re.match(r"(\S+) is requested(?: for ([^ ,]+)(?: to (\S+))?)?", stage):
            story.then(f"{found[1]}:{found[2] or ''}:{found[3] or 'asked'}")
        else:
            assert _MOVE.sub("", stage) == ""
            for names, value in _MOVE.findall(stage):
                for name in re.split(", | and ", names):
                    if name in story.site.counters:
                        if story.then(f"force-reset:{name}:seen")[name] != (value or "clear"):
                            return False
                    else:
                        story.then(f"{name}={value}")
    return True


def wander(story, chance, silent):
    """Nothing changes behind a silent gateway's back: no advice could allow for that."""
    step, site = random_step(story.site, chance), story.site
    action, _, subject = step.partition(":")
    name = step.partition("=")[0]
    if action == "silence":
        story.then(f"{step} +5")
    elif (site.levels.get(name) or site.heads.get(name) or subject) not in silent or action == "resume":
        story.then(step)


@pytest.mark.slow
@pytest.mark.parametrize("site", SITES, ids=lambda it: Path(it).stem)
def test_doing_all_that_one_way_asks_gives_the_result(site):
    story, chance, done = Story(site), random.Random(Path(site).stem), 0
    shown = story.site.program.shown
    for turn in range(200):
        if turn >= 60 and done >= 10:
            break
        for _ in range(chance.randrange(6)):
            silent = [it for it in story.site.gateways if it not in story.site_state.memory.heard]
            wander(story, chance, silent)
        name = chance.choice([it for it in shown if shown[it].kind != "lamp"] or list(shown))
        lines = story.why(name)
        if ways := list(offered(lines, name)):
            way, result = chance.choice(ways)
            if do(story, way):
                assert story[name] == result, "\n".join([*lines, way])
                done += 1
    assert done >= 10


def test_an_obstacle_that_two_ways_share_is_told_in_both():
    story = Story(load_site(str(LOST_OBSTACLE)), "bridge=open west=occupied east=occupied")
    lines = story.why("shed")
    assert sum("bridge is open" in line for line in lines) == 2
    assert [way for way, _ in offered(lines, "shed")] == [
        "lever goes to up and bridge goes to closed",
        "bridge goes to closed and west and east become clear",
    ]


def test_alternatives_are_told_as_a_choice():
    lines = Story("weesp", "knob-1=25").why("lock-1")
    assert lines[0] == "lock-1 is locked: either bridge-button must change to down, or post must be out"
    assert lines[-3:] == [
        "lock-1 would be released",
        "  either if bridge-button goes to down",
        "  or if button-509, button-516, button-523 and button-526 go to up",
    ]


def test_it_gives_the_value_that_is_needed_and_the_button_that_asks():
    lines = Story("weesp").why("route-523-vs")
    assert "points-9 and points-9.shown are plus, not minus" in lines[0]
    assert lines[-1] == "route-523-vs would be set if switch-9 goes to minus, then button-523 goes to down"


def test_a_cancel_is_offered_before_a_forced_release():
    advice = Story("hoendiep", "switch-406=set").why("route-406")[-1]
    assert advice == "route-406 would be idle if switch-406 goes to normal, then 120 s go by"


def test_nothing_that_forces_a_key_is_offered():
    assert "key goes to out" not in "".join(Story("rensel", "loop-115.185=up").why("lamp-br-contr"))
