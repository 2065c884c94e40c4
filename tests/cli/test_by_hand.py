"""A person works a site from a terminal."""

import json
import signal
from pathlib import Path

import pytest

from support.service import Field, Process, Service, Watcher, seinhuis
from support.waiting import free_port


@pytest.fixture
def type_in(mosquitto, tmp_path):
    with Service(mosquitto.url, tmp_path / "store.sqlite", "rensel", "weesp"):
        yield lambda *words: seinhuis(*words, "--broker", mosquitto.url)


def test_routes_points_and_all_stop_are_worked_by_request(mosquitto, tmp_path):
    site = Path(__file__).parents[2] / "examples/sites/passing-loop.toml"

    def ask(command, *words):
        done = seinhuis(command, "passing-loop", *words, "--broker", mosquitto.url)
        return done.returncode, done.stdout + done.stderr

    with Service(mosquitto.url, tmp_path / "store", site), Field(mosquitto.url, str(site)) as field:
        field.come_to_rest()
        field.sees("points-1.shown", "plus")
        assert ask("set-route", "1-5") == (0, "set-route route-1-5: done\n")
        field.sees("signal-1", "proceed")
        code, said = ask("throw-points", "points-1", "minus")
        assert code == 1 and "refused" in said and "route-1-5" in said
        assert ask("set-route", "route-1-7")[0] == 2
        assert ask("all-stop") == (0, "all-stop: done\n")
        field.sees("signal-1", "stop")
        assert ask("cancel-route", "route-1-5")[0] == 0
        assert field.value("route-1-5") != "set"
        assert ask("all-stop", "--end")[0] == 0


def test_the_advice_of_status_leads_to_an_open_lock(type_in, mosquitto):
    assert "seinhuis reset rensel --all --force" in type_in("status", "rensel").stdout
    refused = type_in("reset", "rensel", "bridge-section", "--force", "--reason", "walked")
    assert (refused.returncode, "gateway track is not heard" in refused.stdout) == (1, True)

    field = Process("send", "rensel", "--broker", mosquitto.url).start(wait_for="Type")
    try:
        assert type_in("reset", "rensel", "--all", "--force", "--reason", "walked").returncode == 0
        field.says("signal-779.shown is proceed")
        assert "knob is 25" in type_in("send", "rensel", "knob", "25").stdout
        field.says("lock is released")
        print("head-west sideways\nhead-west up 8", file=field.process.stdin, flush=True)
        field.says("head-west needs a value: up, down")
        field.says("lock is locked")
        assert type_in("ack", "rensel", "--all").returncode == 0
        status = json.loads(type_in("status", "--json").stdout)["rensel"]
        assert status["state"]["bridge-section"] == "occupied"
        assert {alarm["state"] for alarm in status["alarms"].values()} == {"normal"}
        assert field.stop(signal.SIGTERM) == 0
    finally:
        field.kill()


def test_a_route_is_set_by_one_send_and_its_release_is_asked(type_in, mosquitto):
    assert "it is not set" in type_in("release-route", "weesp", "route-509-1", "--reason", "stuck").stdout
    assert "route-509-1 is set" in type_in("send", "weesp", "button-509=pressed").stdout
    assert type_in("release-route", "weesp", "route-509-1", "--reason", "stuck").returncode == 0
    assert type_in("ack", "weesp", "rejected-message", "--shelve", "60").returncode == 0
    with Watcher(mosquitto.url, "weesp") as watcher:
        watcher.sees("alarm.rejected-message", "shelved")


def test_send_does_not_speak_for_a_real_gateway(type_in, mosquitto):
    with Field(mosquitto.url, "rensel") as field:
        field.sees("knob", "normal")
        result = type_in("send", "rensel", "knob", "25")
        assert (result.returncode, "real gateway post" in result.stderr) == (2, True)


def test_mistakes_get_one_line_with_the_nearest_name(type_in):
    for words, advice in [
        (["status", "wesp"], "did you mean 'weesp'"),
        (["send", "rensel", "nob", "25"], "did you mean 'knob'"),
        (["reset", "rensel", "bridge"], "unknown section"),
        (["ack", "rensel"], "--all"),
    ]:
        result = type_in(*words)
        assert (result.returncode, result.stderr.count("\n"), advice in result.stderr) == (2, 1, True)
    assert "seinhuis run" in seinhuis("status", "--broker", f"127.0.0.1:{free_port()}").stderr


def test_reminders_frames_and_overrides_are_worked_from_the_terminal(mosquitto, tmp_path):
    site, store = Path(__file__).parents[2] / "examples/sites/terminus.toml", tmp_path / "store"

    def ask(command, *words):
        done = seinhuis(command, "terminus", *words, "--broker", mosquitto.url)
        return done.returncode, done.stdout + done.stderr

    with Service(mosquitto.url, store, site), Field(mosquitto.url, str(site)) as field:
        field.come_to_rest()
        assert ask("reminder", "headshunt", "--reason", "loose rail", "--by", "Anna")[0] == 0
        assert "headshunt: loose rail (Anna)" in ask("status")[1]
        assert ask("release-frame", "goods")[0] == 0
        field.sees("goods.lock", "released")
        field.set("throat", "occupied")
        field.sees("throat", "occupied")
        code, said = ask("force-route", "3-line", "--reason", "walked")
        assert code == 2 and "add --yes" in said
        assert ask("force-route", "3-line", "--reason", "walked", "--yes")[0] == 0
        field.sees("signal-3", "on-sight")
    assert "force-route of route-3-line" in seinhuis("stats", "terminus", "--store", store).stdout
