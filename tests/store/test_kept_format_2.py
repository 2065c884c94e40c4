"""A store of format 2, as it was first written. Once that is released, mend the code and never the store.

Rensel has the key out and the emergency latched, Hoendiep a route cancelling, and the passing loop a train
on its points.
"""

import gzip
import json
from pathlib import Path

import pytest

from seinhuis.interlocking.controller import SiteController
from seinhuis.protocol.messages import Report
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store

KEPT = Path(__file__).parent / "kept"
EXPECTED = json.loads((KEPT / "format-2.json").read_text())
LOOP = str(Path(__file__).parents[2] / "examples/sites/passing-loop.toml")


@pytest.fixture
def kept(tmp_path):
    path = tmp_path / "store"
    path.write_bytes(gzip.decompress((KEPT / "format-2.db.gz").read_bytes()))
    return str(path)


@pytest.mark.parametrize("name", EXPECTED)
def test_it_is_whole_and_passes_its_check(cli, kept, name):
    with open_store(kept) as store:
        assert store.site_state(name).values == EXPECTED[name]["values"]
    assert cli("replay", name, "--check", "--head", EXPECTED[name]["head"], "--store", kept).returncode == 0


@pytest.mark.parametrize(
    ("file", "held"),
    [
        ("rensel", {"key": "out", "signal-779": "stop", "alarm.emergency": "active"}),
        ("hoendiep", {"route-406": "cancelling"}),
        (LOOP, {"route-1-6": "in-use", "points-1": "minus"}),
    ],
    ids=["rensel", "hoendiep", "passing-loop"],
)
def test_it_carries_on_under_todays_rules(kept, file, held):
    site = load_site(file)
    with open_store(kept, write=True) as store:
        state = store.site_state(site.id)
    controller = SiteController(site, state, state.clock_ms + 1000, recall=lambda _: None, worker="next")
    for gateway, session in controller.sessions.items():
        controller.accept(gateway, Report(session.boot, session.seq))
    assert {name: state.values[name] for name in held} == held
    assert "disturbed" not in state.values.values()
