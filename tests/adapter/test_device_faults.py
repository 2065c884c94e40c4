"""Ways in which real devices were misread, by kind."""

import json

import pytest

from seinhuis.adapter.loading import READY_MAPS
from support.adapter_bench import ANNOUNCED, BLOCK, BUTTON, PULSES, TOTALS, WILL_ONLY, Bench, online

LOOP = 'inputs."loop-117.526" = { topic = "loop", values = { U = "up", C = "clear" } }\n'
SIGNAL = """outputs.signal-779.topic = "mast"
outputs.signal-779.values = { stop = "Stop", proceed = "Clear", on-sight = "Stop" }
"""
COUNTED = """[devices.d.inputs.emergency-reset]
topic = "button"
field = "event"
counter = "event_cnt"
values = { S = "pressed" }
momentary = true
"""


def block(name, keys):
    return f"inputs.{name} = {{ hold-s = 0, {keys} }}\n"


def ready(name):
    return Bench(READY_MAPS[name].read_text())


# Silence is taken for life


@pytest.mark.parametrize("name", READY_MAPS)
def test_a_ready_map_believes_nothing_that_a_power_cut_left_retained(name):
    bench = ready(name)
    for payload in ["online", "true", '{"state":"online"}', "ON", "INACTIVE", "0"]:
        for topic in bench.translator.topics:
            bench.hear(topic, payload, retained=True)
        assert bench.tick(1000).tick(5000).levels == {}


def test_a_retained_level_counts_once_the_node_shows_a_live_sign():
    bench = ready("esphome").hear("post/status", "online", retained=True)
    assert bench.hear("post/binary_sensor/key/state", "ON", retained=True).levels == {}
    assert bench.hear("post/sensor/uptime/state", "7").levels == {"key": "in"}
    assert bench.tick(4000).levels == {}


@pytest.mark.parametrize("signs", [ANNOUNCED, WILL_ONLY])
@pytest.mark.parametrize(
    "will",
    ['{"state":"offline"}', '{"online":false}', '"offline"', "lost", "0", '{"ok":true,"state":"offline"}'],
)
def test_a_will_in_another_shape_is_still_a_will(signs, will):
    bench = Bench(signs + BLOCK).hear("status", "online").hear("block", "OFF")
    assert bench.levels
    assert bench.hear("status", will).levels == {}


@pytest.mark.parametrize("word", ["online", "Connected", '{"state":"online"}', "4711"])
def test_a_device_may_repeat_that_it_lives_where_the_map_has_no_online(word):
    assert Bench(WILL_ONLY + BLOCK).hear("block", "OFF").hear("status", word).levels == {"block-779": "clear"}


# A repeated state is taken for an event


def test_a_repeated_pulse_is_one_axle():
    bench = online(PULSES)
    for payload in ["ON", "OFF"] * 4:
        bench.hear("up", payload)
    for payload in ["ON", "ON", "on", "ON"]:
        bench.hear("down", payload)
    assert [way for _, way, _ in bench.axles] == ["up"] * 4 + ["down"]


def test_without_a_payload_worth_0_every_message_counts():
    bench = online(PULSES.replace(", OFF = 0", "")).hear("up", "ON").hear("up", "ON")
    assert len(bench.axles) == 2


def test_only_a_change_of_the_counter_is_a_press():
    bench = online(COUNTED)
    presses = [
        bench.hear("button", json.dumps({"event": "S", "event_cnt": n})).told.count("pressed")
        for n in (7, 7, 8, 8, 0, 1)
    ]
    assert presses == [0, 0, 1, 1, 1, 2]
    assert bench.losses == 1
    assert (
        bench.hear("status", "online").hear("button", '{"event":"S","event_cnt":2}').told.count("pressed")
        == 2
    )


def test_a_first_count_of_the_emergency_button_may_be_a_press_and_so_is_a_loss():
    assert online(COUNTED.replace("-reset", "")).hear("button", '{"event":"S","event_cnt":7}').losses == 1


