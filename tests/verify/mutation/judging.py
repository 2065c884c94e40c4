"""What catches a mutant: the site file's reader, a sheet or a proof. Or else, whether it is equivalent."""

from functools import cache
from pathlib import Path

from seinhuis.common.errors import BadInput
from seinhuis.program.propagation import Unsettled
from seinhuis.simulation.sheet import read_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import overall
from verify.mutation.equivalence import is_equivalent

SHEETS = Path(__file__).parents[2] / "sheets"
TIME_LIMIT_S = 600
OUTCOMES = ("refused", "sheets", "proofs", "equivalent", "survived")


def outcome(site, text):
    try:
        mutant = parse_site(text, site.id, "a mutant")
    except BadInput:
        return "refused"
    if mutant.program == site.program:  # the plan says it all the same
        return "equivalent"
    if fails_a_sheet(mutant):
        return "sheets"
    if breaks_a_promise(mutant):
        return "proofs"
    return "equivalent" if is_equivalent(site, mutant) else "survived"


def fails_a_sheet(site):
    return any(_fails(site, rows) for rows in _sheets(site.id))


def breaks_a_promise(site):
    """Only a break counts. A proof that runs out of time has caught nothing."""
    return overall(prove(site, TIME_LIMIT_S, until_broken=True)) == "broken"


@cache
def _sheets(site_id):
    return sorted((read_sheet(path) for path in sorted((SHEETS / site_id).glob("*.csv"))), key=len)


def _fails(site, rows):
    try:
        simulation = Simulation(site)
        return any(simulation.step(row) for row in rows)
    except (Unsettled, KeyError):  # or the sheet expects an alarm that the mutant has lost
        return True
