import json

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.state import SiteState
from seinhuis.protocol.messages import FieldEvent, Report
from seinhuis.protocol.parse import Refused, parse_report, parse_request
from seinhuis.sites import load_site
from seinhuis.store.store import Batch

CLEAN = b'{"boot":"7","seq":2,"events":[{"id":"knob","value":"25"},{"id":"head","value":"up","count":4}]}'


@pytest.mark.parametrize(
    "sloppy",
    [
        CLEAN,
        b"\xef\xbb\xbf" + CLEAN,
        b"\x00 \r\n" + CLEAN + b"\n\x00\x00",
        CLEAN.replace(b'"25"', b"25"),
        CLEAN.replace(b":4", b':"4"'),
        CLEAN.replace(b":4", b":4.0"),
        CLEAN.replace(b'"7"', b"7").replace(b":2,", b':"2",'),
        CLEAN.replace(b'"seq"', b'"rssi":{"a":[1]},"seq"'),
    ],
)
def test_a_sloppy_report_means_what_the_clean_one_means(sloppy):
    assert parse_report(sloppy) == Report(
        "7", 2, events=(FieldEvent("knob", "25"), FieldEvent("head", "up", 4))
    )


@pytest.mark.parametrize(
    "count", [b"0", b"-1", b"1.5", b"true", b"null", b'"four"', b"1e400", b"[4]", b"10000000"]
)
def test_a_count_that_is_no_positive_whole_number_is_refused(count):
    with pytest.raises(Refused):
        parse_report(CLEAN.replace(b":4", b":" + count))


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "not JSON"),
        (b"\xff\xfe", "not JSON"),
        (b"[]", "not a JSON object"),
        (b'{"seq":1}', "boot"),
        (b'{"boot":"a","seq":1,"x":' + b"[" * 30_000 + b"]" * 30_000 + b"}", "nested too deeply"),
        (CLEAN + b" " * 70_000, "64 KiB"),
    ],
    ids=["empty", "binary", "array", "no boot", "deep", "large"],
)
def test_a_refusal_names_its_cause(payload, cause):
    with pytest.raises(Refused, match=cause):
        parse_report(payload)


@pytest.mark.parametrize("name", ["a/b", "#", "", "x" * 65, None])
def test_a_request_id_that_could_not_be_a_topic_gets_no_reply(name):
    with pytest.raises(Refused) as refusal:
        parse_request(json.dumps({"id": name, "action": "ack", "target": "emergency"}).encode())
    assert refusal.value.request_id is None


WORDS = st.sampled_from(
    ["knob", "25", "head-west", "UP", "a", "ack", "shelve", "force-reset", "emergency", "bridge-section"]
)
SCALARS = (
    WORDS | st.none() | st.booleans() | st.integers(-2, 4) | st.integers() | st.floats() | st.text(max_size=8)
)
EVENTS = st.lists(
    st.fixed_dictionaries({"id": WORDS, "value": SCALARS}, optional={"count": SCALARS}) | SCALARS, max_size=3
)
KEYS = ["tick", "echo", "by", "reason", "seconds"]
MESSAGES = st.fixed_dictionaries(
    {
        "boot": WORDS | SCALARS,
        "seq": st.integers(0, 3) | SCALARS,
        "id": WORDS | SCALARS,
        "action": WORDS,
        "target": WORDS,
    },
    optional={"events": EVENTS | SCALARS} | dict.fromkeys(KEYS, SCALARS),
)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.lists(MESSAGES.map(lambda it: json.dumps(it).encode()) | st.binary(max_size=30), max_size=6))
def test_no_payload_breaks_the_signal_box_or_gives_an_event_that_cannot_be_read_back(payloads):
    controller = SiteController(load_site("rensel"), SiteState(), 0, recall=lambda _: None, worker="test")
    for payload in payloads:
        controller.report("post", payload)
        controller.report("track", payload)
        controller.request(payload)
    controller.advance(10**9)
    batch, rebuilt = Batch(), SiteState()
    batch.add("rensel", controller.take().events, controller.site_state)
    for row in batch.events:
        rebuilt.apply(msgspec.json.decode(row.state, type=Event))
    assert rebuilt.values == controller.site_state.values
    assert json.loads(msgspec.json.encode(controller.commands()))["outputs"]["lock"] == "locked"


@given(st.integers(0, len(CLEAN)), st.binary(max_size=3), st.integers(0, 3))
def test_a_damaged_report_is_read_or_refused_with_one_printable_line(at, inserted, cut):
    try:
        assert parse_report(CLEAN[:at] + inserted + CLEAN[at + cut :]).seq >= 0
    except Refused as refusal:
        assert str(refusal).isprintable()
