"""A broken promise as a sheet: the rows that break it, then an `expect` of what would have kept it."""

import csv
import io
from dataclasses import replace

from seinhuis.interlocking.machine import Unsettled
from seinhuis.logic.promises.ghosts import all_leaves
from seinhuis.logic.site import Site
from seinhuis.logic.terms import Is, Known, Ref, Reported, Term
from seinhuis.replay.sheet import Row
from seinhuis.replay.simulation import Simulation
from seinhuis.verify.staging import Stage

_MAX_CONTEXT = 6


def sheet(stage: Stage, rows: list[Row], text: str) -> list[Row] | None:
    """None unless a plain simulation fails at the last row, and nowhere before."""
    note = f"broken: {' '.join(text.split())}"
    if stage.term is None:
        rows = [*rows[:-1], replace(rows[-1] if rows else Row(0, 0, "wait"), note=note)]
    else:
        *context, last = _expectations(stage, stage.term, rows)
        rows = [*rows, *context, replace(last, note=note)]
    rows = [replace(row, line=line) for line, row in enumerate(rows, start=2)]
    return rows if _first_failure(stage.site, rows) == rows[-1] else None


def as_csv(rows: list[Row]) -> str:
    text, time_ms = io.StringIO(), None
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", "action", "id", "value", "count", "note"])
    for row in rows:
        time = "" if row.time_ms == time_ms else f"{row.time_ms / 1000:.3f}".rstrip("0").rstrip(".")
        writer.writerow([time, row.action, row.id, row.value, row.count, row.note])
        time_ms = row.time_ms
    return text.getvalue()


def _expectations(stage: Stage, never: Term, rows: list[Row]) -> list[Row]:
    """What the promise speaks of and is not at rest, as it is; and last, one id as it should have been."""
    site, rehearsal = stage.site, stage.played(rows)
    assert rehearsal.reading is not None
    found, rest = rehearsal.simulation.picture.values, stage.played([]).simulation.picture.values
    earlier = stage.played(rows[:-1]).simulation.picture.values
    spoken_of = [name for name in _ids(never) if name in found]
    outputs = [name for name in spoken_of if name in site.program.shown]
    outputs.sort(key=lambda name: (found[name] == earlier[name], site.program.shown[name].kind == "route"))
    others = [
        (name, value)
        for name in dict.fromkeys([*outputs, *spoken_of, *site.program.shown])
        for value in _other_values(site, name, earlier[name], found[name])
    ]
    keeping = (
        it for it in others if it[0] in spoken_of and not rehearsal.reading.supposing(*it).holds(never)
    )
    blamed, value = next(keeping, others[0])
    time_ms = rows[-1].time_ms if rows else 0
    context = [name for name in spoken_of if name != blamed and found[name] != rest[name]][:_MAX_CONTEXT]
    return [Row(0, time_ms, "expect", *it) for it in (*((n, found[n]) for n in context), (blamed, value))]


def _ids(term: Term) -> list[str]:
    leaves = list(all_leaves(term))
    names = [leaf.id for leaf in leaves if isinstance(leaf, Is | Known | Reported)]
    return list(dict.fromkeys([*names, *(leaf.name.split()[0] for leaf in leaves if isinstance(leaf, Ref))]))


def _other_values(site: Site, name: str, earlier: str, found: str) -> list[str]:
    """The likeliest first: the safe one for a signal or lock, else what it was."""
    shown = site.program.shown.get(name)
    values = shown.values if shown else site.program.inputs[name].values
    first = values[0] if shown and shown.kind in ("signal", "lock") else earlier
    return [value for value in dict.fromkeys([first, *values]) if value != found and value in values]


def _first_failure(site: Site, rows: list[Row]) -> Row | None:
    row = rows[0]
    try:
        simulation = Simulation(site)
        for row in rows:
            if simulation.step(row):
                return row
    except Unsettled:
        return row
    return None
