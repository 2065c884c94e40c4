"""Holds the prover against the simulation's trains, which share no code with its model.

A sound plan must be proved. With a mistake planted in it, it is either not proved, or its trains come to no
harm. No equipment fails in these runs, apart from the dropouts that a proof allows.
"""

import random
from collections import Counter

from faults.simulation.evidence import keep_evidence
from faults.simulation.failure import Accident, Failure
from faults.simulation.generated import Plan
from faults.simulation.mistakes import MISTAKES
from faults.simulation.run import Run
from seinhuis.common.errors import BadInput
from seinhuis.verify.prover import prove
from seinhuis.verify.verdicts import overall

_PROOF_S = 300


def with_a_mistake(seed):
    """A site that loads, and the mistake in it. One that is refused outright cannot be proved wrongly."""
    chance = random.Random(f"mistake {seed}")
    for plant in chance.sample(MISTAKES, len(MISTAKES)):
        plan = Plan(seed)
        if mistake := plant(plan, chance):
            try:
                return plan.site(), mistake
            except BadInput:
                continue
    return None, None


def harm_at(site, seed, minutes, keep=None):
    """The first accident under careless but lawful traffic, if there is one."""
    with Run(site, seed) as run:
        try:
            run.with_lawful_traffic(minutes * 60_000)
        except Accident as accident:
            if keep:
                keep_evidence(run, keep, f"mistake-{seed}", accident)
            return f"at {run.now_ms / 1000:.1f} s {accident}"
    return None


def cross_check(seed, minutes, keep=None):
    again = f"\nto see it again: make soak ARGS='--mistakes 1 --seed {seed} --minutes {minutes}'"
    findings = prove(Plan(seed).site(), _PROOF_S, until_broken=True)
    if overall(findings) != "proved":
        worst = next(finding for finding in findings if finding.verdict == overall(findings))
        raise Failure(f"plan-{seed} is sound, but this is {worst.verdict}: {worst.text}. {worst.why}{again}")
    site, mistake = with_a_mistake(seed)
    if site is None:
        return Counter({"sound plans proved": 1})
    proved = overall(prove(site, _PROOF_S, until_broken=True)) == "proved"
    harm = harm_at(site, seed, minutes, keep if proved else None)
    if proved and harm:
        raise Failure(f"plan-{seed}, where {mistake}, is proved, but {harm}{again}")
    outcome = (
        "proved, and harmless"
        if proved
        else "not proved, and harmful"
        if harm
        else "not proved, no harm seen"
    )
    return Counter({"sound plans proved": 1, f"mistakes: {outcome}": 1})
