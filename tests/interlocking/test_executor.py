import random

import pytest

from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import Site
from seinhuis.sites import BUILT_IN, load_site
from verify import random_rows


@pytest.mark.parametrize("name", BUILT_IN)
def test_remembered_steps_change_no_event(name, monkeypatch):
    site = load_site(name)
    rows = list(random_rows.with_field(site, random.Random(name), 400))

    def history(remembered):
        monkeypatch.setattr(Site, "REMEMBERED_STEPS", remembered)
        events = []
        simulation = Simulation(site, keep=lambda outbox, _: events.extend(outbox.events))
        for row in rows:
            simulation.step(row)
        return events

    assert history(10_000) == history(0)
