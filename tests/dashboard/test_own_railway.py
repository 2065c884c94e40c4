"""From a JMRI panel to a route set by two clicks, with devices that know only their own MQTT topics."""

from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client
from playwright.sync_api import expect

from dashboard.looking import click, explains, press, shows
from support.service import Process, Service, seinhuis
from support.waiting import free_port, until

pytestmark = pytest.mark.server
TOKENS = "Post T4 operator the-operators-token\nwall viewer the-viewers-token\n"
MAP = """
site = "halt.toml"

[devices.node]
availability = { topic = "node/status", offline = "offline" }

[devices.node.inputs]
line = { topic = "node/1", values = { OFF = "clear", ON = "occupied" } }
junction = { topic = "node/2", values = { OFF = "clear", ON = "occupied" } }
platform = { topic = "node/3", values = { OFF = "clear", ON = "occupied" } }
bay = { topic = "node/4", values = { OFF = "clear", ON = "occupied" } }
"points-throat.shown" = { topic = "node/motor", values = { CLOSED = "plus", THROWN = "minus" } }

[devices.node.outputs]
points-throat = { topic = "node/motor/set", values = { plus = "CLOSED", minus = "THROWN" } }

[devices.node.outputs.signal-home]
topic = "node/mast/set"
values = { stop = "RED", proceed = "GREEN", on-sight = "YELLOW" }
assume-shown = true
"""


def node(stack, url):
    """Four detectors, a mast, and a point motor that the test has to move. Gives it and what it was told."""
    client, told = Client(CallbackAPIVersion.VERSION2), {}
    client.on_message = lambda _client, _data, it: told.update({it.topic: it.payload.decode()})
    client.connect(urlsplit(url).hostname, urlsplit(url).port)
    client.subscribe("node/+/set")
    client.loop_start()
    stack.callback(client.loop_stop)
    stack.callback(client.disconnect)
    for topic, payload in {"status": "online", "motor": "CLOSED", **dict.fromkeys("1234", "OFF")}.items():
        client.publish(f"node/{topic}", payload, retain=True)
    return client, told


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    press(page, "Open")
    shows(page, "bay", "clear")
    shows(page, "points-throat", "plus")


def test_an_imported_layout_is_worked_by_an_operator_and_not_by_a_viewer(page, mosquitto, tmp_path):
    site, port = tmp_path / "halt.toml", free_port()
    imported = seinhuis("import", Path(__file__).parent / "halt.xml", "-o", site)
    assert imported.returncode == 0, imported.stderr
    (tmp_path / "map.toml").write_text(MAP)
    (tmp_path / "tokens").write_text(TOKENS)
    web = "--http", f"127.0.0.1:{port}", "--http-token-file", tmp_path / "tokens"
    with ExitStack() as stack:
        stack.enter_context(Service(mosquitto.url, tmp_path / "store.sqlite", site, *web))
        adapter = Process("adapt", tmp_path / "map.toml", "--broker", mosquitto.url).start(wait_for=None)
        stack.callback(adapter.stop)
        adapter.says("devices: connected")
        client, told = node(stack, mosquitto.url)
        page.goto(f"http://127.0.0.1:{port}/#/halt")

        sign_in(page, "the-viewers-token")
        expect(page.locator("#settings")).to_contain_text("wall, viewer")
        click(page, "signal-home")
        click(page, "bay")
        explains(page, "bay is clear")
        expect(page.locator(".all-stop:visible, .offered, .desk button")).to_have_count(0)
        shows(page, "route-home-bay", "idle")
        api = f"http://127.0.0.1:{port}/api/v1/sites/halt"
        viewer = {"authorization": "Bearer the-viewers-token"}
        asked = {"id": "v", "action": "set-route", "target": "route-home-bay"}
        assert page.request.post(f"{api}/requests", data=asked, headers=viewer).status == 403

        press(page, "Sign out")
        sign_in(page, "the-operators-token")
        expect(page.locator(".all-stop")).to_be_visible()
        click(page, "signal-home")
        click(page, "bay")
        until(lambda: told.get("node/motor/set") == "THROWN")
        shows(page, "route-home-bay", "set")
        shows(page, "signal-home", "stop")
        client.publish("node/motor", "THROWN", retain=True)
        shows(page, "points-throat", "minus")
        shows(page, "signal-home", "proceed")
        until(lambda: told["node/mast/set"] == "GREEN")

        entries = page.request.get(f"{api}/timeline?find=set-route", headers=viewer).json()["entries"]
        assert [(it["who"], it["via"]) for it in entries] == [("Post T4", "http")]
        press(page, "All signals to stop")
        until(lambda: told["node/mast/set"] == "RED")
