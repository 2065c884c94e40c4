import getpass
import os
import shutil
import subprocess

import pytest

from support.waiting import free_port, listening, until

BINARY = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin:/usr/local/sbin")


class Mosquitto:
    """A Mosquitto of our own on the loopback. It keeps nothing over a restart."""

    def __init__(self, folder, settings="allow_anonymous true", port=None):
        """With `port`, the settings name their own listeners."""
        if not BINARY:
            pytest.skip("mosquitto is not installed")
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / f"mosquitto-{self.port}.log"
        self._conf = folder / f"mosquitto-{self.port}.conf"
        listener = "" if port else f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n"
        self._conf.write_text(f"user {getpass.getuser()}\n{listener}{settings}\n")
        self._process = None

    def start(self):
        with self.log.open("ab") as log:
            self._process = subprocess.Popen([BINARY, "-c", self._conf], stdout=log, stderr=log)
        until(lambda: listening(self.port), self.log.read_text)
        return self

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class StandIn(Mosquitto):
    """The built-in broker, for a machine that has no Mosquitto."""

    def __init__(self):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._broker = None

    def start(self):
        from seinhuis.mqtt.embedded_broker import EmbeddedBroker

        self._broker = EmbeddedBroker("127.0.0.1", self.port)
        self._broker.start()
        return self

    def stop(self):
        if self._broker:
            self._broker.stop()
            self._broker = None
