"""The long run, `make soak`. It prints a table of what happened, and exits 1 if any run failed.

With no options it runs the five sites, plans/, 200 generated plans, the chain and the cross-check.
"""

import argparse
import os
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from faults.simulation.chain import simulate_chain
from faults.simulation.cross_check import cross_check
from faults.simulation.failure import Failure
from faults.simulation.generated import Plan
from faults.simulation.run import LONGEST, PLANS, injected, simulate
from seinhuis.common.errors import BadInput
from seinhuis.sites import BUILT_IN, load_site

GENERATED, CHAIN, CROSS_CHECK = "generated", "chain", "cross-check"
_DEFAULT_PLANS, _DEFAULT_CHAINS, _DEFAULT_MISTAKES = 200, 8, 100


class Job(NamedTuple):
    column: str
    """A site's name or file, or one of the other kinds of run."""
    seed: int
    minutes: int
    keep: Path | None


def run_job(job):
    try:
        if job.column == CROSS_CHECK:
            return cross_check(job.seed, job.minutes, job.keep)
        if job.column == CHAIN:
            return simulate_chain(job.seed, job.minutes, job.keep)
        if job.column == GENERATED:
            again = f"--plans 1 --seed {job.seed}"
            return simulate(Plan(job.seed).site(), job.seed, job.minutes, again, job.keep)
        again = f"--site {job.column} --seed {job.seed} --runs 1"
        return simulate(load_site(job.column), job.seed, job.minutes, again, job.keep)
    except Failure as failure:
        print(f"FAILED {failure}", flush=True)
        return Counter({"failed runs": 1})


def table(tallies):
    """A column for each site or kind of run, and a row for each thing that was counted."""
    for runs in tallies.values():
        for tally in runs:
            tally.update({"runs": 1, "injected faults": injected(tally)})
    rows = ["runs", "failed runs", "injected faults", "simulated seconds", "trains", "openings"]
    rows += sorted({row for runs in tallies.values() for tally in runs for row in tally} - set(rows))
    yield f"{'':40}" + "".join(f"{Path(name).stem[:11]:>12}" for name in [*tallies, "all"])
    for row in rows:
        total = max if row == LONGEST else sum
        cells = [total(tally[row] for tally in runs) for runs in tallies.values()]
        yield f"{row:40}" + "".join(f"{cell:12}" for cell in [*cells, total(cells)])


def parse():
    parser = argparse.ArgumentParser(prog="python -m faults.simulation", description=__doc__)
    parser.add_argument("--site", action="append", default=[], help="a built-in site or a file")
    parser.add_argument("--runs", type=int, default=8, help="seeds for each site")
    parser.add_argument("--plans", type=int, default=0, help="generated plans, one for each seed")
    parser.add_argument("--chains", type=int, default=0, help="runs of three sites that share lines")
    parser.add_argument("--mistakes", type=int, default=0, help="plans on which to cross-check the prover")
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--minutes", type=int, default=30, help="simulated minutes of faults in each run")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--keep", type=Path, help="a folder for the site file and a sheet of each failed run")
    options = parser.parse_args()
    if (
        min(options.minutes, options.runs, options.jobs) < 1
        or min(options.plans, options.chains, options.mistakes) < 0
    ):
        parser.error("--runs, --minutes and --jobs must be at least 1, and no number can be negative")
    if not (options.site or options.plans or options.chains or options.mistakes):
        options.site = [*BUILT_IN, *map(os.path.relpath, PLANS)]
        options.plans, options.chains, options.mistakes = _DEFAULT_PLANS, _DEFAULT_CHAINS, _DEFAULT_MISTAKES
    try:
        for name in options.site:
            load_site(name)
    except BadInput as error:
        parser.error(str(error))
    return options


def main():
    options = parse()
    counts = dict.fromkeys(options.site, options.runs) | {
        GENERATED: options.plans,
        CHAIN: options.chains,
        CROSS_CHECK: options.mistakes,
    }
    jobs = [
        Job(column, seed, options.minutes, options.keep)
        for column, count in counts.items()
        for seed in range(options.seed, options.seed + count)
    ]
    tallies, started = defaultdict(list), time.monotonic()
    with ProcessPoolExecutor(options.jobs) as pool:
        for done, (job, tally) in enumerate(zip(jobs, pool.map(run_job, jobs), strict=True), 1):
            tallies[job.column].append(tally)
            if done % 50 == 0:
                print(f"{done} of {len(jobs)} runs", flush=True)
    print(*table(tallies), f"in {time.monotonic() - started:.0f} s", sep="\n")
    return any(tally["failed runs"] for runs in tallies.values() for tally in runs)


if __name__ == "__main__":
    sys.exit(main())
