"""Runs one checked sheet, and prints how it went."""

import json
import sys
from collections.abc import Callable

from seinhuis.common.errors import BadInput, printable
from seinhuis.common.progress import with_progress
from seinhuis.equipment import Site
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.state import SiteState
from seinhuis.program.propagation import Unsettled
from seinhuis.projections.why import why
from seinhuis.simulation.actions import ACTIONS
from seinhuis.simulation.sheet import Row, Sheet
from seinhuis.simulation.simulation import Simulation


def run_sheet(
    site: Site,
    sheet: Sheet,
    as_json: bool,
    keep: Callable[[Outbox, SiteState], None] | None = None,
    note: Callable[[Row, int], None] | None = None,
) -> bool:
    """Whether it passed. With `as_json`, standard output has the states and nothing else."""
    words = sys.stderr if as_json else sys.stdout
    name, failed, row = printable(sheet.name), 0, sheet.rows[0]
    try:
        simulation = Simulation(site, sheet.start_ms, keep, at_rest=row.action != "new-store")
        for row in sheet.rows if as_json else with_progress(sheet.rows, f"{name}, rows", len(sheet.rows)):
            failure = simulation.step(row)
            if note:
                note(row, sheet.start_ms + row.time_ms)
            if as_json:
                print(_state_line(simulation, row))
            if failure:
                failed += 1
                print(f"{name}:{row.line}: {failure}", *reasons(simulation, row), sep="\n  ", file=words)
            elif ACTIONS[row.action].value == "site file" and row.value:
                print(f"{name}:{row.line}: the sheet puts its own site file in force", file=words)
    except Unsettled as error:
        print(f"{name}:{row.line}: {error}", file=words)
        return False
    except BadInput as error:
        raise BadInput(f"{name}:{row.line}: {error}") from None
    if failed or not as_json:
        print(f"{name}: {verdict(sheet, failed)}", file=words)
    return not failed


def _state_line(simulation: Simulation, row: Row) -> str:
    state = {name: simulation.site_state.values[name] for name in simulation.site.ids}
    return json.dumps({"row": row.line, "time": row.time_ms / 1000, "state": state})


def reasons(simulation: Simulation, row: Row) -> list[str]:
    note = [f"the sheet notes: {printable(row.note)}"] if row.note else []
    return [*why(simulation.site, simulation.site_state, row.id, simulation.now_ms, None), *note]


def verdict(sheet: Sheet, failed: int) -> str:
    expects = sum(row.action == "expect" for row in sheet.rows)
    counted = f"{expects} expect{'' if expects == 1 else 's'}"
    return f"FAILED, {failed} of {counted}" if failed else f"passed, {counted}"
