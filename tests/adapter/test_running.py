import contextlib
import subprocess
from pathlib import Path

import pytest

from support import opening
from support.cable import Cable
from support.plain_devices import EspHome, Jmri, OldJmri, Rocrail, Shelly, Tasmota, Zigbee
from support.service import Process, Service, Watcher
from support.waiting import until

OLD = Path(__file__).parent / "first-release"
pytestmark = pytest.mark.server


@contextlib.contextmanager
def adapting(name, url):
    adapter = Process("adapt", name, "--broker", url)
    try:
        yield adapter.start(wait_for="devices: connected")
    finally:
        adapter.kill()
        print(adapter.output)


def heard(field, watcher, name, value):
    if isinstance(field, Jmri | Rocrail):
        field.send_sensors()
    watcher.sees(name, value)


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("jmri", Jmri),
        ("tasmota", Tasmota),
        ("esphome", EspHome),
        ("shelly", Shelly),
        ("zigbee2mqtt", Zigbee),
        ("rocrail", Rocrail),
        (OLD / "jmri.toml", OldJmri),
        (OLD / "tasmota.toml", Tasmota),
        (OLD / "esphome.toml", EspHome),
    ],
    ids=lambda it: f"old-{it.stem}" if isinstance(it, Path) else None,
)
def test_a_bridge_opens_and_closes_through_a_ready_map_with_the_link_cut(name, layout, mosquitto, tmp_path):
    with (
        Service(mosquitto.url, tmp_path / "store", "rensel", "--require-echo"),
        Watcher(mosquitto.url, "rensel") as watcher,
        Cable(mosquitto.port) as cable,
        layout(cable.url) as field,
        adapting(name, mosquitto.url) as adapter,
    ):
        heard(field, watcher, "block-779", "clear")
        opening.reset_sections(watcher)
        opening.train_holds_off_the_release(field, watcher)
        opening.keeper_opens(field, watcher)

        cable.cut()
        for unknown in ("key", "bridge-section", "signal-779.shown"):
            watcher.sees(unknown, "unknown")
        watcher.sees("alarm.emergency", "active")  # a press may have been lost
        field.set("bridge", "closed")
        cable.mend()
        heard(field, watcher, "bridge", "closed")
        heard(field, watcher, "bridge-section", "disturbed")
        opening.reset_sections(watcher)
        watcher.sees("emergency", "normal")
        watcher.sees("emergency-reset", "normal")
        field.set("emergency-reset", "pressed")
        opening.keeper_closes(field, watcher)

        assert adapter.stop() == 0
        opening.shows(field, "signal-779", "stop")
        assert "Traceback" not in adapter.output


def test_plain_devices_are_sent_their_safe_values_when_the_service_dies(mosquitto, tmp_path):
    with (
        Service(mosquitto.url, tmp_path / "store", "rensel") as service,
        Watcher(mosquitto.url, "rensel") as watcher,
        EspHome(mosquitto.url) as field,
        adapting("esphome", mosquitto.url),
    ):
        opening.reset_sections(watcher)
        opening.shows(field, "signal-779", "proceed")
        service.kill()
        opening.shows(field, "signal-779", "stop")


@pytest.mark.parametrize("when", ["before the adapter starts", "while it runs"])
def test_an_old_retained_clear_does_not_reach_a_node_that_connects_later(when, mosquitto):
    topic = ["-p", str(mosquitto.port), "-t", "track/signalmast/0001"]

    def leave_a_clear():
        subprocess.run(["mosquitto_pub", *topic, "-q", "1", "-r", "-m", "Clear; Lit; Unheld"], check=True)

    def retained():
        command = ["mosquitto_sub", *topic, "--retained-only", "-W", "1"]
        return subprocess.run(command, capture_output=True).stdout

    if when == "before the adapter starts":
        leave_a_clear()
        assert retained()
    with adapting("jmri", mosquitto.url) as adapter:
        if when == "while it runs":
            leave_a_clear()
        adapter.says("is not from us")
        until(lambda: not retained(), "the retained message to go")
