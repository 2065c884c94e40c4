"""The service's own credentials, against a Mosquitto that wants TLS, a client certificate and a password."""

import os
import subprocess

import pytest

from support.mosquitto import Mosquitto
from support.service import Service

pytestmark = pytest.mark.server


def openssl(folder, name, *options):
    key = ["-newkey", "rsa:2048", "-nodes", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
    command = ["openssl", "req", "-x509", "-subj", f"/CN={name}", *key, *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def folder(infra, tmp_path_factory):
    """The deployment's secrets, and certificates that its CA signed and did not."""
    folder = tmp_path_factory.mktemp("security")
    for path in (infra / "secrets").iterdir():
        (folder / path.name).symlink_to(path)
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    openssl(folder, "worker", *signed)
    openssl(folder, "elsewhere", *signed, "-addext", "subjectAltName=DNS:elsewhere.example")
    openssl(folder, "stranger", "-addext", "keyUsage=keyCertSign")
    return folder


def broker(folder, certificate="broker"):
    files = {"cafile": "ca.crt", "certfile": f"{certificate}.crt", "keyfile": f"{certificate}.key"}
    files["password_file"] = "mosquitto.service-users"
    settings = "".join(f"{key} {folder / name}\n" for key, name in files.items())
    return Mosquitto(folder, settings + "require_certificate true")


@pytest.mark.parametrize(
    ("certificate", "changes", "words"),
    [
        ("broker", {}, "ready:"),
        ("broker", {"password-file": None}, "ready:"),
        ("broker", {"password-file": "users/operator"}, "Not authorized"),
        ("broker", {"ca-file": "stranger.crt"}, "certificate verify failed"),
        ("elsewhere", {}, "certificate is not valid for '127.0.0.1'"),
        ("broker", {"cert-file": None, "key-file": None}, "certificate"),
    ],
)
def test_a_worker_gets_in_or_says_why_not_and_logs_no_password(folder, tmp_path, certificate, changes, words):
    files = {
        "password-file": "users/seinhuis",
        "ca-file": "ca.crt",
        "cert-file": "worker.crt",
        "key-file": "worker.key",
    }
    flags = [f"--{flag}={folder / name}" for flag, name in (files | changes).items() if name]
    passwords = [(folder / "users" / user).read_text().strip() for user in ("seinhuis", "operator")]
    environment = os.environ | {"SEINHUIS_MQTT_PASSWORD": passwords[0], "SEINHUIS_DEBUG": "1"}
    with broker(folder, certificate) as locked:
        url = f"mqtts://seinhuis@127.0.0.1:{locked.port}"
        worker = Service(url, tmp_path / "store", "rensel", *flags, env=environment)
        try:
            worker.start(wait_for=words)
        finally:
            worker.kill()
    assert ("ready:" in worker.output) == (words == "ready:")
    assert not any(password in worker.output for password in passwords)
