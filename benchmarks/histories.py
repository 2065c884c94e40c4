"""Rebuilding, starting and storing, on histories made by the real controller."""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

from benchmarks.load import RENSEL, Gateways
from benchmarks.peers import Bridge, stock_application
from benchmarks.stage import Result, Stage
from benchmarks.traffic import WEESP_EASTBOUND
from seinhuis.interlocking.controller import Outbox, Rules, SiteController
from seinhuis.interlocking.state import SiteState
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from seinhuis.store.store import SNAPSHOT_EVERY, Batch

TRAINS_A_DAY = 400


def write_history(path: Path, site: str, events: int) -> None:
    """Rensel's logic under the name `site`, with a bogie a millisecond."""
    now_ms, gateways = time.time_ns() // 1_000_000 - events - 10_000, Gateways("")
    controller = SiteController(
        RENSEL,
        SiteState(),
        now_ms,
        recall=lambda _: None,
        worker="bench",
        rules=Rules(False, 1e9),
        at_rest=True,
    )
    with open_store(str(path), write=True) as store:
        while True:
            batch = Batch()
            batch.add(site, controller.take().events, controller.site_state)
            store.commit(batch)
            if controller.site_state.version >= events:
                return
            gateways.echo = controller.commands().tick
            messages = gateways.heartbeats() if gateways.seq["track"] else gateways.come_to_rest()[:3]
            room = min(events - controller.site_state.version, SNAPSHOT_EVERY // 2)
            for topic, payload in messages + [gateways.axles() for _ in range(room)]:
                controller.advance(controller.now_ms + 1)
                controller.report(topic.rpartition("/")[2], payload)


def rebuild(stage: Stage) -> Iterator[Result]:
    events = int(100_000 * stage.scale)
    write_history(stage.folder / "ours.sqlite", "rensel", events)
    application, bridge, gateways = stock_application(str(stage.folder / "stock")), Bridge(), Gateways("")
    for seq in range(events):
        bridge.report(seq, json.loads(gateways.axles()[1])["events"])
    application.save(bridge)
    store = stage.enter_context(open_store(str(stage.folder / "ours.sqlite")))

    def from_the_first_event() -> None:
        site_state = SiteState()
        for event in store.events("rensel"):
            site_state.apply(event)

    seconds = medians([from_the_first_event, lambda: application.repository.get(bridge.id)])
    ours, stock = (events / it for it in seconds)
    measure = "rebuild without snapshots, events a second"
    yield Result(measure, f"{ours:,.0f}", f"a stock aggregate: {stock:,.0f}", ours / stock, at_least=3)


def start(stage: Stage) -> Iterator[Result]:
    sizes = {"large": int(1_000_000 * stage.scale), "small": 1000}
    for name, events in sizes.items():
        write_history(stage.folder / f"{name}.sqlite", "rensel", events)
    large, small = medians([lambda name=name: stage.seinhuis(name, "rensel").kill() for name in sizes])
    measure = f"start with {sizes['large']:,} events stored"
    yield Result(measure, f"{large:.2f} s", f"with 1,000: {small:.2f} s", large / small, at_most=2)

    def seek(name: str) -> None:
        with open_store(str(stage.folder / f"{name}.sqlite")) as store:
            first, last = (next(store.events("rensel", after)).at for after in (0, sizes[name] - 1))
            for step in range(97):
                store.site_state("rensel", store.version_at("rensel", first + (last - first) * step // 97))

    large, small = (it * 1000 / 97 for it in medians([lambda name=name: seek(name) for name in sizes]))
    yield Result(
        "seek to a time in that store", f"{large:.1f} ms", f"with 1,000: {small:.1f} ms", large / small
    )


def storage(stage: Stage) -> Iterator[Result]:
    path, batch, trains = stage.folder / "day.sqlite", Batch(), max(1, int(TRAINS_A_DAY * stage.scale))

    def keep(outbox: Outbox, site_state: SiteState) -> None:
        batch.add("weesp", outbox.events, site_state)

    simulation = Simulation(load_site("weesp"), time.time_ns() // 1_000_000, keep)
    for index, step in enumerate(WEESP_EASTBOUND.split() * trains):
        simulation.step(Row(index, index * 10_000, "set", *step.split("=")))
    with open_store(str(path), write=True) as store:
        store.commit(batch)
    size, events = path.stat().st_size, len(batch.events)
    yield Result(
        f"stored for a day of Weesp, {trains} trains",
        f"{size / 1e6:.1f} MB: {events:,} events of {size // events} bytes",
    )


def medians(contenders: list[Callable[[], object]]) -> list[float]:
    seconds: list[list[float]] = [[] for _ in contenders]
    for _ in range(5):
        for contender, times in zip(contenders, seconds, strict=True):
            started = time.perf_counter()
            contender()
            times.append(time.perf_counter() - started)
    return [median(times) for times in seconds]
