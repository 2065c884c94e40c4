"""`make mutation`: drops each condition of each site in turn, and counts what notices.

Fails if a mutant survives that `survivors` does not explain, or if one that it explains is gone.
"""

import sys
from collections import Counter

from seinhuis.sites import load_sites
from verify.mutation.judging import caught_by
from verify.mutation.site_files import mutants
from verify.mutation.survivors import SURVIVORS


def main(names):
    surprises = []
    for site in load_sites(names):
        counts, survived = Counter(), set()
        for name, text in mutants(site):
            # No proof can tell a site from one that behaves the same, and trying takes the longest.
            catcher = caught_by(site.id, text, with_proofs=name not in SURVIVORS)
            counts[catcher or "survived"] += 1
            if catcher is None:
                survived.add(name)
                print(f"  survived: {name} ({SURVIVORS.get(name, 'NOT EXPLAINED')})", flush=True)
        surprises += survived ^ {name for name in SURVIVORS if name.split()[0] == site.id}
        tally = ", ".join(f"{counts[it]} {it}" for it in ("refused", "sheets", "proofs", "survived"))
        print(f"{site.id}: {counts.total()} mutants: {tally}", flush=True)
    for name in surprises:
        print(f"look into: {name}")
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
