"""The load generator. It speaks just enough MQTT itself, because a client library would be the bottleneck."""

import json
import random
import re
import socket
import time
from collections.abc import Iterator
from functools import cache

import msgspec

from seinhuis.equipment import Site
from seinhuis.interlocking.events import Reported, Requested
from seinhuis.protocol.messages import Request
from seinhuis.sites import load_site

RENSEL = load_site("rensel")
WINDOW = 600
"""Reports in flight: enough to keep any peer busy, and short of what Mosquitto queues before it drops."""
_TICK = re.compile(rb'"tick":\s*(\d+)')
_AXLES = [b'{"id":"head-east","value":"up","count":4}', b'{"id":"head-west","value":"up","count":4}']
_WAYS = [
    ("up", "head-west", "head-east", "block-779", ("loop-115.185", "loop-117.069", "loop-117.526")),
    ("down", "head-east", "head-west", "block-780", ("loop-119.055", "loop-117.526", "loop-117.069")),
]
"""A direction, its two counting heads, the block beyond and the three loops, all in the train's order."""


class Wire:
    """One MQTT 3.1.1 connection, at QoS 0."""

    def __init__(self, port: int, *subscriptions: str) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), timeout=20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._unread = b""
        self.socket.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\x00\x00" + _text("")))
        self.socket.sendall(
            _packet(0x82, b"\x00\x01" + b"".join(_text(it) + b"\x00" for it in subscriptions))
        )

    def send(self, messages: list[tuple[str, bytes]]) -> None:
        self.socket.sendall(b"".join(_packet(0x30, _text(topic) + payload) for topic, payload in messages))

    def receive(self) -> Iterator[tuple[bytes, bytes]]:
        """Waits for one read's worth of messages."""
        data, at = self._unread + self.socket.recv(1 << 18), 0
        while len(data) - at >= 4:
            length, start = data[at + 1], at + 2
            if length > 127:
                length, start = length - 128 + (data[start] << 7), start + 1
            if length > 16_383:  # nothing here is over 2 MiB
                length, start = length - 16_384 + (data[start] << 14), start + 1
            if start + length > len(data):
                break
            if data[at] >> 4 == 3:
                topic_end = start + 2 + int.from_bytes(data[start : start + 2])
                yield data[start + 2 : topic_end], data[topic_end : start + length]
            at = start + length
        self._unread = data[at:]


class Gateways:
    """The gateways of one site, as messages to send."""

    def __init__(self, root: str, site: Site = RENSEL) -> None:
        self.root = root
        self.site = site
        self.boot = b"%d" % time.time_ns()
        self.seq = dict.fromkeys(sorted(site.gateways, key="track".__eq__), 0)
        self.echo = 0
        self.awaited = "track"
        """The gateway that spoke last. Only its entry in the commands is read."""
        self.acknowledged = 0
        self._place = -1

    def note(self, commands: bytes) -> None:
        if tick := _TICK.search(commands):
            self.echo = int(tick[1])
        if (seq := _seq_of(self.awaited).search(commands)) and (self.boot in commands):
            self.acknowledged = int(seq[1])

    def report(self, gateway: str, events: bytes = b"") -> tuple[str, bytes]:
        self.seq[gateway] += bool(events)
        if events and gateway != self.awaited:
            self.awaited, self.acknowledged = gateway, 0
        values = self.boot, self.seq[gateway], self.echo, events
        return f"{self.root}/field/{gateway}", b'{"boot":"%b","seq":%d,"echo":%d,"events":[%b]}' % values

    def request(self, request: Request) -> tuple[str, bytes]:
        fresh = msgspec.structs.replace(request, id=str(time.time_ns()), echo=self.echo)
        return f"{self.root}/requests", msgspec.json.encode(fresh)

    def play(self, cause: Reported | Requested) -> tuple[str, bytes]:
        if isinstance(cause, Requested):
            return self.request(cause.request)
        return self.report(cause.gateway, msgspec.json.encode(cause.events)[1:-1])

    def axles(self) -> tuple[str, bytes]:
        """A bogie enters or leaves the bridge, so that every report changes both signals."""
        return self.report("track", _AXLES[self.seq["track"] % 2])

    def varied(self) -> tuple[str, bytes]:
        """The next report of a day of trains, in which no state comes round again."""
        self._place += 1
        return self.report("track", _trains()[self._place % len(_trains())])

    def heartbeats(self) -> list[tuple[str, bytes]]:
        return [self.report(gateway) for gateway in self.seq]

    def come_to_rest(self) -> list[tuple[str, bytes]]:
        messages = []
        for gateway in self.seq:
            levels = [name for name, owner in self.site.levels.items() if owner == gateway]
            events = [{"id": name, "value": self.site.values_of(name)[0]} for name in levels]
            messages.append(self.report(gateway, json.dumps(events)[1:-1].encode()))
        resets = [Request("", "force-reset", section, "", "benchmark") for section in self.site.counters]
        return messages + [self.request(reset) for reset in resets]


