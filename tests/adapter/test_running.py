import contextlib

import pytest

from support import opening
from support.cable import Cable
from support.plain_devices import EspHome, Jmri, Tasmota
from support.service import Process, Service, Watcher


@contextlib.contextmanager
def adapting(name, url):
    adapter = Process("adapt", name, "--broker", url)
    try:
        yield adapter.start(wait_for="devices: connected")
    finally:
        adapter.kill()
        print(adapter.output)


def heard(field, watcher, name, value):
    if isinstance(field, Jmri):
        field.send_sensors()
    watcher.sees(name, value)


@pytest.mark.parametrize(("name", "layout"), [("jmri", Jmri), ("tasmota", Tasmota), ("esphome", EspHome)])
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
