"""What a message carries on its way through amqtt, which passes on only a topic and a payload.

A subscriber of MQTT 5 must also get the message's properties, and may ask not to hear its own messages or to
see their retain flag. So every payload goes into an envelope as it enters the broker, and comes out of it
as it leaves. No client ever sees one.
"""

import struct
import time
from itertools import count
from typing import NamedTuple

_HEAD = struct.Struct("!QQB?dI")
_numbers = count(1)


def new_number() -> int:
    """For a message or a connection. No two are the same."""
    return next(_numbers)


class Envelope(NamedTuple):
    number: int
    """amqtt sends a copy for each subscription that matches, and this tells them for one message."""
    sender: int
    qos: int
    retain: bool
    payload: bytes
    properties: bytes = b""
    """As MQTT 5 writes them, without their length and without the message's expiry."""
    expires_at: float = 0.0
    """On the monotonic clock; 0 is never."""

    def has_expired(self) -> bool:
        return 0 < self.expires_at < time.monotonic()

    def sealed(self) -> bytes:
        head = _HEAD.pack(
            self.number, self.sender, self.qos, self.retain, self.expires_at, len(self.properties)
        )
        return head + self.properties + self.payload


def opened(sealed: bytes) -> Envelope:
    number, sender, qos, retain, expires_at, length = _HEAD.unpack_from(sealed)
    end = _HEAD.size + length
    return Envelope(number, sender, qos, retain, sealed[end:], sealed[_HEAD.size : end], expires_at)