# Raw contacts are taken as clean


def test_a_loop_that_bounces_counts_one_train_out():
    bench = online(LOOP)
    for now_ms, payload in [(0, "U"), (1000, "C"), (1020, "U"), (1040, "C"), (1300, "C")]:
        bench.hear("loop", payload, now_ms=now_ms).tick(now_ms)
    assert bench.tick(1339).told == ["up"]
    assert bench.tick(1340).told == ["up", "clear"]
    assert bench.hear("loop", "U", now_ms=1341).told == ["up", "clear", "up"]


@pytest.mark.parametrize(("topic", "payload"), [("status", "offline"), ("loop", "?")])
def test_a_clear_that_is_being_held_dies_with_its_reading(topic, payload):
    bench = online(LOOP).hear("loop", "U").hear("loop", "C").hear(topic, payload).hear("status", "online")
    assert bench.tick(1000).told == ["up"]


def test_clears_that_ripen_together_keep_their_order():
    ties = [
        f'inputs.block-{n} = {{ topic = "{n}", values = {{ 0 = "clear", 1 = "blocked" }} }}'
        for n in (779, 780)
    ]
    bench = online("\n".join(ties)).hear("779", 1).hear("780", 1).hear("780", 0).hear("779", 0, now_ms=10)
    assert [effect.event.id for effect in bench.translator.tick(400)] == ["block-780", "block-779"]


def test_any_input_or_pulse_can_be_given_a_time_to_hold():
    key = 'inputs.key = { topic = "key", values = { 1 = "in", 0 = "out" }, hold-s = 1 }\n'
    bench = online(key + PULSES.replace("pulses", "hold-s = 0.01, pulses")).hear("key", 0).hear("key", 1)
    assert (bench.tick(999).levels["key"], bench.tick(1000).levels["key"]) == ("out", "in")
    for now_ms, payload in [(1000, "ON"), (1020, "OFF"), (1022, "ON"), (1024, "OFF"), (1040, "ON")]:
        bench.hear("up", payload, now_ms=now_ms)
    assert len(bench.axles) == 2


# An output is sent once


@pytest.mark.parametrize("retained", [True, False])
def test_a_foreign_clear_is_wiped_and_corrected_but_not_in_a_storm(retained):
    bench = online(BLOCK + SIGNAL).hear("mast", "Stop").hear("mast", "Stop")
    bench.sent.clear()
    for now_ms in range(400):
        bench.hear("mast", "Clear", retained, now_ms)
    assert bench.sent == [("mast", None), ("mast", "Stop")]
    assert bench.tick(500).sent == [("mast", None), ("mast", "Stop")] * 2


def test_our_own_late_echo_is_left_alone_and_a_foreign_copy_is_wiped_at_the_next_change():
    bench = online(BLOCK + SIGNAL).command("signal-779", "proceed")
    bench.sent.clear()
    for payload in ["Stop", "Stop", "Clear", "Clear"]:
        bench.hear("mast", payload)
    assert bench.sent == []
    assert bench.command("signal-779", "stop").sent == [("mast", None), ("mast", "Stop")]


def test_a_node_with_only_a_will_gets_its_outputs_whenever_it_says_that_it_lives():
    bench = Bench(WILL_ONLY + BLOCK + SIGNAL)
    bench.sent.clear()
    assert bench.hear("status", "online").hear("status", "online").sent == [("mast", "Stop")] * 2


def test_a_signal_that_shows_something_else_is_commanded_again():
    shown = 'inputs."signal-779.shown" = { topic = "lamp", values = { R = "stop", G = "proceed" } }\n'
    bench = online(shown + SIGNAL).hear("lamp", "G")
    bench.sent.clear()
    assert bench.tick(0).tick(1000).hear("lamp", "R").tick(2000).tick(3000).sent == [("mast", "Stop")]


# Leniency merges two meanings


