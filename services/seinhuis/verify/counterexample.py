"""A broken promise as a sheet: the rows that break it, then an `expect` of what would have kept it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain

from seinhuis.program.propagation import Unsettled
from seinhuis.program.terms import Is, Known, Ref, Reported, Term
from seinhuis.simulation.checking import checked
from seinhuis.simulation.sheet import Row, parse_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.simulation.writing import sheet_text
from seinhuis.sitefile.site import Site
from seinhuis.verify.monitor import LeafValues
from seinhuis.verify.proof_terms import parts
from seinhuis.verify.trace_validator import StoryRow, TraceValidator

_MAX_CONTEXT = 6


def sheet(
    stage: TraceValidator, lines: list[StoryRow], text: str, expected: list[tuple[str, str]]
) -> str | None:
    """None unless that text, read and run as `simulate` does, fails at its last row and nowhere before."""
    rows = [
        replace(row, note="; ".join(it.partition("#")[0] for it in chosen if it)) for row, chosen in lines
    ]
    if expected:
        rows = [it for it in rows if it.action != "wait" or it.note or it.time_ms]
        found = stage.played(lines).simulation.site_state.values
        failing = next((it for it in expected if found[it[0]] != it[1]), expected[0])
        rows.append(Row(0, rows[-1].time_ms, "expect", *failing))
    elif stage.term is not None:
        rows += _expectations(stage, stage.term, lines)
    *earlier, last = rows or [Row(0, 0, "wait")]
    written = sheet_text([*earlier, replace(last, note=f"broken: {' '.join(text.split())}")])
    read = checked(parse_sheet(written, "a counterexample"), stage.site).rows
    return written if _first_failure(stage.site, read) is read[-1] else None


def _expectations(stage: TraceValidator, never: Term, lines: list[StoryRow]) -> list[Row]:
    """What the promise speaks of and the rows do not show, as it is; and last, one id as it should be."""
    site, trial, rows = stage.site, stage.played(lines), [line.row for line in lines]
    reading = trial.reading
    assert reading is not None
    found, rest = trial.simulation.site_state.values, stage.played([]).simulation.site_state.values
    earlier = stage.played(lines[:-1]).simulation.site_state.values
    spoken_of = [name for name in _ids(site, never) if name in found]
    others = {it: _other_values(site, it, earlier[it], found[it]) for it in (*spoken_of, *site.program.shown)}
    outputs = [name for name in spoken_of if name in site.program.shown]
    outputs.sort(key=lambda name: (found[name] == earlier[name], site.program.shown[name].kind == "route"))
    permitting = {
        name: others[name][0] for name in outputs if found[name] != site.program.shown[name].values[0]
    }

    def kept(supposed: dict[str, str]) -> bool:
        """Whether the promise would hold, had some ids shown other values."""
        shown = {
            it: supposed[it.id] == it.value
            for it in reading.leaves
            if isinstance(it, Is) and it.id in supposed
        }
        return not LeafValues(reading.leaves | shown).holds(never)

    blames = chain(
        ((name, value) for name in outputs for value in others[name] if kept({name: value})),
        _needed(permitting, kept).items(),
        ((name, value) for name in spoken_of for value in others[name] if kept({name: value})),
        ((name, others[name][0]) for name in (*outputs, *others)),  # the promise is about inner state
    )
    blamed = next(blames)
    told = {(row.id, row.value) for row in rows}
    context = [(it, found[it]) for it in spoken_of if it != blamed[0] and found[it] != rest[it]]
    expected = [*[it for it in context if it not in told][:_MAX_CONTEXT], blamed]
    return [Row(0, rows[-1].time_ms if rows else 0, "expect", *it) for it in expected]


def _needed(changes: dict[str, str], kept: Callable[[dict[str, str]], bool]) -> dict[str, str]:
    """Where several outputs are wrong at once: those of the changes that it takes to keep the promise."""
    for name in list(changes):
        if kept(fewer := {other: value for other, value in changes.items() if other != name}):
            changes = fewer
    return changes if kept(changes) else {}


def _ids(site: Site, term: Term) -> list[str]:
    leaves = parts(term)
    names = [leaf.id for leaf in leaves if isinstance(leaf, Is | Known | Reported)]
    bits = (site.program.bits.get(leaf.name) for leaf in leaves if isinstance(leaf, Ref))
    return list(dict.fromkeys([*names, *(bit.key.owner for bit in bits if bit)]))


def _other_values(site: Site, name: str, earlier: str, found: str) -> list[str]:
    """The likeliest first: the safe one for an output, and what it was for points, routes and inputs."""
    shown = site.program.shown.get(name)
    values = shown.values if shown else site.program.inputs[name].values
    first = values[0] if shown and shown.kind not in ("points", "route") else earlier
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
