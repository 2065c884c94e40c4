"""The load generator. It speaks just enough MQTT itself, because a client library would be the bottleneck."""

import json
import re
import socket
import time
from collections.abc import Iterator

from seinhuis.sites import load_site

RENSEL = load_site("rensel")
WINDOW = 600
"""Reports in flight: enough to keep any peer busy, and short of what Mosquitto queues before it drops."""
_TRACK_SEQ = re.compile(rb'"track":\s*\{[^}]*"seq":\s*(\d+)')
_TICK = re.compile(rb'"tick":\s*(\d+)')
_AXLES = [b'{"id":"head-east","value":"up","count":4}', b'{"id":"head-west","value":"up","count":4}']


class Wire:
    """One MQTT 3.1.1 connection, at QoS 0."""

    def __init__(self, port: int, subscription: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unread = b""
        self.socket.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("")))
        self.socket.sendall(_packet(0x82, b"\x00\x01" + _text(subscription) + b"\x00"))

    def send(self, messages: list[tuple[str, bytes]]) -> None:
        self.socket.sendall(b"".join(_packet(0x30, _text(topic) + payload) for topic, payload in messages))

    def receive(self) -> Iterator[tuple[bytes, bytes]]:
        """Waits for one read's worth of messages."""
        data, at = self._unread + self.socket.recv(1 << 18), 0
        while len(data) - at >= 4:
            length, start = data[at + 1], at + 2
            if length > 127:  # nothing here is over 16 KiB
                length, start = length - 128 + (data[start] << 7), start + 1
            if start + length > len(data):
                break
            if data[at] >> 4 == 3:
                topic_end = start + 2 + int.from_bytes(data[start : start + 2])
                yield data[start + 2 : topic_end], data[topic_end : start + length]
            at = start + length
        self._unread = data[at:]


class Gateways:
    """The three gateways of one copy of Rensel, as messages to send."""

    def __init__(self, root: str) -> None:
        self.root = root
        self.boot = b"%d" % time.time_ns()
        self.seq = dict.fromkeys(reversed(RENSEL.gateways), 0)  # track last: only the newest answer is read
        self.echo = 0
        self.acknowledged = 0

    def note(self, commands: bytes) -> None:
        if tick := _TICK.search(commands):
            self.echo = int(tick[1])
        if (seq := _TRACK_SEQ.search(commands)) and (self.boot in commands):
            self.acknowledged = int(seq[1])

    def report(self, gateway: str, events: bytes = b"") -> tuple[str, bytes]:
        self.seq[gateway] += bool(events)
        values = self.boot, self.seq[gateway], self.echo, events
        return f"{self.root}/field/{gateway}", b'{"boot":"%b","seq":%d,"echo":%d,"events":[%b]}' % values

    def axles(self) -> tuple[str, bytes]:
        """A bogie enters or leaves the bridge, so that every report changes both signals."""
        return self.report("track", _AXLES[self.seq["track"] % 2])

    def heartbeats(self) -> list[tuple[str, bytes]]:
        return [self.report(gateway) for gateway in self.seq]

    def come_to_rest(self) -> list[tuple[str, bytes]]:
        messages = []
        for gateway in self.seq:
            levels = [name for name, owner in RENSEL.levels.items() if owner == gateway]
            events = [{"id": name, "value": RENSEL.values_of(name)[0]} for name in levels]
            messages.append(self.report(gateway, json.dumps(events)[1:-1].encode()))
        for section in RENSEL.counters:
            request = {"id": f"{self.boot.decode()}-{section}", "action": "force-reset", "target": section}
            request |= {"reason": "benchmark", "echo": self.echo}
            messages.append((f"{self.root}/requests", json.dumps(request).encode()))
        return messages


class Driver:
    """Drives whatever answers under these roots: Seinhuis, or a peer."""

    def __init__(self, port: int, *roots: str, greets: bool = False) -> None:
        """`greets`: it sends commands unasked, as Seinhuis does, and wants their tick echoed."""
        self.wire = Wire(port, f"{roots[0].rpartition('/')[0]}/+/commands")
        self.sites = {f"{root}/commands".encode(): Gateways(root) for root in roots}
        self._greets = greets
        self._beat_at = 0.0
        while greets and not all(site.echo for site in self.sites.values()):
            self.listen()
        for site in self.sites.values():
            self.wire.send(site.come_to_rest())
        self.drain()

    def listen(self) -> None:
        for topic, commands in dict(self.wire.receive()).items():
            if topic in self.sites:
                self.sites[topic].note(commands)

    def drain(self) -> None:
        while any(site.acknowledged < site.seq["track"] for site in self.sites.values()):
            self.listen()

    def resume(self) -> None:
        """After a pause: takes up a fresh echo, so that no report is late."""
        while self._greets and min(site.echo for site in self.sites.values()) < time.time() * 1000 - 800:
            self.listen()
        self._beat_at = 0.0

    def beat(self) -> bool:
        if not self._greets or time.monotonic() < self._beat_at:
            return False
        self._beat_at = time.monotonic() + 1
        self.wire.send([message for site in self.sites.values() for message in site.heartbeats()])
        return True

    def latencies(self, count: int) -> list[float]:
        """Milliseconds from one report to its commands, with 2 ms of rest between."""
        self.resume()
        site, found = next(iter(self.sites.values())), []
        for _ in range(count):
            self.beat()
            time.sleep(0.002)
            message = site.axles()
            started = time.perf_counter()
            self.wire.send([message])
            self.drain()
            found.append((time.perf_counter() - started) * 1000)
        return found

    def rate(self, seconds: float) -> tuple[float, float]:
        """Reports answered each second, and the share of a core that this generator needed for it."""
        self.resume()
        sites, window = list(self.sites.values()), WINDOW // len(self.sites)
        before = sum(site.seq["track"] for site in sites)
        started, cpu = time.perf_counter(), time.process_time()
        while time.perf_counter() - started < seconds:
            self.beat()
            for site in sites:
                room = window - (site.seq["track"] - site.acknowledged)
                if room >= window // 6:
                    self.wire.send([site.axles() for _ in range(room)])
            self.listen()
        self.drain()
        took = time.perf_counter() - started
        return (sum(site.seq["track"] for site in sites) - before) / took, (time.process_time() - cpu) / took


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size & 127 | 128, size >> 7]) + body
