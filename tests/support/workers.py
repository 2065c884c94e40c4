"""Workers on one PostgreSQL store, and an eye on who commands their sites."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import httpx

from seinhuis.gateway import Broker, Gateway
from seinhuis.mqtt.connection_thread import ConnectionThread
from support.mosquitto import Mosquitto
from support.postgres import sql
from support.service import Service, seinhuis
from support.waiting import free_port, until

SITES = ("rensel", "harinxma")
MISTAKES = ("password", "account", "acl", "prefix", "port", "broker")
_AS_RELEASE = """
import importlib.metadata as it, sys
release, real = sys.argv.pop(1), it.version
it.version = lambda name: release if name == "seinhuis" else real(name)
import seinhuis.__main__
"""


class Crew(ExitStack):
    """A broker with accounts, a gateway for each site, and whatever workers a test starts."""

    def __init__(self, folder, store):
        super().__init__()
        self.folder, self.store = folder, store
        self.commands = {site: [] for site in SITES}
        """For each site: when each message came, and its version."""

    def __enter__(self):
        super().__enter__()
        acl = seinhuis("acl", *SITES).stdout
        acl += "user seinhuis\ntopic readwrite elsewhere/#\nuser field\ntopic readwrite #\n"
        acl += "user outdated\ntopic read #\ntopic write seinhuis/v1/_workers/+\n"
        (self.folder / "acl").write_text(acl)
        users = self.folder / "users"
        users.write_text("".join(f"{it}:right\n" for it in ("seinhuis", "dashboard", "outdated", "field")))
        subprocess.run(["mosquitto_passwd", "-U", users], check=True)
        settings = f"password_file {users}\nacl_file {self.folder}/acl"
        self.broker = self.enter_context(Mosquitto(self.folder, settings))
        self.other_broker = self.enter_context(Mosquitto(self.folder))
        field = Broker.from_url(self.url("field"))
        eye = ConnectionThread(field, "", ["seinhuis/v1/+/commands"], self._see, lambda _: None)
        self._eye = eye
        eye.open()
        self.callback(eye.close)
        for site in SITES:
            self.enter_context(Gateway(site, "track", broker=field))
        return self

    def url(self, user="seinhuis", password="right", port=None):
        return f"mqtt://{user}:{password}@127.0.0.1:{port or self.broker.port}"

    def start(self, name, mistake=None, sites=SITES, url=None, release=None, web=False):
        url = url or {
            "password": self.url(password="wrong"),
            "account": self.url("dashboard"),
            "acl": self.url("outdated"),
            "port": self.url(port=free_port()),
            "broker": self.other_broker.url,
        }.get(mistake, self.url())
        port = free_port()
        more = ["--prefix", "elsewhere"] * (mistake == "prefix") + ["--http", port] * web
        worker = Service(url, self.store, *sites, "--worker", name, *more)
        if release:
            worker.command[:3] = [sys.executable, "-c", _AS_RELEASE, release]
        worker.health = lambda: httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
        worker.start(wait_for="store  ")
        self.callback(worker.kill)
        return worker

    def holders(self):
        return dict(sql(self.store, "SELECT site, name FROM leases JOIN workers USING (token)"))

    def until_served_by(self, *names):
        until(lambda: set((held := self.holders()).values()) == {*names} and len(held) == 2, self.holders)
        self.until_commanded()

    def until_commanded(self, rounds=2):
        before = {site: len(seen) for site, seen in self.commands.items()}
        until(lambda: all(len(self.commands[site]) >= before[site] + rounds for site in SITES), "commands")

    def _see(self, topic, payload, retained):
        self._eye.confirm()
        commands = json.loads(payload)
        self.commands[commands["site"]].append((time.monotonic(), commands["version"]))
