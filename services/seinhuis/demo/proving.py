"""Proves a site file for the demo, and keeps a counterexample where the page can play it.

The proof is `seinhuis verify` in a process of its own. It so takes nothing from the service's loop, and can
be ended at once when the file is saved again.
"""

import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgspec

from seinhuis.equipment import Site
from seinhuis.simulation.checking import checked
from seinhuis.simulation.recording import Recorder
from seinhuis.simulation.sheet import parse_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.store.opening import open_beside_the_service

TIME_LIMIT_S = 120


class Finding(msgspec.Struct):
    text: str
    verdict: str
    why: str = ""
    sheet: str = ""


class Outcome(msgspec.Struct):
    """The part of `verify --json` that is shown."""

    verdict: str
    findings: list[Finding]
    problem: str = ""
    """Why there is no verdict."""


class Proof:
    """It starts at once, on a copy of the text, so that a later save cannot change what it is about."""

    def __init__(self, site: Site, folder: Path) -> None:
        self.site = site
        folder.mkdir(parents=True)
        (copy := folder / f"{site.id}.toml").write_text(site.text, encoding="utf-8")
        self._output, self._errors = folder / "output", folder / "errors"
        command = [sys.executable, "-m", "seinhuis", "verify", str(copy), "--json", "--cores", "1"]
        command += ["--time-limit", str(TIME_LIMIT_S), "--sheets", str(folder)]
        with self._output.open("wb") as output, self._errors.open("wb") as errors:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)

    def outcome(self) -> Outcome | None:
        """None while it runs."""
        if self._process.poll() is None:
            return None
        try:
            return msgspec.json.decode(self._output.read_bytes(), type=Outcome)
        except msgspec.DecodeError:
            said = self._errors.read_text(errors="replace").strip().rpartition("\n")[2]
            return Outcome("undecided", [], said.removeprefix("seinhuis: ") or "the proof ended early")

    def cancel(self) -> None:
        self._process.kill()
        self._process.wait()


def record_counterexample(site: Site, finding: Finding, name: str, store_path: str) -> None:
    """Plays its sheet into the demo's store, as the history of a site with this name."""
    twin = replace(site, id=name, title=f"{site.title}: how this is broken: {finding.text}")
    sheet = checked(parse_sheet(finding.sheet, name), twin)
    with open_beside_the_service(store_path) as store, closing(Recorder(store, name)) as keep:
        simulation = Simulation(twin, sheet.start_ms, keep, at_rest=sheet.rows[0].action != "new-store")
        for row in sheet.rows:
            simulation.step(row)  # its last `expect` is the one that fails
            keep.note(row, sheet.start_ms + row.time_ms)
