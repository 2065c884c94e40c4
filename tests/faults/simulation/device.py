"""A gateway: the library's own protocol, with a counter that may wrap and a power switch."""

from collections import deque

import msgspec

from faults.simulation.network import Channel
from seinhuis.gateway.protocol import KEEP_REPORTS, WRAP_MS, Protocol
from seinhuis.protocol.messages import Commands, FieldEvent

_decode = msgspec.json.Decoder(Commands).decode


class Device:
    def __init__(self, name, safe, world, ledger, chance, tally):
        self.name = name
        self.up = Channel("reports", chance, tally)
        self.down = Channel("commands", chance, tally)
        self.sent = deque(maxlen=8)
        """Its last payloads, of which a broker may still have a copy."""
        self.garbles = False
        """Its next report of several events goes out with a wrong value in the last."""
        self._safe = safe
        self._tally = tally
        self._world = world
        self._ledger = ledger
        self._chance = chance
        self._boots = self._on_ms = self._offset_ms = 0
        self._protocol = None

    def reboot(self, on_ms):
        """Until then it sees nothing, and its outputs are at their safe values."""
        self._protocol, self._on_ms = None, on_ms

    def outputs(self, now_ms):
        return self._protocol.outputs(self._counter_ms(now_ms)) if self._protocol else self._safe

    def turn(self, now_ms, events):
        """`events` are what its inputs did in this step."""
        arrived = self.down.arrivals(now_ms)
        if self._protocol is None:
            if now_ms < self._on_ms:
                return
            self._boot(now_ms)
            events = []
        protocol, counter_ms = self._protocol, self._counter_ms(now_ms)
        reports = protocol.report(counter_ms, events) if events else []
        for payload in arrived:
            reports += protocol.receive(counter_ms, _decode(payload))
        for report in reports + protocol.poll(counter_ms):
            self._ledger.note_report(self.name, report)
            if self.garbles and len(report.events) > 1:
                report = self._garbled(report)
            self.sent.append(msgspec.json.encode(report))
            self.up.send(now_ms, self.sent[-1])

    def _garbled(self, report):
        self.garbles = False
        self._tally["reports garbled"] += 1
        *good, last = report.events
        return msgspec.structs.replace(report, events=(*good, FieldEvent(last.id, "garbled")))

    def _boot(self, now_ms):
        site, chance = self._world.site, self._chance
        self._boots += 1
        self._offset_ms = chance.choice([0, WRAP_MS - chance.randint(1, 60_000)]) - now_ms
        levels = {
            it: self._world.equipment.levels[it] for it in site.gateways[self.name] if it in site.levels
        }
        self._protocol = Protocol(
            self.name,
            f"{self.name}-{self._boots}",
            self._counter_ms(now_ms),
            levels=levels,
            safe=self._safe,
            keep=chance.choice([KEEP_REPORTS, KEEP_REPORTS, 8]),  # a small buffer overflows
        )
        self.sent.clear()

    def _counter_ms(self, now_ms):
        return (now_ms + self._offset_ms) % WRAP_MS
