"""Chooses a signal's aspect, from the ways in which it may leave stop."""

from dataclasses import dataclass

from seinhuis.equipment.records import CAUTION, SHUNT, SLOW, SLOW_CAUTION
from seinhuis.program.terms import FALSE, TRUE, Term, gated, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.parts.aspects import all_aspects, aspects
from seinhuis.sitefile.parts.detection import split_values
from seinhuis.sitefile.tables import Signal


@dataclass(frozen=True)
class Permit:
    """One way to leave stop: while `gate` and `clear` hold."""

    gate: Term
    clear: Term
    on_sight: Term = FALSE
    shunt: bool = False
    slow: bool = False
    next_allows: Term = TRUE
    """The next signal lets a train through at full speed."""

    def when(self, term: Term) -> Term:
        if term == FALSE:
            return FALSE
        return self.clear & term if self.gate == TRUE else gated(self.gate, self.clear & term)


def show(builder: Builder, name: str, signal: Signal, permits: list[Permit]) -> list[str]:
    """Defines the signal's output, and returns its aspects."""
    names = aspects(signal)
    values = all_aspects(signal, signal.shunt or any(permit.shunt for permit in permits))
    on_sight = some(permit.when(permit.on_sight) for permit in permits if not permit.shunt)
    if not names.on_sight and on_sight != FALSE:
        raise builder.error("needs a third aspect, for on sight", "aspects")
    cases = {names.on_sight: on_sight} if names.on_sight in values else {}  # the more restrictive first
    cases |= _added_aspects(values[len(split_values(signal.aspects)) :], permits)
    cases[names.proceed] = _define_full_speed(builder, name, signal, permits, on_sight)
    because = _reasons(signal, values, cases, permits)
    builder.show(name, "signal", values, cases, signal.source, label=signal.label, because=because)
    return values


def _added_aspects(added: list[str], permits: list[Permit]) -> dict[str, Term]:
    """When each aspect is shown that a key such as `caution` adds to the signal's own."""
    cases: dict[str, list[Term]] = {SHUNT: [], SLOW_CAUTION: [], SLOW: [], CAUTION: []}
    for permit in permits:
        if permit.shunt:
            cases[SHUNT].append(permit.when(TRUE))
        if permit.slow:
            cases[SLOW].append(permit.when(TRUE))
        cases[SLOW_CAUTION if permit.slow else CAUTION].append(permit.when(~permit.next_allows))
    return {aspect: some(terms) for aspect, terms in cases.items() if aspect in added}


def _define_full_speed(
    builder: Builder, name: str, signal: Signal, permits: list[Permit], on_sight: Term
) -> Term:
    """It does not ask what the next signal shows, so that the signals round an oval form no cycle."""
    full_speed = some(permit.when(~permit.on_sight) for permit in permits if not permit.slow)
    # Two routes are never set at once, but a signal's `proceed` and `on-sight` may both hold.
    lets_through = full_speed if signal.starts_routes else full_speed & ~on_sight
    says = (f"{name} lets no train through at full speed", f"{name} lets trains through")
    builder.define(f"{name}/full speed", lets_through, source=signal.source, says=says)
    return full_speed


def _reasons(
    signal: Signal, values: list[str], cases: dict[str, Term], permits: list[Permit]
) -> dict[str, Term]:
    """What explains each aspect: that the signal may leave stop, and under `caution` the next signal too."""
    because = dict.fromkeys(values, some(permit.when(TRUE) for permit in permits))
    if signal.caution and not signal.distant_for:
        because |= {aspect: cases[aspect] for aspect in (CAUTION, SLOW_CAUTION) if aspect in cases}
        fast = (permit for permit in permits if not permit.slow)
        because[aspects(signal).proceed] = some(
            permit.when(~permit.on_sight & permit.next_allows) for permit in fast
        )
    return because
