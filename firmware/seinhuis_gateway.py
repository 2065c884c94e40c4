"""A Seinhuis gateway for MicroPython, in one file. Copy it to an ESP32 or a Pico W.

    track = Gateway("first-signal", "track", "192.168.1.10", safe={"signal-1": "stop"}, on_output=drive)
    track.run(lambda: track.set("block-1", "occupied" if pin.value() else "clear"), WDT(timeout=2000))

`Protocol` is `seinhuis.gateway.protocol` with dictionaries for messages. That module has the theory,
and one set of tests holds both to it.

Nothing here waits for the network, since a lease must end on time and a contact must be read while the
broker is away. That is why `Link` speaks MQTT itself: umqtt blocks in a connect or on half a packet,
and does not say whether a message was retained.
"""

import binascii
import errno
import json
import os
import select
import socket
import time

HEARTBEAT_MS = 1000
LEASE_MS = 3000
EVENTS_PER_REPORT = 50

_RETRY_MS = 500
_BATCH_MS = 70  # events closer together share a report, which keeps us under the service's flood limit
_DEAF_MS = 5000
_KEEPALIVE_S = 10
_LONGEST_REPORT_PAUSE_MS = 60000
_LONGEST_PACKET = 65536
_NOT_SEEN = {"boot": None, "seq": 0, "tick": None, "want": None}


class Clock:
    """Unwinds a counter that wraps into milliseconds that only grow."""

    def __init__(self, counter_ms, wrap_ms):
        self._counter_ms, self._wrap_ms = counter_ms, wrap_ms
        self._ms = counter_ms % wrap_ms

    def read(self, counter_ms):
        self._ms += (counter_ms - self._counter_ms) % self._wrap_ms
        self._counter_ms = counter_ms
        return self._ms


