"""One sheet for several sites. Each id is written SITE/ID, and an action without an id has the site alone."""

import json
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seinhuis.common.errors import BadInput, hint, printable, quoted
from seinhuis.equipment import Line, Site
from seinhuis.program.propagation import Unsettled
from seinhuis.simulation.actions import ACTIONS
from seinhuis.simulation.checking import checked
from seinhuis.simulation.linked_sites import LinkedSites
from seinhuis.simulation.recording import Recorder
from seinhuis.simulation.running import reasons, verdict
from seinhuis.simulation.sheet import Row, Sheet, open_sheet


@dataclass(frozen=True)
class LinkedSheet:
    sheet: Sheet
    """Its ids are without their sites."""
    sites: list[str]
    """The site of each row."""


def load_linked_sheet(path: Path, sites: Sequence[Site]) -> LinkedSheet:
    return checked_for_sites(open_sheet(path), sites)


def checked_for_sites(sheet: Sheet, sites: Sequence[Site]) -> LinkedSheet:
    by_id = {site.id: site for site in sites}
    owners, rows = [], []
    for written in sheet.rows:
        try:
            owner, row = _split(written, by_id)
            _check_fits(row, by_id[owner], by_id)
        except BadInput as error:
            raise BadInput(f"{sheet.name}:{written.line}: {error}") from None
        owners.append(owner)
        rows.append(row)
    for site in sites:
        own = [index for index, owner in enumerate(owners) if owner == site.id]
        _check_rows(sheet, site, rows, own)
    return LinkedSheet(replace(sheet, rows=rows), owners)


def _check_rows(sheet: Sheet, site: Site, rows: list[Row], own: list[int]) -> None:
    """Holds the rows with these indices against their site, and puts them back in their clean spelling."""
    own = [index for index in own if rows[index].action != "new-store"]
    if own:
        clean = checked(replace(sheet, rows=[rows[index] for index in own]), site).rows
        for index, row in zip(own, clean, strict=True):
            rows[index] = row


def _split(row: Row, sites: Mapping[str, Site]) -> tuple[str, Row]:
    if row.action == "wait" and not row.id:
        return next(iter(sites)), row
    site, slash, name = (part.strip() for part in row.id.partition("/"))
    if site in sites:
        return site, replace(row, id=name)
    if slash:
        raise BadInput(f"the site {quoted(site)} is not given{hint(site, sites)}")
    example = f"{next(iter(sites))}/{row.id}" if row.id else next(iter(sites))
    raise BadInput(f"with several sites, each id begins with its site, as in {quoted(example)}")


def _check_fits(row: Row, site: Site, sites: Mapping[str, Site]) -> None:
    if row.action == "recorded" or ACTIONS[row.action].needs == "recording":
        raise BadInput(f"{row.action} is for a recording, which is of one site alone")
    if row.action == "new-store" and (row.id or row.value):
        raise BadInput("with several sites, new-store takes the site alone")
    for line in site.equipment.lines.values():
        if line.site in sites:
            _check_line_is_left_to_its_ends(row, line)


def _check_line_is_left_to_its_ends(row: Row, line: Line) -> None:
    if row.action == "set" and row.id in line.inputs:
        raise BadInput(f"{row.id} is what {line.site} says, so it cannot be set")
    if row.action == "reboot" and row.id == line.name:
        raise BadInput(f"{line.name} is a line: restart {line.site}, or give that a new-store")


def run_linked_sheet(
    sites: Sequence[Site], linked: LinkedSheet, as_json: bool, recorders: Mapping[str, Recorder] | None = None
) -> bool:
    """Whether it passed. With `as_json`, standard output has the states and nothing else."""
    sheet, words = linked.sheet, sys.stderr if as_json else sys.stdout
    name, failed = printable(sheet.name), 0
    network = LinkedSites(sites, sheet.start_ms, recorders)
    for site, row in zip(linked.sites, sheet.rows, strict=True):
        try:
            failure = network.step(site, row)
        except Unsettled as error:
            print(f"{name}:{row.line}: {error}", file=words)
            return False
        _note(recorders or {}, site, row, network.now_ms)
        if as_json:
            print(_state_line(network, row))
        if failure:
            failed += 1
            why = reasons(network.simulations[site], row)
            print(f"{name}:{row.line}: at {site}, {failure}", *why, sep="\n  ", file=words)
    if failed or not as_json:
        print(f"{name}: {verdict(sheet, failed)}", file=words)
    return not failed


def _note(recorders: Mapping[str, Recorder], site: str, row: Row, at_ms: int) -> None:
    """To every other site the row is a wait."""
    for name, recorder in recorders.items():
        recorder.note(row if name == site else Row(row.line, row.time_ms, "wait"), at_ms)


def _state_line(network: LinkedSites, row: Row) -> str:
    state = {
        f"{site}/{name}": simulation.site_state.values[name]
        for site, simulation in network.simulations.items()
        for name in simulation.site.ids
    }
    return json.dumps({"row": row.line, "time": row.time_ms / 1000, "state": state})
