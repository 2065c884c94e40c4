import contextlib
import json
import runpy
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from seinhuis.gateway import BadInput, Gateway
from seinhuis.projections.about import about
from seinhuis.sites import load_site
from support import opening
from support.cable import Cable
from support.mosquitto import Mosquitto
from support.service import Field, Service, Watcher
from support.waiting import until

EXAMPLES = Path(__file__).parents[2] / "examples"
RENSEL = about(load_site("rensel"), None)
DRIVES = {"track": [], "post": ["lock", "lamp-green"], "signals": ["signal-779", "signal-780"]}


def at_rest(name, url, **options):
    inputs = {key: RENSEL.inputs[key] for key in RENSEL.gateways[name]}
    levels = {key: it.values[0] for key, it in inputs.items() if it.kind == "level"}
    safe = {key: RENSEL.outputs[key].safe for key in DRIVES[name]}
    return Gateway("rensel", name, broker=url, **{"levels": levels, "safe": safe, **options})


class Bridge(contextlib.ExitStack):
    """The whole field on the library. `outputs` holds what the callbacks were told."""

    def __init__(self, url, **options):
        super().__init__()
        self.outputs = {}
        self.gateways = {name: at_rest(name, url, on_output=self._drive, **options) for name in DRIVES}
        for gateway in self.gateways.values():
            self.enter_context(gateway)

    def _drive(self, output, value):
        self.outputs[output] = value
        if output.startswith("signal"):
            self.set(f"{output}.shown", value)

    def set(self, name, value):
        self.gateways[RENSEL.inputs[name].gateway].set(name, value)

    def count(self, head, way, axles):
        for _ in range(axles):
            self.gateways["track"].count(head, way)


@pytest.fixture
def watcher(mosquitto, tmp_path):
    service = Service(mosquitto.url, tmp_path / "store", "rensel", "--require-echo")
    with service, Watcher(mosquitto.url, "rensel") as watching:
        yield watching


def test_a_bridge_opens_and_closes_with_the_link_cut_midway_and_the_clock_wrapping(mosquitto, watcher):
    offset_ms = 2**32 - 2000 - time.monotonic_ns() // 10**6

    def clock_ms():
        return (time.monotonic_ns() // 10**6 + offset_ms) % 2**32

    with Cable(mosquitto.port) as cable, Bridge(cable.url, clock_ms=clock_ms) as field:
        opening.reset_sections(watcher)
        opening.train_holds_off_the_release(field, watcher)
        cable.cut()
        field.count("head-west", "up", 2)
        opening.shows(field, "lock", "locked")
        watcher.sees("bridge-section", "unknown")
        cable.mend()
        watcher.sees("bridge-section", "occupied")
        field.count("head-west", "down", 2)
        opening.shows(field, "lock", "released")
        opening.keeper_opens(field, watcher)
        field.set("bridge", "closed")
        opening.keeper_closes(field, watcher)
        assert watcher.value("alarm.message-gap.track") == "normal"
    assert field.outputs["signal-779"] == "stop"
    assert clock_ms() < 2**31


@pytest.mark.slow
def test_a_gateway_waits_for_a_broker_that_is_not_up_yet_and_loses_nothing(tmp_path, caplog):
    broker = Mosquitto(tmp_path)
    with at_rest("track", broker.url) as track:
        track.count("head-west", "up", 4)
        until(lambda: "cannot be reached" in caplog.text)
        with (
            broker,
            Watcher(broker.url, "rensel") as watcher,
            Service(broker.url, tmp_path / "store", "rensel"),
        ):
            watcher.sees("block-779", "clear")
            until(lambda: '"count": 4' in json.dumps(watcher.timeline))
            assert watcher.value("alarm.message-gap.track") == "normal"


def test_an_overflow_ends_as_a_declared_loss(mosquitto, watcher):
    with at_rest("track", mosquitto.url, keep=2) as track:
        opening.reset_sections(watcher)
        for head in ("head-west", "head-east", "head-west", "head-east"):
            track.pause()  # which also closes the report
            track.count(head, "up", 4)
        track.resume()
        watcher.sees("alarm.message-gap.track", "returned")
        watcher.sees("bridge-section", "disturbed")
        watcher.sees("block-779", "clear")


def test_a_loss_leaves_only_the_named_level_unknown(mosquitto, watcher):
    with at_rest("track", mosquitto.url) as track:
        opening.reset_sections(watcher)
        track.lose("block-779")
        watcher.sees("bridge-section", "disturbed")
        watcher.sees("block-780", "clear")
        assert watcher.value("block-779") == "unknown"
        track.set("block-779", "clear")
        watcher.sees("block-779", "clear")


def test_rubbish_and_a_failing_callback_stop_nothing_and_mistakes_are_named(mosquitto, watcher, caplog):
    calls = []

    def drive(output, value):
        calls.append((output, value))
        if len(calls) == 1:
            raise OSError("the pin is busy")

    with at_rest("post", mosquitto.url, on_output=drive, safe={"lock": "released"}) as post:
        until(lambda: post.in_force)
        watcher.publish("about", b"\xff{")
        until(lambda: "ignored a message" in caplog.text)
        post.set("KEY", "Out")
        watcher.sees("key", "out")
        post.set("kye", "in")
        until(lambda: "no input 'kye'; did you mean 'key'?" in caplog.text)
        post.close(timeout_s=0)
    assert calls[0] == calls[1]
    assert "the pin is busy" in caplog.text
    assert "the safe value of lock is 'locked', not 'released'" in caplog.text


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Gateway("rensel/#", "post"),
        lambda: Gateway("rensel", "post", broker="http://127.0.0.1"),
        lambda: Gateway("rensel", "post").set("key", None),
        lambda: Gateway("rensel", "track").count("head-west", "up", 0),
        lambda: Gateway("rensel", "track").count("head-west", "up", 1.5),
    ],
)
def test_what_can_never_be_right_is_refused_at_once(mistake):
    with pytest.raises(BadInput):
        mistake()


