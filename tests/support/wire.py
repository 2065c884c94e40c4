"""An MQTT client at the level of bytes, which does nothing by itself: no ping, no reconnect."""

import socket
import time

from seinhuis.mqtt.framing import Framer, plain_message

VERSIONS = {3: b"\x00\x06MQIsdp\x03", 4: b"\x00\x04MQTT\x04", 5: b"\x00\x04MQTT\x05"}


def text(value):
    return len(value.encode()).to_bytes(2) + value.encode()


def packet(kind, body):
    length, left = bytearray(), len(body)
    while left > 127:
        length.append(left & 127 | 128)
        left >>= 7
    return bytes([kind, *length, left]) + body


def message(topic, payload, retain=False, qos=0):
    return packet(0x30 | qos << 1 | retain, text(topic) + (b"\x00\x07" if qos else b"") + payload.encode())


class Wire:
    """`code` answers the CONNECT. `will` is a topic; it gets "offline", retained, at QoS 1."""

    def __init__(self, port, name="", *, login=None, will=None, keepalive=0, clean=True, version=4, then=b""):
        self.socket = socket.create_connection(("127.0.0.1", port), 20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._framer, self._packets = Framer(2**25), []
        flags = clean << 1 | (0x2C if will else 0) | (0xC0 if login else 0)
        body = VERSIONS[version] + bytes([flags]) + keepalive.to_bytes(2) + b"\x00" * (version == 5)
        body += b"".join(map(text, [name, *([will, "offline"] if will else []), *(login or [])]))
        self.send(packet(0x10, body) + then)
        self.code = self.next()[1][1]

    def send(self, data):
        self.socket.sendall(data)

    def publish(self, *what, **how):
        self.send(message(*what, **how))

    def subscribe(self, topic, qos=0):
        self.send(packet(0x82, b"\x00\x01" + text(topic) + bytes([qos])))
        assert self.next()[0][0] == 0x90
        return self

    def next(self):
        """The next packet as its header and body; None once the broker has hung up."""
        while not self._packets:
            try:
                data = self.socket.recv(65536)
            except ConnectionError:
                data = b""
            if not data:
                return None
            self._packets += self._framer.feed(data)
        return self._packets.pop(0)

    def receive(self):
        """The next message as its topic, payload and retain flag."""
        while not (found := plain_message(*self.next())):
            pass
        return found[0], found[1].decode(), found[2]

    def is_hung_up_on(self):
        deadline = time.monotonic() + 20
        while self.next() and time.monotonic() < deadline:
            pass
        return self.next() is None
