"""The lines that topics.md and docs/devices.md tell users to paste, run as they stand."""

import contextlib
import json
import re
import subprocess
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from support.mosquitto import Mosquitto
from support.service import SEINHUIS, Process, Service, Watcher
from support.waiting import free_port

pytestmark = pytest.mark.server

ROOT = Path(__file__).parents[1]


@pytest.fixture
def site():
    return "rensel"


@pytest.fixture(params=["built-in broker", "mosquitto"])
def watcher(request, site, tmp_path):
    with contextlib.ExitStack() as stack:
        if request.param == "mosquitto":
            port = stack.enter_context(Mosquitto(tmp_path)).port
            service = Service(f"mqtt://127.0.0.1:{port}", tmp_path / "store", site)
        else:
            port = free_port()
            options = ["--listen", f"127.0.0.1:{port}", "--store", tmp_path / "store", "--http", "off"]
            service = Process("run", site, *options)
        stack.enter_context(service)
        watching = stack.enter_context(Watcher(f"mqtt://127.0.0.1:{port}", Path(site).stem))
        watching.port = port
        yield watching


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def paste(lines, port):
    """Only the port differs from a user's terminal."""
    tools = [f'mosquitto_{t}() {{ command mosquitto_{t} -p {port} "$@"; }}' for t in ("pub", "sub")]
    ours = f'seinhuis() {{ SEINHUIS_BROKER=mqtt://127.0.0.1:{port} "{SEINHUIS[0]}" -m seinhuis "$@"; }}'
    script = "\n".join([*tools, ours, lines])
    return subprocess.run(["bash", "-c", script], capture_output=True, text=True, timeout=60).stdout


def test_the_contracts_lines_reset_a_section_and_occupy_it_and_all_answers_fit_their_schemas(watcher):
    printed = paste("".join(blocks("topics.md", "sh")), watcher.port)
    assert '"accepted":true' in printed
    assert "state/bridge-section occupied\n" in printed

    sent = [("commands", watcher.commands), ("timeline", watcher.timeline)]
    for start, kind in {"about": "about", "alarms/": "alarm", "replies/": "reply"}.items():
        found = [payload for topic, payload in dict(watcher.topics).items() if topic.startswith(start)]
        sent += [(kind, json.loads(payload)) for payload in found or [b"null"]]
    for kind, payload in sent:
        schema = json.loads((ROOT / f"schemas/{kind}.schema.json").read_text())
        Draft202012Validator(schema).validate(payload)


@pytest.mark.parametrize("site", [ROOT / "examples/first-signal.toml"], ids=["first-signal"])
def test_the_guide_goes_from_one_sensor_to_one_signal(site, watcher):
    example = ROOT / "examples/first-signal-map.toml"
    assert blocks("docs/devices.md", "toml") == [site.read_text(), example.read_text()]
    (device,) = [block for block in blocks("docs/devices.md", "sh") if "mosquitto_pub" in block]
    adapter = Process("adapt", example, "--broker", f"mqtt://127.0.0.1:{watcher.port}")
    try:
        adapter.start(wait_for="devices: connected")
        assert "GREEN\nRED\n" in paste(device, watcher.port)
        paste("mosquitto_pub -q 1 -t shed/status -m offline", watcher.port)
        watcher.sees("block-1", "unknown")
    finally:
        adapter.kill()
