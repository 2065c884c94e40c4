"""Several sites that share lines, each with its own worker, store, clock and faults."""

import random
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from faults.simulation.evidence import keep_evidence
from faults.simulation.failure import Accident, Failure, require
from faults.simulation.network import Channel
from faults.simulation.run import LAWFUL_SEEDS, RECOVERY_MS, STEP_MS, Run
from seinhuis.railway.network import railways_of
from seinhuis.sites import load_sites

SITES = sorted((Path(__file__).parent / "chain-sites").glob("*.toml"))


class Chain(ExitStack):
    def __init__(self, sites, seed=0):
        super().__init__()
        self.tally = Counter()
        self.runs = {
            site_id: Run(railway.site, seed, railway) for site_id, railway in railways_of(sites, seed).items()
        }
        self._chance = random.Random(f"chain/{seed}")
        self._ends = [end for run in self.runs.values() for end in run.railway.line_ends.values()]
        self._lines = [end for end in self._ends if end.line.first]
        self._came = set()
        self.crossings = Counter()
        """How many trains have come in at each end."""
        channels = {
            (site_id, line.site): Channel("line messages", self._chance, self.tally)
            for site_id, run in self.runs.items()
            for line in run.railway.site.equipment.lines.values()
        }
        for sender, receiver in channels:
            self.runs[sender].lines[receiver] = channels[sender, receiver], channels[receiver, sender]

    def __enter__(self):
        for run in self.runs.values():
            self.enter_context(run)
        return super().__enter__()

    @property
    def now_ms(self):
        return next(iter(self.runs.values())).now_ms

    def go(self, for_ms, until=lambda: False, calm=False):
        end_ms = self.now_ms + for_ms
        while self.now_ms < end_ms and not until():
            elapsed_ms = self._chance.randint(*STEP_MS)
            for run in self.runs.values():
                run.step(elapsed_ms, calm)
            self._check_the_lines()
        return until()

    def with_faults(self, for_ms, lawful):
        for run in self.runs.values():
            run.begin_faults(lawful)
        self.go(for_ms)
        before = self.crossings.copy()
        self.tally.update({"trains": before.total(), "simulated seconds": for_ms // 1000})

        def each_line_is_used_again():
            return all(
                self.crossings[end] + self.crossings[end.far] > before[end] + before[end.far]
                for end in self._lines
            )

        require(self.go(RECOVERY_MS, each_line_is_used_again, calm=True), "a line is left stuck")

    def _check_the_lines(self):
        for end in self._lines:
            trains = [*end.trains_out(), *end.trains_in(), *end.far.trains_out(), *end.far.trains_in()]
            if sum(not train.astray for train in trains) > 1:
                raise Accident(f"two trains are on the line between {end.far.line.site} and {end.line.site}")
        for end in self._ends:
            for train in set(end.trains_in()) - self._came:
                self._came.add(train)
                self.crossings[end] += 1


def simulate_chain(seed, minutes, keep=None):
    with Chain(load_sites(list(map(str, SITES))), seed) as chain:
        try:
            chain.with_faults(minutes * 60_000, lawful=seed % LAWFUL_SEEDS == 0)
        except Failure as error:
            for site_id, run in chain.runs.items() if keep else ():
                keep_evidence(run, keep, f"chain-{seed}-{site_id}", error)
            again = f"make soak ARGS='--chains 1 --seed {seed} --minutes {minutes}'"
            raise Failure(
                f"the chain at {chain.now_ms / 1000:.3f} s: {error}\nto see it again: {again}"
            ) from error
    return sum((run.tally for run in chain.runs.values()), chain.tally)
