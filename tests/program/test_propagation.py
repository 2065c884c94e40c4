"""The fast evaluation, held to the plain one that the proofs are about."""

import random
from pathlib import Path

import pytest

from seinhuis.program.evaluate import Evaluation
from seinhuis.program.model import changed
from seinhuis.program.network import Network
from seinhuis.program.propagation import MAX_PASSES, Propagation, Unsettled
from seinhuis.sites import BUILT_IN, load_site
from support.small_sites import Story, lamp, latch, random_step, small_site

EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "sites").glob("*.toml"))


def plainly(site, now, last, memory, pulse):
    """The passes of one event, or None if they never end."""
    passes = []
    for _ in range(MAX_PASSES):
        passes.append(Evaluation(site.program, site.one_pass, now, last, memory, pulse))
        before, memory = memory, {name for name in site.one_pass.memory if passes[-1].values[name]}
        if memory == before and pulse is None:
            return passes
        pulse = None
    return None


def agree(site, chance, events):
    program, pulses = site.program, site.one_pass.pulses
    inputs, network = program.inputs, Network(program, site.one_pass)
    last = {name: it.values[0] for name, it in inputs.items()}
    now, memory, shown = dict(last), set(), {}
    fast = Propagation(network, now, last, memory)
    for _ in range(events):
        if chance.random() < 0.01:  # as after a restart
            fast = Propagation(network, now, last, memory)
        for _ in range(chance.choice([0, 1, 1, 1, 1, 3])):
            moved = [name for name, it in inputs.items() if now.get(name) != it.values[0]]
            name = chance.choice(moved if len(moved) > 3 else list(inputs))
            now[name] = last[name] = chance.choice(inputs[name].values)
            if chance.random() < 0.05:
                del now[name]
            fast.give(name, last[name], name in now)
        running = [it.pulse for it in program.timers.values() if it.running in memory]
        pulse = chance.choice([None, *running, chance.choice([None, *pulses])])
        if (asks := changed(chance.choice(list(inputs)))) in pulses and chance.random() < 0.1:
            pulse = asks
        for name in inputs:
            if now.get(name) not in (None, inputs[name].values[0]) and chance.random() < 0.2:
                pulse = changed(name) if changed(name) in pulses else pulse

        passes, requests = plainly(site, now, last, memory, pulse), set()
        if passes is None:
            with pytest.raises(Unsettled):
                fast.settle(pulse)
            return
        settled = fast.settle(pulse, lambda _, switch, seen=requests: seen.add(switch))
        end = passes[-1]
        assert fast.true == end.memory
        assert settled.memory == {name: name in end.memory for name in memory ^ end.memory}
        memory = end.memory
        shown.update(settled.shown)
        assert shown == {name: it.values.index(end.value_of(name)) for name, it in program.shown.items()} | {
            name: end.values[name] for name in program.alarms if name in program.definitions
        }
        assert requests == {
            switch
            for switch, asks in program.asks.items()
            for it in asks
            if pulse and passes[0].values[it.asked]
        }
        assert {name for name, starts in settled.timers.items() if starts} == {
            name
            for name, it in program.timers.items()
            if it.running in memory and it.done not in memory
            if any(one.values[it.running] and it.running not in one.memory for one in passes)
        }
        if chance.random() < 0.3:
            view = fast.view()
            assert {name: view.values[name] for name in end.values} == end.values


@pytest.mark.slow
@pytest.mark.parametrize("name", [*BUILT_IN, *map(str, EXAMPLES)], ids=lambda it: Path(it).stem)
def test_it_agrees_with_the_plain_pass_on_our_sites(name):
    agree(load_site(name), random.Random(Path(name).stem), 120)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25))
def test_it_agrees_with_the_plain_pass_on_tangled_latches_and_timers(seed):
    chance = random.Random(seed)
    facts = ["west is clear", "east is occupied", "west reported occupied", "east is known"]
    facts += ["lever is reversed", "lever becomes reversed", "west turns clear", *(f"l{n}" for n in range(4))]

    def condition(depth=2):
        if not depth:
            return chance.choice(facts)
        one, other = condition(depth - 1), condition(chance.randrange(depth))
        return chance.choice(
            [f"({one} and {other})", f"({one} or {other})", f"not {one}", f"({one} for 2 s)"]
        )

    latches = [latch(f"l{n}", condition(), condition()) for n in range(4)]
    agree(small_site(*latches, lamp(condition())), chance, 150)


def test_a_fork_leaves_the_original_as_it_was():
    site = small_site(latch("seen", "west is occupied", "lever is reversed"), lamp("seen"))
    first = Propagation(Network(site.program, site.one_pass), {}, {}, ())
    first.settle()
    tried = first.fork()
    tried.give("west", "occupied", True)
    assert tried.settle().shown == [("lamp", 1)]
    assert first.settle().shown == []
    assert (first.now, first.view().value_of("lamp")) == ({}, "off")


@pytest.mark.parametrize("name", BUILT_IN)
def test_one_that_is_moved_to_another_state_is_as_one_that_starts_there(name):
    story, chance, states = Story(name), random.Random(name), []
    for _ in range(60):
        states.append(story.then(random_step(story.site, chance)).site_state.copy())
    moved = story.site.start({}, {}, ())
    for state in chance.sample(states, 25):
        given = state.values, state.memory.last_values, state.memory.true_bits
        fresh = story.site.start(*given)
        moved.move_to(*given)
        fresh.settle()
        moved.settle()
        assert (moved.now, moved.last, moved.true) == (fresh.now, fresh.last, fresh.true)
        one, other = moved.view(), fresh.view()
        assert all(one.values[step] == other.values[step] for step in story.site.program.definitions)
