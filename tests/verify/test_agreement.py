"""The prover's circuit and the running service are two readings of one pass, given the same events."""

import random

import pytest

from seinhuis.program.temporal import HadLasted, Lasted, all_leaves
from seinhuis.program.terms import Is, some
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.verify.circuit import Circuit
from seinhuis.verify.environment import anything
from seinhuis.verify.monitor import Monitor
from seinhuis.verify.promises.claims import goals, promises
from seinhuis.verify.traced_simulation import TracedSimulation, follow, with_all_pulses
from seinhuis.verify.transition import TransitionRelation
from verify import random_rows


@pytest.mark.parametrize("script", [random_rows.with_field, random_rows.as_recording])
@pytest.mark.parametrize("name", BUILT_IN)
def test_prover_and_runner_agree_on_random_events(name, script):
    site = with_all_pulses(load_site(name))
    everything = some([*(it.never for it in promises(site)), *(it.reached for it in goals(site))])
    shown = [Is(output, value) for output, it in site.program.shown.items() for value in it.values]
    watched = list(dict.fromkeys([*all_leaves(everything), *shown]))
    step = TransitionRelation(site, watched, anything, 4, Circuit())
    monitor, rehearsal = Monitor(site, some(watched)), TracedSimulation(site)
    state, seen, outputs = dict.fromkeys(step.old, False), 0, set()

    for row in script(site, random.Random(name), 120):
        rehearsal.play(row)
        for moment in rehearsal.moments[seen:]:
            state, values = follow(step, state, moment)
            assert values[step.possible], f"the proof leaves out an event of {row}"
            assert values[step.settles]
            assert {it for it in site.one_pass.memory if state["memory", it]} == moment.memory
            reading = monitor.see(moment)
            answers = dict(zip(watched, (bool(values[it]) for it in step.answers), strict=True))
            for term, answer in answers.items():
                if isinstance(term, Lasted | HadLasted):
                    assert reading.holds(term) or not answer, "the proof counts on time that has not passed"
                else:
                    assert reading.holds(term) == answer, term
        seen = len(rehearsal.moments)
        published = {output: rehearsal.simulation.site_state.values[output] for output in site.program.shown}
        assert {term.id: term.value for term in shown if answers[term]} == published
        outputs.add(tuple(published.values()))

    assert len(outputs) > 1
