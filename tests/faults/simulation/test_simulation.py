from collections import Counter
from functools import cache
from itertools import product
from pathlib import Path

import pytest

from faults.simulation.chain import simulate_chain
from faults.simulation.generated import ENDS, LINKS, PLACES, Plan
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


@pytest.mark.parametrize("site", SITES, ids=lambda path: Path(path).stem)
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
    due = [f"due: {alarm}" for alarm in ("mismatch", "lock-forced", "passed-at-danger", "train-vanished")]
    assert total["trains"] >= 30 and total["openings"] >= 10
    # Some of these are rare, and any change of the rules gives a seed another history.
    for seed, path in product(range(2, 6), PLANS):
        if all(total[fault] for fault in OF_THE_RAILWAY + due):
            break
        total += simulate(load_site(str(path)), seed, minutes=15)
    assert [fault for fault in OF_THE_RAILWAY + due if not total[fault]] == []


def test_a_seed_gives_the_same_history_again_and_another_seed_does_not():
    def history(seed):
        with Run(load_site("rensel"), seed) as run:
            run.with_faults(120_000)
            return run.audit.site_state, run.tally

    assert history(5) == history(5) != history(6)


@pytest.mark.parametrize("seed", [3, 5, 16])
def test_a_generated_plan_stays_safe_and_keeps_working(seed):
    tally = simulate(Plan(seed).site(), seed, minutes=8, again=f"--plans 1 --seed {seed}")
    assert tally["routes asked for at random"] and tally["routes cancelled at random"]


def test_the_generated_plans_load_with_no_warning_and_have_every_kind_of_part():
    plans = [Plan(seed) for seed in range(1, 41)]
    sites = [plan.site() for plan in plans]
    for plan, site in zip(plans, sites, strict=True):
        # A route round a reversing loop cannot have its overlap, and is rightly put on sight.
        has_loop = "reversing loop" in plan.parts
        assert [text for text in site.warnings if not (has_loop and "its overlap needs" in text)] == []
    kinds = {type(item).__name__ for site in sites for item in site.equipment}
    assert kinds >= {"Block", "Bridge", "Crossing", "Detector", "GroundFrame", "LockBox", "SingleLine"}
    parts = set().union(*(plan.parts for plan in plans))
    assert parts >= {kind.replace("_", " ") for kind in (*PLACES, *LINKS, *ENDS)}
    assert parts >= {"calling-on", "preset shunt signal", "points in undetected track", "track power"}


def test_a_chain_of_three_sites_never_has_two_trains_on_a_line_while_its_links_fail():
    """The run itself also fails if a line is left stuck."""
    tally = simulate_chain(seed=1, minutes=8)
    assert tally["line messages lost"] and tally["line messages doubled"] and tally["line messages reordered"]
