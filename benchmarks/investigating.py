"""The investigator's commands on a long history and on one ten times as long: time and memory."""

import subprocess
import sys
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

from benchmarks.stage import Result, Stage
from benchmarks.traffic import RENSEL_ROUND
from seinhuis.simulation.recording import keeping
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site

START_S = 1_750_000_000
STEP_MS = 500
# A child's own figures: what `wait4` gives counts the parent's memory too.
_MEASURED = """
import atexit, sys, time
def tell():
    peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(time.process_time(), peak, file=sys.stderr)
atexit.register(tell)
from seinhuis.cli.main import main
main()
"""


def investigating(stage: Stage) -> Iterator[Result]:
    sizes = int(100_000 * stage.scale), int(1_000_000 * stage.scale)
    for size in sizes:
        write_inputs(stage.folder / str(size), size)
    commands = {
        "ingest": "ingest rensel log.csv --at-rest --output sheet.csv",
        "replay --id": "replay rensel --store store --id key=out",
        "stats": "stats rensel --store store",
        "report": "report rensel --store store --output report.html",
    }
    for name, command in commands.items():
        (small_s, small_mb), (large_s, large_mb) = (run(stage.folder / str(size), command) for size in sizes)
        measure, beside = f"`{name}` of {sizes[1]:,} events", f"of {sizes[0]:,}"
        ratio = large_s / small_s
        yield Result(
            f"{measure}, processor", f"{large_s:.1f} s", f"{beside}: {small_s:.1f} s", ratio, at_most=12
        )
        ratio = large_mb / small_mb
        yield Result(
            f"{measure}, memory", f"{large_mb:.0f} MB", f"{beside}: {small_mb:.0f} MB", ratio, at_most=1.1
        )


def write_inputs(folder: Path, events: int) -> None:
    folder.mkdir()
    with (folder / "log.csv").open("w") as log:
        log.write("time,name,value\n")
        for index, (name, value) in enumerate(islice(cycle(RENSEL_ROUND), events)):
            log.write(f"{START_S * 1000 + index * STEP_MS},{name},{value}\n")
    with keeping(str(folder / "store"), "rensel") as keep:
        simulation = Simulation(load_site("rensel"), START_S * 1000, keep)
        for index, (name, value) in enumerate(cycle(RENSEL_ROUND)):
            if simulation.site_state.version >= events:
                return
            simulation.step(Row(index, index * STEP_MS, "set", name, value))


def run(folder: Path, command: str) -> tuple[float, float]:
    """Seconds of processor time, and the peak of memory in MB."""
    arguments = [sys.executable, "-c", _MEASURED, *command.split()]
    done = subprocess.run(
        arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, check=True
    )
    seconds, peak_kb = done.stderr.split()[-2:]
    return float(seconds), int(peak_kb) / 1000
