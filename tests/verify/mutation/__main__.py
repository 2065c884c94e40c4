"""`make mutation`: drops each condition of each site in turn, and counts what notices.

Fails if a mutant survives that is not proved to behave as its site does.
"""

import sys
from collections import Counter

from seinhuis.sites import load_sites
from verify.mutation.judging import OUTCOMES, outcome
from verify.mutation.site_files import mutants


def main(names):
    survivors = 0
    for site in load_sites(names):
        counts = Counter()
        for name, text in mutants(site):
            counts[found := outcome(site, text)] += 1
            if found in ("equivalent", "survived"):
                print(f"  {found}: {name}", flush=True)
        survivors += counts["survived"]
        tally = ", ".join(f"{counts[it]} {it}" for it in OUTCOMES)
        print(f"{site.id}: {counts.total()} mutants: {tally}", flush=True)
    return 1 if survivors else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
