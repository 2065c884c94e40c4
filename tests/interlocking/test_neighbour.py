"""Two real controllers over a network that loses, delays and doubles, with restarts and a restore."""

import random

import msgspec
import pytest

from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.events import Rejected
from seinhuis.interlocking.state import SiteState
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from support.lines import ENTERING, FROM_LINE, HOME, LEAVING, LINE, ONTO_LINE, OTHER, STARTER, end

SITES = {name: end(name) for name in OTHER}
STEP_MS = 250


class Restorable(Simulation):
    def restore(self, backup):
        self._controller = self._new_controller(backup.copy(), self.now_ms)


class Pair:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.ends = {name: Restorable(site, linked=SITES) for name, site in SITES.items()}
        self.now_ms, self.loss = 0, 0.0
        self.under_way, self.trains, self.on_line, self.arrivals = [], [], 0, 0

    def value(self, site, name):
        return self.ends[site].site_state.values[name]

    def do(self, site, action, name="", value=""):
        self.ends[site].step(Row(0, self.now_ms, action, name, value))

    def tick(self):
        self.now_ms += STEP_MS
        for sender, simulation in self.ends.items():
            simulation.wait_until(self.now_ms)
            message = simulation.line_messages()[OTHER[sender]]
            for _ in range(self.chance.choice([1, 1, 2])):
                if self.chance.random() >= self.loss:
                    delay_ms = self.chance.choice([0, 0, 0, 500, 2000, 8000]) if self.loss else 0
                    self.under_way.append((self.now_ms + delay_ms, sender, message))
        due = [each for each in self.under_way if each[0] <= self.now_ms]
        self.under_way = [each for each in self.under_way if each[0] > self.now_ms]
        self.chance.shuffle(due)
        for _, sender, message in due:
            self.ends[OTHER[sender]].hear_neighbour(sender, message)
            self.check()
        self.trains = [train for train in self.trains if next(train, True) is None]
        self.check()

    def check(self):
        cleared = sum(self.value(site, STARTER[site]) != "stop" for site in SITES)
        assert cleared + self.on_line <= 1, f"at {self.now_ms} ms"

    def train(self, site):
        self.on_line += 1
        for name, value in LEAVING:
            self.do(site, "set", name, value)
            yield
        yield from [None] * self.chance.randrange(20)
        site = self.chance.choice([site, *[OTHER[site]] * 4])
        self.do(site, "set", "approach", "occupied")
        while self.value(site, HOME[site]) == "stop":
            self.do(site, "cancel-route", ONTO_LINE[site])
            self.do(site, "set-route", FROM_LINE[site])
            yield
        for name, value in ENTERING:
            self.do(site, "set", name, value)
            self.on_line -= name == "approach"
            yield
        self.arrivals += 1

    def work(self, site):
        roll = self.chance.random()
        if roll < 0.3 and self.value(site, STARTER[site]) == "proceed":
            self.trains.append(train := self.train(site))
            next(train)
        elif roll < 0.4:
            self.do(site, "set-route", ONTO_LINE[site])
        elif roll < 0.43:
            self.do(site, "cancel-route", ONTO_LINE[site])
        elif roll < 0.44:
            self.do(site, "restart")

    def run(self, steps):
        for step in range(steps):
            if step % 40 == 0:
                self.loss = self.chance.choice([0, 0.1, 0.1, 0.5, 1])
            self.tick()
            self.work(self.chance.choice(list(SITES)))

    def come_to_rest(self):
        self.loss = 0
        for _ in range(120):
            for site in SITES:
                self.do(site, "cancel-route", ONTO_LINE[site])
            self.tick()


@pytest.mark.parametrize("seed", range(6))
def test_the_line_is_never_given_twice_nor_left_stuck(seed):
    pair = Pair(seed)
    pair.run(1200)
    pair.come_to_rest()
    assert pair.arrivals > 2 and not pair.trains
    assert [pair.value(site, LINE[site]) for site in SITES] == ["free", "free"]


@pytest.mark.parametrize("seed", range(30))
def test_a_store_that_is_restored_never_gives_the_line_twice(seed):
    pair = Pair(seed)
    site = pair.chance.choice(list(SITES))
    pair.run(pair.chance.randrange(1, 120))
    backup = pair.ends[site].site_state.copy()
    pair.run(pair.chance.choice([2, 6, 20, 100]))
    pair.ends[site].restore(backup)
    for _ in range(20):
        pair.run(10)
        if (
            not pair.on_line
            and pair.value(site := pair.chance.choice(list(SITES)), LINE[site]) == "disturbed"
        ):
            pair.do(site, "force-reset", LINE[site], "seen empty")


@pytest.mark.parametrize("restored", SITES)
def test_both_ends_notice_a_restore_and_two_resets_mend_it(restored):
    pair = Pair(0)
    pair.come_to_rest()
    backup = pair.ends[restored].site_state.copy()
    pair.do("north", "set-route", ONTO_LINE["north"])
    for _ in range(10):
        pair.tick()
    pair.come_to_rest()
    pair.ends[restored].restore(backup)
    pair.come_to_rest()
    for site in SITES:
        assert pair.value(site, LINE[site]) == "disturbed"
        assert pair.value(site, f"alarm.message-gap.{LINE[site]}") != "normal"
        pair.do(site, "force-reset", LINE[site], "seen empty")
    pair.come_to_rest()
    assert [pair.value(site, LINE[site]) for site in SITES] == ["free", "free"]


def test_messages_that_say_nothing_new_store_nothing():
    pair = Pair(0)
    for _ in range(8):
        pair.tick()
    before = pair.ends["north"].site_state.version
    for _ in range(100):
        pair.tick()
    assert pair.ends["north"].site_state.version == before


@pytest.fixture
def north():
    controller = SiteController(SITES["north"], SiteState(), 0, recall=lambda _: None, worker="test")
    controller.take()
    return controller


def refusals(controller):
    return [event.cause.why for event in controller.take().events if isinstance(event.cause, Rejected)]


def test_what_is_no_live_message_of_the_neighbour_is_refused(north):
    message = msgspec.json.encode(north.line_messages(north.commands())["south"])
    north.line_message("south", message, retained=True)
    north.line_message("south", b'{"protocol": 1}')
    north.report("to-south", b'{"boot": "a", "seq": 1, "events": [{"id": "to-south.far", "value": "reset"}]}')
    retained, broken, forged = refusals(north)
    assert "retain" in retained and "not a message about a line" in broken and "unknown gateway" in forged


def test_a_site_that_this_one_does_not_know_is_refused_only_now_and_then(north):
    for second in range(300):
        north.advance(1000 * second)
        north.line_message("east", b"{}")
    found = refusals(north)
    assert len(found) == 3 and "whose file has none back" in found[0]
