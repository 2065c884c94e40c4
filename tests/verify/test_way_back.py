"""No dead ends: whatever has happened, the operators' own means bring a site back to rest."""

import random

import pytest

from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import BUILT_IN, load_site
from verify import random_rows

BUTTONS = ("emergency-reset", "free-points")


@pytest.mark.parametrize("name", BUILT_IN)
def test_operators_can_bring_the_site_back_to_rest(name):
    site = load_site(name)
    rest, strayed = state(Simulation(site)), 0
    for seed in range(20):
        simulation, chance = Simulation(site), random.Random(seed)
        for row in random_rows.with_field(site, chance, chance.choice([10, 40, 150])):
            simulation.step(row)
        strayed += state(simulation) != rest
        mend_the_field(simulation)
        put_back(simulation)
        assert state(simulation) == rest, f"seed {seed}"
    assert strayed > 15


def state(simulation):
    """All values and all memory. Points without a switch may stay as their last route left them.

    A signal that had a reminder remembers that until it next clears, so that it waits its warning time anew.
    """
    loose = tuple(name for name, points in simulation.site.equipment.points.items() if not points.switch)
    bits = simulation.site_state.memory.true_bits
    memory = {name: "true" for name in bits if not name.endswith("/was reminded")}
    return {
        name: it for name, it in (simulation.site_state.values | memory).items() if not name.startswith(loose)
    }


def do(simulation, action, name="", value="", after_s=0):
    simulation.step(Row(0, simulation.now_ms + after_s * 1000, action, name, value))


def mend_the_field(simulation):
    site = simulation.site
    for device in (*site.equipment.signals, *site.equipment.points):
        do(simulation, "unjam", device)
    for gateway, names in site.gateways.items():
        do(simulation, "resume", gateway)
        level = next(name for name in names if name in site.levels)
        for _ in range(8):  # the reports that are still to be dropped
            do(simulation, "set", level, site.values_of(level)[0])
    do(simulation, "wait", after_s=10)


def put_back(simulation):
    site = simulation.site
    for level in (name for name in site.levels if not name.endswith(".shown")):
        do(simulation, "set", level, site.values_of(level)[0])
    for target in list(simulation.site_state.memory.reminders):
        do(simulation, "remove-reminder", target, "work done")
    do(simulation, "wait", after_s=10)  # a track circuit whose train has vanished is held by now
    for section in site.equipment.sections:
        do(simulation, "force-reset", section, "seen clear")
    for route in site.equipment.routes:
        do(simulation, "release-route", route, "seen clear")
    do(simulation, "wait", after_s=125)
    for button in (name for name in BUTTONS if name in site.levels):
        do(simulation, "set", button, "pressed")
        do(simulation, "set", button, "normal")
    for switch in filter(None, (points.switch for points in site.equipment.points.values())):
        do(simulation, "set", switch, "minus")
        do(simulation, "set", switch, "plus")
    for alarm in site.program.alarms:
        do(simulation, "ack", alarm)
