"""Mosquitto and PostgreSQL from testcontainers, for a machine where a Docker engine answers."""

import os
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

from support.waiting import free_port, until


@cache
def engine_answers():
    sockets = (Path("/var/run/docker.sock"), Path.home() / ".docker/run/docker.sock")
    if os.environ.get("SEINHUIS_TEST_NO_DOCKER"):
        return False
    if not (os.environ.get("DOCKER_HOST") or any(map(os.path.exists, sockets))):
        return False
    import docker

    try:
        with closing(docker.from_env(timeout=5)) as client:
            return client.ping()
    except (docker.errors.DockerException, OSError):
        return False


class MosquittoContainer:
    """Used as a `Mosquitto` is. It keeps its port over a restart, and nothing else."""

    _SETTINGS = r"set_tcp_nodelay true\nlistener 1883\nallow_anonymous true\n"

    def __init__(self):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._container = None

    def start(self):
        from testcontainers.core.container import DockerContainer

        command = ["sh", "-c", f"printf '{self._SETTINGS}' >/tmp/conf && exec mosquitto -c /tmp/conf"]
        container = DockerContainer("eclipse-mosquitto:2.0").with_command(command)
        self._container = container.with_bind_ports(1883, ("127.0.0.1", self.port)).start()
        until(lambda: b" running" in b"".join(container.get_logs()), "Mosquitto's container")
        return self

    def stop(self):
        if self._container:
            self._container.stop()
            self._container = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


@contextmanager
def postgres_container():
    from testcontainers.postgres import PostgresContainer

    from support.postgres import Server

    with PostgresContainer("postgres:15", driver=None) as container:
        yield Server(container.get_connection_url().rpartition("/")[0])
