"""What a proof costs on one core: `make bench-proofs ARGS='[--release FOLDER] [FILE ...]'`.

A FILE is a site file, or a layout that `seinhuis import` reads. Times are processor time.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.stage import Result
from benchmarks.station import station
from seinhuis.equipment import Site
from seinhuis.importers.importing import import_file
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import overall

VERDICT_WITHIN_S = 120
_TIME_LIMIT_S = 1800
_RELEASE = """
import sys, time
from seinhuis.sites import load_site
from seinhuis.verify.prover import prove
site, began = load_site(sys.argv[1]), time.process_time()
assert all(it.verdict == "proved" for it in prove(site, 1800))
print(time.process_time() - began)
"""


def timed(site: Site) -> tuple[float, str, bool]:
    """The seconds, the words for them, and whether it came to a verdict."""
    began = time.process_time()
    findings = prove(site, _TIME_LIMIT_S)
    seconds, verdict = time.process_time() - began, overall(findings)
    return seconds, f"{seconds:.1f} s, {verdict}, {len(findings)} promises and goals", verdict != "undecided"


def built_in(release: Path | None) -> Iterator[Result]:
    for name in BUILT_IN:
        seconds, words, decided = timed(load_site(name))
        if release is None:
            yield Result(name, words, failed=not decided)
            continue
        environment = os.environ | {"PYTHONPATH": str(release / "services")}
        before = float(
            subprocess.check_output([sys.executable, "-c", _RELEASE, name], env=environment, cwd=release)
        )
        beside = f"{before:.1f} s in that release"
        yield Result(name, words, beside, seconds / before, at_most=2, failed=not decided)


def given(path: Path) -> Result:
    site = load_site(str(path)) if path.suffix == ".toml" else import_file(path).site
    seconds, words, decided = timed(site)
    measure, beside = f"{path.name}, {len(site.equipment.routes)} routes", f"{VERDICT_WITHIN_S} s"
    return Result(measure, words, beside, seconds / VERDICT_WITHIN_S, at_most=1, failed=not decided)


def growth(routes: int) -> Result:
    (few, beside, _), (many, words, decided) = (
        timed(parse_site(station(count), "station", "station")) for count in (routes // 10, routes)
    )
    measure = f"a station of {routes} routes, and of {routes // 10}"
    return Result(measure, words, beside, many / few, at_most=20, failed=not decided)


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks.proofs", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE")
    parser.add_argument(
        "--release", type=Path, metavar="FOLDER", help="an earlier checkout, to time its built-in sites in"
    )
    parser.add_argument(
        "--routes", type=int, default=1000, help="of the larger generated station; 0 for none"
    )
    asked = parser.parse_args()

    def results() -> Iterator[Result]:
        yield from built_in(asked.release)
        yield from map(given, asked.files)
        yield from map(growth, filter(None, [asked.routes]))

    print("| site | Seinhuis | beside | ratio | target |\n|---|---|---|---|---|")
    met = True
    for result in results():
        print(result, flush=True)
        met &= result.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
