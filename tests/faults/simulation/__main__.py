"""The long run, `make soak`. It prints a table of what happened, and exits 1 if any run failed."""

import argparse
import os
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import count
from pathlib import Path

from faults.simulation.failure import Failure
from faults.simulation.run import LONGEST, PLANS, injected, simulate
from seinhuis.common.errors import BadInput
from seinhuis.sites import BUILT_IN, load_site

_site = cache(load_site)


def one_run(job):
    name, seed, minutes = job
    try:
        return simulate(_site(name), seed, minutes, name)
    except Failure as failure:
        print(f"FAILED {failure}", flush=True)
        return Counter({"failed runs": 1})


def table(tallies):
    rows = ["runs", "failed runs", "injected faults", "simulated seconds", "trains", "openings"]
    rows += sorted({row for runs in tallies.values() for tally in runs for row in tally} - set(rows))
    yield f"{'':36}" + "".join(f"{Path(name).stem[:9]:>10}" for name in [*tallies, "all"])
    for row in rows:
        total = max if row == LONGEST else sum
        cell = {"runs": lambda _: 1, "injected faults": injected}.get(row, lambda tally, row=row: tally[row])
        cells = [total(map(cell, runs)) for runs in tallies.values()]
        yield f"{row:36}" + "".join(f"{cell:10}" for cell in [*cells, total(cells)])


def parse():
    parser = argparse.ArgumentParser(prog="python -m faults.simulation", description=__doc__)
    parser.add_argument(
        "--site", action="append", help="a built-in site or a file; by default all, and plans/"
    )
    parser.add_argument("--seed", type=int, default=1, help="the first seed")
    parser.add_argument("--faults", type=int, default=1_000_000, help="go on until so many were injected")
    parser.add_argument("--runs", type=int, help="seeds for each site, in place of --faults")
    parser.add_argument("--minutes", type=int, default=60, help="simulated minutes of faults in each run")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    if (
        min(options.minutes, options.faults, *(it for it in (options.runs, options.jobs) if it is not None))
        < 1
    ):
        parser.error("--faults, --runs, --minutes and --jobs must be at least 1")
    options.site = options.site or [*BUILT_IN, *map(os.path.relpath, PLANS)]
    try:
        for name in options.site:
            _site(name)
    except BadInput as error:
        parser.error(str(error))
    return options


def main():
    """Each round runs every site with one more seed. Without --runs, a failure makes its round the last."""
    options = parse()
    tallies, started = defaultdict(list), time.monotonic()
    with ProcessPoolExecutor(options.jobs) as pool:
        for first in count(options.seed):
            seeds = range(first, first + (options.runs or 1))
            jobs = [(name, seed, options.minutes) for seed in seeds for name in options.site]
            for (name, *_), tally in zip(jobs, pool.map(one_run, jobs), strict=True):
                tallies[name].append(tally)
            total = sum((tally for runs in tallies.values() for tally in runs), Counter())
            if options.runs or total["failed runs"] or injected(total) >= options.faults:
                break
            print(f"seed {first}: {injected(total):,} faults so far", flush=True)
    print(*table(tallies), f"in {time.monotonic() - started:.0f} s", sep="\n")
    return bool(total["failed runs"])


if __name__ == "__main__":
    sys.exit(main())
