"""What someone with one sensor and one signal meets."""

from pathlib import Path

import pytest
from typer.testing import CliRunner

from seinhuis.cli.main import app
from support.service import Process, Service, Watcher
from support.waiting import until

SITE = (Path(__file__).parents[2] / "examples/first-signal.toml").read_text()
UNDECLARED = SITE.replace(", reports = false", "")
MAP = """site = "yard.toml"
[devices.d.inputs]
block-1 = { topic = "block", values = { OFF = "clear", ON = "occupied" } }
"""


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (UNDECLARED, True),
        (SITE, False),
        (UNDECLARED + "[gateways.signals]", False),
        (SITE.replace("reports = false", 'gateway = "signals"'), False),
        (SITE + "[gateways.signals]", True),
    ],
    ids=["implied", "no reports", "declared", "named", "empty"],
)
def test_check_names_a_gateway_that_nothing_will_speak_for(text, named, tmp_path):
    (tmp_path / "yard.toml").write_text(text)
    assert ("gateway signals" in run("check", tmp_path / "yard.toml").stderr) == named


@pytest.mark.server
def test_a_partial_map_raises_no_alarm_about_signals_and_stores_no_repeats(mosquitto, tmp_path):
    (tmp_path / "yard.toml").write_text(UNDECLARED.replace('["block-1"]', '["block-1", "left-out"]'))
    (tmp_path / "map.toml").write_text(MAP)
    adapter = Process("adapt", tmp_path / "map.toml", "--broker", mosquitto.url)
    with (
        Watcher(mosquitto.url, "yard") as watcher,
        Service(mosquitto.url, tmp_path / "db", tmp_path / "yard.toml"),
    ):
        try:
            adapter.start(wait_for="block-1 is waiting for a message on block")
            watcher._client.publish("block", "OFF")
            watcher.sees("signal-1", "proceed")
            since = watcher.commands["tick"]
            until(lambda: watcher.commands["tick"] > since + 6000, "six more seconds of commands")
            seen = watcher.commands["seen"]["track"]
            assert (seen["seq"], seen["missing"]) == (1, ["left-out"])
            assert watcher.value("alarm.gateway-lost.signals") == "normal"

            watcher.publish("field/signals", {"boot": "b", "seq": 0})
            watcher.sees("alarm.gateway-lost.signals", "active")  # once it has spoken, it is missed
        finally:
            adapter.kill()


@pytest.mark.server
def test_a_starting_map_works_as_it_is_printed(mosquitto, tmp_path):
    (tmp_path / "yard.toml").write_text(UNDECLARED)
    (tmp_path / "map.toml").write_text(run("adapt", "--for", tmp_path / "yard.toml").stdout)
    adapter = Process("adapt", tmp_path / "map.toml", "--broker", mosquitto.url)
    with (
        Watcher(mosquitto.url, "yard") as watcher,
        Service(mosquitto.url, tmp_path / "db", tmp_path / "yard.toml"),
    ):
        try:
            adapter.start(wait_for="devices: connected")
            for block, aspect in [("clear", "proceed"), ("occupied", "stop")]:
                watcher._client.publish("yard/block-1", block)
                watcher.sees("signal-1.shown", aspect)
        finally:
            adapter.kill()
