"""Proves that a mutant behaves as its site does, by running both programs side by side in one site.

The two share their inputs and their pulses. That is right for timers only if each pair starts and stops in
the same pass, so that is part of what is proved.
"""

from dataclasses import replace

from msgspec import structs

from seinhuis.program.keys import Bit, record
from seinhuis.program.model import Definition, Promise, Stage, fact
from seinhuis.program.schedule import named, schedule
from seinhuis.program.terms import Prev, Pulse, Ref, some
from seinhuis.verify.promises.witness import rewritten
from seinhuis.verify.prover import prove

SAME = "The mutant shows, allows and alarms what the site does"


def is_equivalent(site, mutant, time_limit_s=600):
    twin = _side_by_side(site, mutant)
    findings = prove(twin, time_limit_s, until_broken=True) if twin else []
    return any(it.text == SAME and it.verdict == "proved" for it in findings)


def _side_by_side(site, mutant):
    ours, theirs = site.program, mutant.program
    if _outside(ours) != _outside(theirs) or site.counters != mutant.counters:
        return None
    timers = list(zip(ours.timers.values(), theirs.timers.values(), strict=True))
    pulses = {other.pulse: one.pulse for one, other in timers}

    def primed(term):
        def leaf(it, _):
            if isinstance(it, Prev):
                return Prev(f"{it.name}'")
            if isinstance(it, Pulse):
                return Pulse(pulses.get(it.name, it.name))
            return Ref(f"{name}'") if (name := named(theirs, it)) else it

        return rewritten(term, leaf)

    definitions = ours.definitions | {
        f"{name}'": Definition(primed(it.term), it.stage) for name, it in theirs.definitions.items()
    }
    bits = ours.bits | {
        f"{name}'": Bit(structs.replace(it.key, role=f"{it.key.role}'"), False)
        for name, it in theirs.bits.items()
    }
    apart = some(_differ(Ref(one.running), Ref(f"{other.running}'")) for one, other in timers)
    definitions["timers apart"] = Definition(Prev("timers apart") | apart, Stage.LAST)
    bits["timers apart"] = record("twin", "twin", "apart")

    seen = [fact(name, value) for name, it in ours.shown.items() for value in it.values]
    seen += [name for name in ours.alarms if name in ours.definitions]
    pairs = [(Ref(name), Ref(f"{name}'")) for name in seen]
    pairs += [(it.allowed, primed(theirs.orders[key].allowed)) for key, it in ours.orders.items()]
    pairs += [(Ref(one.done), Ref(f"{other.done}'")) for one, other in timers]
    shared = [(Ref(name), Ref(f"{name}'")) for name in ours.bits if name in theirs.bits]
    never = some(_differ(*pair) for pair in (*pairs, *shared)) | Ref("timers apart")
    definitions["apart"] = Definition(never, Stage.LAST)  # so that it is read as the logic reads it
    never = Ref("apart") | Ref("timers apart") | some(_differ(*pair) for pair in shared)
    program = replace(ours, definitions=definitions, bits=bits, promises=[Promise(SAME, never, "")])
    return replace(site, program=program, one_pass=schedule(program), topology=None)


def _outside(program):
    return (
        program.inputs,
        {name: it.values for name, it in program.shown.items()},
        program.alarms.keys(),
        program.orders.keys(),
        [it.duration_ms for it in program.timers.values()],
    )


def _differ(one, other):
    return (one & ~other) | (~one & other)
