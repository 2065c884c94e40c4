"""Prints one Markdown table, and exits 1 if a target is missed."""

import argparse
import sys
from pathlib import Path

from benchmarks import histories, investigating, many_sites, size, speed, waits
from benchmarks.stage import Stage

_ALL = (
    speed.latency,
    size.varied,
    size.deciding,
    waits.loading,
    waits.simulating,
    waits.short_report,
    waits.long_report,
    waits.asking_why,
    speed.throughput,
    histories.rebuild,
    histories.start,
    speed.memory,
    speed.postgres,
    histories.storage,
    investigating.investigating,
    many_sites.many_sites,
)
MEASURES = {measure.__name__.replace("_", "-"): measure for measure in _ALL}


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks", description=__doc__)
    parser.add_argument("measures", nargs="*", help=f"some of: {', '.join(MEASURES)}; by default all")
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full sizes and times")
    parser.add_argument("--folder", type=Path, default=Path("build"), help="for the stores; on a real disk")
    given = parser.parse_args()
    if unknown := set(given.measures) - MEASURES.keys():
        parser.error(f"no such measure: {', '.join(sorted(unknown))}")
    given.folder.mkdir(parents=True, exist_ok=True)
    print("| measure | Seinhuis | beside | ratio | target |\n|---|---|---|---|---|")
    met = True
    for name in given.measures or MEASURES:
        with Stage(given.folder.resolve(), given.scale) as stage:
            for result in MEASURES[name](stage):
                print(result, flush=True)
                met &= result.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
