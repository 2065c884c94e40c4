"""A gateway: the library's own protocol and bounce filter, a counter that may wrap, and a switch."""

from collections import deque

import msgspec

from faults.simulation.network import Channel
from seinhuis.gateway.bounce import BounceFilter
from seinhuis.gateway.protocol import KEEP_REPORTS, WRAP_MS, Protocol
from seinhuis.protocol.messages import Commands, FieldEvent

_decode = msgspec.json.Decoder(Commands).decode
_HOLD_MS = 300


class Device:
    def __init__(self, name, safe, railway, audit, chance, tally):
        self.name = name
        self.up = Channel("reports", chance, tally)
        self.down = Channel("commands", chance, tally)
        self.sent = deque(maxlen=8)
        """Its last payloads, of which a broker may still have a copy."""
        self.garbles = False
        """Its next report of several events goes out with a wrong value in the last."""
        self.bounces = False
        """Its loops and its bridge and key contacts chatter."""
        site = railway.site
        loops = [name for name, detector in site.equipment.detectors.items() if detector.kind == "loop"]
        boxes = site.equipment.lock_boxes.values()
        contacts = [*loops, *(contact for box in boxes for contact in (box.bridge, box.key))]
        self._contacts = [contact for contact in dict.fromkeys(contacts) if site.levels[contact] == name]
        self._filter, self._unsettled, self._broken = BounceFilter(), set(), []
        self._safe = safe
        self._tally = tally
        self._railway = railway
        self._audit = audit
        self._chance = chance
        self._boots = self._on_ms = self._offset_ms = 0
        self._protocol = None

    def reboot(self, on_ms):
        """Until then it sees nothing, and its outputs are at their safe values."""
        self._protocol, self._on_ms = None, on_ms
        self._filter, self._unsettled, self._broken = BounceFilter(), set(), []
        self.up.trouble(on_ms)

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
        events = self._filtered(now_ms, events) if self._contacts else events
        reports = protocol.report(counter_ms, events) if events else []
        for payload in arrived:
            reports += protocol.receive(counter_ms, _decode(payload))
        for report in reports + protocol.poll(counter_ms):
            self._audit.note_report(self.name, report, self._unsettled)
            if self.garbles and len(report.events) > 1:
                report = self._garbled(report)
                self.up.trouble(now_ms)
            self.sent.append(msgspec.json.encode(report))
            self.up.send(now_ms, self.sent[-1])

    def _filtered(self, now_ms, events):
        """What restricts passes at once, and a contact's value at rest only once it has held."""
        rest, passed = self._railway.hardware.rest, []
        for event in self._with_bounce(events):
            if event.id not in self._contacts:
                passed.append(event)
            elif not self._filter.passes(
                now_ms, event.id, event.value, _HOLD_MS * (event.value == rest[event.id])
            ):
                self._unsettled.add(event.id)
            else:
                self._unsettled.discard(event.id)
                known = [earlier.value for earlier in passed if earlier.id == event.id] or [
                    self._protocol.levels[event.id]
                ]
                passed += [event] * (known[-1] != event.value)
        for name, value in self._filter.ripe(now_ms).items():
            self._unsettled.discard(name)
            passed.append(FieldEvent(name, value))
        return passed

    def _with_bounce(self, events):
        """A contact that is off its rest breaks for one step."""
        hardware = self._railway.hardware
        made = [
            FieldEvent(contact, hardware.levels[contact])
            for contact in self._broken
            if all(e.id != contact for e in events)
        ]
        off_rest = [
            contact for contact in self._contacts if hardware.levels[contact] != hardware.rest[contact]
        ]
        self._broken = [
            contact
            for contact in off_rest
            if self.bounces and not self._broken and self._chance.random() < 0.1
        ]
        self._tally["contacts that bounced"] += len(self._broken)
        return [*made, *events, *(FieldEvent(contact, hardware.rest[contact]) for contact in self._broken)]

    def _garbled(self, report):
        self.garbles = False
        self._tally["reports garbled"] += 1
        *good, last = report.events
        return msgspec.structs.replace(report, events=(*good, FieldEvent(last.id, "garbled")))

    def _boot(self, now_ms):
        site, chance = self._railway.site, self._chance
        self._boots += 1
        self._offset_ms = chance.choice([0, WRAP_MS - chance.randint(1, 60_000)]) - now_ms
        levels = {
            level: self._railway.hardware.levels[level]
            for level in site.gateways[self.name]
            if level in site.levels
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
