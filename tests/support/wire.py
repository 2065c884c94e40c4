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


def with_length(properties):
    return packet(0, properties)[1:]


def message(topic, payload, retain=False, qos=0, version=4, properties=b""):
    body = text(topic) + (b"\x00\x07" if qos else b"") + (with_length(properties) if version == 5 else b"")
    return packet(0x30 | qos << 1 | retain, body + payload.encode())


class Wire:
    """`code` answers the CONNECT. `will` is a topic; it gets "offline", retained, at QoS 1."""

    def __init__(
        self,
        port,
        name="",
        *,
        login=None,
        will=None,
        keepalive=0,
        clean=True,
        version=4,
        then=b"",
        properties=b"",
    ):
        self.socket = socket.create_connection(("127.0.0.1", port), 20)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.version = version
        self._framer, self._packets = Framer(2**25), []
        flags = clean << 1 | (0x2C if will else 0) | (0xC0 if login else 0)
        body = VERSIONS[version] + bytes([flags]) + keepalive.to_bytes(2) + self._properties(properties)
        body += text(name) + (self._properties() + text(will) + text("offline") if will else b"")
        self.send(packet(0x10, body + b"".join(map(text, login or []))) + then)
        answer = self.next()
        self.connack = answer and answer[1]
        self.code = answer and self.connack[1]

    def _properties(self, properties=b""):
        return with_length(properties) if self.version == 5 else b""

    def send(self, data):
        self.socket.sendall(data)

    def publish(self, *what, **how):
        self.send(message(*what, version=self.version, **how))

    def subscribe(self, topic, qos=0, properties=b""):
        """In MQTT 5, `qos` is the whole byte of options. `granted` is the broker's answer."""
        self.send(packet(0x82, b"\x00\x01" + self._properties(properties) + text(topic) + bytes([qos])))
        header, body = self.next()
        assert header[0] == 0x90
        self.granted = body[-1]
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
        topic, payload, retained = found
        if self.version == 5:  # no test sends properties of over 127 bytes
            self.properties, payload = payload[1 : 1 + payload[0]], payload[1 + payload[0] :]
        return topic, payload.decode(), retained

    def is_hung_up_on(self):
        deadline = time.monotonic() + 20
        while self.next() and time.monotonic() < deadline:
            pass
        return self.next() is None
