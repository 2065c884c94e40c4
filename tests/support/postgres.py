import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest

from support.waiting import free_port, until

_DEBIAN = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: -float(path.parent.name))
INITDB = shutil.which("initdb", path=os.pathsep.join([*map(str, _DEBIAN), os.environ["PATH"]]))
_numbers = itertools.count()


class Server:
    """Any PostgreSQL server. `url` is its superuser's, without a database."""

    def __init__(self, url):
        self.url = url

    def database(self):
        """The URL of a new, empty database."""
        name = f"test_{next(_numbers)}"
        sql(f"{self.url}/postgres", f"CREATE DATABASE {name}")
        return f"{self.url}/{name}"


class Postgres(Server):
    """A PostgreSQL of our own on the loopback, which a test may stop or freeze.

    The superuser needs no password; any other user does.
    """

    def __init__(self, **settings):
        if not INITDB:
            pytest.skip("PostgreSQL is not installed")
        self.port = free_port()
        super().__init__(f"postgresql://postgres@127.0.0.1:{self.port}")
        self._settings = {"listen_addresses": "127.0.0.1", "unix_socket_directories": ""} | settings
        self._process = None

    def __enter__(self):
        # Not in pytest's folder: PostgreSQL refuses to run as root, and its own user cannot get in there.
        self._folder = Path(tempfile.mkdtemp(prefix="seinhuis-postgres-"))
        self._as = {"cwd": self._folder}
        if os.geteuid() == 0:
            shutil.chown(self._folder, "postgres")
            self._as["user"] = "postgres"
        self.log = self._folder / "log"
        initdb = [INITDB, "--no-sync", "--no-locale", "-E", "UTF8", "-U", "postgres", "data"]
        subprocess.run(initdb, check=True, capture_output=True, **self._as)
        rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (self._folder / "data/pg_hba.conf").write_text(rules)
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        command = [Path(INITDB).resolve().with_name("postgres"), "-D", "data", "-p", str(self.port)]
        command += [f"--{name}={value}" for name, value in self._settings.items()]
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as)
        until(self._answers, self.log.read_text, timeout_s=60)
        return self

    def stop(self):
        """As a crash: what was only in the server's memory is gone."""
        if self._process:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()

    @contextmanager
    def frozen(self):
        """Connections stay open and new ones are accepted, but nothing answers."""
        server = psutil.Process(self._process.pid)
        server.suspend()
        family = [server, *server.children()]
        try:
            _signal(family, signal.SIGSTOP)
            yield
        finally:
            _signal(family, signal.SIGCONT)

    def _answers(self):
        with suppress(psycopg.OperationalError):
            return sql(f"{self.url}/postgres", "SELECT 1")


def _signal(processes, number):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def sql(url, statement, parameters=None):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, parameters)
        return cursor.fetchall() if cursor.description else None
