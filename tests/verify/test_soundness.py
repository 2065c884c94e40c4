"""Sites that look safe and are not, by each kind of hole that a prover can have."""

from pathlib import Path

import pytest

from seinhuis.simulation.sheet import parse_sheet, read_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import CANNOT_FAIL, overall

CASES = sorted((Path(__file__).parents[1] / "cases" / "proofs").glob("*.toml"))
HEAD = """
title = "Small"
gateways.track = {track-circuits = ["deck"], heads = ["west", "east"]}
gateways.post.inputs = {lever = "down|up", reset = "normal|pressed"}
axle-sections.count = {from = "west", to = "east"}
"""


def unproved(text):
    findings = prove(parse_site(HEAD + text, "small", "small.toml"), 120)
    return {it.text: it for it in findings if it.verdict != "proved"}


def promise(never):
    return f'\n[[promises]]\ntext = "Mine"\nnever = "{never}"\n'


@pytest.mark.parametrize("path", CASES, ids=lambda it: it.stem)
def test_a_site_that_its_sheet_breaks_is_not_proved(path):
    site = load_site(str(path))
    simulation = Simulation(site)
    fails = any(simulation.step(row) for row in read_sheet(path.with_suffix(".csv")))

    assert (overall(prove(site, 120)) != "proved") == fails


LATCH = 'latches.held = {{begins = "{}", ends = "{}"}}\n'.format
BLIND = {
    "a timer that stops": ("not (deck is occupied for 5 s)", ""),
    "a timer that starts anew": ("deck is known and not (deck is occupied for 5 s)", ""),
    "a timer that runs on": ("deck is not occupied for 5 s and deck is clear", ""),
    "a last report": ("deck reported clear", ""),
    "a last report, negated": ("not deck reported occupied", ""),
    "a negated name": ("not busy", 'conditions.busy.when = "deck is occupied"\n'),
    "a lamp": ("lamp is off", 'lamps.lamp = {safe = "off", when.on = "deck is occupied"}\n'),
    "a latch that does not begin": ("not held", LATCH("deck is occupied", "reset becomes pressed")),
    "a latch that does not end": ("held", LATCH("lever becomes up and deck is clear", "deck is occupied")),
    "a latch that begins": (
        "held and deck is known",
        LATCH("lever becomes up and deck is not occupied", "lever is not up"),
    ),
    "a latch that ends": (
        "not held and deck is known",
        LATCH("deck turns occupied", "reset becomes pressed and deck is not occupied"),
    ),
}
OUTPUTS = {
    "lock": 'locks.out.released = "lever is up and {}"\n',
    "signal": 'signals.out.proceed = "lever is up and {}"\n',
    "warning": 'outputs.out = {{safe = "active", when.idle = "lever is up and {}"}}\n',
}


@pytest.mark.parametrize("kind", OUTPUTS)
@pytest.mark.parametrize("way", BLIND)
def test_an_unknown_input_may_not_permit(way, kind):
    condition, more = BLIND[way]

    found = unproved(OUTPUTS[kind].format(condition) + more)

    assert found["out permits nothing because deck is unknown"].sheet


@pytest.mark.parametrize(
    ("condition", "more"),
    [
        ("deck is clear for 5 s", ""),
        ("deck is known and deck reported clear", ""),
        ("deck is known and not held", LATCH("deck is occupied", "reset becomes pressed and deck is clear")),
        ("held", LATCH("lever becomes up", "deck is not clear")),
    ],
)
def test_an_input_that_must_be_known_is_no_fault(condition, more):
    assert unproved(OUTPUTS["lock"].format(condition) + more) == {}


def test_points_are_not_thrown_and_no_route_is_set_because_an_input_is_unknown():
    found = unproved(
        'gateways.shore.inputs.wind = "low|high"\nsignals.one = {}\n'
        'points.p = {sections = ["deck"], to-throw = "wind is not high"}\n'
        'routes.r = {from = "one", holds = ["deck"], points = "p-", to-set = "wind is not high"}\n'
    )

    assert {text for text, it in found.items() if it.sheet} == {
        "p are not thrown because wind is unknown",
        "r is not set because wind is unknown",
    }


@pytest.mark.parametrize("moment", ["deck turns occupied", "deck leaves clear", "reset becomes pressed"])
def test_a_moment_means_the_same_behind_two_names(moment):
    names = f'conditions.inner.when = "{moment}"\nconditions.outer.when = "inner and lever is up"\n'

    assert unproved(OUTPUTS["lock"].format("lever is up") + names + promise("outer and out is released"))[
        "Mine"
    ].sheet


@pytest.mark.parametrize("late", ["lever reported up for 10 s", "overdue", "lever reported up for 25 s"])
def test_restarts_break_a_deadline(late):
    text = 'conditions.overdue.when = "lever reported up for 10 s"\n'
    text += 'lamps.horn = {safe = "off", when.on = "overdue"}'

    sheet = unproved(text + promise(f"{late} and horn is off"))["Mine"].sheet

    assert "restart" in [row.action for row in parse_sheet(sheet, "found").rows]


def test_what_only_a_new_store_shows_is_found():
    text = LATCH("count turns clear", "lever is up and lever is down")
    text += 'lamps.lamp = {safe = "off", when.on = "not held"}'

    sheet = unproved(text + promise("lamp is on and count is disturbed"))["Mine"].sheet

    assert parse_sheet(sheet, "found").rows[0].action == "new-store"


@pytest.mark.parametrize(
    "never",
    [
        "out is proceed and deck is clear and deck is occupied",
        "out is proceed and out is stop",
        "out is on-sight",
        "out is proceed and empty and deck is occupied",
        "out is proceed and lever becomes up and reset becomes pressed",
        "out is proceed and deck turns occupied and deck is clear",
        "out is proceed and deck is clear for 5 s and deck is occupied",
        "deck is known and deck is unknown",
    ],
)
def test_a_promise_that_cannot_fail_is_no_pass(never):
    text = OUTPUTS["signal"].format("empty") + 'conditions.empty.when = "deck is clear"\n'

    found = unproved(text + promise(never))

    assert {text: (it.verdict, it.why) for text, it in found.items()} == {"Mine": ("undecided", CANNOT_FAIL)}


def test_a_list_under_never_is_warned_of():
    (warning,) = load_site(str(CASES[0])).promise_warnings

    assert "cannot-fail.toml:13: promises.1.never: a list forbids all its lines at once" in warning
