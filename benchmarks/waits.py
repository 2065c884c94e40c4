"""The waits that a user feels: loading a site, playing a sheet, writing a report and asking why."""

import http.client
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import cycle
from pathlib import Path
from statistics import median

from benchmarks import traffic
from benchmarks.histories import medians
from benchmarks.release import RELEASE, python, this_checkout, unpack_release
from benchmarks.stage import Result, Stage
from benchmarks.station import station_file
from seinhuis.equipment import Site
from seinhuis.interlocking.events import Requested
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site
from support.waiting import free_port

_LOAD = """
import sys, time
from seinhuis.sites import load_site
began = time.perf_counter()
load_site(sys.argv[1]).network
print(time.perf_counter() - began)
"""
_A_FEW_EVENTS = """time,action,id,value
1,set,line-0,occupied
2,set-route,{route}
3,set,west-1,occupied
4,set,line-0,clear
"""


def loading(stage: Stage) -> Iterator[Result]:
    """From the file to a checked site that is ready to run, in a new process each time."""
    path, sides = station_file(stage.folder, 1000), (this_checkout(), unpack_release(stage.folder))
    rounds = [
        [float(python(side, "-c", _LOAD, path, folder=stage.folder)) for side in sides] for _ in range(3)
    ]
    ours, then = map(median, zip(*rounds, strict=True))
    yield Result(
        "loading 1,000 routes", f"{ours:.2f} s", f"{RELEASE}: {then:.2f} s", ours / then, at_most=0.5
    )


def simulating(stage: Stage) -> Iterator[Result]:
    """Each row is a train that enters or leaves a section, or its route, two seconds after the row before."""
    sites = [load_site(str(station_file(stage.folder, routes))) for routes in (20, 200)]
    sheets = [_rows(site) for site in sites]
    rounds = [[_microseconds_a_row(*each) for each in zip(sites, sheets, strict=True)] for _ in range(7)]
    few, many = map(median, zip(*rounds, strict=True))
    measure = "a train movement in `simulate`, 200 routes"
    yield Result(measure, f"{many:.0f} µs", f"20 routes: {few:.0f} µs", many / few, at_most=2)


def short_report(stage: Stage) -> Iterator[Result]:
    """Whole commands, with Python's start."""
    path, sheet = station_file(stage.folder, 200), stage.folder / "few.csv"
    routes = load_site(str(path)).equipment.routes.values()
    sheet.write_text(
        _A_FEW_EVENTS.format(route=next(route.name for route in routes if route.signal == "signal-1a"))
    )
    seinhuis = partial(python, this_checkout(), "-m", "seinhuis", folder=stage.folder)
    seinhuis("simulate", path, sheet, "--store", "few")
    report, simulate = medians(
        [
            partial(seinhuis, "report", path.stem, "--store", "few", "--output", "few.html"),
            partial(seinhuis, "simulate", path, sheet),
        ]
    )
    measure = "a report of a few events, 200 routes"
    yield Result(measure, f"{report:.2f} s", f"`simulate`: {simulate:.2f} s", report / simulate, at_most=1.5)


def long_report(stage: Stage) -> Iterator[Result]:
    """Each side reports on a store that it wrote itself."""
    events, commands = int(100_000 * stage.scale), []
    for index, side in enumerate((this_checkout(), unpack_release(stage.folder))):
        seinhuis = partial(python, side, "-m", "seinhuis", folder=stage.folder)
        seinhuis("simulate", "rensel", _trains_over_the_rensel(stage.folder, events), "--store", index)
        commands.append(partial(seinhuis, "report", "rensel", "--store", index, "--output", f"{index}.html"))
    ours, then = medians(commands)
    measure = f"a report on {events:,} events"
    yield Result(measure, f"{ours:.1f} s", f"{RELEASE}: {then:.1f} s", ours / then, at_most=0.33)


def asking_why(stage: Stage) -> Iterator[Result]:
    """Over HTTP, about a signal in turn. Trains move between the clicks, so no two are about one state."""
    clicks = [_Clicks(stage, routes) for routes in (20, 200)]
    rounds = [[each.milliseconds() for each in clicks] for _ in range(max(int(60 * stage.scale), 10))]
    few, many = map(median, zip(*rounds, strict=True))
    yield Result(
        "a click on Why, 200 routes", f"{many:.1f} ms", f"20 routes: {few:.1f} ms", many / few, at_most=2
    )


class _Clicks:
    def __init__(self, stage: Stage, routes: int) -> None:
        path, port = station_file(stage.folder, routes), free_port()
        self._site = site = load_site(str(path))
        stage.seinhuis(site.id, path, "--http", port)
        self._driver = stage.driver(site.id, (site.id,), greets=True, site=site)
        self._driver.script = cycle(traffic.at_station(site))
        self._signals = cycle(site.equipment.signals)
        self._port = port

    def milliseconds(self) -> float:
        self._driver.latencies(100)
        with closing(http.client.HTTPConnection("127.0.0.1", self._port)) as connection:
            connection.connect()
            began = time.perf_counter()
            connection.request("GET", f"/api/v1/sites/{self._site.id}/why/{next(self._signals)}")
            response = connection.getresponse()
            assert response.status == 200 and response.read()
            return (time.perf_counter() - began) * 1000


def _rows(site: Site) -> list[Row]:
    steps: list[tuple[str, ...]] = []
    for cause in traffic.at_station(site):
        if isinstance(cause, Requested):
            steps.append((cause.request.action, cause.request.target))
        else:
            steps += [
                ("set", said.id, said.value) for said in cause.events if said.id in site.equipment.sections
            ]
    return [Row(line, 2000 * line, *step) for line, step in enumerate(steps)]


def _microseconds_a_row(site: Site, rows: list[Row]) -> float:
    simulation, began = Simulation(site), time.process_time()
    for row in rows:
        simulation.step(row)
    return (time.process_time() - began) * 1e6 / len(rows)


def _trains_over_the_rensel(folder: Path, events: int) -> Path:
    steps = zip(range(events), cycle(traffic.RENSEL_ROUND))
    rows = (f"{index / 2},set,{name},{value}\n" for index, (name, value) in steps)
    (folder / "long.csv").write_text("time,action,id,value\n" + "".join(rows))
    return folder / "long.csv"
