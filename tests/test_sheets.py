import re
from functools import cache
from pathlib import Path

import pytest

from seinhuis.simulation.checking import load_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site

TESTS = Path(__file__).parent
SHEETS = sorted((TESTS / "sheets").glob("*/*.csv"))
CASES = [path for kind in ("trains", "station") for path in sorted((TESTS / "cases" / kind).glob("*.csv"))]
WITHOUT_WAITS = sorted((TESTS / "cases" / "without-detection").glob("*/*.csv"))
"""Sheets as they were written before the sites had a steady time. They must not be edited."""


def failures(site, path):
    simulation, rows = Simulation(site), load_sheet(path, site).rows
    assert any(row.action == "expect" for row in rows)
    return [f"line {row.line}: {failure}" for row in rows if (failure := simulation.step(row))]


@pytest.mark.parametrize("path", SHEETS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_sheet_passes(path):
    assert failures(load_site(path.parent.name), path) == []


@cache
def without_detection(name):
    text, tables = re.subn(r"\[detection\].*?\n\n", "", load_site(name).text, flags=re.DOTALL)
    assert tables == 1
    return parse_site(text, name, name)


@pytest.mark.parametrize("path", WITHOUT_WAITS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_site_without_its_detection_table_keeps_the_timing_of_the_releases(path):
    assert failures(without_detection(path.parent.name), path) == []


@pytest.mark.parametrize("path", CASES, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_case_passes_on_the_site_beside_it(path):
    assert failures(load_site(str(path.with_suffix(".toml"))), path) == []
