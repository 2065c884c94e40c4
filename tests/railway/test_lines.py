"""Trains run from one site to the next, on a virtual clock and with no faults."""

import re
from pathlib import Path

import pytest

from faults.simulation.chain import SITES, Chain
from faults.simulation.run import Run
from seinhuis.sites import load_site, load_sites

pytestmark = pytest.mark.slow
PAIR = sorted((Path(__file__).parents[1] / "cases" / "line").glob("*.toml"))
MINUTE_MS = 60_000


def after(paths, minutes):
    """The chain, and the alarms that were raised once its new stores had been put in order."""
    raised = []
    with Chain(load_sites(list(map(str, paths)))) as chain:
        for run in chain.runs.values():
            run.watch()
        chain.go(8000)
        for run in chain.runs.values():
            run.audit.on_alarm = raised.append
        chain.go(minutes * MINUTE_MS)
    return chain, raised


@pytest.mark.parametrize("paths", [PAIR, SITES], ids=["a shuttle between two platforms", "a chain of three"])
def test_trains_cross_each_line_both_ways_with_no_alarm(paths):
    chain, raised = after(paths, 6)
    assert len(chain.crossings) == 2 * (len(paths) - 1)
    assert raised == []
    told = [remark.text for run in chain.runs.values() for _, remark in run.remarks]
    assert [text for text in told if re.search("lifted|stuck|cancels", text)] == []


def test_a_train_keeps_its_number_over_the_line():
    chain, _ = after(PAIR, 2)
    names = [train.name for run in chain.runs.values() for train in run.audit.site_state.trains.values()]
    assert set(names) == {"101"}


def test_alone_a_site_sends_no_train_towards_its_line():
    with Run(load_site(str(SITES[-1]))) as run:
        run.go(3 * MINUTE_MS)
        asked = {remark.text.split()[3] for _, remark in run.remarks if "dispatcher sets" in remark.text}
        assert asked and asked.isdisjoint(run.railway.site.equipment.lines["to-middle"].routes)
