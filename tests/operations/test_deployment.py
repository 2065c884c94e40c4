"""infra/, as far as it goes without Docker or systemd: local programs run on its settings."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import yaml
from packaging.requirements import Requirement

from seinhuis.gateway import Broker, Gateway
from support.mosquitto import Mosquitto
from support.postgres import Postgres, sql
from support.service import Process, seinhuis
from support.waiting import free_port, until

pytestmark = pytest.mark.server

WORKERS = ("worker-1", "worker-2")


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def succeeds(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


class Compose:
    """The compose file, with each container's paths and ports turned into this machine's."""

    def __init__(self, infra):
        self.infra = infra
        self.file = yaml.safe_load((infra / "compose.yaml").read_text())
        self.services = self.file["services"]

    def localised(self, service, text):
        """A secret that the service is not given keeps a path that does not exist."""
        for name in self.services[service]["secrets"]:
            text = text.replace(f"/run/secrets/{name}", str(self.infra / self.file["secrets"][name]["file"]))
        for volume in self.services[service].get("volumes", ()):
            source, target = volume.split(":")[:2]
            text = text.replace(target, str(self.infra / source))
        return text

    def mosquitto(self, folder):
        with open(self.localised("mosquitto", self.services["mosquitto"]["entrypoint"][-1])) as file:
            settings = self.localised("mosquitto", file.read())
        ports = {"8883": free_port(), "8884": free_port()}
        for theirs, ours in ports.items():
            settings = settings.replace(f"listener {theirs}", f"listener {ours} 127.0.0.1")
        broker = Mosquitto(folder, settings, ports["8883"])
        broker.service_port = ports["8884"]
        return broker

    def create_database(self, server):
        settings = self.services["postgres"]["environment"]
        user, admin = settings["POSTGRES_USER"], f"{server.url}/postgres"
        with open(self.localised("postgres", settings["POSTGRES_PASSWORD_FILE"])) as file:
            sql(admin, f"CREATE ROLE {user} LOGIN PASSWORD '{file.read().strip()}'")
        sql(admin, f"CREATE DATABASE {user} OWNER {user}")

    def worker(self, name, ports):
        settings = json.dumps(self.services[name]["environment"])
        for address, port in ports.items():
            assert address in settings
            settings = settings.replace(address, f"127.0.0.1:{port}")
        environment = os.environ | json.loads(self.localised(name, settings)) | {"SEINHUIS_DEBUG": "1"}
        return Process(*self.services[name]["command"], env=environment)


@pytest.fixture(scope="module")
def deployed(infra, tmp_path_factory):
    compose, token = Compose(infra), (infra / "secrets/http.token").read_text().strip()
    with ExitStack() as stack:
        broker = stack.enter_context(compose.mosquitto(tmp_path_factory.mktemp("broker")))
        server = stack.enter_context(Postgres())
        compose.create_database(server)
        workers, web = [], []
        for name in WORKERS:
            ports = {
                "mosquitto:8884": broker.service_port,
                "postgres:5432": server.port,
                "0.0.0.0:8340": free_port(),
            }
            workers.append(stack.enter_context(compose.worker(name, ports)))
            url, headers = f"http://127.0.0.1:{ports['0.0.0.0:8340']}", {"Authorization": f"Bearer {token}"}
            web.append(stack.enter_context(httpx.Client(base_url=url, headers=headers, trust_env=False)))
        until(lambda: sorted(len(served(it)) for it in web) == [2, 3], "the sites to be shared")
        until(lambda: all(site["live"] for it in web for site in it.get("/api/v1/sites").json()))

        def login(user):
            files = {"ca_file": infra / "secrets/ca.crt", "password_file": infra / "secrets/users" / user}
            return f"mqtts://{user}@127.0.0.1:{broker.port}", files

        yield SimpleNamespace(compose=compose, broker=broker, workers=workers, web=web, login=login)


def served(web):
    return re.findall(r'^seinhuis_site_served\{site="(.*)"\} 1', web.get("/metrics").text, re.MULTILINE)


@pytest.mark.parametrize("index", [0, 1])
def test_each_dashboard_sees_every_site_and_passes_on_a_request_for_the_other_workers(deployed, index):
    web, alarm = deployed.web[index], "alarm.rejected-message"
    assert len(web.get("/api/v1/sites").json()) == 5
    site = f"/api/v1/sites/{served(deployed.web[1 - index])[0]}"
    request = {"id": "a1", "action": "shelve", "target": alarm, "seconds": 600, "reason": "test"}
    assert web.post(f"{site}/requests", json=request).json()["accepted"]
    until(lambda: web.get(f"{site}/state").json()["values"][alarm] == "shelved")


def test_a_gateway_reports_and_an_operator_resets_with_their_own_passwords(deployed):
    url, files = deployed.login("rensel_track")
    operator, its_files = deployed.login("operator")
    flags = [f"--{key.replace('_', '-')}={path}" for key, path in its_files.items()]
    reset = [
        "reset",
        "rensel",
        "bridge-section",
        "--force",
        "--reason",
        "walked",
        "--broker",
        operator,
        *flags,
    ]

    def state():
        return deployed.web[0].get("/api/v1/sites/rensel/state").json()

    with Gateway(
        "rensel", "track", broker=Broker.from_url(url, **files), levels={"block-779": "clear"}
    ) as track:
        until(lambda: state()["heard"]["track"])
        result = seinhuis(*reset)
        assert result.returncode == 0, result.stdout + result.stderr
        track.count("head-west", "up", 4)
        until(lambda: state()["counts"]["bridge-section"] == 4)


def test_the_broker_turns_away_whoever_has_no_password(deployed):
    files = deployed.login("operator")[1]
    result = seinhuis(
        "status", "--broker", f"mqtts://127.0.0.1:{deployed.broker.port}", "--ca-file", files["ca_file"]
    )
    assert result.returncode
    assert "authorized" in result.stderr.lower()


def test_no_other_account_can_throw_the_service_off_by_taking_its_client_id(deployed):
    log = deployed.broker.log
    sites_id = re.findall(r" as (seinhuis-\w{8}-rensel) ", log.read_text())[-1]
    url, files = deployed.login("dashboard")
    before = len(log.read_text())
    for port, refused in ((deployed.broker.port, False), (deployed.broker.service_port, True)):
        client, answers = Broker.from_url(url, **files).client(sites_id), []
        client.on_connect = lambda *given, answers=answers: answers.append(given[3].is_failure)
        client.connect("127.0.0.1", port)
        until(lambda client=client, answers=answers: client.loop(0.1) is None or answers)
        client.disconnect()
        assert answers == [refused]
    assert f"{sites_id} already connected" not in log.read_text()[before:]
    assert all(web.get("/healthz").status_code == 200 for web in deployed.web)


def test_no_secret_is_in_a_workers_log(deployed, infra):
    secrets = [
        it["file"]
        for name, it in deployed.compose.file["secrets"].items()
        if "pass" in name or "token" in name
    ]
    assert len(secrets) == 3
    for file in secrets:
        assert not any((infra / file).read_text().strip() in worker.output for worker in deployed.workers)


def test_the_health_check_passes(deployed):
    _, _, *arguments = deployed.compose.services[WORKERS[0]]["healthcheck"]["test"]
    port = str(deployed.web[0].base_url.port)
    succeeds(sys.executable, *(it.replace("8340", port) for it in arguments), env={"no_proxy": "*"})


def test_the_alerts_use_only_metrics_that_a_worker_has(deployed, infra):
    used = set(re.findall(r"seinhuis_\w+", (infra / "prometheus/alerts.yml").read_text()))
    assert used
    assert used <= set(re.findall(r"^seinhuis_\w+", deployed.web[0].get("/metrics").text, re.MULTILINE))


def test_the_alerts_fire_when_they_should(infra):
    succeeds(tool("promtool"), "check", "rules", infra / "prometheus/alerts.yml")
    succeeds(tool("promtool"), "test", "rules", infra / "prometheus/alerts-test.yml")


def test_the_acl_is_that_of_the_built_in_sites(infra):
    assert (infra / "mosquitto/acl").read_text() == seinhuis("acl").stdout, (
        "run: seinhuis acl > infra/mosquitto/acl"
    )


def test_making_secrets_again_adds_new_users_and_changes_no_one_elses(infra, tmp_path):
    again = shutil.copytree(infra, tmp_path / "infra")
    (again / "mosquitto/acl").write_text(seinhuis("acl", "--operator=operator", "--operator=anna").stdout)
    succeeds(again / "make-secrets")
    for name in ("ca.crt", "broker.crt", "postgres.password", "users/rensel_track"):
        assert (again / "secrets" / name).read_text() == (infra / "secrets" / name).read_text()
    assert "anna:$" in (again / "secrets/mosquitto.users").read_text()
    assert (again / "secrets").stat().st_mode & 0o077 == 0


def test_systemd_accepts_the_unit_and_its_command_runs(infra, tmp_path, mosquitto):
    text = (infra / "systemd/seinhuis.service").read_text()
    (tmp_path / "seinhuis.service").write_text(text.replace("/opt/seinhuis/bin/seinhuis", sys.executable))
    assert "seinhuis" not in succeeds(tool("systemd-analyze"), "verify", tmp_path / "seinhuis.service")
    _, *arguments = shlex.split(
        re.search("^ExecStart=(.*)", text, re.MULTILINE)[1].replace("$SITES", "rensel")
    )
    settings = {
        "SEINHUIS_BROKER": mosquitto.url,
        "SEINHUIS_STORE": str(tmp_path / "store"),
        "SEINHUIS_HTTP": "off",
    }
    assert "--require-echo" in arguments
    with Process(*arguments, env=os.environ | settings) as service:
        assert service.stop() == 0


def test_the_units_home_lets_libpq_verify_a_database(infra, tmp_path):
    """A home that may not be entered, as under ProtectHome=yes, fails; one that is empty or absent works."""
    unit = (infra / "systemd/seinhuis.service").read_text()
    assert "\nProtectHome=tmpfs\n" in unit
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        for file in ("ca.crt", "broker.crt", "broker.key"):
            shutil.copy(infra / "secrets" / file, folder)
        (folder / "broker.key").chmod(0o600)
        (folder / "forbidden").mkdir(0)
        if os.geteuid() == 0:
            shutil.chown(folder / "broker.key", "postgres")
        tls = {"ssl": "on", "ssl_cert_file": folder / "broker.crt", "ssl_key_file": folder / "broker.key"}
        with Postgres(**tls) as server:
            url = f"{server.database()}?sslmode=verify-full&sslrootcert={folder}/ca.crt"
            code = "import os, sys, psycopg; os.geteuid() or os.seteuid(65534); psycopg.connect(sys.argv[1])"

            def connects(home):
                command, environment = [sys.executable, "-c", code, url], os.environ | {"HOME": str(home)}
                return subprocess.run(command, env=environment, capture_output=True, text=True).stderr

            assert "Permission denied" in connects(folder / "forbidden")
            assert not connects(re.search(r"HOME=(\S+)", unit)[1])


@pytest.mark.parametrize(
    ("machine", "kernel", "binary"),
    [
        ("armv6l", "6.6.51+rpt-rpi-v6", False),
        ("armv7l", "6.1.21-v7+", False),
        ("aarch64", "6.6.51+rpt-rpi-v8", False),  # 32-bit Raspberry Pi OS on a Pi 4 looks like this too
        ("aarch64", "6.1.21-v8+", False),
        ("aarch64", "6.8.0-45-generic", True),
        ("x86_64", "6.1.0-26-amd64", True),
        ("arm64", "24.1.0", True),
        ("AMD64", "11", True),
        ("x86", "10", False),
    ],
)
def test_the_postgres_extra_asks_for_a_wheel_only_where_there_is_one(machine, kernel, binary):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    where = {"platform_machine": machine, "platform_release": kernel}
    needs = [Requirement(it) for it in project["optional-dependencies"]["postgres"]]
    assert any("binary" in str(it) for it in needs if not it.marker or it.marker.evaluate(where)) == binary


@pytest.mark.docker
def test_compose_accepts_the_file(infra):
    for command in (["docker", "compose"], ["docker-compose"]):
        if (
            shutil.which(command[0])
            and not subprocess.run([*command, "version", "--short"], capture_output=True).returncode
        ):
            assert "--require-echo" in succeeds(*command, "-f", infra / "compose.yaml", "config")
            return
    pytest.skip("Docker Compose is not installed")
