import re
from pathlib import Path

import msgspec
import pytest

from seinhuis.simulation.sheet import read_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile import tables
from seinhuis.sites import BUILT_IN, load_site
from support.small_sites import Story

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "sites"
BY_HAND = ROOT / "tests/cases/keyless-bridge.toml"  # a bridge made of conditions, without the part


def read(path):
    return (ROOT / path).read_text(encoding="utf-8")


@pytest.mark.parametrize("path", [*sorted(EXAMPLES.glob("*.toml")), BY_HAND], ids=lambda path: path.stem)
def test_an_example_site_passes_its_sheet(path):
    simulation, rows = Simulation(load_site(str(path))), list(read_sheet(path.with_suffix(".csv")))
    assert any(row.action == "expect" for row in rows)
    assert [f"line {row.line}: {failure}" for row in rows if (failure := simulation.step(row))] == []


def test_the_guide_shows_the_worked_example_as_it_is():
    guide = read("docs/writing-a-site.md")
    assert f"```toml\n{read(EXAMPLES / 'mill-bridge.toml')}```" in guide
    assert f"```csv\n{read(EXAMPLES / 'mill-bridge.csv')}```" in guide
    story = Story(load_site(str(EXAMPLES / "mill-bridge.toml")), "+10 approach-west=occupied knob=25")
    assert "\n".join(story.why("lock")) in guide


def test_the_reference_names_every_key():
    reference = read("docs/site-files.md")
    kinds = [it for it in vars(tables).values() if isinstance(it, type) and issubclass(it, tables.Table)]
    keys = {field.encode_name for table in kinds for field in msgspec.structs.fields(table)}
    assert {key for key in keys if not re.search(rf"`\[*{key}[`.\]]", reference)} == set()


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_page_of_a_site_names_all_its_ids(name):
    site, page = load_site(name), read(f"docs/sites/{name}.md")
    ids = [*site.program.inputs, *site.program.shown, *site.heads]
    assert [it for it in ids if f"`{it.removesuffix('.shown')}`" not in page] == []
