"""A broken promise as a sheet: the rows that break it, then an `expect` of what would have kept it."""

from dataclasses import replace

from seinhuis.interlocking.machine import Unsettled
from seinhuis.logic.promises.ghosts import all_leaves
from seinhuis.logic.site import Site
from seinhuis.logic.terms import Is, Known, Ref, Reported, Term
from seinhuis.replay.checking import checked
from seinhuis.replay.sheet import Row, parse_sheet
from seinhuis.replay.simulation import Simulation
from seinhuis.replay.writing import sheet_text
from seinhuis.verify.staging import Stage

_MAX_CONTEXT = 6


def sheet(stage: Stage, rows: list[Row], text: str) -> str | None:
    """None unless that text, read and run as `simulate` does, fails at its last row and nowhere before."""
    if stage.term is not None:
        rows = [*rows, *_expectations(stage, stage.term, rows)]
    *earlier, last = rows or [Row(0, 0, "wait")]
    written = sheet_text([*earlier, replace(last, note=f"broken: {' '.join(text.split())}")])
    read = checked(parse_sheet(written, "a counterexample"), stage.site).rows
    return written if _first_failure(stage.site, read) is read[-1] else None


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
