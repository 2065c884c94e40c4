"""Latency, throughput and memory. The contenders take turns in short rounds, so that noise falls on all."""

import http.client
import multiprocessing
import subprocess
import sys
from collections.abc import Iterator
from statistics import median, quantiles

import psutil

from benchmarks.histories import write_history
from benchmarks.load import Driver
from benchmarks.stage import Result, Stage
from support.postgres import Postgres
from support.service import SEINHUIS
from support.waiting import free_port, until

ROUNDS = 5
_AGAIN = "import subprocess, sys\nwhile True: subprocess.run(sys.argv[1:], check=True)"


def latency(stage: Stage) -> Iterator[Result]:
    store, port = stage.folder / "ours.sqlite", free_port()
    write_history(store, "history", int(100_000 * stage.scale))
    stage.seinhuis("ours", "--http", port)
    drivers = [stage.driver("ours", greets=True), stage.peer("floor")]
    ours, floor = map(median, in_turns(drivers, stage.scale))
    yield Result(
        "report to commands, median", f"{ours:.2f} ms", f"the floor: {floor:.2f} ms", ours / floor, at_most=2
    )

    browser = multiprocessing.Process(target=_look, args=[port], daemon=True)
    browser.start()
    command = [sys.executable, "-c", _AGAIN, *SEINHUIS, "replay", "history", "--store", str(store)]
    replay = psutil.Popen(command, stdout=subprocess.DEVNULL)
    try:
        ours, floor = (quantiles(it, n=100)[98] for it in in_turns(drivers, stage.scale))
        assert browser.is_alive() and replay.poll() is None
    finally:
        browser.kill()
        for process in [replay, *replay.children()]:
            process.kill()
    measure = "the same, 99th percentile, dashboard open and a replay running"
    yield Result(measure, f"{ours:.2f} ms", f"the floor: {floor:.2f} ms", ours / floor, at_most=3)


def throughput(stage: Stage) -> Iterator[Result]:
    stage.seinhuis("ours", "--http", free_port())
    stage.node_red()
    drivers = [stage.driver("ours", greets=True), stage.peer("stock"), stage.driver("red")]
    rounds = [[driver.rate(3 * stage.scale) for driver in drivers] for _ in range(ROUNDS)]
    ours, stock, red = (median(rate for rate, _ in column) for column in zip(*rounds, strict=True))
    measure = "reports stored and answered a second"
    yield Result(measure, f"{ours:,.0f}", f"Node-RED, storing nothing: {red:,.0f}", ours / red, at_least=1.25)
    yield Result("the same", f"{ours:,.0f}", f"a stock aggregate: {stock:,.0f}", ours / stock, at_least=4)
    yield Result(
        "the load generator's share of a core, at most", f"{max(cpu for row in rounds for _, cpu in row):.0%}"
    )


def memory(stage: Stage) -> Iterator[Result]:
    port = free_port()
    processes = [stage.seinhuis("ours", "--http", port), stage.node_red()]
    browser = multiprocessing.Process(target=_look, args=[port], daemon=True)
    browser.start()
    stage.callback(browser.kill)
    in_turns([stage.driver("ours", greets=True), stage.driver("red")], stage.scale / 2)
    ours, red = (psutil.Process(it.process.pid).memory_info().rss / 1e6 for it in processes)
    measure = "memory, five sites and the dashboard open"
    yield Result(measure, f"{ours:.0f} MB", f"Node-RED: {red:.0f} MB", ours / red, at_most=0.6)


def postgres(stage: Stage) -> Iterator[Result]:
    server, files = stage.enter_context(Postgres()), stage.copies_of_rensel(4)
    for count in (1, 2):
        name, url = f"workers-{count}", server.database()
        workers = [stage.seinhuis(name, *files.values(), store=url) for _ in range(count)]
        last, share = workers[-1], len(files) // count
        until(lambda last=last, share=share: last.output.count(": served by this") == share)
        driver = stage.driver(name, tuple(files), greets=True)
        took = median(driver.latencies(int(1000 * stage.scale)))
        rate = median(driver.rate(3 * stage.scale)[0] for _ in range(ROUNDS))
        measure = f"PostgreSQL, four sites, {count} worker{'s' * (count - 1)}"
        yield Result(measure, f"{rate:,.0f} reports a second; median {took:.2f} ms")
        for worker in workers:
            worker.stop()


def in_turns(drivers: list[Driver], scale: float) -> list[list[float]]:
    found: list[list[float]] = [[] for _ in drivers]
    for _ in range(2 * ROUNDS):
        for driver, times in zip(drivers, found, strict=True):
            times += driver.latencies(max(10, int(300 * scale)))
    return found


def _look(port: int) -> None:
    """Asks of the dashboard what an open page does. No browser draws it: that would be on another machine."""
    connection = http.client.HTTPConnection("127.0.0.1", port)
    for path in ("/", "/api/v1/sites", "/api/v1/stream"):
        connection.request("GET", path)
        response = connection.getresponse()
        assert response.status == 200, path
        while response.read(4096):
            pass
