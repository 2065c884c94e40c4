"""The ACL from `seinhuis acl`, on a real Mosquitto."""

import itertools
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from seinhuis.mqtt.broker import Broker
from support.mosquitto import Mosquitto
from support.refusal import refused
from support.service import seinhuis
from support.waiting import until

PREFIX = "club/layout 1"
USERS = ["seinhuis", "anna", "bert", "dashboard", "rensel_track", "rensel_post", "stranger"]
WRITERS = {
    "rensel/field/track": {"rensel_track"},
    "rensel/field/post": {"rensel_post"},
    "harinxma/field/track": set(),
    "rensel/commands": {"seinhuis"},
    "harinxma/commands": {"seinhuis"},
    "weesp/commands": set(),
    "rensel/requests": {"seinhuis", "anna", "bert"},
    "rensel/replies/r1": {"seinhuis"},
    "rensel/state/lock": {"seinhuis"},
    "rensel/alarms/emergency": {"seinhuis"},
    "rensel/timeline": {"seinhuis"},
    "rensel/about": {"seinhuis"},
    "_workers/one": {"seinhuis"},
}
DISCOVERY = "homeassistant/sensor/seinhuis-rensel/lock/config"
TOPICS = {f"{PREFIX}/{topic}": users for topic, users in WRITERS.items()} | {DISCOVERY: {"seinhuis"}}


@contextmanager
def listening_as(url, user):
    """A client, and the (topic, sender) of all it gets."""
    broker, got, subscribed = Broker.from_url(url.replace("//", f"//{user}:{user}-word@")), set(), []
    client = broker.client()
    client.on_connect = lambda *_: client.subscribe("#")
    client.on_subscribe = lambda *_: subscribed.append(True)
    client.on_message = lambda _client, _data, message: got.add((message.topic, message.payload.decode()))
    client.connect(broker.host, broker.port)
    client.loop_start()
    try:
        until(lambda: subscribed)
        yield client, got
    finally:
        client.disconnect()
        client.loop_stop()


@pytest.fixture(scope="module")
def received(tmp_path_factory):
    """Everyone sends on every topic. What each one got; `witness` may read all."""
    folder, users = tmp_path_factory.mktemp("acl"), [*USERS, "witness"]
    acl = seinhuis(
        "acl", "rensel", "harinxma", "--operator=anna", "--operator=bert", "--prefix", PREFIX
    ).stdout
    (folder / "acl").write_text(acl + "\nuser witness\ntopic read #\n")
    (folder / "users").write_text("".join(f"{user}:{user}-word\n" for user in users))
    subprocess.run(["mosquitto_passwd", "-U", folder / "users"], check=True)
    with ExitStack() as stack:
        broker = stack.enter_context(
            Mosquitto(folder, f"password_file {folder}/users\nacl_file {folder}/acl")
        )
        clients = {user: stack.enter_context(listening_as(broker.url, user)) for user in users}
        for user, topic in itertools.product(USERS, TOPICS):
            clients[user][0].publish(topic, user, qos=1).wait_for_publish(20)
        for client, _ in clients.values():  # its acknowledgement comes after all that was sent to it
            client.publish("elsewhere", qos=1).wait_for_publish(20)
    return {user: got for user, (_, got) in clients.items()}


@pytest.mark.slow
def test_each_topic_is_written_by_its_own_users_and_no_others(received):
    assert received["witness"] == {(topic, user) for topic, users in TOPICS.items() for user in users}


def test_a_gateway_reads_its_own_sites_commands_and_about_and_no_more(received):
    assert received["rensel_track"] == {(f"{PREFIX}/rensel/{it}", "seinhuis") for it in ("commands", "about")}


def test_the_service_a_viewer_and_an_operator_see_the_sites_and_a_stranger_nothing(received):
    assert received["seinhuis"] == received["dashboard"] == received["witness"]
    assert received["anna"] == received["witness"] - {(DISCOVERY, "seinhuis")}
    assert received["stranger"] == set()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--viewer", "seinhuis"], "given twice"),
        (["--operator", "rensel_track"], "given twice"),
        (["--viewer", "anna\ntopic #"], "a name has"),
        (["--prefix", "a/#"], "topic prefix"),
        (["--discovery-prefix", "seinhuis"], "inside one another"),
    ],
)
def test_names_that_would_widen_someones_rights_are_refused(options, cause):
    result = seinhuis("acl", "rensel", *options)
    assert refused(result, cause)
    assert not result.stdout
