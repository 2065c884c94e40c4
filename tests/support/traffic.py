"""A controller under seeded traffic as messy as a real one's, written to a store as the service does."""

import json
import random
from dataclasses import dataclass, field

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.state import SiteState
from seinhuis.sitefile.site import stored_site
from seinhuis.store.store import Batch

START_MS = 1_792_886_000_000
"""Shortly before the summer time of 2026 ends."""
WORKING = ("set-route", "cancel-route", "throw-points", "set-switch", "all-stop", "end-all-stop")
TEXTS = ("seen clear", "", " ", "=1+1", "a;=2+2", '"é", then\na line', "-", "'@x", "\t+1", "x" * 1000)


@dataclass
class Device:
    levels: dict
    boot: int = 1
    seq: int = 0
    cut: bool = False
    sent: list = field(default_factory=list)


class Traffic:
    """`mess` is the share of steps in which something goes wrong. `files` are other files for the site."""

    def __init__(self, site, store, seed, mess=0.15, files=()):
        self.site, self.store, self.mess = site, store, mess
        self.chance = random.Random(seed)
        self.files = [site.text, *files]
        self.now_ms, self.skew, self.tick, self.requests = START_MS, 0, 0, 0
        self.devices = {
            gateway: Device({name: site.values_of(name)[0] for name in names if name in site.levels})
            for gateway, names in site.gateways.items()
        }
        self.restarts = []
        """The state that each box held when it went down."""
        self._batch = Batch()
        self.controller = self._controller(site, SiteState())

    def run(self, steps):
        faults = [self._cut, self._lose, self._reboot, self._late, self._junk, self._restart, self._set_clock]
        usual = [self._change] * 6 + [self._wait] * 3 + [self._request, self._mend, self._mend]
        for _ in range(steps):
            self.chance.choice(faults if self.chance.random() < self.mess else usual)()
            self._commit()
        self._commit()
        self._flush()
        return self.controller.site_state

    def _controller(self, site, site_state):
        return SiteController(
            site, site_state, self.now_ms, recall=lambda _: None, worker="w", skew=self.skew
        )

    def _commit(self):
        self._batch.add(self.site.id, self.controller.take().events, self.controller.site_state)
        self.tick = self.controller.commands().tick

    def _flush(self):
        self.store.commit(self._batch)
        self._batch = Batch()

    def _gateway(self):
        return self.chance.choice(list(self.devices))

    def _send(self, gateway, events=(), echo=None, lost=False):
        device = self.devices[gateway]
        device.seq += bool(events)
        report = {"boot": str(device.boot), "seq": device.seq, "echo": self.tick if echo is None else echo}
        if events:
            report["events"] = events
            device.sent = [*device.sent[-20:], report]
        if not device.cut and not lost:
            self.controller.report(gateway, json.dumps(report).encode())

    def _events(self, gateway):
        names, events = self.site.gateways[gateway], []
        for name in self.chance.choices(names, k=self.chance.choice([1, 1, 1, 2, 4])):
            values = self.site.values_of(name)
            event = {"id": name, "value": self.chance.choice([values[0], *values])}
            if name in self.site.heads:
                event["count"] = self.chance.choice([1, 2, 4])
            else:
                self.devices[gateway].levels[name] = event["value"]
            events.append(event)
        return events

    def _change(self):
        gateway = self._gateway()
        self._send(gateway, self._events(gateway))

    def _wait(self):
        """The service wakes a few milliseconds after it should, and sometimes much later."""
        until_ms = self.now_ms + self.chance.choice([1, 40, 700, 2500, 12_000, 12_000, 130_000])
        while self.now_ms < until_ms:
            wake_ms = min(until_ms, self.now_ms + 1000, self.controller.due_ms or until_ms)
            lag_ms = 4000 if self.chance.random() < self.mess / 20 else self.chance.choice([0, 0, 1, 3])
            self.now_ms = max(wake_ms, self.now_ms) + lag_ms
            self.controller.advance(self.now_ms, self.skew)
            self._commit()
            for gateway in self.devices:
                self._answer(gateway)

    def _answer(self, gateway):
        device, want = self.devices[gateway], self.controller.want(gateway)
        if device.cut:
            return
        if want == "resend" and self.chance.random() < 0.5:
            for report in device.sent:
                self.controller.report(gateway, json.dumps(report).encode())
        obeyed = {
            name: commanded
            for name, value in device.levels.items()
            if (commanded := self.controller.site_state.values.get(name.removesuffix(".shown"))) != value
            and name.endswith(".shown")
            and commanded in self.site.values_of(name)
        }
        device.levels |= obeyed
        levels = device.levels if want == "report" else obeyed
        self._send(gateway, [{"id": name, "value": value} for name, value in levels.items()])

    def _mend(self):
        """Brings the site back towards rest, where its routes and timers can work."""
        for gateway, device in self.devices.items():
            device.cut = False
            resting = [name for name in device.levels if self.chance.random() < 0.9 and ".shown" not in name]
            moved = {
                n: self.site.values_of(n)[0] for n in resting if device.levels[n] != self.site.values_of(n)[0]
            }
            device.levels |= moved
            self._send(gateway, [{"id": name, "value": value} for name, value in moved.items()])
        for section in self.site.counters:
            if self.controller.site_state.values.get(section) != "clear":
                self._ask("force-reset", section, "seen clear", self.tick)

    def _request(self):
        choice, site = self.chance.choice, self.site
        action = choice(["reset", "force-reset", "sweep-reset", "release-route", "ack", "shelve", "unshelve"])
        targets = [*site.counters, *(name for _, name in site.program.orders), "=nothing", site.ids[0]]
        if action in ("ack", "shelve", "unshelve"):
            raised = [
                name
                for name in site.program.alarms
                if self.controller.site_state.values.get(name) != "normal"
            ]
            targets = [*raised, *(name.removeprefix("alarm.") for name in raised), "nothing"]
        echo = choice([self.tick] * 5 + [None, self.tick - 20_000])
        self._ask(action, choice(targets), choice(TEXTS), echo, choice([None, 0.0001, 0.7, 1.234, 12, 600]))
        if orders := [order for order in site.program.orders if order[0] in WORKING]:
            action = choice(sorted({action for action, _ in orders}))
            target, _, value = choice([target for it, target in orders if it == action]).partition(" ")
            self._ask(action, target, choice(TEXTS), echo, value=value)

    def _ask(self, action, target, reason, echo, seconds=None, value=""):
        self.requests += 1
        request = {"id": f"r{self.requests}", "action": action, "target": target, "reason": reason}
        request |= {"by": self.chance.choice(TEXTS[:-1]), "echo": echo, "seconds": seconds, "value": value}
        self.controller.request(json.dumps(request).encode())

    def _cut(self):
        device = self.devices[self._gateway()]
        device.cut = not device.cut

    def _lose(self):
        gateway = self._gateway()
        self._send(gateway, self._events(gateway), lost=True)
        self._send(gateway, self._events(gateway))

    def _late(self):
        gateway = self._gateway()
        self._send(gateway, self._events(gateway), echo=0)

    def _reboot(self):
        """Now and then under a boot that it had before, or has now."""
        gateway = self._gateway()
        device = self.devices[gateway]
        device.boot, device.seq, device.sent = device.boot + self.chance.choice([1, 1, 1, 0, -1]), 0, []
        self._send(gateway, [{"id": name, "value": value} for name, value in device.levels.items()])

    def _junk(self):
        self.controller.report(self.chance.choice([self._gateway(), "=cmd|x"]), b'{"boot": "=1", "seq": "@"}')

    def _set_clock(self):
        self.skew += self.chance.choice([-5000, 300, 60_000])
        self.controller.advance(self.now_ms, self.skew)

    def _restart(self):
        if self.chance.random() < 0.5:
            self.controller.stop()
        self._commit()
        self._flush()
        self.restarts.append(self.controller.site_state)
        self.now_ms += self.chance.choice([1, 5000, 900_000])
        try:
            site = stored_site(self.site.id, self.chance.choice(self.files))
            self.controller = self._controller(site, self.store.site_state(site.id))
        except BadInput:  # the other file would take a held route away
            self.controller = self._controller(self.controller.site, self.store.site_state(self.site.id))
        self.site = self.controller.site
