from collections import Counter
from functools import cache
from pathlib import Path

import pytest

from faults.simulation.run import OF_THE_RAILWAY, PLANS, Run, simulate
from seinhuis.sites import BUILT_IN, load_site

FAULTS = [
    *(
        f"{what} {how}"
        for what in ("reports", "commands")
        for how in ("lost", "doubled", "delayed", "reordered")
    ),
    "reports garbled",
    "links cut",
    "reboots",
    "crashes before a commit",
    "crashes after a commit",
    "clock jumps",
]


pytestmark = pytest.mark.slow
SITES = [*BUILT_IN, *map(str, PLANS)]


@cache
def quick_run(site):
    return simulate(load_site(site), seed=1, minutes=15, again=f"--site {site} --runs 1")


@pytest.mark.parametrize("site", SITES, ids=lambda it: Path(it).stem)
def test_a_site_stays_safe_and_keeps_working_through_every_kind_of_fault(site):
    """The run itself fails if anything is unsafe, or if no trains and no ship get through afterwards."""
    tally = quick_run(site)
    assert [fault for fault in FAULTS if not tally[fault]] == []


def test_the_faults_reach_the_supervision_and_the_dispatcher():
    total = sum(map(quick_run, BUILT_IN), Counter())
    effects = ["late reports", "final losses", "replaced boots that came back", "requests repeated"]
    assert [effect for effect in effects if not total[effect]] == []
    assert total["resets and releases"] > sum(len(load_site(site).counters) for site in BUILT_IN)


def test_every_kind_of_equipment_fails_somewhere_and_alarms_fall_due():
    total = sum(map(quick_run, SITES), Counter())
    due = [f"due: {it}" for it in ("mismatch", "lock-forced", "passed-at-danger", "train-vanished")]
    assert total["trains"] >= 30 and total["openings"] >= 10
    assert [it for it in OF_THE_RAILWAY + due if not total[it]] == []


def test_a_seed_gives_the_same_history_again_and_another_seed_does_not():
    def history(seed):
        with Run(load_site("rensel"), seed) as run:
            run.with_faults(120_000)
            return run.audit.site_state, run.tally

    assert history(5) == history(5) != history(6)