def test_two_payloads_may_differ_only_in_case():
    bench = online(block("block-779", 'topic = "t", values = { "<Q 7>" = "blocked", "<q 7>" = "clear" }'))
    assert bench.hear("t", "<Q 7>").hear("t", "<q 7>").told == ["blocked", "clear"]
    bench = online(block("block-779", 'topic = "t", values = { BUSY = "blocked", busy = "clear" }'))
    assert bench.hear("t", "busy").hear("t", "Busy").levels == {}


@pytest.mark.parametrize("shared", ["true", "false"])
def test_a_code_in_the_other_case_is_not_taken_for_the_one_that_is_mapped(shared):
    bench = online(block("block-779", f'topic = "t", shared = {shared}, values = {{ "<q 7>" = "clear" }}'))
    assert bench.hear("t", "<q 7>").hear("t", "<Q 7>").levels == {}


# One topic for each thing is assumed


@pytest.mark.parametrize(
    ("keys", "ours", "other", "broken"),
    [
        (
            'field = "params.input:0.state", shared = true',
            '{"params":{"input:0":{"state":true}}}',
            '{"params":{"wifi":{"rssi":-61}}}',
            '{"params":{"input:0":{"state":null}}}',
        ),
        (
            'field = "state", match = { id = "a" }',
            '<fb id="a" state="true"/>',
            '<fb id="b" state="x"/>',
            '<fb id="a"/>',
        ),
        (
            'field = "fb.state", match = { id = "a" }',
            '<?xml version="1.0"?><list><fb id="b" state="false"/><fb id="a" state="true"/></list>',
            '<fb id="A" state="false"/>',
            '<!DOCTYPE fb [<!ENTITY t "true">]><fb id="a" state="&t;"/>',
        ),
        ('field = "on", match = { n = 1 }', '{"n":1,"on":true}', '{"n":2,"on":false}', '{"n":1,"on":tr'),
        ('field = "inputs.0.input", shared = true', '{"inputs":[{"input":true}]}', '{"inputs":[]}', "{"),
        (
            'field = "*.on", shared = true',
            '{"a":{"on":true}}',
            '{"a":1}',
            '{"a":{"on":true},"b":{"on":false}}',
        ),
        ("shared = true", "true", "<Q 8>", " " * 70_000),
    ],
    ids=range(7),
)
def test_a_message_about_something_else_is_passed_over_and_a_broken_one_is_not(keys, ours, other, broken):
    bench = online(block("block-779", f'topic = "t", {keys}, values = {{ true = "clear" }}'))
    assert (bench.hear("t", ours).hear("t", other).levels, bench.losses) == ({"block-779": "clear"}, 0)
    assert bench.hear("t", broken).levels == {}


def test_a_message_about_something_else_is_no_sign_of_life():
    bench = Bench(
        "silence-s = 2\n" + block("block-779", 'topic = "t", shared = true, values = { a = "clear" }')
    )
    assert bench.hear("t", "a").hear("t", "b", now_ms=1500).tick(2000).levels == {}


def test_a_signal_has_a_topic_for_each_lamp_and_goes_towards_stop_first():
    values = 'stop = "ON OFF OFF", proceed = ["OFF", "ON", "OFF"], on-sight = "OFF OFF ON"'
    bench = online(BLOCK + f'outputs.signal-779 = {{ topic = ["r", "g", "y"], values = {{ {values} }} }}')
    assert bench.command("signal-779", "proceed").sent[-3:] == [("y", "OFF"), ("r", "OFF"), ("g", "ON")]


def test_two_outputs_share_a_command_topic_with_other_programs():
    lamp = 'outputs.lamp-green = { topic = "mast", values = { off = "L0", on = "L1" } }'
    bench = online(BLOCK + SIGNAL + lamp).command("lamp-green", "on")
    assert bench.sent[-3:] == [("mast", "Stop"), ("mast", "L0"), ("mast", "L1")]
    bench.sent.clear()
    assert bench.hear("mast", "loco 3 speed 20").sent == []
    assert ("mast", "Stop") in bench.hear("mast", "Clear").sent


