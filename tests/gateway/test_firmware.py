"""The MicroPython gateway, on MicroPython, against a broker and the service."""

import json
import os
from pathlib import Path

import pytest

from support.cable import Cable
from support.micropython import FIRMWARE, Board
from support.service import Field, Process, Service, Watcher
from support.small_sites import UNSEEN_POINTS
from support.waiting import free_port, until

SITE = Path(__file__).parents[2] / "examples/first-signal.toml"
COMMANDS = {
    "version": 1,
    "tick": 1,
    "seen": {"track": {"boot": "b", "seq": 1, "tick": 1, "want": None}},
    "outputs": {"signal-1": "proceed"},
}


@pytest.fixture
def board(interpreter):
    with Board(interpreter) as it:
        yield it


def start(board, port, site="first-signal", output="signal-1", more=""):
    board.run(
        f"pins = {{}}\ntrack = Gateway({site!r}, 'track', '127.0.0.1', port={port}, "
        f"safe={{{output!r}: 'stop'}}, on_output=pins.__setitem__, {more})"
    )


def steps_until(board, check, what):
    until(lambda: check(board.run("for _ in range(5): track.step()\nresult = pins")), what)


def shows(board, value):
    steps_until(board, lambda pins: pins["signal-1"] == value, f"the pin at {value}")


@pytest.mark.server
def test_a_signal_follows_its_block_over_a_wrap_and_falls_to_stop_by_itself(board, mosquitto, tmp_path):
    with (
        Service(mosquitto.url, tmp_path / "store", SITE, "--require-echo") as service,
        Watcher(mosquitto.url, "first-signal") as watcher,
        Cable(mosquitto.port) as cable,
    ):
        board.most_bytes = 37  # so that packets go and come in pieces
        board.run("clock.ahead_ms = 2**30 - 1000 - clock.real_ms()")
        start(board, cable.port)
        assert board.run("result = pins") == {"signal-1": "stop"}
        board.run("track.set('block-1', 'clear')")
        shows(board, "proceed")
        steps_until(board, lambda _: watcher.commands["seen"]["track"]["tick"] > 2**30, "the wrap")
        board.run("track.set('block-1', 'occupied')")
        shows(board, "stop")
        board.run("track.set('block-1', 'clear')")
        shows(board, "proceed")

        cable.cut()
        shows(board, "stop")
        cable.mend()
        shows(board, "proceed")
        assert watcher.value("alarm.message-gap.track") == watcher.value("alarm.rejected-message") == "normal"
        service.kill()
        shows(board, "stop")


@pytest.mark.server
def test_axles_counted_while_the_link_is_cut_arrive_later(board, mosquitto, tmp_path):
    loops = ["loop-115.185", "loop-117.069", "loop-117.526", "loop-119.055", "block-779", "block-780"]
    with (
        Service(mosquitto.url, tmp_path / "store", "rensel", "--require-echo"),
        Watcher(mosquitto.url, "rensel") as watcher,
        Cable(mosquitto.port) as cable,
    ):
        port = cable.port
        start(board, port, "rensel", "signal-779", f"levels={dict.fromkeys(loops, 'clear')}")

        def section_is(value):
            steps_until(
                board, lambda _: watcher.value("bridge-section") == value, f"a section that is {value}"
            )

        def reset(_):
            if watcher.value("bridge-section") == "disturbed":
                watcher.request("force-reset", "bridge-section")
            return watcher.value("bridge-section") == "clear"

        steps_until(board, reset, "a reset")
        cable.cut()
        board.run("track.count('head-west', 'up', 4)")
        section_is("unknown")
        cable.mend()
        section_is("occupied")
        board.run("track.count('head-east', 'up', 4)")
        section_is("clear")


@pytest.mark.server
def test_the_built_in_broker_takes_a_board_only_with_its_password(board, tmp_path):
    port, account = free_port(), {"SEINHUIS_MQTT_USERNAME": "layout", "SEINHUIS_MQTT_PASSWORD": "right"}
    options = ["--listen", f"127.0.0.1:{port}", "--store", tmp_path / "store", "--http", "off"]
    with Process("run", SITE, *options, env=os.environ | account):
        start(board, port, more="levels={'block-1': 'clear'}, user='layout', password='wrong'")
        steps_until(
            board, lambda _: "refused" in str(board.run("result = track._link._trouble")), "a refusal"
        )
        start(board, port, more="levels={'block-1': 'clear'}, user='layout', password='right'")
        shows(board, "proceed")


@pytest.mark.slow
def test_a_clear_is_reported_once_it_has_held_and_what_restricts_at_once(board):
    board.run("clock.real_ms = lambda: 0\nsent = []")
    start(board, 0)
    board.run("track._link.step = lambda _: []\ntrack._send = sent.extend")
    for now_ms, value in [
        (0, "up"),
        (100, "clear"),
        (120, "up"),
        (140, "clear"),
        (439, "clear"),
        (440, "clear"),
    ]:
        board.run(f"clock.ahead_ms = {now_ms}\ntrack.set('loop', {value!r})\ntrack.step()")
    reported = [
        (report["tick"], event["value"])
        for report in board.run("result = sent")
        for event in report["events"]
    ]
    assert reported == [(0, "up"), (440, "clear")]


@pytest.mark.slow
def test_a_payload_that_is_not_commands_is_passed_over(board):
    bad = [{**COMMANDS, key: value} for key in COMMANDS for value in (None, "x", [], {"track": 1})]
    payloads = [b"", b"\xff", b"[]", b"{", *(json.dumps(each).encode() for each in [*bad, COMMANDS])]
    read = board.run(
        f"from seinhuis_gateway import _commands\nresult = [_commands(p, 'track') for p in {payloads}]"
    )
    assert read == [None] * (len(payloads) - 1) + [COMMANDS]


@pytest.mark.slow
def test_the_example_leaves_its_signal_at_stop_when_it_crashes(board):
    board.run("""
writes = []
class Part:
    IN = OUT = PULL_UP = 0
    def __init__(self, *_, **__): pass
    def active(self, _): pass
    def connect(self, *_): pass
    def value(self, *level): writes.extend(level)
    def feed(self): raise MemoryError
class machine: Pin = WDT = Part
class network: WLAN, STA_IF = Part, 0
sys.modules.update(machine=machine, network=network)
import seinhuis_gateway
seinhuis_gateway.Link.step = lambda *_: []
Protocol.outputs = lambda *_: {"signal-1": "proceed"}
""")
    with pytest.raises(AssertionError, match="MemoryError"):
        board.run((FIRMWARE / "main.py").read_text())
    assert board.run("result = writes") == [False, True, False]


@pytest.mark.server
def test_points_with_no_detection_are_driven_again_for_each_route(board, mosquitto, tmp_path):
    (path := tmp_path / "halt.toml").write_text(UNSEEN_POINTS)
    field = Field(mosquitto.url, str(path))
    field.silent.add("motors")
    del field.levels["supply"]
    with field, Service(mosquitto.url, tmp_path / "store", path):
        board.run(
            f"pins = []\ntrack = Gateway('halt', 'motors', '127.0.0.1', port={mosquitto.port}, "
            "levels={'supply': 'on'}, safe={'points-1': 'hold'}, on_output=lambda _, lie: pins.append(lie))"
        )
        field.come_to_rest()
        for routes in (1, 2):
            assert field.request("set-route", "route-1-b")["accepted"]
            steps_until(board, lambda pins, routes=routes: pins.count("plus") == routes, "the command")
            assert field.request("cancel-route", "route-1-b")["accepted"]
            steps_until(board, lambda _: field.value("route-1-b") == "idle", "the cancel")
