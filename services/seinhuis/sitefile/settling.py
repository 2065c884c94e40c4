"""A quick search for logic that never settles, run before a site file is accepted.

It is a seeded walk, not a proof: `seinhuis verify` gives that, and a site that fails to settle while it
runs falls to its safe values.
"""

import random
from itertools import compress

from seinhuis.common.toml import Document
from seinhuis.program.compiler import MAX_PASSES, NONE, Memory
from seinhuis.program.evaluate import Evaluation
from seinhuis.program.model import changed
from seinhuis.program.schedule import named
from seinhuis.program.terms import And, Cited, Is, Not, Or, Pulse, Ref, Reported, Term
from seinhuis.sitefile.site import Site

_STEPS = 2000
_STEPS_FROM_REST = 25
_AIMED_STEPS = (1, 2, 3, 12)
_AIM_TERMS = 200


def check_settles(site: Site, name: str) -> None:
    inputs = list(site.program.inputs.items())
    pulses = {pulse: index for index, pulse in enumerate(site.one_pass.pulses)}
    chance = random.Random(0)
    now = last = [NONE] * len(inputs)
    memory: Memory = (False,) * len(site.one_pass.memory)
    pulse = NONE
    for step in range(_STEPS if inputs else 1):
        settled = site.settle(now, last, memory, pulse)
        if settled is None:
            restless = _restless(site, now, last, memory, pulse)
            latch = next((it for it in restless if it in site.file.latches), None)
            names = ", ".join(restless[:5])
            cause = f"the logic does not settle in {MAX_PASSES} passes: {names} would keep changing"
            raise Document(site.text, name).error(("latches", latch) if latch else (), cause)
        memory, pulse = settled[0], NONE
        if step % _STEPS_FROM_REST == 0:
            now, last = [0] * len(inputs), [0] * len(inputs)
        elif site.file.latches and step % _STEPS_FROM_REST in _AIMED_STEPS:
            aim = _Aim(site, chance)
            aim.at(Ref(chance.choice(list(site.file.latches))), True)
            for index, (input_id, it) in enumerate(inputs):
                if input_id in aim.values:
                    now[index] = last[index] = it.values.index(aim.values[input_id])
            pulse = pulses.get(aim.pulse, NONE)
        elif pulses and chance.random() < 0.2:
            pulse = chance.randrange(len(pulses))
        else:
            index = chance.randrange(len(inputs))
            now[index] = chance.randrange(NONE, len(inputs[index][1].values))
            if now[index] not in (NONE, last[index]):
                last[index], pulse = now[index], pulses.get(changed(inputs[index][0]), NONE)


class _Aim:
    """Guesses inputs that begin a latch. Chance alone would not meet a long row of conditions."""

    def __init__(self, site: Site, chance: random.Random) -> None:
        self.program = site.program
        self.chance = chance
        self.values: dict[str, str] = {}
        self.pulse = ""
        self._terms_left = _AIM_TERMS

    def at(self, term: Term, wanted: bool) -> None:
        self._terms_left -= 1
        if self._terms_left < 0:
            return
        if isinstance(term, Not | Cited):
            self.at(term.term, wanted != isinstance(term, Not))
        elif isinstance(term, And | Or) and term.terms:
            for inner in term.terms if wanted == isinstance(term, And) else [self.chance.choice(term.terms)]:
                self.at(inner, wanted)
        elif (name := named(self.program, term)) is not None:
            self.at(self.program.definitions[name].term, wanted)
        elif isinstance(term, Is | Reported):
            fitting = [it for it in self.program.inputs[term.id].values if (it == term.value) == wanted]
            self.values.setdefault(term.id, self.chance.choice(fitting))
        elif isinstance(term, Pulse) and wanted:
            self.pulse = term.name


def _restless(site: Site, now: list[int], last: list[int], memory: Memory, pulse: int) -> list[str]:
    def spelled(indexes: list[int]) -> dict[str, str]:
        return {
            n: it.values[i]
            for (n, it), i in zip(site.program.inputs.items(), indexes, strict=True)
            if i != NONE
        }

    names = site.one_pass.memory
    held = set(compress(names, memory))
    restless: set[str] = set()
    for turn in range(2 * MAX_PASSES):
        given = site.one_pass.pulses[pulse] if turn == 0 and pulse != NONE else None
        values = Evaluation(site.program, site.one_pass, spelled(now), spelled(last), held, given).values
        held, before = {name for name in names if values[name]}, held
        if turn >= MAX_PASSES:
            restless |= held ^ before
    return sorted(restless or held, key=lambda name: (name not in site.file.latches, name))
