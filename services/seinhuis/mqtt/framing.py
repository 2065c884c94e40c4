"""Cuts what a broker sends into packets.

paho asks the socket three times for each message, and keeps all of one however large it is. That was a
quarter of the service's time under load, so the three kinds of packet that a client at QoS 0 gets are read
here: messages, and the answers to a subscription and to a ping.
"""

from collections.abc import Iterator

PING, GOODBYE = b"\xc0\x00", b"\xe0\x00"  # PINGREQ and DISCONNECT


class Framer:
    def __init__(self, max_payload: int) -> None:
        self._kept_bytes = 2 + 2**16 + max_payload + 1
        """Enough for the longest topic and a payload just over the limit, which its reader then refuses."""
        self._unread = b""
        self._to_skip = 0

    def feed(self, data: bytes) -> Iterator[tuple[bytes, bytes]]:
        """Each packet that is now complete, as its fixed header and its body. A huge body is cut short."""
        skipped = min(self._to_skip, len(data))
        self._to_skip -= skipped
        data, at = self._unread + data[skipped:], 0
        while (header := fixed_header(data, at)) is not None:
            start, length = header
            kept = min(length, self._kept_bytes)
            if start + kept > len(data):
                break
            yield data[at:start], data[start : start + kept]
            at = start + length
        self._to_skip += max(0, at - len(data))
        self._unread = data[at:]


def plain_message(header: bytes, body: bytes) -> tuple[str, bytes, bool] | None:
    """The topic, payload and retain flag of a PUBLISH; None for any other packet."""
    if header[0] & 0xF0 != 0x30:
        return None
    topic_end = 2 + int.from_bytes(body[:2])
    start = topic_end + 2 if header[0] & 6 else topic_end  # some brokers send a will at its own QoS
    return body[2:topic_end].decode(errors="replace"), body[start:], bool(header[0] & 1)


def refused_filters(header: bytes, body: bytes) -> list[int] | None:
    """The places of the filters that a SUBACK refuses; None for any other packet."""
    return [index for index, code in enumerate(body[2:]) if code >= 0x80] if header[0] == 0x90 else None


def fixed_header(data: bytes, at: int) -> tuple[int, int] | None:
    """Where the body starts and its length, which MQTT gives in up to four bytes of seven bits."""
    length = 0
    for index, byte in enumerate(data[at + 1 : at + 5]):
        length |= (byte & 0x7F) << 7 * index
        if byte < 0x80 or index == 3:
            return at + index + 2, length
    return None
