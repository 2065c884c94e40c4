"""A history of Rensel in which the service ran several times, with the wall clock set anew for each."""

from msgspec.structs import replace

from seinhuis.interlocking.controller import Outbox
from seinhuis.simulation.recording import keeping
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site

NOON_MS = 1_772_362_800_000
"""2026-03-01 12:00 in the Netherlands."""
RUN_MS = 200_000


def write_runs(path, runs):
    """Each run starts so long after noon, sets an input after one minute, and puts it back after two."""
    site, skew = load_site("rensel"), 0
    with keeping(str(path), "rensel") as recorder:

        def keep(outbox, site_state):
            recorder(Outbox([replace(it, at=it.at - skew, skew=skew) for it in outbox.events]), site_state)

        simulation = Simulation(site, NOON_MS, keep)
        for index, (offset_ms, name, value) in enumerate(runs):
            start_ms = index * RUN_MS
            simulation.wait_until(NOON_MS + start_ms)
            skew = start_ms - offset_ms
            simulation.step(Row(0, start_ms, "restart"))
            simulation.step(Row(0, start_ms + 60_000, "set", name, value))
            simulation.step(Row(0, start_ms + 120_000, "set", name, site.values_of(name)[0]))
    return str(path)
