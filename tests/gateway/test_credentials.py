import queue
import subprocess
import sys

import pytest

from seinhuis.gateway import Broker, Gateway
from seinhuis.protocol.parse import parse_report
from support.mosquitto import Mosquitto
from support.waiting import until

PASSWORD = "a-secret-for-tests"


def certificate(folder, name, *options):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", f"{name}.key"]
    command = ["openssl", "req", "-x509", *key, "-out", f"{name}.crt", "-subj", f"/CN={name}", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    """A broker that wants TLS, a client certificate and a password, and the options that satisfy it."""
    folder = tmp_path_factory.mktemp("credentials")
    for authority in ("ca", "other-ca"):
        certificate(folder, authority, "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    certificate(folder, "broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    certificate(folder, "post", *signed)
    subprocess.run(["mosquitto_passwd", "-c", "-b", folder / "users", "post", PASSWORD], check=True)
    (folder / "password").write_text(PASSWORD + "\r\n")
    (folder / "wrong").write_text("not-" + PASSWORD)
    files = {"cafile": "ca.crt", "certfile": "broker.crt", "keyfile": "broker.key", "password_file": "users"}
    settings = "".join(f"{key} {folder / name}\n" for key, name in files.items())
    ours = {"password_file": "password", "ca_file": "ca.crt", "cert_file": "post.crt", "key_file": "post.key"}
    with Mosquitto(folder, settings + "require_certificate true") as broker:
        yield f"mqtts://post@127.0.0.1:{broker.port}", {key: folder / name for key, name in ours.items()}


@pytest.fixture
def reports(locked):
    broker, heard = Broker.from_url(locked[0], **locked[1]), queue.Queue()
    client = broker.client()
    client.on_connect = lambda *_: client.subscribe("seinhuis/v1/rensel/field/post")
    client.on_subscribe = lambda *_: heard.put("subscribed")
    client.on_message = lambda _client, _data, message: heard.put(parse_report(message.payload))
    client.connect(broker.host, broker.port)
    client.loop_start()
    heard.get(timeout=20)
    yield heard
    client.disconnect()
    client.loop_stop()


def test_a_gateway_reports_over_tls_with_a_certificate_and_a_password(locked, reports):
    post = Gateway("rensel", "post", broker=Broker.from_url(locked[0], **locked[1]), levels={"key": "in"})
    post.start()
    assert reports.get(timeout=20).events[0].value == "in"
    post.close(timeout_s=0)


def test_so_does_the_adapter(locked, reports):
    options = [f"--{key.replace('_', '-')}={path}" for key, path in locked[1].items()]
    command = [sys.executable, "-m", "seinhuis", "adapt", "esphome", "--broker", locked[0], *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as adapter:
        try:
            assert reports.get(timeout=20).boot
        finally:
            adapter.terminate()
        assert PASSWORD not in adapter.stdout.read()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"password_file": "wrong"}, "refused us: Not authorized"),
        ({"ca_file": "other-ca.crt"}, "certificate verify failed"),
        ({"cert_file": None, "key_file": None}, "certificate"),
    ],
)
def test_wrong_credentials_get_their_cause_and_no_password_in_the_log(locked, changes, cause, caplog):
    url, options = locked
    options = options | {key: name and options[key].with_name(name) for key, name in changes.items()}
    with Gateway("rensel", "post", broker=Broker.from_url(url, **options)):
        until(lambda: cause in caplog.text, lambda: caplog.text)
    assert PASSWORD not in caplog.text
