"""The processes that the measures share, and the rows that they report."""

import sys
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from benchmarks.load import RENSEL, Driver
from benchmarks.node_red import node_red
from seinhuis.equipment import Site
from support.mosquitto import Mosquitto
from support.service import Process, Service


@dataclass(frozen=True)
class Result:
    measure: str
    ours: str
    beside: str = ""
    ratio: float | None = None
    at_most: float | None = None
    at_least: float | None = None
    failed: bool = False

    @property
    def met(self) -> bool:
        within = self.ratio is None or (self.at_least or 0) <= self.ratio <= (self.at_most or self.ratio)
        return within and not self.failed

    def __str__(self) -> str:
        target = (
            f"at most {self.at_most:g}x"
            if self.at_most
            else f"at least {self.at_least:g}x"
            if self.at_least
            else ""
        )
        ratio = "" if self.ratio is None else f"{self.ratio:.2f}x"
        cells = self.measure, self.ours, self.beside, ratio, target + ("" if self.met else ": MISSED")
        return f"| {' | '.join(cells)} |"


class Stage(ExitStack):
    """One Mosquitto and a folder on a real disk. All that is started on it ends with it."""

    def __init__(self, parent: Path, scale: float) -> None:
        super().__init__()
        self.scale = scale
        """The share of the full sizes and times to use."""
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(dir=parent, prefix="bench-")))
        self.broker = self.enter_context(Mosquitto(self.folder))
        self._processes = self.enter_context(ExitStack())

    def launch(self, process: Process, wait_for: str = "ready:") -> Process:
        self._processes.callback(process.kill)
        return process.start(wait_for)

    def end_processes(self) -> None:
        self._processes.close()

    def seinhuis(self, name: str, *arguments: object, store: object = None) -> Process:
        """Under the prefix `name`. The flood limit is lifted, or it is that which would be measured."""
        store = store or self.folder / f"{name}.sqlite"
        limits = ["--prefix", name, "--require-echo", "--report-rate", "1e9"]
        return self.launch(Service(self.broker.url, store, *limits, *arguments))

    def peer(self, name: str, site: Site = RENSEL) -> Driver:
        process = Process()
        process.command = [
            sys.executable,
            "-m",
            "benchmarks.peers",
            name,
            str(self.broker.port),
            str(self.folder / name),
        ]
        self.launch(process)
        return self.driver(name, site=site)

    def node_red(self) -> Process:
        return self.launch(node_red(self.broker.port, self.folder / "red"), "Connected to broker")

    def driver(
        self, prefix: str, sites: tuple[str, ...] = ("rensel",), greets: bool = False, site: Site = RENSEL
    ) -> Driver:
        driver = Driver(self.broker.port, *(f"{prefix}/{name}" for name in sites), greets=greets, site=site)
        self.callback(driver.wire.socket.close)
        return driver

    def copies_of_rensel(self, count: int) -> dict[str, Path]:
        files = {f"bridge-{number}": self.folder / f"bridge-{number}.toml" for number in range(count)}
        for path in files.values():
            path.write_text(RENSEL.text)
        return files
