from pathlib import Path

import pytest

from seinhuis.replay.sheet import read_sheet
from seinhuis.replay.simulation import Simulation
from seinhuis.sites import load_site

SHEETS = sorted((Path(__file__).parent / "sheets").glob("*/*.csv"))


@pytest.mark.parametrize("sheet", SHEETS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_the_sheet_passes(sheet):
    simulation = Simulation(load_site(sheet.parent.name))
    failures = [
        f"line {row.line}: {failure}" for row in read_sheet(sheet) if (failure := simulation.step(row))
    ]
    assert failures == []
