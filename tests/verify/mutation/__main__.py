"""`make mutation`: drops each condition of each site in turn, and counts what notices.

Then it plants mistakes in a route table; the name `route-table` does only that.
Fails if a mutant survives that is not proved to behave as its site does.
"""

import sys
from collections import Counter

from seinhuis.sites import load_sites
from verify.mutation import route_tables
from verify.mutation.judging import OUTCOMES, outcome
from verify.mutation.site_files import mutants

TABLE = "route-table"


def main(names):
    survivors, planting = 0, not names or TABLE in names
    for site in load_sites([it for it in names if it != TABLE]) if names != [TABLE] else ():
        counts = Counter()
        for name, text in mutants(site):
            counts[found := outcome(site, text)] += 1
            if found in ("equivalent", "survived"):
                print(f"  {found}: {name}", flush=True)
        survivors += counts["survived"]
        tally = ", ".join(f"{counts[it]} {it}" for it in OUTCOMES)
        print(f"{site.id}: {counts.total()} mutants: {tally}", flush=True)
    if planting:
        counts = Counter()
        for name, text in route_tables.mistakes():
            counts[found := route_tables.outcome(text)] += 1
            if found in ("harmless", "otherwise", "survived"):
                print(f"  {found}: {name}", flush=True)
        survivors += counts["survived"]
        tally = ", ".join(f"{counts[it]} {it}" for it in route_tables.OUTCOMES)
        print(f"{TABLE}: {counts.total()} mistakes: {tally}")
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