class Protocol:
    """One boot of one gateway. Each method takes the counter, and returns the reports to publish."""

    def __init__(self, name, boot, now_ms, levels=None, safe=None, keep=100, wrap_ms=2**32):
        self.name, self.boot, self.seq = name, boot, 0
        self.levels = dict(levels or {})
        self._safe = dict(safe or {})
        self._kept, self._keep = [], keep
        self._acknowledged = self._full_report_seq = 0
        self._clock = Clock(now_ms, wrap_ms)
        self._tick = self._clock.read(now_ms)
        self._commands, self._seen = None, _NOT_SEEN
        self._fence_tick = self._tick - 1
        self._commands_tick = self._heartbeat_due = self._greeting_due = self._answer_due = self._tick
        self._report_pause_ms = HEARTBEAT_MS

    def report(self, now_ms, events):
        self._tick = self._clock.read(now_ms)
        reports = self._opening()
        for event in events:
            if "count" not in event:
                self.levels[event["id"]] = event["value"]
        return reports + self._number(events)

    def poll(self, now_ms):
        self._tick = self._clock.read(now_ms)
        return self.heartbeat(now_ms) if self._tick >= self._heartbeat_due else []

    def heartbeat(self, now_ms):
        self._tick = self._clock.read(now_ms)
        return self._opening() or [self._stamp([])]

    def resend(self, now_ms):
        return list(self._kept) + self.heartbeat(now_ms)

    def lose(self, now_ms, unknown=()):
        for name in unknown:
            self.levels.pop(name, None)
        self._tick = self._clock.read(now_ms)
        reports = self._opening()
        self.seq += 1
        reports.append(self._stamp([]))
        return reports

    def receive(self, now_ms, commands, retained=False):
        self._tick = self._clock.read(now_ms)
        if retained or not self._admit(commands):
            return []
        before, seen = self._seen, commands["seen"].get(self.name, _NOT_SEEN)
        self._commands, self._seen, self._commands_tick = commands, seen, self._tick
        if seen["boot"] == self.boot and seen["seq"] <= self.seq:
            self._acknowledged = max(self._acknowledged, seen["seq"])
            while self._kept and self._kept[0]["seq"] <= seen["seq"]:
                self._kept.pop(0)
        if seen["want"] != before["want"] or (seen["boot"] is None and before["boot"] is not None):
            self._answer_due, self._report_pause_ms = self._tick, HEARTBEAT_MS
        return self._answer(now_ms) or self._greet(now_ms)

    def lease_left_ms(self, now_ms):
        self._tick = self._clock.read(now_ms)
        tick = self._seen["tick"]
        if self._seen["boot"] != self.boot or tick is None or not self._fence_tick < tick <= self._tick:
            return 0
        return max(0, int(tick) + LEASE_MS - self._tick)

    def outputs(self, now_ms):
        commanded = self._commands["outputs"] if self.lease_left_ms(now_ms) else {}
        return {name: commanded.get(name, safe) for name, safe in self._safe.items()}

    def again(self):
        """By output, a number that changes when it must be driven again, though its value is the same."""
        again = self._commands.get("again") if self._commands else None
        return again if isinstance(again, dict) else {}

    def _stamp(self, events):
        self._heartbeat_due = self._tick + HEARTBEAT_MS
        echo = self._commands["tick"] if self._commands else 0
        return {"boot": self.boot, "seq": self.seq, "tick": self._tick, "echo": echo, "events": events}

    def _number(self, events):
        reports = []
        for start in range(0, len(events), EVENTS_PER_REPORT):
            self.seq += 1
            reports.append(self._stamp(events[start : start + EVENTS_PER_REPORT]))
        self._kept = (self._kept + reports)[-self._keep :]
        return reports

    def _opening(self):
        return [] if self.seq else self._report_levels(list(self.levels))

    def _report_levels(self, names):
        reports = self._number([{"id": name, "value": self.levels[name]} for name in names])
        if reports:
            self._full_report_seq = self.seq
        return reports

    def _admit(self, new):
        old = self._commands
        if old is None:
            return True
        ahead = new["version"] > old["version"] or new["tick"] > old["tick"]
        behind = new["version"] < old["version"] or new["tick"] < old["tick"]
        if not behind and (ahead or new["outputs"] == old["outputs"]):
            return True
        if behind and not ahead and self._tick - self._commands_tick < LEASE_MS:
            return False
        self._fence_tick = self._tick
        return True

    def _answer(self, now_ms):
        if self._tick < self._answer_due:
            return []
        if self._seen["want"] == "resend":
            self._answer_due = self._tick + _RETRY_MS
            return self.resend(now_ms)
        if self._seen["want"] != "report" or self._acknowledged < self._full_report_seq:
            return []
        names = list(self.levels)
        if "missing" in self._seen and self._seen["boot"] == self.boot:
            under_way = [event["id"] for report in self._kept for event in report["events"]]
            names = [name for name in names if name in self._seen["missing"] and name not in under_way]
        else:
            self._answer_due = self._tick + self._report_pause_ms
            self._report_pause_ms = min(2 * self._report_pause_ms, _LONGEST_REPORT_PAUSE_MS)
        return self._report_levels(names)

    def _greet(self, now_ms):
        if self.lease_left_ms(now_ms) or self._tick < self._greeting_due:
            return []
        self._greeting_due = self._tick + _RETRY_MS
        return self.heartbeat(now_ms)


