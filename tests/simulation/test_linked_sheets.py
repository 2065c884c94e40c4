"""One sheet for several sites."""

import json
from pathlib import Path

import pytest

from support.lines import CASES

EXAMPLE = Path(__file__).parents[2] / "examples/line"
PAIR = CASES / "north.toml", CASES / "south.toml"


def test_the_example_passes_and_each_history_checks_alone(cli, tmp_path):
    files, store = sorted(EXAMPLE.glob("*.toml")), tmp_path / "store"
    assert cli("simulate", *files, EXAMPLE / "upton-to-downham.csv", "--store", store).returncode == 0
    for file in files:
        assert cli("replay", file.stem, "--check", "--store", store).returncode == 0


def test_a_history_is_exported_as_a_sheet_for_its_site_alone(cli, sheet, tmp_path):
    store, exported = tmp_path / "store", tmp_path / "north.csv"
    cli("simulate", *PAIR, sheet("1,set-route,north/route-1-approach,", "2,restart,south,"), "--store", store)
    exported.write_text(cli("export", "north", "--store", store).stdout)
    assert "to-south.far,expecting" in exported.read_text()
    assert cli("simulate", PAIR[0], exported).returncode == 0


def test_a_failure_names_its_site_and_json_has_all_sites(cli, sheet):
    result = cli("simulate", *PAIR, sheet("86400,expect,South / to-north,sent"), "--json")
    assert (
        result.returncode == 1 and "at south, expected to-north to be sent, but it is free" in result.stderr
    )
    assert json.loads(result.stdout)["state"]["north/to-south.far"] == "free"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,set,throat,occupied", "as in 'north/throat'"),
        ("0,restart,,", "as in 'north'"),
        ("0,set,nort/throat,occupied", "'nort' is not given"),
        ("0,set,north/throath,occupied", "north has no input 'throath'"),
        ("0,set,north/to-south.far,agreed", "is what south says"),
        ("0,reboot,north/to-south,", "is a line"),
        ("0,recorded,north,", "of one site alone"),
    ],
)
def test_a_mistake_is_refused_with_its_line(cli, sheet, row, cause):
    result = cli("simulate", *PAIR, sheet(row))
    assert result.returncode == 2 and ":2: " in result.stderr and cause in result.stderr
