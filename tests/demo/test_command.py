"""`seinhuis demo` as a process, with its real broker, store and dashboard."""

import re
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest

from railway.test_railway import WITHOUT_A_PLAN
from support.service import Watcher
from support.waiting import free_port, until

pytestmark = pytest.mark.server

ON_OTHER_DEFAULTS = """
import sys
from seinhuis.cli import demo, main
demo.DEFAULT_LISTEN, demo.DEFAULT_HTTP = sys.argv.pop(1), sys.argv.pop(1)
main.main()
"""


class Demo:
    def __init__(self, *arguments, ports=(0, 0)):
        defaults = [f"127.0.0.1:{port}" for port in ports]
        self.process = subprocess.Popen(
            [sys.executable, "-c", ON_OTHER_DEFAULTS, *defaults, "demo", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self.lines = []
        self._reader = threading.Thread(target=lambda: [self.lines.append(it) for it in self.process.stdout])
        self._reader.start()

    @property
    def text(self):
        return "".join(self.lines)

    def says(self, pattern):
        return until(lambda: re.search(pattern, self.text), lambda: f"{pattern} in:\n{self.text}", 60)

    def field(self, site, **move):
        url = self.says(r"dashboard +(\S+)")[1] + f"/page/sites/{site}/field"
        return httpx.post(url, json=move, timeout=30, trust_env=False)

    def ends(self):
        code = self.process.wait(60)
        self._reader.join()
        return code

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.ends()
        finally:
            self.process.kill()
            self.process.stdout.close()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_it_serves_all_sites_opens_the_rensel_and_stops_cleanly(stop):
    with Demo() as demo:
        demo.says("ready: harinxma, hoendiep, rensel, rmo, weesp")
        demo.says(r"(?s)resets approach-winschoten.*from Winschoten crosses.*rensel +the bridge opens")
        store = Path(demo.says(r"store +(\S+)")[1])
        assert store.exists()
        demo.process.send_signal(stop)
        assert demo.ends() == 0
    assert demo.lines[-1].startswith("stopped") and "Traceback" not in demo.text
    assert not store.parent.exists()


def test_it_takes_a_default_port_that_is_free_and_another_for_one_that_is_not():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ports = taken.getsockname()[1], free_port()
        with Demo("rmo", "--seconds", "0.5", ports=ports) as demo:
            assert demo.ends() == 0
    assert int(demo.says(r"mqtt://127.0.0.1:(\d+)")[1]) != ports[0]
    assert f"http://127.0.0.1:{ports[1]}" in demo.text


def test_a_visitor_works_a_site_of_their_own_through_the_dashboard(tmp_path):
    path = tmp_path / "my-bridge.toml"
    path.write_text(WITHOUT_A_PLAN)
    with Demo(str(path), "rensel") as demo:
        demo.says("my-bridge gets no trains")
        assert demo.field("my-bridge", do="take").json()["manual"]
        assert "did you mean 'post'" in demo.field("my-bridge", do="cut", gateway="pots", cut=True).text
        assert "there is no fault 'melt'" in demo.field("my-bridge", do="fault", kind="melt", id="key").text
        jammed = demo.field("my-bridge", do="fault", kind="jam", id="signal-779").json()
        assert jammed["faults"] == [["jam", "signal-779"]] and jammed["possible"]["force-key"] == ["key"]
        assert demo.field("my-bridge", do="mend", kind="jam", id="signal-779").json()["faults"] == []
        for name, value in [("knob", "25"), ("knob", "full"), ("key", "out"), ("bridge", "open")]:
            until(lambda n=name, v=value: demo.field("my-bridge", do="set", id=n, value=v).is_success)
        demo.says("my-bridge +the bridge opens")
        assert demo.field("my-bridge", do="cut", gateway="post", cut=True).json()["cuts"] == ["post"]
        demo.says("my-bridge.* post .*not heard")
        left = demo.field("my-bridge", do="leave").json()
        assert (left["trains"], left["cuts"], left["manual"]) == ([], [], False)
        demo.says("my-bridge +the bridge closes")
        trains = demo.field("rensel", do="leave").json()["trains"]
        assert trains == ["from Winschoten", "from Nieuweschans"]
        until(
            lambda: any(demo.field("rensel", do="train", name=it).is_success for it in trains), timeout_s=90
        )
        assert demo.field("rensel", do="train", name="from Groningen").is_client_error


def test_on_another_broker_it_runs_but_never_over_a_site_that_is_served_there(mosquitto):
    arguments = "rensel", "--broker", mosquitto.url, "--http", "off"
    with ExitStack() as stack:
        first = stack.enter_context(Demo(*arguments))
        first.says("crosses the bridge")
        second = stack.enter_context(Demo(*arguments))
        assert second.ends() == 2
        assert "has a service for rensel already" in second.text
        assert "dashboard" not in first.text


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["rensle"], "did you mean 'rensel'"),
        (["rensel", "--seconds", "nan"], "--seconds must be over 0"),
        (["rensel", "--http", "here"], "expected HOST:PORT"),
    ],
)
def test_bad_input_gets_one_clear_line(arguments, why):
    with Demo(*arguments) as demo:
        assert demo.ends() == 2
    assert len(demo.lines) == 1 and why in demo.text


def test_the_alarms_of_its_new_store_are_acknowledged_before_a_visitor_comes():
    with Demo("rensel") as demo, Watcher(demo.says(r"mqtt://\S+")[0], "rensel") as watcher:
        demo.says("resets")
        watcher.sees("alarm.section-disturbed.bridge-section", "normal")


LINE = Path(__file__).parents[1] / "cases" / "line"


def test_it_runs_a_train_from_one_site_to_the_other_and_shows_where_that_is():
    with Demo(str(LINE / "north.toml"), str(LINE / "south.toml")) as demo:
        demo.says("south +the train .* comes in from north")
        (position,) = demo.field("south", do="take").json()["positions"]
        assert position["name"] == "101"


def test_it_says_when_the_far_end_of_a_line_is_missing():
    with Demo(str(LINE / "north.toml"), "--seconds", "0.5") as demo:
        demo.says("north has a line to south, which no train can use")
