"""Whatever is proved of a generated site, no random sheet may break."""

import os
import random
from collections import Counter

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.verify import goals
from seinhuis.verify.inquiry import Hunt
from seinhuis.verify.monitor import Monitor
from seinhuis.verify.promises.claims import own_promises, promises
from seinhuis.verify.prover import prove
from seinhuis.verify.traced_simulation import tapped
from verify import random_rows
from verify.generated import Generated

SITES = int(os.environ.get("SEINHUIS_GENERATED_SITES", "16"))


def broken_by(site, promised, rows):
    """The promises that fail at some moment of this run."""
    nevers, untimed, broken = [it.never for it in promised], [], set()
    watching = [Monitor(*nevers)]

    def keep(_, site_state):
        for looked in untimed:
            reading = watching[0].see(looked, site_state.clock_ms)
            broken.update(it.text for it in promised if reading.holds(it.never))
        untimed.clear()

    simulation = Simulation(tapped(site, lambda moment: untimed.append(watching[0].look(moment))), keep=keep)
    for row in rows:
        if row.action == "new-store":
            watching[0] = Monitor(*nevers)
        simulation.step(row)
    return broken


def from_a_new_store(site, chance, count):
    yield Row(0, 0, "new-store")
    for row in list(random_rows.as_recording(site, chance, count))[1:]:
        yield row
        if chance.random() < 0.1:
            yield Row(0, row.time_ms, "restart")


@pytest.mark.slow
def test_no_random_sheet_breaks_what_is_proved(monkeypatch):
    monkeypatch.setattr(Hunt, "ways", lambda *_: ())  # counterexamples check themselves, and take the time
    monkeypatch.setattr(goals, "goals", lambda *_: [])
    tally = Counter()
    for seed in range(SITES):
        chance = random.Random(seed)
        generated = Generated(chance)
        written, spelled_out = zip(*(generated.promise() for _ in range(12)), strict=True)
        try:
            site, plain = (parse_site(generated.file(it), "made", "made") for it in (written, spelled_out))
        except BadInput:  # its latches do not settle
            continue
        verdicts = {it.text: it.verdict for it in prove(site, 60)}
        watched = [*own_promises(plain), *promises(plain)]
        for script in (random_rows.with_field, from_a_new_store) * 2:
            if verdicts["The logic settles after every event"] == "proved":
                broken = broken_by(plain, watched, script(plain, chance, 80))
                assert [it for it in broken if verdicts[it] == "proved"] == [], site.text
                tally["seen broken"] += len(broken)
        tally.update(verdicts[it.text] for it in own_promises(site))

    assert min(tally["proved"], tally["undecided"], tally["seen broken"]) > SITES, tally
