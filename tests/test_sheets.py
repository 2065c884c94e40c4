from pathlib import Path

import pytest

from seinhuis.simulation.checking import load_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site

SHEETS = sorted((Path(__file__).parent / "sheets").glob("*/*.csv"))


@pytest.mark.parametrize("path", SHEETS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_sheet_passes(path):
    site = load_site(path.parent.name)
    simulation, rows = Simulation(site), load_sheet(path, site).rows
    assert any(row.action == "expect" for row in rows)
    assert [f"line {row.line}: {failure}" for row in rows if (failure := simulation.step(row))] == []