class Driver:
    """Drives whatever answers under these roots: Seinhuis, or a peer."""

    def __init__(self, port: int, *roots: str, greets: bool = False, site: Site = RENSEL) -> None:
        """`greets`: it sends commands unasked, as Seinhuis does, and wants their tick echoed."""
        prefix = roots[0].rpartition("/")[0]
        self.wire = Wire(port, f"{prefix}/+/commands", f"{prefix}/+/replies/+")
        self.sites = {f"{root}/commands".encode(): Gateways(root, site) for root in roots}
        self.script: Iterator[Reported | Requested] = iter(())
        """What `latencies` sends; without it, Rensel's bogie."""
        self._greets = greets
        self._beat_at = 0.0
        while greets and not all(it.echo for it in self.sites.values()):
            self.listen()
        for gateways in self.sites.values():
            self.wire.send(gateways.come_to_rest())
        self.drain()

    def listen(self) -> None:
        for topic, commands in dict(self.wire.receive()).items():
            if topic in self.sites:
                self.sites[topic].note(commands)

    def drain(self) -> None:
        while any(site.acknowledged < site.seq[site.awaited] for site in self.sites.values()):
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
        """Milliseconds from one report to its commands, with 2 ms of rest between. Requests are not timed."""
        self.resume()
        site, found = next(iter(self.sites.values())), []
        while len(found) < count:
            self.beat()
            time.sleep(0.002)
            cause = next(self.script, None)
            message = site.play(cause) if cause else site.axles()
            if isinstance(cause, Requested):
                self._ask(message)
                continue
            started = time.perf_counter()
            self.wire.send([message])
            self.drain()
            found.append((time.perf_counter() - started) * 1000)
        return found

    def _ask(self, message: tuple[str, bytes]) -> None:
        if self._greets:  # a peer takes no requests
            self.wire.send([message])
            replies: list[bytes] = []
            while not replies:
                replies = [payload for topic, payload in self.wire.receive() if b"/replies/" in topic]

    def rate(self, seconds: float) -> tuple[float, float]:
        """Reports answered each second, and the share of a core that this generator needed for it."""
        _trains()
        self.resume()
        sites, window = list(self.sites.values()), WINDOW // len(self.sites)
        before = sum(site.seq["track"] for site in sites)
        started, cpu = time.perf_counter(), time.process_time()
        while time.perf_counter() - started < seconds:
            self.beat()
            for site in sites:
                room = window - (site.seq["track"] - site.acknowledged)
                if room >= window // 6:
                    self.wire.send([site.varied() for _ in range(room)])
            self.listen()
        self.drain()
        took = time.perf_counter() - started
        return (sum(site.seq["track"] for site in sites) - before) / took, (time.process_time() - cpu) / took


@cache
def _trains() -> list[bytes]:
    """Half a million reports of Rensel's track: trains of 1 to 20 bogies, in either direction.

    Each passes the loops of its approach, is counted onto the bridge and off it by bogies of 2 to 4 axles
    that are mixed at random, and then runs through the block beyond.
    """
    chance, reports = random.Random(0), list[bytes]()
    while len(reports) < 500_000:
        way, first, second, block, loops = chance.choice(_WAYS)
        levels = [(loop, value) for loop in loops for value in (way, "clear")]
        events = [{"id": name, "value": value} for name, value in levels[:4]]
        coming, on_the_bridge = [chance.randint(2, 4) for _ in range(chance.randint(1, 20))], list[int]()
        while coming or on_the_bridge:
            if coming and (not on_the_bridge or chance.random() < 0.5):
                on_the_bridge.append(coming.pop())
                events.append({"id": first, "value": way, "count": on_the_bridge[-1]})
            else:
                events.append({"id": second, "value": way, "count": on_the_bridge.pop(0)})
        levels = [*levels[4:], (block, "blocked"), (block, "clear")]
        events += [{"id": name, "value": value} for name, value in levels]
        reports += map(msgspec.json.encode, events)
    return reports


@cache
def _seq_of(gateway: str) -> re.Pattern[bytes]:
    return re.compile(rb'"%b":\s*\{[^}]*"seq":\s*(\d+)' % gateway.encode())


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _packet(kind: int, body: bytes) -> bytes:
    head, size = [kind], len(body)
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    return bytes([*head, size]) + body