class Link:
    """MQTT 3.1.1 at QoS 0, with one subscription. It starts anew when nothing has come for 5 s."""

    def __init__(self, host, port, client_id, user, password, topic, most_queued):
        self._host, self._port, self._address = host, port, None
        flags = 0x02 | (0x80 if user else 0) | (0x40 if user and password else 0)
        hello = _text("MQTT") + bytes([4, flags, 0, _KEEPALIVE_S]) + _text(client_id)
        if user:
            hello += _text(user) + (_text(password) if password else b"")
        self._connect = _packet(0x10, hello)
        self._subscribe = _packet(0x82, b"\0\1" + _text(topic) + b"\0")
        self._most_queued = most_queued
        self._socket = self._poller = self._trouble = None
        self._queue, self._received = [], b""
        self._due_ms = 0  # for the next attempt, or for giving this one up
        self.up = False

    def publish(self, topic, payload):
        """What does not fit is dropped. The service then asks for it again."""
        if self.up and len(self._queue) < self._most_queued:
            self._queue.append(_packet(0x30, _text(topic) + payload.encode()))

    def step(self, now_ms):
        """Moves what can be moved without waiting. Returns the payloads that came and were not retained."""
        try:
            if now_ms >= self._due_ms:
                if self._socket:
                    raise OSError("no commands for 5 s")
                self._open(now_ms)
            return self._exchange(now_ms) if self._socket else []
        except OSError as error:
            if str(error) != self._trouble:
                self._trouble = str(error)
                print("seinhuis: broker", self._host, "-", error, "- trying again")
            self.close()
            self._due_ms = now_ms + _RETRY_MS
            return []

    def close(self):
        if self._socket:
            self._socket.close()
        self._socket, self._queue, self._received, self.up = None, [], b"", False

    def _open(self, now_ms):
        if self._address is None:  # a name can block, but only before the first lease
            self._address = socket.getaddrinfo(self._host, self._port)[0][-1]
        self._socket = socket.socket()
        self._socket.setblocking(False)
        _without_waiting(self._socket.connect, self._address)
        self._poller = select.poll()
        self._poller.register(self._socket, select.POLLIN | select.POLLOUT)
        self._queue, self._due_ms = [self._connect], now_ms + _DEAF_MS

    def _exchange(self, now_ms):
        ready = self._poller.poll(0)
        flags = ready[0][1] if ready else 0
        if flags & (select.POLLERR | select.POLLHUP):
            raise OSError("the connection failed")
        if flags & select.POLLOUT and self._queue:
            sent = _without_waiting(self._socket.send, self._queue[0]) or 0
            self._queue[0] = self._queue[0][sent:]
            if not self._queue[0]:
                self._queue.pop(0)
        if flags & select.POLLIN:
            data = _without_waiting(self._socket.recv, 4096)
            if data == b"":
                raise OSError("it hung up")
            self._received += data or b""
        payloads = []
        while True:
            kind, body = self._next_packet()
            if kind is None:
                return payloads
            if kind == 0x20:
                if body[1:] != b"\0":
                    raise OSError("it refused us: check the user and password")
                self._queue.append(self._subscribe)
                self.up = True
            elif kind == 0x90 and body[2:] == b"\x80":
                raise OSError("it does not let us read the commands")
            elif kind == 0x30 and len(body) > 2:  # a retained one is 0x31
                payloads.append(body[2 + (body[0] << 8 | body[1]) :])
                self._due_ms, self._trouble = now_ms + _DEAF_MS, None

    def _next_packet(self):
        data, length = self._received, 0
        for at in range(1, min(len(data), 5)):
            length |= (data[at] & 0x7F) << 7 * (at - 1)
            if length > _LONGEST_PACKET or at == 4:
                raise OSError("a packet is too long")
            if not data[at] & 0x80:
                end = at + 1 + length
                if end > len(data):
                    break
                self._received = data[end:]
                return data[0], data[at + 1 : end]
        return None, None


