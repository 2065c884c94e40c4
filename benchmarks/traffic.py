"""Varied traffic. It is played once in the simulator, and what the field sent there becomes a script."""

import random
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.events import Reported, Requested
from seinhuis.interlocking.state import SiteState
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site

Script = list[Reported | Requested]
"""It begins and ends at rest, so it can be played round and round."""

WEESP_EASTBOUND = """
    approach-509=occupied button-509=pressed button-509=normal button-523=pressed button-523=normal
    near-509=occupied approach-509=clear west-a=occupied near-509=clear track-1=occupied west-a=clear
    section-9a=occupied track-1=clear section-11a=occupied section-9a=clear bridge-section-1=occupied
    section-11a=clear block-ndb=blocked bridge-section-1=clear block-ndb=clear
"""
_WEESP_WESTBOUND = """
    button-526=pressed button-526=normal approach-526=occupied button-516=pressed button-516=normal
    bridge-section-2=occupied approach-526=clear section-11b=occupied bridge-section-2=clear
    section-10=occupied section-11b=clear section-9b=occupied section-10=clear track-6=occupied
    section-9b=clear west-b=occupied track-6=clear block-wgm=blocked west-b=clear block-wgm=clear
"""
_WEESP_OPENING = """
    bridge-button=down knob-1=25 knob-1=full key-1=out bridge-1=open knob-2=25 knob-2=full key-2=out
    bridge-2=open bridge-1=closed key-1=in knob-1=normal bridge-2=closed key-2=in knob-2=normal
    bridge-button=normal switch-1=minus switch-1=plus
"""
_RENSEL_TRAIN = [
    *("loop-115.185=up", "loop-115.185=clear", "loop-117.069=up", "loop-117.069=clear"),
    *["head-west=up"] * 32,
    *["head-east=up"] * 32,
    *("loop-117.526=up", "loop-117.526=clear"),
]
_RENSEL_OPENING = (
    "knob=25 knob=full key=out control-key=in bridge=open bridge=closed control-key=out key=in knob=normal"
)
RENSEL_ROUND = [step.split("=") for step in (*_RENSEL_TRAIN * 4, *_RENSEL_OPENING.split())]
"""Four trains of 32 axles over the Rensel, and an opening."""


def weesp_file(folder: Path) -> Path:
    """Weesp without its steady time, since a script's trains cross the station in no time."""
    path = folder / "weesp.toml"
    path.write_text(re.sub(r"\[detection\].*?\n\n", "", load_site("weesp").text, flags=re.DOTALL), "utf-8")
    return path


def at_weesp(weesp: Site, seed: int = 0) -> Script:
    """Trains both ways at once, whose steps fall differently each time, and openings between them."""
    chance, steps = random.Random(seed), []
    for _ in range(12):
        steps += _mixed([iter(WEESP_EASTBOUND.split()), iter(_WEESP_WESTBOUND.split())], chance)
        steps += _WEESP_OPENING.split() * (chance.random() < 0.4)
    return _played(weesp, lambda _: (("set", *step.split("=")) for step in steps))


def at_station(station: Site, movements: int = 1500, seed: int = 0) -> Script:
    """Waves of three trains from end to end, each by tracks of its own choosing, east and west in turn."""
    chance = random.Random(seed)
    leads_to = {row.exit for row in station.equipment.routes.values()}
    entries = [name for name in station.equipment.signals if name not in leads_to]

    def waves(simulation: Simulation) -> Iterator[tuple[str, ...]]:
        made = 0
        while made < movements:
            for entry in entries:
                for step in _mixed([_train(simulation, entry, chance) for _ in range(3)], chance):
                    made += 1
                    yield step

    return _played(station, waves)


def _train(simulation: Simulation, signal: str | None, chance: random.Random) -> Iterator[tuple[str, ...]]:
    """An empty step is a wait."""
    site, values = simulation.site, simulation.site_state.values
    assert site.topology and signal
    at = site.topology.sides(signal)[0]
    while values[at] != "clear":
        yield ()
    yield "set", at, "occupied"
    while signal:
        name, route = chance.choice(
            [(n, it) for n, it in site.equipment.routes.items() if it.signal == signal]
        )
        ahead = [*route.holds, route.to]
        if values[signal] != "stop" or any(values[it] != "clear" for it in ahead) or values[name] != "idle":
            yield ()
            continue
        yield "set-route", name
        if values[signal] != "stop":
            for section in ahead:
                yield "set", section, site.values_of(section)[1]
                yield "set", at, "clear"
                at = section
            signal = route.exit
    yield "set", at, "clear"


def _mixed(runs: list[Iterator], chance: random.Random) -> Iterator:
    while runs:
        run = chance.choice(runs)
        step = next(run, None)
        if step is None:
            runs.remove(run)
        elif step:
            yield step


def _played(site: Site, steps) -> Script:
    script: Script = []

    def keep(outbox: Outbox, _: SiteState) -> None:
        script.extend(it.cause for it in outbox.events if isinstance(it.cause, Reported | Requested))

    simulation = Simulation(site, keep=keep)
    simulation.step(Row(0, 0, "wait"))
    script.clear()
    at_rest = _positions(simulation, site.equipment.routes)
    for step in steps(simulation):
        simulation.step(Row(0, 0, *step))
    assert _positions(simulation, site.equipment.routes) == at_rest, "a route was left set"
    return script


def _positions(simulation: Simulation, names: Iterable[str]) -> list[str]:
    return [simulation.site_state.values[name] for name in names]
