"""The long run, `make soak`. It prints a table of what happened, and exits 1 if any run failed."""

import argparse
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from faults.simulation.failure import Failure
from faults.simulation.run import LONGEST, simulate
from seinhuis.sites import BUILT_IN, load_site


def one_run(job):
    site, seed, minutes = job
    try:
        return simulate(load_site(site), seed, minutes)
    except Failure as failure:
        print(f"FAILED {failure}", flush=True)
        return Counter({"failed runs": 1})


def table(tallies):
    rows = ["runs", "failed runs", "simulated seconds", "trains", "openings"]
    rows += sorted({row for runs in tallies.values() for tally in runs for row in tally} - set(rows))
    yield f"{'':32}" + "".join(f"{site:>10}" for site in [*tallies, "all"])
    for row in rows:
        total = max if row == LONGEST else sum
        cells = [len(runs) if row == "runs" else total(it[row] for it in runs) for runs in tallies.values()]
        yield f"{row:32}" + "".join(f"{cell:10}" for cell in [*cells, total(cells)])


def main():
    parser = argparse.ArgumentParser(prog="python -m faults.simulation", description=__doc__)
    parser.add_argument("--site", choices=BUILT_IN, action="append", help="by default all")
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--runs", type=int, default=10, help="seeds for each site")
    parser.add_argument("--minutes", type=int, default=60, help="simulated minutes of faults in each run")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.runs)
    jobs = [(site, seed, options.minutes) for seed in seeds for site in options.site or BUILT_IN]
    tallies, started = defaultdict(list), time.monotonic()
    with ProcessPoolExecutor(options.jobs) as pool:
        for (site, *_), tally in zip(jobs, pool.map(one_run, jobs), strict=True):
            tallies[site].append(tally)
    print(*table(tallies), f"in {time.monotonic() - started:.0f} s", sep="\n")
    return any(tally["failed runs"] for runs in tallies.values() for tally in runs)


if __name__ == "__main__":
    sys.exit(main())
