"""20 and 200 sites, each set in one worker, side by side for ten minutes."""

import select
import time
from collections.abc import Iterator

import psutil

from benchmarks.load import Driver
from benchmarks.stage import Result, Stage
from seinhuis.interlocking.events import Reported, Silenced
from seinhuis.store.opening import open_store

SLOTS = 20
"""Each second is cut in so many slots, and the sites are spread over them, as real gateways would be."""
TRAIN_EVERY_S = 30
_TRAIN = [
    b'{"id":"%b","value":"%b"%b}' % (name, value, b',"count":8' * name.startswith(b"head"))
    for name, value in (
        step.split(b"=")
        for step in b"loop-115.185=up loop-115.185=clear loop-117.069=up loop-117.069=clear head-west=up"
        b" head-east=up loop-117.526=up loop-117.526=clear loop-119.055=up loop-119.055=clear".split()
    )
]


def many_sites(stage: Stage) -> Iterator[Result]:
    seconds, counts = max(4, int(600 * stage.scale)), (max(20, int(200 * stage.scale)), 20)
    sites = [stage.copies_of_rensel(count) for count in counts]
    names = [f"sites-{index}" for index in range(2)]
    started = [stage.seinhuis(name, *files.values()) for name, files in zip(names, sites, strict=True)]
    workers = [psutil.Process(it.process.pid) for it in started]
    drivers = [
        stage.driver(name, tuple(files), greets=True) for name, files in zip(names, sites, strict=True)
    ]

    _run(drivers, 0, seconds // 4)
    since_ms, cpu, memory = (
        time.time() * 1000,
        [_cpu_s(it) for it in workers],
        [_memory_mb(it) for it in workers],
    )
    _run(drivers, seconds // 4, seconds)
    until_ms = time.time() * 1000
    costs = [
        (_cpu_s(it) - then) / count / (until_ms - since_ms) * 1e6
        for it, then, count in zip(workers, cpu, counts, strict=True)
    ]
    measure = f"processor time for each of {counts[0]} sites, over {seconds} s"
    yield Result(
        measure,
        f"{costs[0]:.2f} ms/s",
        f"of {counts[1]}: {costs[1]:.2f} ms/s",
        costs[0] / costs[1],
        at_most=1,
    )
    for name, count, worker, then in zip(names, counts, workers, memory, strict=True):
        now = _memory_mb(worker)
        yield Result(
            f"memory of {count} sites, at the end",
            f"{now:.0f} MB",
            f"after a quarter: {then:.0f} MB",
            now / then,
            at_most=1.05,
        )
        lost = _false_losses(str(stage.folder / f"{name}.sqlite"), until_ms)
        yield Result(f"gateways of {count} sites falsely taken for lost", str(lost), failed=lost > 0)


def _run(drivers: list[Driver], first_s: int, last_s: int) -> None:
    started, wires = time.monotonic() - first_s, {driver.wire.socket: driver for driver in drivers}
    for slot in range(first_s * SLOTS, last_s * SLOTS):
        while (left_s := started + slot / SLOTS - time.monotonic()) > 0:
            for ready in select.select(list(wires), [], [], left_s)[0]:
                wires[ready].listen()
        for driver in drivers:
            messages = []
            for index, site in list(enumerate(driver.sites.values()))[slot % SLOTS :: SLOTS]:
                messages += site.heartbeats()
                step = (slot // SLOTS + index) % TRAIN_EVERY_S
                if step == (site.seq["track"] - 1) % len(_TRAIN):
                    messages.append(site.report("track", _TRAIN[step]))
            driver.wire.send(messages)


def _false_losses(path: str, until_ms: float) -> int:
    """Those after a gateway's first report: until then it truly was not heard."""
    lost = 0
    with open_store(path) as store:
        for site in store.sites():
            begun = set()
            for event in store.events(site):
                if isinstance(event.cause, Reported):
                    lost += event.cause.late
                    begun.add(event.cause.gateway)
                elif isinstance(event.cause, Silenced):
                    lost += event.cause.gateway in begun and event.at <= until_ms
    return lost


def _cpu_s(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def _memory_mb(process: psutil.Process) -> float:
    return process.memory_info().rss / 1e6
