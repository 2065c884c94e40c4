"""Three workers are started, stopped, killed, frozen and misconfigured at random, from a seed.

SEINHUIS_SEEDS="1 2 3" runs other seeds.
"""

import os
import random
import signal
import time
from itertools import pairwise

import pytest

from seinhuis.interlocking.events import Started
from seinhuis.store.opening import open_store
from support.service import seinhuis
from support.waiting import until
from support.workers import MISTAKES, SITES, Crew

UNSERVED_S = 10


class Mischief:
    def __init__(self, crew, seed):
        self.crew, self.random = crew, random.Random(seed)
        self.running, self.frozen, self.unfit, self.all, self.done = {}, set(), set(), [], []

    @property
    def fit(self):
        return self.running.keys() - self.frozen - self.unfit

    def step(self, name, blow):
        """A worker that runs gets the blow; any other wakes or starts."""
        if name in self.frozen:
            blow = "wake"
            self.frozen.remove(name)
            self.running[name].process.send_signal(signal.SIGCONT)
        elif name not in self.running:
            blow = "start"
            self._start(name, None)
        elif blow == "freeze":
            self.frozen.add(name)
            self.running[name].process.send_signal(signal.SIGSTOP)
        else:
            self.running.pop(name).stop(signal.SIGKILL if blow == "kill" else signal.SIGTERM)
            self.unfit.discard(name)
            if blow in MISTAKES:
                self._start(name, blow)
        self.done.append(f"{blow} {name}")

    def _start(self, name, mistake):
        self.running[name] = self.crew.start(name, mistake)
        self.all.append(self.running[name])
        if mistake:
            self.unfit.add(name)


@pytest.mark.slow
@pytest.mark.parametrize("seed", os.environ.get("SEINHUIS_SEEDS", "1").split())
def test_no_site_has_two_writers_nor_none_for_10_s_while_a_fit_worker_runs(tmp_path, postgres, seed):
    with Crew(tmp_path, postgres) as crew:
        mischief = Mischief(crew, seed)
        for name in "abc":
            mischief.step(name, None)
        crew.until_commanded()
        blows = ["stop", "kill", "freeze", "freeze", *mischief.random.sample(MISTAKES, 4)]
        mischief.random.shuffle(blows)
        while blows:
            name = mischief.random.choice("abc")
            struck = name in mischief.running and name not in mischief.frozen
            mischief.step(name, blows.pop() if struck else None)
            if mischief.fit:
                since = time.monotonic()
                until(
                    lambda since=since: all(crew.commands[site][-1][0] > since + 1 for site in SITES),
                    lambda: f"commands after {mischief.done}; the holders are {crew.holders()}",
                    UNSERVED_S,
                )
        for name in list(mischief.frozen):
            mischief.step(name, None)
        mischief.step("d", None)
        crew.until_commanded(rounds=4)

    for worker in mischief.all:
        assert "another worker has written" not in worker.output
        assert "Traceback" not in worker.output and "one yields" not in worker.output
    with open_store(postgres) as store:
        for site in SITES:
            versions = [version for _, version in crew.commands[site]]
            assert all(before <= after for before, after in pairwise(versions)), mischief.done
            assert len({it.cause.worker for it in store.events(site) if isinstance(it.cause, Started)}) > 1
            assert seinhuis("replay", site, "--store", postgres, "--check").returncode == 0
