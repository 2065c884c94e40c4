"""From a JMRI panel to a turnout that moves: the real import, service, broker and adapter, and a stand-in."""

import contextlib
from pathlib import Path

import pytest

from support.jmri_stand_in import ACTIVE, CLOSED, INACTIVE, OFF, ON, THROWN, TWO_SENSORS, JmriStandIn
from support.service import Process, Service, Watcher, seinhuis
from support.waiting import until

LOOP = (Path(__file__).parents[1] / "importers" / "loop.xml").read_text(encoding="utf-8")
MASTS = [f"IF$mqm:basic:one-searchlight($000{number})" for number in range(1, 7)]
HOME = MASTS[0]
pytestmark = pytest.mark.server


def furnished(jmri):
    for number in range(1, 7):
        jmri.add("sensor", f"MS{number}")
    for mast in MASTS:
        jmri.add("signalMast", mast, aspect="Clear")
    return jmri.add("turnout", "MT1").add("turnout", "MT2", state=CLOSED, feedbackMode=TWO_SENSORS)


@contextlib.contextmanager
def running(tmp_path, broker, jmri, edit_map=str):
    """Turnout W2 has sensed feedback, and W1 has none."""
    panel, site, its_map = (tmp_path / name for name in ("panel.xml", "yard.toml", "map.toml"))
    sensed = '"EXACT" inverted="false"><systemName>MT2'
    panel.write_text(LOOP.replace('"DIRECT" inverted="false"><systemName>MT2', sensed), encoding="utf-8")
    imported = seinhuis("import", panel, "-o", site, "--map", its_map, "--jmri", jmri.url)
    assert imported.returncode == 0, imported.stderr
    its_map.write_text(edit_map(its_map.read_text()))
    adapter = Process("adapt", its_map, "--broker", broker.url)
    with (
        Service(broker.url, tmp_path / "store", site, "--require-echo"),
        Watcher(broker.url, "yard") as watcher,
    ):
        try:
            yield watcher, adapter.start(wait_for="device layout: heard")
        finally:
            adapter.kill()
            print(adapter.output)


def shows(jmri, mast, aspect):
    until(lambda: jmri.get("signalMast", mast) == aspect, f"{mast} to show {aspect}")


def set_route(watcher, route):
    until(lambda: watcher.request("set-route", route)["accepted"], f"{route} to be accepted")


def test_a_route_throws_a_turnout_and_clears_a_mast_and_a_rival_is_noticed(mosquitto, tmp_path):
    with furnished(JmriStandIn()) as jmri, running(tmp_path, mosquitto, jmri) as (watcher, adapter):
        watcher.sees("signal-a.shown", "stop")
        set_route(watcher, "route-a-n2")
        shows(jmri, HOME, "Clear")
        assert jmri.get("turnout", "MT1") == THROWN

        set_route(watcher, "route-n2-sud-ost")
        watcher.sees("points-w2.shown", "moving")
        assert jmri.get("signalMast", MASTS[5]) == "Stop"
        jmri.set("turnout", "MT2", state=THROWN)
        shows(jmri, MASTS[5], "Clear")

        jmri.set("sensor", "MS1", state=ACTIVE)
        jmri.set("sensor", "MS2", state=ACTIVE)
        shows(jmri, HOME, "Stop")
        jmri.set("signalMast", HOME, aspect="Approach")
        adapter.says("turn off its Signal Mast Logic")
        shows(jmri, HOME, "Stop")

        adapter.stop()
        assert {jmri.get("signalMast", mast) for mast in MASTS} == {"Stop"}
        assert "power" not in {kind for kind, *_ in jmri.posts}


def test_a_lost_or_silent_link_makes_the_inputs_unknown_and_its_return_moves_no_occupied_points(
    mosquitto, tmp_path
):
    with furnished(JmriStandIn()) as jmri, running(tmp_path, mosquitto, jmri) as (watcher, adapter):
        until(lambda: watcher.request("throw-points", "points-w1", value="minus")["accepted"])
        until(lambda: jmri.get("turnout", "MT1") == THROWN)
        jmri.set("sensor", "MS2", state=ACTIVE)
        watcher.sees("west-throat", "occupied")
        jmri.posts.clear()

        jmri.frozen = True
        watcher.sees("west-throat", "unknown")
        adapter.says("it has been silent for 2 s")
        jmri.frozen = False
        watcher.sees("west-throat", "occupied")
        jmri.drop_clients()
        watcher.sees("west-throat", "unknown")
        watcher.sees("west-throat", "occupied")

        jmri.set("power", "LocoNet", state=OFF)
        watcher.sees("track-power", "off")
        jmri.set("power", "LocoNet", state=ON)
        watcher.sees("track-power", "on")
        assert ("turnout", "MT1", THROWN) not in jmri.posts
        jmri.set("sensor", "MS2", state=INACTIVE)
        until(lambda: ("turnout", "MT1", THROWN) in jmri.posts)


def test_unknown_names_and_aspects_are_reported_at_the_start_without_trying_them(mosquitto, tmp_path):
    def misspelt(text):
        return text.replace("sensor/MS6", "sensor/MS66").replace('proceed = "Clear"', 'proceed = "Green"', 1)

    with furnished(JmriStandIn()) as jmri, running(tmp_path, mosquitto, jmri, misspelt) as (watcher, adapter):
        adapter.says("JMRI does not have sensor/MS66")
        adapter.says("has no aspect 'Green', so it is not cleared; it has 'Clear', 'Approach' and 'Stop'")
        watcher.sees("west", "clear")
        watcher.sees("sud-ost", "unknown")
        shows(jmri, HOME, "Stop")
        assert "Green" not in {state for *_, state in jmri.posts}
        jmri.add("sensor", "MS66")
        watcher.sees("sud-ost", "clear")