@pytest.mark.parametrize("bridge", ['online = "online", offline = "offline"', 'offline = "offline"'])
@pytest.mark.parametrize(("topic", "will"), [("bridge", "offline"), ("node", '{"a":{"up":false}}')])
def test_a_bridges_will_stands_beside_the_devices(bridge, topic, will):
    node = '{ topic = "node", field = "a.up", online = true, offline = false }'
    bench = Bench(f'availability = [{node}, {{ topic = "bridge", {bridge} }}]\n' + BLOCK + BUTTON)
    bench.hear("bridge", "online").hear("node", '{"a":{"up":true}}').hear("block", "OFF")
    assert bench.levels == {"block-779": "clear", "emergency-reset": "normal"}
    assert bench.hear(topic, will).levels == {}


# The cause is not named


@pytest.mark.parametrize(
    ("device", "messages", "wait"),
    [
        (
            ANNOUNCED + BLOCK,
            [("status", "offline", True)],
            "'online' on status, where the last was a retained 'offline'",
        ),
        (
            WILL_ONLY + BLOCK,
            [("status", "offline", True)],
            "a live message on block; status has a retained 'offline'",
        ),
        (TOTALS, [("up", "4", False)], "head-west down is waiting for a first total on down"),
        (
            BLOCK,
            [("block", "OFF", True)],
            "block-779 is waiting for a message on block; the retained one is not",
        ),
        (ANNOUNCED + BLOCK, [("block", "OFF", True)], "waiting for 'online' on status"),
        (ANNOUNCED + "silence-s = 9\n" + BLOCK, [("status", "online", True)], "from before a power cut"),
    ],
)
def test_a_wait_is_told_once_with_its_device_and_topic(device, messages, wait):
    bench = Bench(device)
    for message in messages:
        bench.hear(*message)
    bench.notes.clear()
    assert bench.tick(0).tick(1900).notes == []
    (note,) = bench.tick(2000).tick(5000).notes
    assert note.startswith("device d: ")
    assert wait in note


@pytest.mark.parametrize("field", ["", 'field = "a", '])
def test_an_unreadable_payload_is_logged_once_with_its_topic(field):
    bench = online(block("block-779", f'topic = "shed/b", {field}values = {{ OFF = "clear" }}'))
    bench.notes.clear()
    for now_ms in range(0, 200_000, 1000):
        bench.hear("shed/b", f"?{now_ms}", now_ms=now_ms).tick(now_ms)
    (note,) = bench.notes
    assert note.startswith("device d: shed/b: ")


# A ready map disagrees with its source


@pytest.mark.parametrize("channel", ["", "/trains/"])
def test_the_jmri_map_reads_and_writes_on_either_channel(channel):
    bench = ready("jmri").hear(f"{channel}track/sensor/3", "ACTIVE")
    assert bench.levels["key"] == "in"
    assert (f"{channel}track/turnout/1", "CLOSED") in bench.sent
    assert bench.hear(f"{channel}track/$state", "lost").levels == {}


def test_broken_wires_restrict_under_the_switch_modes_that_the_tasmota_map_gives():
    text = READY_MAPS["tasmota"].read_text()
    assert "SwitchMode<x> 16     the switch" in text
    assert "SwitchMode<x> 15     on `loops` only" in text
    bench = Bench(text)
    for device, pulled_up in [("track", "OFF"), ("post", "OFF"), ("loops", "ON")]:
        bench.hear(f"tele/{device}/LWT", "Online")
        bench.hear(f"tele/{device}/SENSOR", json.dumps({f"Switch{n}": pulled_up for n in range(1, 9)}))
    levels = bench.tick(1000).levels
    assert "clear" not in levels.values()
    restricted = {
        "block-779": "blocked",
        "key": "out",
        "control-key": "in",
        "bridge": "open",
        "emergency": "pressed",
    }
    assert restricted.items() <= levels.items()
