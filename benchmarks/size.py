"""What the size of a site costs, under varied traffic."""

import time
from collections.abc import Iterator
from itertools import cycle
from statistics import median

import msgspec
import psutil

from benchmarks import traffic
from benchmarks.load import Gateways
from benchmarks.speed import in_turns
from benchmarks.stage import Result, Stage
from benchmarks.station import station_file
from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Rules, SiteController
from seinhuis.interlocking.events import Reported
from seinhuis.interlocking.state import SiteState
from seinhuis.sites import load_site
from seinhuis.store.store import Batch

SIZES = (20, 200, 1000)


def varied(stage: Stage) -> Iterator[Result]:
    """Through the broker and the disk."""
    weesp = load_site(str(path := traffic.weesp_file(stage.folder)))
    loads = {"Weesp": (path, weesp, traffic.at_weesp(weesp))}
    for routes in SIZES:
        site = load_site(str(path := station_file(stage.folder, routes)))
        loads[f"{routes:,} routes"] = path, site, traffic.at_station(site)
    used_ms = {}
    for name, (source, site, script) in loads.items():
        service = stage.seinhuis(site.id, source)
        ours = stage.driver(site.id, (site.id,), greets=True, site=site)
        floor = stage.peer("floor", site)
        ours.script, floor.script = cycle(script), cycle(script)
        process = psutil.Process(service.process.pid)
        before = sum(process.cpu_times()[:2])
        times = in_turns([ours, floor], stage.scale)
        used_ms[name] = (sum(process.cpu_times()[:2]) - before) * 1000 / len(times[0])
        stage.end_processes()
        took, least = map(median, times)
        measure, at_most = f"report to commands, median, {name}", {"Weesp": 1.3, "200 routes": 2}.get(name)
        yield Result(measure, f"{took:.2f} ms", f"the floor: {least:.2f} ms", took / least, at_most=at_most)
    yield from _against_the_least(
        "the service's processor time for a report", [*used_ms.values()][1:], "ms", 2
    )


def deciding(stage: Stage) -> Iterator[Result]:
    """From the payload to the rows and the commands, with no socket or disk to hide behind."""
    players = [_Player(load_site(str(station_file(stage.folder, routes)))) for routes in SIZES]
    rounds = [[player.microseconds(int(3000 * stage.scale)) for player in players] for _ in range(9)]
    yield from _against_the_least("deciding a report", [*map(median, zip(*rounds, strict=True))], "µs", 2)


class _Player:
    def __init__(self, site: Site) -> None:
        self.script, self.gateways = cycle(traffic.at_station(site)), Gateways("", site)
        self.controller = SiteController(
            site, SiteState(), 1, recall=lambda _: None, worker="bench", rules=Rules(False, 1e9)
        )
        self._answer()
        for topic, payload in self.gateways.come_to_rest():
            self.controller.report(topic.rpartition("/")[2], payload)
        self._answer()

    def microseconds(self, reports: int) -> float:
        controller, took, left = self.controller, 0, reports
        while left:
            cause = next(self.script)
            _, payload = self.gateways.play(cause)
            started = time.process_time_ns()
            controller.advance(controller.now_ms + 1)
            if isinstance(cause, Reported):
                controller.report(cause.gateway, payload)
                self._answer()
                took, left = took + time.process_time_ns() - started, left - 1
            else:
                controller.request(payload)
                self._answer()
        return took / 1000 / reports

    def _answer(self) -> None:
        Batch().add("site", self.controller.take().events, self.controller.site_state)
        self.gateways.echo = (commands := self.controller.commands()).tick
        msgspec.json.encode(commands)


def _against_the_least(measure: str, figures: list[float], unit: str, at_most: float) -> Iterator[Result]:
    for routes, figure in zip(SIZES[1:], figures[1:], strict=True):
        yield Result(
            f"{measure}, {routes:,} routes",
            f"{figure:.3g} {unit}",
            f"{SIZES[0]} routes: {figures[0]:.3g} {unit}",
            figure / figures[0],
            at_most=at_most if routes == 200 else None,
        )