@pytest.fixture
def rest_of_the_field(mosquitto, watcher):
    field = Field(mosquitto.url, "rensel")
    field.silent.add("post")
    with field:
        opening.reset_sections(watcher)
        yield


def test_the_keyboard_example_gets_the_lock_released(mosquitto, watcher, rest_of_the_field):
    command = [sys.executable, EXAMPLES / "lock_box.py", mosquitto.url]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as example:
        watcher.sees("signal-779", "proceed")
        print("knob 25", file=example.stdin, flush=True)
        watcher.sees("lock", "released")
        assert "lock is released\n" in iter(example.stdout.readline, "")
        assert "lock is locked" in example.communicate(timeout=20)[0]
    assert example.returncode == 0


def test_the_gpio_example_works_its_pins(mosquitto, watcher, rest_of_the_field, monkeypatch):
    pins, stop = MockFactory(), threading.Event()
    monkeypatch.setattr(Device, "pin_factory", pins)
    run = runpy.run_path(str(EXAMPLES / "gpio_lock_box.py"))["run"]
    example = threading.Thread(target=run, args=(mosquitto.url, stop))
    example.start()
    try:
        watcher.sees("emergency", "pressed")  # no contact is closed yet
        for pin in (5, 6, 13, 19, 20, 21):
            pins.pin(pin).drive_low()
        watcher.sees("emergency", "normal")
        pins.pin(26).drive_low()
        until(lambda: pins.pin(22).state, "the control lamp")
        pins.pin(20).drive_high()
        until(lambda: pins.pin(17).state, "the lock's relay")
        mosquitto.stop()
        until(lambda: not pins.pin(17).state, "the lease to end")
    finally:
        stop.set()
        example.join()
        pins.close()


@pytest.mark.server
def test_the_bounce_filter_reports_what_permits_only_once_it_has_held(mosquitto):
    now_ms = [2**32 - 100]
    options = {"bounce_ms": 300, "permits": {"key": "in"}, "clock_ms": lambda: now_ms[0] % 2**32}
    with Watcher(mosquitto.url, "rensel") as watcher:
        gateway = Gateway("rensel", "track", broker=mosquitto.url, **options)
        for wait_ms, loop, key in [
            (0, "up", "out"),
            (20, "clear", "in"),
            (20, "up", "out"),
            (20, "clear", "in"),
        ]:
            now_ms[0] += wait_ms
            gateway.set("loop", loop)
            gateway.set("key", key)
        now_ms[0] += 300
        gateway.start()
        try:
            until(lambda: watcher.topics.get("field/track"), "the gateway to connect")
            reported = [
                (event.id, event.value) for report in gateway._protocol.kept for event in report.events
            ]
        finally:
            gateway.close(0)
    assert reported == [("loop", "up"), ("key", "out"), ("loop", "clear"), ("key", "in")]
