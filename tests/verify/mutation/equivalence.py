"""Proves that a mutant behaves as its site does, by putting both programs into one site.

Mostly the two are `_in_step`: from the same memory, each turn that the change can reach gives the same value
in every pass. That needs few more definitions than the site has. Failing that, they run `_side_by_side`, each
with its own memory. Either way they share their inputs and their pulses.
"""

from dataclasses import replace
from unittest.mock import patch

from msgspec import structs

from seinhuis.program.keys import Bit, record
from seinhuis.program.model import Definition, Promise, Stage, fact
from seinhuis.program.schedule import named, schedule
from seinhuis.program.terms import FALSE, Prev, Pulse, Ref, leaves, rewrite, some
from seinhuis.verify.promises import claims
from seinhuis.verify.prover import prove

SAME = "The mutant shows, allows and alarms what the site does"


def is_equivalent(site, mutant, time_limit_s=600):
    if _outside(site.program) != _outside(mutant.program) or site.counters != mutant.counters:
        return False
    for joined in (_in_step, _side_by_side):
        if program := joined(site, mutant):
            twin = replace(site, program=program, one_pass=schedule(program), topology=None)
            vars(twin)["drawn_topology"] = None  # so that no trains are proved
            with patch.multiple(claims, promises=lambda _: [], goals=lambda _: []):  # those are known
                findings = prove(twin, time_limit_s, until_broken=True)
            if any(it.text == SAME and it.verdict == "proved" for it in findings):
                return True
    return False


def _in_step(site, mutant):
    ours, theirs = site.program, mutant.program
    common = [name for name in theirs.definitions if name in ours.definitions]
    turns = [
        [(it, p.definitions[it].stage) for it in p.definitions if p.definitions[it].stage]
        for p in (ours, theirs)
    ]
    if ours.timers.keys() != theirs.timers.keys() or turns[0] != [it for it in turns[1] if it[0] in common]:
        return None
    own = theirs.definitions.keys() - common
    changed = own | {it for it in common if ours.definitions[it].term != theirs.definitions[it].term}
    reads = {name: {named(theirs, it) for it in leaves(d.term)} for name, d in theirs.definitions.items()}
    while True:
        passed_on = own | {it for it in changed if not theirs.definitions[it].stage}
        if not (more := {name for name, read in reads.items() if read & passed_on} - changed):
            break
        changed |= more

    def primed(term):
        def leaf(it, _):
            if isinstance(it, Prev):
                return Prev(f"{it.name}'") if it.name in own else it
            return Ref(f"{name}'") if (name := named(theirs, it)) in passed_on else it

        return rewrite(term, leaf)

    definitions = {}
    for name, it in theirs.definitions.items():  # each takes its turn just before the site's own
        if name in changed:
            definitions[f"{name}'"] = Definition(primed(it.term), it.stage)
        if name not in own:
            definitions[name] = ours.definitions[name]
    definitions |= ours.definitions
    kept = {it for it in changed - own if theirs.definitions[it].stage or it in mutant.one_pass.memory}
    apart = some(_differ(Ref(it), Ref(f"{it}'")) for it in sorted(kept))
    return _joined(ours, theirs, definitions, own & theirs.bits.keys(), primed, apart, FALSE)


def _side_by_side(site, mutant):
    """A pair of timers may share a pulse only if the mutant's starts and runs whenever the site's does.

    While it runs alone, it may run out at any time. A changed latch may differ where nothing reads it.
    """
    ours, theirs = site.program, mutant.program
    timers = list(zip(ours.timers.values(), theirs.timers.values(), strict=True))
    pulses = {b.pulse: Pulse(a.pulse) | (Pulse(f"{b.pulse}'") & ~Prev(a.running)) for a, b in timers}

    def primed(term):
        def leaf(it, _):
            if isinstance(it, Prev):
                return Prev(f"{it.name}'")
            if isinstance(it, Pulse):
                return pulses.get(it.name, it)
            return Ref(f"{name}'") if (name := named(theirs, it)) else it

        return rewrite(term, leaf)

    definitions = ours.definitions | {
        f"{name}'": Definition(primed(it.term), it.stage) for name, it in theirs.definitions.items()
    }
    apart = some(
        Ref(a.running) & (~Ref(f"{b.running}'") | (~Prev(a.running) & Prev(f"{b.running}'")))
        for a, b in timers
    )
    free = {bit for it in ours.timers.values() for bit in (it.running, it.done)}
    free |= {it for it in site.equipment.latches if ours.definitions[it] != theirs.definitions[it]}
    pairs = [(Ref(name), Ref(f"{name}'")) for name in ours.bits if name in theirs.bits and name not in free]
    pairs += [(Ref(a.done), Ref(a.running) & Ref(f"{b.done}'")) for a, b in timers]
    return _joined(ours, theirs, definitions, theirs.bits, primed, apart, some(_differ(*it) for it in pairs))


def _joined(ours, theirs, definitions, own_bits, primed, apart, remembered):
    """`apart` holds in no pass, and `remembered` in no settled state."""
    bits = ours.bits | {
        f"{name}'": Bit(structs.replace(theirs.bits[name].key, role=f"{name}'"), False) for name in own_bits
    }
    seen = [fact(name, value) for name, it in ours.shown.items() for value in it.values]
    seen += [name for name in ours.alarms if name in ours.definitions]
    pairs = [(Ref(name), primed(Ref(name))) for name in seen]
    pairs += [(it.allowed, primed(theirs.orders[key].allowed)) for key, it in ours.orders.items()]
    # With a stage, these are read as the logic reads them, and not as an onlooker would.
    definitions["shown apart"] = Definition(some(_differ(*it) for it in pairs if it[0] != it[1]), Stage.LAST)
    definitions["once apart"] = Definition(Prev("once apart") | apart, Stage.LAST)
    bits["once apart"] = record("twin", "twin", "apart")
    never = Ref("shown apart") | Ref("once apart") | remembered
    return replace(ours, definitions=definitions, bits=bits, promises=[Promise(SAME, never, "")])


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
