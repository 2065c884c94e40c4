"""Sites that are safe only for trains that are too polite, or for detection that never drops out."""

from dataclasses import replace
from pathlib import Path

import pytest

from seinhuis.program.schedule import schedule
from seinhuis.program.terms import FALSE
from seinhuis.simulation.sheet import parse_sheet, read_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from seinhuis.verify.assumptions import assumptions
from seinhuis.verify.promises import claims
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import overall

pytestmark = pytest.mark.slow
CASES = Path(__file__).parents[1] / "cases"
JUNCTION = 'plan.tracks = ["a | 1> w 1+ | <2 b", "1- | c {}"]\n'


def site_of(text):
    return parse_site(text, "site", "site.toml")


def first_broken(site):
    """Its sheet, if it has one, fails at its last row and nowhere before."""
    finding = next(found for found in prove(site, 300, until_broken=True) if found.verdict == "broken")
    if finding.sheet:
        *rows, last = parse_sheet(finding.sheet, "found").rows
        simulation = Simulation(site)
        assert not any(simulation.step(row) for row in rows) and simulation.step(last)
        assert finding.sheet.splitlines()[0] == f"# {finding.why}"
    return finding


@pytest.mark.parametrize(
    ("name", "advice", "warning"),
    [
        ("blind-count", "between w and c at a place where they share no head", "axle-sections.w"),
        ("crossing-undetected", "lane can be idle under a train", "lane lies on track with no detection"),
        ("missing-signal", "nothing stops a train from line-e before points-2", "track-1 and track-2"),
        ("no-train-can-pass", "signal-1 does not clear while a train waits", "signal-1 stands within a"),
    ],
)
def test_a_site_whose_sheet_shows_harm_is_broken_and_says_what_to_change(name, advice, warning):
    site = load_site(str(CASES / "false-proofs" / f"{name}.toml"))

    assert advice in first_broken(site).why
    assert any(warning in text for text in site.warnings)


def test_a_signal_within_a_section_is_proved_because_the_logic_prevents_the_harm():
    path = CASES / "false-proofs" / "mid-section.toml"
    site = load_site(str(path))
    simulation = Simulation(site)

    assert not any(simulation.step(row) for row in read_sheet(path.with_suffix(".csv")))
    assert overall(prove(site, 300)) == "proved"


@pytest.mark.parametrize(
    ("mark", "assumed"),
    [
        ("no-entry", "no train comes in at: c"),
        ("yard:Goods", "moves from the yard Goods keep clear of signalled trains on: c, w, a"),
        ("yard:Goods buffer", "moves from the yard Goods keep clear of signalled trains on: c, w, a"),
        ("buffer", "no train leaves these sidings, which have no signal: c"),
    ],
)
def test_a_track_with_no_signal_is_proved_under_an_assumption_that_names_it(mark, assumed):
    site = site_of(JUNCTION.format(mark))

    assert overall(prove(site, 300)) == "proved" and not site.warnings
    assert assumed in assumptions(site)


def test_a_yard_must_stand_at_the_end_of_a_track():
    with pytest.raises(Exception, match="'yard:Goods' must stand next to an edge or a buffer stop"):
        site_of('plan.tracks = ["a | 1> b yard:Goods | c"]')


FAULTS = [
    ("sight-head-on", "signal-5/running in", "signal-2 sends a move on sight into track-1"),
    ("overlap-points", "route-1-5/overlap", "the overlap of signal-5 is not kept"),
    ("block-bridge", "draw/approached signal-11", "which cannot stop at once"),
    ("dropout-edge", "w/doubted", "w"),
]


@pytest.mark.parametrize(("case", "bit", "advice"), FAULTS)
def test_logic_that_forgets_what_trains_or_circuits_can_do_is_broken(case, bit, advice, monkeypatch):
    monkeypatch.setattr(claims, "promises", lambda _: [])  # which would be broken first
    site = load_site(str(CASES / "trains" / f"{case}.toml"))
    sound = site.program.definitions[bit]
    forgetful = replace(sound, term=FALSE)
    program = replace(site.program, definitions=site.program.definitions | {bit: forgetful})

    assert advice in first_broken(replace(site, program=program, one_pass=schedule(program))).why


def test_rensel_is_broken_if_nothing_holds_its_key_for_a_train_in_a_loop_section():
    rensel = load_site("rensel")
    text = rensel.text.replace('permitted = "approach-winschoten, approach-nieuweschans, ', 'permitted = "')
    site = parse_site(text[: text.index("[[promises]]")], "rensel", "rensel.toml")
    assert text != rensel.text
    latches = {
        name: replace(found, term=FALSE)
        for name, found in site.program.definitions.items()
        if "/approached" in name
    }
    program = replace(site.program, definitions=site.program.definitions | latches)

    assert "approach-" in first_broken(replace(site, program=program, one_pass=schedule(program))).why


@pytest.mark.parametrize("case", ["calling-on", "preset-shunt", "undetected-points"])
def test_the_parts_of_a_station_are_proved_for_trains(case):
    assert overall(prove(load_site(str(CASES / "station" / f"{case}.toml")), 300)) == "proved"
