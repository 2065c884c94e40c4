"""The prover's circuit and the running service are two readings of one pass, given the same events."""

import random

import pytest

from seinhuis.program.model import changed
from seinhuis.program.temporal import HadLasted, Lasted
from seinhuis.program.terms import Is
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.environment import EVENT
from seinhuis.verify.monitor import Monitor
from seinhuis.verify.promises.claims import own_promises, promises
from seinhuis.verify.proof_terms import parts
from seinhuis.verify.traced_simulation import tapped
from seinhuis.verify.transition import TransitionRelation
from verify import random_rows


def as_event(step, before, after):
    """The values of the event's variables that stand for what happened between two real moments."""
    event = step.event
    moved = [name for name, value in after.last.items() if before.last.get(name) != value]
    given = {event.gives[name, after.last[name]]: True for name in moved}
    given |= {it: name in after.now for name, it in event.known.items()}
    given |= {it: changed(name) == after.pulse for name, it in event.fresh.items()}
    given |= {it: name == after.pulse for name, it in event.asks.items()}
    if not any(value for it, value in given.items() if step.circuit.groups.get(it) == EVENT):
        given[event.links] = True
    return given


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_prover_and_runner_agree_on_random_events(name):
    site = load_site(name)
    step = TransitionRelation(site, Deadline(600))
    step.assume_settled()
    shown = [Is(output, value) for output, it in site.program.shown.items() for value in it.values]
    watched = parts(*(it.never for it in (*promises(site), *own_promises(site))), *shown)
    answers = {term: step.now(term) for term in watched}
    rules = [rule for about in step.circuit.rules.values() for rule in about]
    outputs = set()

    for script in (random_rows.with_field, random_rows.as_recording):
        untimed, moments = [], []

        def keep(_, site_state, untimed=untimed, moments=moments):
            moments += [(it, site_state.clock_ms) for it in untimed]
            untimed.clear()

        simulation = Simulation(tapped(site, lambda it, seen=untimed: seen.append(it.copy())), keep=keep)
        for row in script(site, random.Random(name), 25 if name == "weesp" else 60):
            simulation.step(row)
        monitor, (before, _) = Monitor(*watched), moments[0]
        assert before.memory == step.firsts[1].moment.memory
        monitor.see(monitor.look(before))
        state = {register: step.firsts[1].holds(meaning) for register, meaning in step.meanings.items()}

        for moment, at_ms in moments[1:]:
            given = as_event(step, before, moment)
            assert sum(value for it, value in given.items() if step.circuit.groups.get(it) == EVENT) == 1
            values = step.circuit.run(state | given)
            state, before = {register: values[it] for register, it in step.next.items()}, moment
            assert all(values[rule] for rule in rules)
            assert {it for it, register in step.before.memory.items() if state[register]} == moment.memory
            assert {it for it, register in step.before.inputs.known.items() if state[register]} == set(
                moment.now
            )
            assert moment.pulse not in site.one_pass.pulses or values[step.event.pulses[moment.pulse]]
            reading = monitor.see(monitor.look(moment), at_ms)
            for term, answer in answers.items():
                if isinstance(term, Lasted | HadLasted):
                    assert reading.holds(term) or not values[answer], "it counts on time that has not passed"
                else:
                    assert reading.holds(term) == values[answer], term
            outputs.add(tuple(term for term in shown if values[answers[term]]))
        assert {
            it.id: it.value for it in shown if values[answers[it]]
        }.items() <= simulation.site_state.values.items()

    assert len(outputs) > 1