class Gateway:
    """One gateway of a site. Call `step` every few milliseconds, or let `run` do so.

    `safe` names the outputs that this board drives, each with its safe value. `on_output(id, value)` is
    called at the start, at each change, and when the lease ends. With `bounce_ms`, a level's `clear`,
    or the value that `permits` gives for it, is reported only once it has held that long.
    """

    def __init__(
        self,
        site,
        name,
        host,
        *,
        port=1883,
        user=None,
        password=None,
        levels=None,
        safe=None,
        on_output=None,
        bounce_ms=300,
        permits=None,
        prefix="seinhuis/v1",
        keep=100,
    ):
        self._safe, self._on_output, self._driven = dict(safe or {}), on_output, {}
        self._again = {}
        self._drive(self._safe)
        self._levels = dict(levels or {})
        self._bounce_ms, self._permits, self._held = bounce_ms, permits or {}, {}
        wrap_ms = time.ticks_add(0, -1) + 1
        self._clock = Clock(time.ticks_ms(), wrap_ms)
        boot = binascii.hexlify(os.urandom(7)).decode()
        self._protocol = Protocol(name, boot, time.ticks_ms(), self._levels, self._safe, keep, wrap_ms)
        self._topic = "/".join([prefix, site, "field", name])
        commands = "/".join([prefix, site, "commands"])
        self._link = Link(host, port, "seinhuis-" + boot, user, password, commands, keep + 10)
        self._waiting, self._flush_due_ms = [], 0

    def set(self, id, value):
        """Reports a level. An unchanged value sends nothing, so call it each time that you read the pin."""
        if self._bounce_ms and value == self._permits.get(id, "clear") and self._levels.get(id) != value:
            self._held.setdefault(id, self._now_ms() + self._bounce_ms)
        else:
            self._held.pop(id, None)
            self._level(id, value)

    def count(self, id, direction, axles=1):
        """Reports axles over a head, "up" or "down". Not from an interrupt handler."""
        self._waiting.append({"id": id, "value": direction, "count": axles})

    def lose(self, *unknown):
        """Declares that something was missed. The levels named stay unknown until they are set again."""
        self._flush()
        for name in unknown:
            self._levels.pop(name, None)
            self._held.pop(name, None)
        self._send(self._protocol.lose(time.ticks_ms(), unknown))

    def step(self):
        """Does what is due, and never waits."""
        now_ms = self._now_ms()
        for name in [name for name, due_ms in self._held.items() if due_ms <= now_ms]:
            del self._held[name]
            self._level(name, self._permits.get(name, "clear"))
        was_up = self._link.up
        payloads = self._link.step(now_ms)
        if self._link.up and not was_up:
            self._send(self._protocol.resend(time.ticks_ms()))
        if now_ms >= self._flush_due_ms:
            self._flush()  # before new commands, whose echo would make an old event look fresh
        for payload in payloads:
            commands = _commands(payload, self._protocol.name)
            if commands:
                self._send(self._protocol.receive(time.ticks_ms(), commands))
        self._send(self._protocol.poll(time.ticks_ms()))
        for name, number in self._protocol.again().items():
            if name in self._safe and number != self._again.get(name):
                self._again[name] = number
                self._driven.pop(name, None)
        self._drive(self._protocol.outputs(time.ticks_ms()))

    def run(self, read_inputs, watchdog=None):
        """Reads and steps for ever. However it ends, the outputs are left at their safe values."""
        try:
            while True:
                read_inputs()
                self.step()
                if watchdog:
                    watchdog.feed()
                time.sleep_ms(2)
        finally:
            self._drive(self._safe)
            self._link.close()

    def _now_ms(self):
        return self._clock.read(time.ticks_ms())

    def _level(self, name, value):
        if self._levels.get(name) != value:
            self._levels[name] = value
            self._waiting.append({"id": name, "value": value})

    def _flush(self):
        if self._waiting:
            events, self._waiting = self._waiting, []
            self._flush_due_ms = self._now_ms() + _BATCH_MS
            self._send(self._protocol.report(time.ticks_ms(), events))

    def _send(self, reports):
        for report in reports:
            self._link.publish(self._topic, json.dumps(report))

    def _drive(self, values):
        for name, value in values.items():
            if self._on_output and self._driven.get(name) != value:
                self._driven.pop(name, None)
                try:
                    self._on_output(name, value)
                    self._driven[name] = value
                except Exception as error:  # the other outputs must still be able to fall back
                    print("seinhuis: on_output failed for", name, "-", repr(error))


def _commands(payload, gateway):
    """A commands message with only our own `seen`, or None if the payload is not one."""
    try:
        commands = json.loads(payload)
        seen = commands["seen"].get(gateway, _NOT_SEEN)
        numbers = [commands["version"], commands["tick"], seen["seq"]]
        numbers.append(0 if seen["tick"] is None else seen["tick"])
        words = [seen["boot"] or "", seen["want"] or ""] + seen.get("missing", [])  # noqa: RUF005
        words.extend(commands["outputs"].values())
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError):
        return None
    commands["seen"] = {gateway: seen}
    sound = all(isinstance(n, int) for n in numbers) and all(isinstance(word, str) for word in words)
    return commands if sound else None


def _without_waiting(call, argument):
    try:
        return call(argument)
    except OSError as error:
        if error.args[0] not in (errno.EAGAIN, errno.EINPROGRESS):
            raise
        return None


def _text(text):
    data = text.encode()
    return bytes([len(data) >> 8, len(data) & 0xFF]) + data


def _packet(kind, body):
    head, length = [kind], len(body)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    head.append(length)
    return bytes(head) + body
