"""What somebody who asks why would want instead, and the ways to it in words."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from seinhuis.common.errors import listed
from seinhuis.interlocking.state import SiteState
from seinhuis.program.evaluate import Valuation
from seinhuis.program.explain import seconds
from seinhuis.program.model import Program
from seinhuis.program.terms import Is, Ref, Term
from seinhuis.projections.why.needs import LAST_RESORTS, WayStep
from seinhuis.projections.why.ways import Trial, ways


def goal(now: Valuation, name: str) -> Term | None:
    """None where nothing is wanting: a signal is off stop, a lock is released, a condition holds."""
    program = now.program
    if name in program.shown:
        shown, value = program.shown[name], now.value_of(name)
        if shown.kind == "route":
            return Is(name, "set" if value in ("idle", "permitted") else "idle")
        if shown.kind == "points":
            return ~Is(name, value) & ~Is(name, shown.values[0])
        return ~Is(name, value) if value == shown.values[0] else None
    if name not in program.definitions or name in program.alarms:
        return None
    if now.values[name]:
        return ~Ref(name) if name in program.inputs or program.definitions[name].stage else None
    return None if name in program.inputs else Ref(name)


def advice(start: Trial, site_state: SiteState, name: str) -> Iterator[str]:
    wanted, program = goal(start.logic.view(), name), start.program
    found = ways(start, wanted) if wanted else []
    told = [_told(program, site_state, way.done) for way in found]
    results = [way.logic.view().value_of(name) for way in found if name in program.shown]
    if len(set(results)) > 1:
        head = f"{name} would leave {start.logic.view().value_of(name)}"
        told = [f"{steps} (for {result})" for steps, result in zip(told, results, strict=True)]
    else:
        head = f"{name} would {f'be {results[0]}' if results else 'hold' if wanted == Ref(name) else 'end'}"
    if len(told) == 1:
        yield f"{head} if {told[0]}"
    elif told:
        yield head
        yield from (f"  {'or' if at else 'either'} if {steps}" for at, steps in enumerate(told))


def _told(program: Program, site_state: SiteState, steps: Sequence[WayStep]) -> str:
    """Inputs that only have to take a value are joined by "and". The rest must come in their order."""
    stages: list[list[WayStep]] = []
    for step in steps:
        together = stages and all(it.kind == "set" and it.id != step.id for it in stages[-1])
        stages[-1].append(step) if together and step.kind == "set" else stages.append([step])
    moved: set[str] = set()
    told = []
    for stage in stages:
        verbs = groupby(stage, lambda it: _verbs(program, site_state, it, it.id not in moved))
        told.append(" and ".join(_clause([it.id for it in same], *verb) for verb, same in verbs))
        moved.update(it.id for it in stage)
    return ", then ".join(told)


def _clause(names: list[str], of_one: str, of_more: str) -> str:
    return (of_one if len(names) == 1 else of_more).replace("*", listed(names))


def _verbs(program: Program, site_state: SiteState, step: WayStep, first: bool) -> tuple[str, str]:
    """For one id and for several, which go in the place of the star."""
    value, before = step.value, site_state.values.get(step.id) if first else None
    if step.kind == "hear":
        return "gateway * is heard again", ""
    if step.kind == "wait":
        return f"{seconds(int(value))} go by", ""
    if step.kind == "order":
        target = f" for {step.id.replace(' ', ' to ')}" if step.id else ""
        return f"{value} is requested{target}{', as a last resort' * (value in LAST_RESORTS)}", ""
    if before == "disturbed":
        return "* is reset", "* are reset"
    if before == "unknown":
        return f"* is reported {value}", f"* are reported {value}"
    if "clear" in program.inputs[step.id].values:
        return f"* becomes {value}", f"* become {value}"
    return f"* goes to {value}", f"* go to {value}"
