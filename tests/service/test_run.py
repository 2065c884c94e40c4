"""`seinhuis run` as a process, over a real broker."""

import json
import os
import signal
import socket

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.service.bootstrap import MAX_SITES_BUILT_IN, Settings, running
from seinhuis.sites import BUILT_IN, load_site
from support.mosquitto import Mosquitto
from support.service import Field, Process, Service, Watcher, seinhuis
from support.waiting import free_port, until

pytestmark = pytest.mark.server


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store.sqlite"


def open_the_bridge(field):
    field.sees("signal-779", "proceed")
    field.set("knob", "25")
    field.sees("lock", "released")
    for name, value in [("knob", "full"), ("key", "out"), ("control-key", "in"), ("bridge", "open")]:
        field.set(name, value)
    field.sees("bridge", "open")


def test_a_service_killed_with_the_key_out_holds_the_signals_until_the_key_is_back(mosquitto, store):
    with (
        Service(mosquitto.url, store, "rensel", "--require-echo") as service,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        open_the_bridge(field)
        service.kill()
        first, version = len(field.all_commands), field.commands["version"]
        service.start()
        until(lambda: field.commands["version"] >= version + 4, "the gateways to be heard again")
        field.sees("key", "out")
        for name, value in [("bridge", "closed"), ("control-key", "out"), ("key", "in"), ("knob", "25")]:
            field.set(name, value)
        field.sees("knob", "25")
        aspects = {
            it["outputs"][name] for it in field.all_commands[first:] for name in ("signal-779", "signal-780")
        }
        assert aspects == {"stop"}
        field.set("knob", "normal")
        field.sees("signal-779", "proceed")
        assert field.value("alarm.message-gap.track") == "normal"


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_signal_sends_safe_commands_and_exits_cleanly(mosquitto, store, how):
    with (
        Service(mosquitto.url, store, "rensel", "--worker", "one") as service,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        field.sees("signal-779", "proceed")
        assert field.topics["seinhuis/v1/_workers/one"] == b"online"
        assert service.stop(how) == 0
        until(lambda: field.commands["outputs"] == load_site("rensel").safe_outputs, "safe commands")
        until(lambda: field.topics["seinhuis/v1/_workers/one"] == b"offline", "offline")
        assert "Traceback" not in service.output


def test_with_no_flags_it_has_its_own_broker_and_store_and_says_what_to_type(tmp_path):
    port = free_port()
    env = os.environ | {"XDG_DATA_HOME": str(tmp_path)}
    with Process("run", "--listen", port, "--http", "127.0.0.1:0", env=env) as service:
        assert str(tmp_path / "seinhuis" / "store.sqlite") in service.output
        assert "seinhuis reset rensel --all --force" in service.output
        assert f"serves {', '.join(BUILT_IN)}" in service.output
        with Field(f"mqtt://127.0.0.1:{port}", "rensel") as field:
            field.come_to_rest()
            field.sees("signal-779", "proceed")
            assert service.stop() == 0
            field.sees("signal-779", "stop")


def test_a_newcomer_to_the_topics_finds_the_state_the_alarms_and_about(mosquitto, store):
    with (
        Service(mosquitto.url, store, "rensel", "--prefix", "museum/rail"),
        Watcher(mosquitto.url, "rensel", "museum/rail") as watcher,
    ):
        watcher.sees("knob", "unknown")
        watcher.sees("alarm.section-disturbed.bridge-section", "active")
        alarm = json.loads(watcher.topics["alarms/section-disturbed.bridge-section"])
        assert (alarm.keys(), alarm["count"]) == ({"state", "priority", "since", "text", "count"}, 1)
        about = json.loads(until(lambda: watcher.topics.get("about")))
        assert about | {"worker": None} == json.loads(seinhuis("describe", "rensel", "--json").stdout)


def test_a_refused_report_is_in_the_log_and_the_timeline_and_stops_nothing(mosquitto, store):
    with Field(mosquitto.url, "rensel") as field:
        field.publish("field/track", {"boot": "old", "seq": 1}, retain=True)
        until(lambda: b"old" in field.topics.get("field/track", b""))
        with Service(mosquitto.url, store, "rensel") as service:
            service.says("retain flag")
            field.publish("field/track", b"{\n\x1b[31m")
            field.publish("field/trak", b"{}")
            service.says("did you mean 'track'")
            field.come_to_rest()
            field.sees("signal-779", "proceed")
            assert sum(event["cause"]["type"] == "rejected" for event in field.timeline) == 3
            assert [event["version"] for event in field.timeline] == list(range(1, len(field.timeline) + 1))


def test_a_request_repeated_after_a_restart_gets_the_same_reply_and_does_nothing(mosquitto, store):
    with Service(mosquitto.url, store, "rensel") as service, Field(mosquitto.url, "rensel") as field:
        field.sees("bridge-section", "disturbed")
        assert field.request("force-reset", "bridge-section", id="once")["accepted"]
        service.kill()
        service.start()
        field.set("head-west", "up", 4)
        field.sees("bridge-section", "occupied")
        assert field.request("force-reset", "bridge-section", id="once")["accepted"]
        assert field.value("bridge-section") == "occupied"


def test_it_waits_for_its_broker(tmp_path, store):
    broker = Mosquitto(tmp_path)
    service = Service(broker.url, store, "rensel").start(wait_for="waiting for the broker")
    try:
        assert "ready:" not in service.output
        with broker:
            service.says("ready:")
    finally:
        service.kill()


def test_a_site_whose_logic_does_not_settle_goes_safe_and_leaves_the_others_running(
    mosquitto, store, tmp_path
):
    switches = [f"switch-{n}" for n in range(16)]  # too rare a state for the check at loading to find
    site = tmp_path / "restless.toml"
    site.write_text(
        'title = "Restless"\n[gateways.panel.inputs]\n'
        + "".join(f'{name} = "off|on"\n' for name in switches)
        + '[latches.seen]\nbegins = "switch-0 is off"\nends = "switch-0 is on"\nsource = "assumed"\n'
        + f'[latches.a]\nbegins = "seen and {", ".join(switches)} are unknown"\n'
        + 'ends = "a"\nsource = "assumed"\n'
        + '[lamps.lamp]\nsafe = "off"\nwhen.on = "seen"\nsource = "assumed"\n'
    )
    with (
        Service(mosquitto.url, store, "rensel", site) as service,
        Field(mosquitto.url, "rensel") as rensel,
        Field(mosquitto.url, str(site)) as restless,
    ):
        restless.sees("lamp", "on")
        restless.silent.add("panel")
        service.says("does not settle")
        restless.sees("lamp", "off")
        rensel.come_to_rest()
        rensel.sees("signal-779", "proceed")


def test_a_changed_site_file_is_recorded_and_the_key_is_still_out(mosquitto, store, tmp_path):
    changed = tmp_path / "rensel.toml"
    changed.write_text(
        load_site("rensel").text
        + '\n[lamps.extra]\nsafe = "off"\nwhen.on = "box is taken"\nsource = "assumed"\n'
    )
    with Field(mosquitto.url, "rensel") as field:
        with Service(mosquitto.url, store, "rensel"):
            field.come_to_rest()
            open_the_bridge(field)
        with Service(mosquitto.url, store, changed) as service:
            service.says("the site file has changed")
            field.sees("extra", "on")
        assert (
            seinhuis("site-file", "rensel", "--store", store).stdout
            == f'site = "rensel"\n{changed.read_text()}'
        )
        with Service(mosquitto.url, store, "rensel"):
            until(lambda: field.topics["state/extra"] == b"", "the old id's topic to be cleared")


def one_line(*arguments):
    result = seinhuis("run", *arguments)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    return result.stderr


def test_bad_settings_each_get_one_clear_line(mosquitto, store, tmp_path):
    given = ["--broker", mosquitto.url, "--store", store]
    assert "did you mean 'rensel'" in one_line("rensell", *given)
    assert "is a folder" in one_line("--broker", mosquitto.url, "--store", tmp_path)
    assert "mqtt://" in one_line("--broker", "http://127.0.0.1", "--store", store)
    assert "HOST:PORT" in one_line(*given, "--http", "yes")
    assert "only with credentials" in one_line("--store", store, "--listen", "0.0.0.0:0")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}" in one_line("--store", store, "--listen", port, "--http", "off")
        assert str(port) in one_line(*given, "--http", port)
    with Service(mosquitto.url, store, "rensel"):
        assert "served by another process" in one_line(*given, "--http", "off")


def test_the_built_in_broker_with_credentials_lets_in_only_who_has_them(store):
    port = free_port()
    env = os.environ | {"SEINHUIS_MQTT_USERNAME": "box", "SEINHUIS_MQTT_PASSWORD": "s3cret"}
    with Process("run", "rensel", "--store", store, "--listen", port, "--http", "off", env=env) as service:
        status = ["status", "rensel", "--broker", f"127.0.0.1:{port}"]
        assert seinhuis(*status, env=env).returncode == 0
        assert seinhuis(*status, env=env | {"SEINHUIS_MQTT_PASSWORD": "wrong"}).returncode == 2
        assert seinhuis(*status).returncode == 2
        assert "s3cret" not in service.output


def test_the_built_in_broker_sends_a_new_client_only_what_it_subscribes_to(store):
    port = free_port()
    url = f"mqtt://127.0.0.1:{port}"
    with Process("run", "--store", store, "--listen", port, "--http", "off"), Watcher(url, "weesp") as first:
        first.sees("power", "unknown")
        with Watcher(url, "rensel") as second:
            second.sees("knob", "unknown")
            assert [topic for topic in list(second.topics) if "weesp" in topic] == []


def test_the_timeline_tells_of_new_rules_without_their_program(mosquitto, store):
    with Watcher(mosquitto.url, "rensel") as watcher, Service(mosquitto.url, store, "rensel"):
        cause = until(lambda: watcher.timeline)[0]["cause"]
    assert cause.keys() == {"type", "text", "digest", "engine", "release", "text_digest"}


def test_more_sites_than_the_built_in_broker_can_serve_are_refused_with_the_limit(tmp_path):
    sites = [load_site("rensel")] * (MAX_SITES_BUILT_IN + 1)
    with (
        pytest.raises(BadInput, match="at most 100 sites"),
        running(Settings(sites, str(tmp_path / "store"))),
    ):
        pass
    assert not any(tmp_path.iterdir())
