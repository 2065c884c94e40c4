import pytest
from hypothesis import given
from hypothesis import strategies as st

from seinhuis.mqtt.framing import Framer, plain_message
from seinhuis.protocol.messages import MAX_PAYLOAD_BYTES


def publish(size, retain):
    body, length = b"\x00\x03a/b" + b"x" * size, bytearray()
    left = len(body)
    while left > 127:
        length.append(left & 127 | 128)
        left >>= 7
    return bytes([0x30 | retain, *length, left]) + body


SIZES = st.sampled_from([0, 1, 122, 123, 16_378, 16_379, MAX_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES + 1, 2_100_000])


@pytest.mark.slow
@given(st.lists(st.tuples(SIZES, st.booleans()), max_size=5), st.lists(st.integers(1, 9), max_size=30))
def test_messages_come_out_the_same_however_the_stream_is_cut(sent, first_reads):
    stream = b"".join(publish(*message) + b"\xd0\x00" for message in sent)
    framer, packets, at = Framer(MAX_PAYLOAD_BYTES), [], 0
    while at < len(stream):
        size = first_reads.pop() if first_reads else 32_768
        packets += framer.feed(stream[at : at + size])
        at += size
    assert [plain_message(*packet) for packet in packets[1::2]] == [None] * len(sent)
    for (size, retain), packet in zip(sent, packets[::2], strict=True):
        topic, payload, retained = plain_message(*packet)
        assert (topic, retained) == ("a/b", retain)
        assert len(payload) == size or MAX_PAYLOAD_BYTES < len(payload) < min(size, 200_000)
