"""A quick search for logic that never settles, run before a site file is accepted.

It is a seeded walk, not a proof: `seinhuis verify` gives that, and a site that fails to settle while it
runs falls to its safe values.
"""

import random

from seinhuis.common.toml import Document
from seinhuis.equipment import Site
from seinhuis.program.model import changed
from seinhuis.program.propagation import MAX_PASSES, Unsettled
from seinhuis.program.schedule import named
from seinhuis.program.terms import Is, Pulse, Ref, Reported, Term, fold

_STEPS = 2000
_STEPS_FROM_REST = 25
_AIMED_STEPS = (1, 2, 3, 12)
_AIM_TERMS = 200
_Needs = list[tuple[Term, bool]]
"""Leaves, each with the value that it should have."""


def check_settles(site: Site, name: str) -> None:
    try:
        _walk(site)
    except Unsettled as error:
        restless = sorted(error.restless, key=lambda bit: (bit not in site.equipment.latches, bit))
        place = ("latches", restless[0]) if restless and restless[0] in site.equipment.latches else ()
        names = ", ".join(restless[:5])
        cause = f"the logic does not settle in {MAX_PASSES} passes: {names} would keep changing"
        raise Document(site.text, name).error(place, cause) from None


def _walk(site: Site) -> None:
    inputs, pulses, latches = site.program.inputs, site.one_pass.pulses, list(site.equipment.latches)
    names, chance, logic = list(inputs), random.Random(0), site.start({}, {}, ())
    moved = dict.fromkeys(names)
    logic.settle()
    for step in range(_STEPS if inputs else 0):
        pulse = None
        if step % _STEPS_FROM_REST == 0:
            for name in moved:
                logic.give(name, inputs[name].values[0], True)
            moved.clear()
        elif latches and step % _STEPS_FROM_REST in _AIMED_STEPS:
            aim = _Aim(site, chance)
            aim.at(Ref(chance.choice(latches)), True)
            for name, aimed in aim.values.items():
                logic.give(name, aimed, True)
                moved[name] = None
            pulse = aim.pulse
        elif pulses and chance.random() < 0.2:
            pulse = chance.choice(pulses)
        else:
            name = chance.choice(names)
            value = chance.choice([None, *inputs[name].values])
            pulse = None if value in (None, logic.last.get(name)) else changed(name)
            logic.give(name, value, value is not None)
            moved[name] = None
        logic.settle(pulse)


class _Aim:
    """Guesses inputs that begin a latch. Chance alone would not meet a long row of conditions."""

    def __init__(self, site: Site, chance: random.Random) -> None:
        self.program = site.program
        self.chance = chance
        self.values: dict[str, str] = {}
        self.pulse = ""
        self._terms_left = _AIM_TERMS

    def at(self, term: Term, wanted: bool) -> None:
        for leaf, value in fold(term, _need, _all_needs, self._one_way, wanted):
            self._at_leaf(leaf, value)

    def _one_way(self, ways: list[_Needs]) -> _Needs:
        return self.chance.choice(ways) if ways else []

    def _at_leaf(self, leaf: Term, wanted: bool) -> None:
        self._terms_left -= 1
        if self._terms_left < 0:
            return
        if (name := named(self.program, leaf)) is not None:
            self.at(self.program.definitions[name].term, wanted)
        elif isinstance(leaf, Is | Reported):
            values = self.program.inputs[leaf.id].values
            fitting = [value for value in values if (value == leaf.value) == wanted]
            self.values.setdefault(leaf.id, self.chance.choice(fitting))
        elif isinstance(leaf, Pulse) and wanted:
            self.pulse = leaf.name


def _need(leaf: Term, wanted: bool) -> _Needs:
    return [(leaf, wanted)]


def _all_needs(parts: list[_Needs]) -> _Needs:
    return [need for part in parts for need in part]
