"""Cuts what a broker sends into packets.

paho asks the socket three times for each message, and keeps all of one however large it is. That was a
quarter of the service's time under load, so plain messages are taken out here and paho gets the rest.
"""

from collections.abc import Iterator

from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES

_KEPT_BYTES = 2 + 2**16 + MAX_PAYLOAD_BYTES + 1
"""Enough for the longest topic and a payload just over the limit, which is then refused as too large."""


class Framer:
    def __init__(self) -> None:
        self._unread = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Each packet that is now complete, as its fixed header and its body. A huge body is cut short."""
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        data, at = self._unread + data[skipped:], 0
        while (header := _header(data, at)) is not None:
            start, length = header
            kept = min(length, _KEPT_BYTES)
            if start + kept > len(data):
                break
            yield data[at:start], data[start : start + kept]
            at = start + length
        self._to_skip += max(0, at - len(data))
        self._unread = data[at:]


def plain_message(header: bytes, body: bytes) -> tuple[str, bytes, bool] | None:
    """The topic, payload and retain flag of a PUBLISH at QoS 0; None for any other packet."""
    if header[0] & 0xF6 != 0x30:
        return None
    topic_end = 2 + int.from_bytes(body[:2])
    return body[2:topic_end].decode(errors="replace"), body[topic_end:], bool(header[0] & 1)


def _header(data: bytes, at: int) -> tuple[int, int] | None:
    """Where the body starts and its length, which MQTT gives in up to four bytes of seven bits."""
    length = 0
    for index, byte in enumerate(data[at + 1 : at + 5]):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80 or index == 3:
            return at + index + 2, length
    return None
