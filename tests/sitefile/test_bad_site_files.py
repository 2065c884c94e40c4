import random
import re

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from support.small_sites import HEAD, Story, condition, lamp, latch, random_step

LAMP = lamp("west is clear")
MANY_LEVERS = "".join(f'inputs.lever-{n} = "normal|reversed"\n' for n in range(16))
ALL_REVERSED = ", ".join(f"lever-{n}" for n in range(16)) + " are reversed"


def refusal(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(BadInput) as refused:
        load_site(str(path))
    return str(refused.value).removeprefix(str(path))


def test_a_mistake_gets_the_file_the_line_the_key_the_cause_and_the_nearest_name(tmp_path):
    said = refusal(tmp_path, HEAD + lamp("wets is clear"))
    assert said == ":8: lamps.lamp.when.on: unknown id 'wets'; did you mean 'west'?"


MISTAKES = {
    "is never 'claer'; did you mean 'clear'?": lamp("west is claer"),
    "needs a value, such as 'west is clear'": lamp("west"),
    "write 'free' or 'not free'": lamp("free is on") + condition("free", "west is clear"),
    "it ends too soon": lamp("west is clear and"),
    "it goes wrong at 'h'": lamp("west is clear for 5 h"),
    "a time is from": lamp("west is clear for 0 s"),
    "a cycle: one -> two -> one": lamp("one") + condition("one", "two") + condition("two", "one"),
    "latches.flip: the logic does not settle": LAMP + latch("flip", "west is occupied", "flip"),
    "flop would keep changing": MANY_LEVERS + LAMP + latch("flop", ALL_REVERSED, "flop"),
    "has no safe value": LAMP.replace('safe = "off"\n', ""),
    "did you mean 'lamps'?": LAMP.replace("lamps.", "lamp."),
    "the id 'west' is already in use": lamp("east is clear", "west"),
    "'Lamp' is not an id": lamp("east is clear", "Lamp"),
    "needs a letter or a digit": lamp("east is clear", '".."'),
    "is a word of the condition language": lamp("east is clear", "not"),
    'put an id with a dot in "quotes"': lamp("east is clear", "lamp-12.5"),
    "has no signals, locks, lamps or outputs": "",
    "is at most 4000 characters": lamp("west is clear and " * 300 + "east is clear"),
    "nested at most 20 deep": lamp("not " * 900 + "west is clear"),
    "more than 40 deep": LAMP
    + "".join(condition(f"c{n}", f"c{n + 1}") for n in range(150))
    + condition("c150", "west is clear"),
    "at most 50000 comparisons": lamp(",".join(["west"] * 300) + " are " + "|".join(["clear"] * 300)),
    "at most 1000 of these": "".join(lamp("west is clear", f"lamp-{n}") for n in range(1001)),
    "at most 10000 inputs": "".join(f'inputs.i{n} = "a|b"\n' for n in range(10_001)),
    "at most 32 parts": "a." * 100_000 + "a = 1",
    "nested too deeply": "a = " + "[" * 100_000,
    "larger than the limit of 1024 KiB": "#" * 1_100_000,
}


@pytest.mark.slow
@pytest.mark.parametrize("said", MISTAKES)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, said):
    assert said in refusal(tmp_path, HEAD + MISTAKES[said])


@pytest.mark.parametrize(
    ("site", "right", "wrong", "said"),
    [
        ("rensel", 'from = "head-west"', 'from = "head-wets"', "did you mean 'head-west'?"),
        ("rensel", 'gateway = "post"', 'gateway = "psot"', "look like one name misspelt"),
        ("rensel", 'trains = "up"', 'trains = "upp"', "did you mean 'up'?"),
        ("rensel", '["signal-779", "signal-780"]', '["signal-797"]', "unknown signal 'signal-797'"),
        ("rensel", "block-779 is clear", "head-west is up", "is a counting head"),
        ("hoendiep", 'position = "track-1"', 'position = "track1"', "did you mean 'track-1'?"),
        (
            "hoendiep",
            'to = "block-1", ',
            'holds = ["west", "bridge-section", "east"], ',
            "runs over points-east",
        ),
        ("weesp", '"9+"', '"9"', "needs + or - after it"),
        ("weesp", 'flank = "11+"', 'flank = "12+"', "unknown points 'points-12'"),
        ("weesp", "cancel-s = 30", "cancel-s = -30", "must be at least"),
        ("weesp", "cancel-s = 30", 'cancel-s = "30"', "expected a number"),
        ("weesp", 'suffix = "2"', 'suffix = "1"\nbridge = "bridge-2"', "needs a 'suffix' of its own"),
        ("rmo", 'checks = ["line"]', 'checks = ["crossing"]', "must name the first section"),
    ],
)
def test_a_slip_in_a_real_site_is_refused(tmp_path, site, right, wrong, said):
    text = load_site(site).text
    assert right in text
    assert said in refusal(tmp_path, text.replace(right, wrong, 1))


def mutated(text, chance):
    """Swaps, drops or garbles one word, value or line of the logic."""
    text = text.partition("[layout")[0]
    pattern = chance.choice([r"[\w.-]+", r"[\w.-]+", r'"[^"\n]*"', r"\[[^\[\]\n]*\]", r"(?m)^.+\n"])
    bare = re.sub("(?m)#.*", "", text)
    found = list(re.finditer(pattern, bare))
    old = chance.choice(found)
    odd = ["", '""', "[]", "{}", "0", "true", '"\\u0000"', '["x"]', "1e999", '"a|a"', '"unknown"']
    new = chance.choice(odd) if chance.random() < 0.3 else chance.choice(found)[0]
    return bare[: old.start()] + new + bare[old.end() :]


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_mutated_file_runs_or_is_refused_in_one_line(name):
    chance, refused = random.Random(name), 0
    for _ in range(80):
        try:
            site = parse_site(mutated(load_site(name).text, chance), name, "mine.toml")
        except BadInput as error:
            assert str(error).startswith("mine.toml") and str(error).isprintable()
            refused += 1
        else:
            story = Story(site, " ".join(random_step(site, chance) for _ in range(5)))
            assert story.why(chance.choice(site.ids))
    assert 20 < refused < 80
