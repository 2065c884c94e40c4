"""Promises about trains: right stations keep them, and each kind of mistake shows a train in danger."""

from dataclasses import replace
from pathlib import Path

import pytest

from seinhuis.program.schedule import schedule
from seinhuis.program.terms import TRUE, Is, Ref, rewrite
from seinhuis.simulation.sheet import parse_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from seinhuis.verify.assumptions import assumptions
from seinhuis.verify.promises import claims
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import TABLE, TRAINS, overall
from verify.mutation import route_tables

pytestmark = pytest.mark.slow
TABLES = Path(__file__).parents[1] / "cases" / "route-tables"
EXAMPLES = Path(__file__).parents[2] / "examples" / "sites"


def in_danger(site):
    """The first promise about trains that is broken, with the notes of its sheet."""
    findings = prove(site, 300, until_broken=True)
    (finding,) = [it for it in findings if it.source == TRAINS and it.verdict == "broken"]
    *rows, last = parse_sheet(finding.sheet, "found").rows
    simulation = Simulation(site)
    assert not any(simulation.step(row) for row in rows) and simulation.step(last)
    return finding.text, [row.note for row in rows]


def test_the_right_table_is_proved_for_trains():
    findings = prove(load_site(str(TABLES / "right.toml")), 300)

    assert overall(findings) == "proved"
    assert {it.text for it in findings if it.source == TRAINS} > {
        "No trains collide in track-1",
        "points-2 do not move under a train",
        "No train runs through points-2, or onto them while they move",
    }


@pytest.mark.parametrize(
    ("name", "place"), [("missing-section", "e"), ("opposing-routes", "track-1"), ("wrong-points", "track-1")]
)
def test_a_wrong_table_is_broken_by_trains_that_move(name, place):
    site = load_site(str(TABLES / f"{name}.toml"))

    text, notes = in_danger(site)

    assert text == f"No trains collide in {place}"
    assert any("a train passes signal" in it for it in notes) and notes[-1].endswith(f"into {place}")
    assert [it.verdict for it in prove(site, 0) if it.source == TABLE] == ["broken"]


def test_a_sample_of_the_planted_mistakes_is_caught_or_harmless():
    outcomes = [route_tables.outcome(text) for _, text in list(route_tables.mistakes())[3::17]]

    assert set(outcomes) <= {"refused", "trains", "harmless"} and "trains" in outcomes


FAULTS = [
    ("passing-loop", "points-1 is free", Is("w", "clear"), TRUE, "points-1 do not move under a train"),
    ("passing-loop", "route-1-5/could clear", Is("points-1.shown", "plus"), TRUE, "runs through points-1"),
    ("passing-loop", "route-1-5/ends", Ref("route-1-5 cancel time 120 s"), TRUE, ""),
    ("single-line", "signal-11/block is free", Is("l2", "clear"), TRUE, "No trains collide in l2"),
    ("drawbridge", "route-1-east/could clear", Ref("draw is secured"), TRUE, "on draw unless it is secured"),
    ("single-line", "route-2-12/could clear", Is("lane", "warned"), TRUE, "on lane unless it has warned"),
]


@pytest.mark.parametrize(("example", "name", "old", "new", "promise"), FAULTS)
def test_a_fault_in_a_part_endangers_a_train(example, name, old, new, promise, monkeypatch):
    monkeypatch.setattr(claims, "promises", lambda _: [])  # which would be broken first
    site = load_site(str(EXAMPLES / f"{example}.toml"))
    sound = site.program.definitions[name]
    term = rewrite(sound.term, lambda leaf, _: new if leaf == old else leaf)
    assert term is not sound.term
    program = replace(site.program, definitions=site.program.definitions | {name: replace(sound, term=term)})

    text, _ = in_danger(replace(site, program=program, one_pass=schedule(program)))

    assert promise in text


def test_signals_that_go_by_their_own_conditions_are_held_against_the_plan():
    text = 'title = "Line"\nplan.tracks = ["a | 1> b | c | 2> d"]\nsignals.signal-1.proceed = "{}"\n'

    assert overall(prove(parse_site(text.format("b, c are clear"), "line", "line"), 300)) == "proved"
    assert in_danger(parse_site(text.format("b is clear"), "line", "line"))[0] == "No trains collide in c"


def test_the_verdict_names_only_the_assumptions_that_it_used():
    rensel, overlaps = (
        assumptions(load_site("rensel")),
        assumptions(load_site(str(EXAMPLES / "overlaps.toml"))),
    )
    table = (TABLES / "right.toml").read_text().split("[layout")[0]

    assert not [it for it in rensel if "on sight" in it or "overrun" in it]
    assert "points with no detection lie as commanded after their time: points-1" in overlaps
    assert assumptions(parse_site(table, "table", "table"))[1:] == [
        "no plan: the route table was not checked, and nothing is proved about trains"
    ]


def test_a_move_on_sight_into_a_block_is_proved_only_if_no_train_can_come_against_it():
    plan = 'title = "Block"\nplan.tracks = ["block:out | a | 1> w | <3 b buffer"]\n'
    shunting = parse_site(plan + "signals.signal-3.shunt = true", "block", "block")
    by_its_row = parse_site(plan + "routes.route-3-out.on-sight = true", "block", "block")

    assert overall(prove(shunting, 300)) == "proved"
    assert in_danger(by_its_row)[0].startswith("No trains collide")


def test_the_verdict_names_what_no_detector_can_tell():
    plan = 'title = "Bay"\nplan.tracks = ["a | 1> w 1+ | <3 t1 | t2 5> | e", "1- | <4 u buffer"]\n'
    keys = 'signals.signal-1.calling-on = true\npoints.points-1 = { reports = false, throw-time = "2 s" }'

    def named(text, words):
        found = assumptions(parse_site(text, "bay", "bay"))
        return [line.rpartition(": ")[2] for line in found if words in line]

    assert named(plan + keys, "a second train in a berth") == ["signal-3, signal-5, signal-4"]
    assert named(plan + keys, "nobody throws these by hand") == ["points-1"]
    assert not named(plan, "a second train in a berth") and not named(plan, "by hand")
