import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.adapter_bench import ANNOUNCED, BLOCK, BUTTON, PULSES, TOTALS, WILL_ONLY, Bench, online


@pytest.mark.parametrize("payload", [b"OFF", b"off", b" OFF\r\n", b"\xef\xbb\xbfOFF\x00"])
def test_a_sloppy_payload_means_what_the_clean_one_means(payload):
    assert online(BLOCK).hear("block", payload).levels == {"block-779": "clear"}


@pytest.mark.slow
@given(st.binary().filter(lambda payload: b"o" not in payload.lower()))
def test_an_unmapped_payload_makes_a_clear_input_unknown(payload):
    bench = online(BLOCK).hear("block", "OFF").hear("block", payload)
    assert (bench.levels, bench.losses) == ({}, 1)


@pytest.mark.parametrize(
    ("payload", "value"),
    [
        ('{"a": {"b": false}}', "clear"),
        ('{"a": {"b": 1.0}}', "blocked"),
        ('{"a.b": "1"}', "blocked"),
        *((bad, None) for bad in ('{"a": {"b": null}}', '{"a": 1}', "[]", "{", "[" * 60_000, " " * 70_000)),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_json_field_is_read_or_its_input_is_unknown(payload, value):
    values = 'values = { false = "clear", 1 = "blocked" }'
    tie = f'inputs.block-779 = {{ topic = "t", field = "a.b", {values}, hold-s = 0 }}'
    assert online(tie).hear("t", '{"a": {"b": false}}').hear("t", payload).levels.get("block-779") == value


def test_an_input_of_two_contacts_is_unknown_until_both_have_spoken():
    bench = online('inputs.knob = { topic = ["a", "b"], values = { "0 0" = "normal", "1 0" = 25 } }')
    assert bench.hear("a", 1).levels == {}
    assert bench.hear("b", 0).levels == {"knob": "25"}


@pytest.mark.parametrize("sign", ["offline", "online", "sleeping", ""])
def test_a_will_or_a_new_connection_makes_only_that_devices_inputs_unknown(sign):
    other = '[devices.other]\ninputs.block-780 = { topic = "other", values = { OFF = "clear" }, hold-s = 0 }'
    bench = online(BLOCK + other).hear("block", "OFF").hear("other", "OFF").hear("status", sign)
    assert (bench.levels, bench.losses) == ({"block-780": "clear"}, 1)
    assert bench.hear("status", "online").levels == {"block-780": "clear"}
    assert bench.hear("block", "OFF").levels["block-779"] == "clear"


def test_silence_makes_inputs_unknown_and_a_heartbeat_puts_it_off():
    bench = Bench('silence-s = 2\nheartbeat = "beat"\n' + BLOCK).hear("block", "OFF")
    bench.hear("beat", "", now_ms=1500).hear("beat", "", retained=True, now_ms=3000)
    bench.do(bench.translator.tick(3499))
    assert bench.levels == {"block-779": "clear"}
    bench.do(bench.translator.tick(3500))
    assert bench.hear("beat", "", now_ms=4000).levels == {}


def test_losing_the_broker_is_a_loss():
    bench = online(BLOCK).hear("block", "OFF")
    bench.do(bench.translator.link(False))
    assert (bench.levels, bench.losses) == ({}, 1)


@pytest.mark.parametrize(
    ("device", "signs", "believed"),
    [
        (ANNOUNCED, [("online", True)], True),
        (ANNOUNCED, [], False),
        (ANNOUNCED, [("offline", True)], False),
        (ANNOUNCED, [("online", False)], False),
        (ANNOUNCED + "silence-s = 5\n", [("online", True)], False),
        (WILL_ONLY, [], False),
        ("", [], False),
    ],
)
def test_a_retained_level_is_believed_only_under_a_standing_online(device, signs, believed):
    bench = Bench(device + BLOCK).hear("block", "OFF", retained=True)
    for sign, retained in signs:
        bench.hear("status", sign, retained)
    assert bool(bench.levels) == believed


def test_a_device_with_only_a_will_is_back_when_it_speaks():
    bench = Bench(WILL_ONLY + BLOCK).hear("status", "offline", retained=True)
    assert bench.hear("block", "OFF").levels == {"block-779": "clear"}
    assert bench.hear("status", "offline").levels == {}


def test_a_retained_message_is_never_a_press_or_an_axle():
    bench = online(BUTTON + PULSES).hear("button", "PRESS", retained=True).hear("up", "ON", retained=True)
    assert (bench.told, bench.axles) == (["normal"], [])
    bench.hear("button", "PRESS").hear("button", "PRESS").hear("up", "ON").hear("up", "OFF")
    assert bench.told == ["normal", "pressed", "normal", "pressed", "normal"]
    assert bench.axles == [("head-west", "up", 1)]


@pytest.mark.parametrize("topic", ["button", "up"])
def test_a_press_or_pulse_that_cannot_be_read_is_a_loss(topic):
    bench = online(BUTTON + PULSES).hear(topic, "?")
    assert (bench.losses, bench.told, bench.axles) == (1, ["normal"], [])


def test_a_retained_total_is_only_where_counting_starts():
    bench = online(TOTALS).hear("up", 40, retained=True).hear("down", 0).hear("up", 44, retained=True)
    assert bench.axles == []
    assert bench.hear("up", "42.0").axles == [("head-west", "up", 2)]


@pytest.mark.parametrize(
    ("before", "after", "axles"),
    [(7, 7, 0), (7, 11, 4), (254, 2, 4), (255, 0, 1), (254, 0, None), (90, 2, None), (7, 200, None)],
)
def test_a_total_becomes_counts_or_a_loss(before, after, axles):
    bench = online(TOTALS).hear("down", 0).hear("up", before).hear("up", after)
    assert sum(count for *_, count in bench.axles) == (axles or 0)
    assert bench.losses == (axles is None)
    assert bench.hear("up", after + 1).axles[-1] == ("head-west", "up", 1)


@pytest.mark.slow
@given(st.integers(0, 255), st.lists(st.integers(0, 100)))
def test_no_axle_goes_missing_without_a_loss(total, steps):
    bench = online(TOTALS).hear("down", 0).hear("up", total)
    for step in steps:
        total = (total + step) % 256
        bench.hear("up", total)
    counted = sum(count for *_, count in bench.axles)
    assert counted < sum(steps) if bench.losses else counted == sum(steps)


@pytest.mark.parametrize(
    ("topic", "payload"), [("status", "offline"), ("up", "nan"), ("up", -1), ("up", 256)]
)
def test_a_gateway_is_silent_while_a_head_is_not_counting(topic, payload):
    bench = online(TOTALS).hear("up", 5)
    assert not bench.speaking
    assert bench.hear("down", 0).speaking == {"track"}
    assert not bench.hear(topic, payload).speaking
    bench.hear("status", "online").hear("up", 9).hear("down", 0)
    assert (bench.speaking, bench.axles) == ({"track"}, [])
    assert bench.losses >= 2


def test_totals_in_one_message_are_counted_in_before_out():
    heads = [
        f'heads.{head}.{way} = {{ topic = "t", field = "{head}-{way}" }}'
        for head in ("head-west", "head-east")
        for way in ("up", "down")
    ]
    bench = online("\n".join(heads))
    for total in (0, 4):
        bench.hear("t", json.dumps({line.split('"')[3]: total for line in heads}))
    assert [f"{head} {way}" for head, way, _ in bench.axles] == [
        "head-west up",
        "head-east up",
        "head-east down",
        "head-west down",
    ]


def test_an_output_starts_safe_and_is_sent_again_when_its_device_returns():
    lock = 'outputs.lock = { topic = "lock", field = "a.on", values = { locked = false, released = true } }'
    bench = Bench(ANNOUNCED + BLOCK + lock)
    bench.do(bench.translator.command("lock", "released"))
    bench.hear("status", "online")
    assert [json.loads(payload)["a"]["on"] for _, payload in bench.sent] == [False, True, True]


def test_polls_and_repeats_come_at_their_own_pace():
    lamp = 'outputs.lamp-green = { topic = "lamp", values = { off = 0, on = 1 } }'
    bench = online('poll = { topic = "ask", every-s = 2 }\nrepeat-s = 1\n' + BLOCK + lamp)
    bench.sent.clear()
    for now_ms in range(0, 4000, 100):
        bench.do(bench.translator.tick(now_ms))
    assert sorted(bench.sent) == [("ask", "")] * 2 + [("lamp", "0")] * 4


def test_points_told_to_hold_get_no_message_and_are_not_assumed_anywhere():
    points = (
        'outputs.points-east = { topic = "t", values = { plus = "C", minus = "T" }, assume-shown = true }'
    )
    bench = online(points, site="hoendiep")
    assert (bench.sent, bench.levels) == ([], {})
    bench.do(bench.translator.command("points-east", "minus"))
    assert (bench.sent, bench.levels) == ([("t", "T")], {"points-east.shown": "minus"})
    assert bench.hear("status", "offline").levels == {}
