"""A broken promise as a sheet: the rows that break it, then an `expect` of what would have kept it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from seinhuis.equipment import Site
from seinhuis.program.propagation import Unsettled
from seinhuis.program.terms import Is, Known, Ref, Reported, Term
from seinhuis.simulation.checking import checked
from seinhuis.simulation.sheet import Row, parse_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.simulation.writing import sheet_text
from seinhuis.verify.monitor import LeafValues
from seinhuis.verify.proof_terms import parts
from seinhuis.verify.trace_validator import StoryRow, TraceValidator

_MAX_CONTEXT = 6


def sheet(
    stage: TraceValidator, lines: list[StoryRow], text: str, expected: list[tuple[str, str]] | None
) -> str | None:
    """None unless that text, read and run as `simulate` does, fails at its last row and nowhere before."""
    rows = [replace(row, note=_note(chosen)) for row, chosen in lines]
    if expected is not None:
        rows = [row for row in rows if row.action != "wait" or row.note or row.time_ms]
        rows.append(Row(0, rows[-1].time_ms if rows else 0, "expect", *_first_unmet(stage, lines, expected)))
    elif stage.term is not None:
        rows += _expectations(stage, stage.term, lines)
    *earlier, last = rows or [Row(0, 0, "wait")]
    written = sheet_text([*earlier, replace(last, note=f"broken: {' '.join(text.split())}")])
    read = checked(parse_sheet(written, "a counterexample"), stage.site).rows
    return written if _first_failure(stage.site, read) is read[-1] else None


def _note(chosen: tuple[str, ...]) -> str:
    return "; ".join(name.partition("#")[0] for name in chosen if name)


def _first_unmet(
    stage: TraceValidator, lines: list[StoryRow], expected: list[tuple[str, str]]
) -> tuple[str, str]:
    """If the site sees nothing of the harm, any output with another value makes the last row fail."""
    found = stage.played(lines).simulation.site_state.values
    outputs = [(name, value) for name, shown in stage.site.program.shown.items() for value in shown.values]
    return next((name, value) for name, value in (*expected, *outputs) if found[name] != value)


def _expectations(stage: TraceValidator, never: Term, lines: list[StoryRow]) -> list[Row]:
    """Rows that show the state that the promise forbids, and last one id as it should have been."""
    ending = _Ending(stage, never, lines)
    blamed = next(ending.corrections())
    at_rest = stage.played([]).simulation.site_state.values
    told = {(line.row.id, line.row.value) for line in lines}
    changed = [(name, ending.found[name]) for name in ending.named if ending.found[name] != at_rest[name]]
    context = [(name, value) for name, value in changed if name != blamed[0] and (name, value) not in told]
    time_ms = lines[-1].row.time_ms if lines else 0
    return [Row(0, time_ms, "expect", name, value) for name, value in (*context[:_MAX_CONTEXT], blamed)]


class _Ending:
    """The state in which a promise is broken, and what could have been different to keep it."""

    def __init__(self, stage: TraceValidator, never: Term, lines: list[StoryRow]) -> None:
        trial = stage.played(lines)
        assert trial.reading is not None, "the lines break the promise"
        self._site, self._never, self._reading = stage.site, never, trial.reading
        self.found = trial.simulation.site_state.values
        self._earlier = stage.played(lines[:-1]).simulation.site_state.values
        self.named = [name for name in _ids(stage.site, never) if name in self.found]
        """The ids that the promise reads."""

    def corrections(self) -> Iterator[tuple[str, str]]:
        """Ids, each with another value than it has. Those that explain the most come first."""
        outputs = self._outputs()
        yield from self._enough_alone(outputs)
        yield from _needed(self._permitting(outputs), self._kept).items()
        yield from self._enough_alone(self.named)
        for name in (*outputs, *self.named, *self._site.program.shown):  # the promise is about inner state
            yield name, self._other_values(name)[0]

    def _outputs(self) -> list[str]:
        """Those that changed in the last row come first, and of those the routes come last."""
        shown = self._site.program.shown
        outputs = [name for name in self.named if name in shown]
        return sorted(
            outputs, key=lambda name: (self.found[name] == self._earlier[name], shown[name].kind == "route")
        )

    def _enough_alone(self, names: list[str]) -> Iterator[tuple[str, str]]:
        for name in names:
            yield from ((name, value) for value in self._other_values(name) if self._kept({name: value}))

    def _permitting(self, outputs: list[str]) -> dict[str, str]:
        """Another value for each output that is not at its safe one."""
        shown = self._site.program.shown
        return {
            name: self._other_values(name)[0] for name in outputs if self.found[name] != shown[name].values[0]
        }

    def _kept(self, supposed: dict[str, str]) -> bool:
        """Whether the promise would hold, had some ids shown other values."""
        leaves = dict(self._reading.leaves)
        for leaf in leaves:
            if isinstance(leaf, Is) and leaf.id in supposed:
                leaves[leaf] = supposed[leaf.id] == leaf.value
        return not LeafValues(leaves).holds(self._never)

    def _other_values(self, name: str) -> list[str]:
        """The likeliest first: the safe one for an output, and what it was for points, routes and inputs."""
        program = self._site.program
        shown = program.shown.get(name)
        values = shown.values if shown else program.inputs[name].values
        first = values[0] if shown and shown.kind not in ("points", "route") else self._earlier[name]
        ordered = dict.fromkeys([first, *values])
        return [value for value in ordered if value != self.found[name] and value in values]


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
