"""The built-in broker or Mosquitto, with one account, and clients for it at the level of bytes."""

import subprocess
from contextlib import contextmanager

from seinhuis.mqtt.embedded_broker import EmbeddedBroker
from support.mosquitto import Mosquitto
from support.wire import Wire, message

BROKERS = ["built-in", "mosquitto"]
LOGIN = ("signalbox", "right")


class Served:
    """Call it to connect a client."""

    def __init__(self, port, built_in, version):
        self.port, self.built_in, self.version, self.wires = port, built_in, version, []

    def __call__(self, name="", login=LOGIN, **how):
        self.wires.append(Wire(self.port, name, login=login, **{"version": self.version, **how}))
        return self.wires[-1]

    def message(self, *what, **how):
        return message(*what, version=self.version, **how)


@contextmanager
def serving(which, folder, version):
    if which == "built-in":
        broker = EmbeddedBroker("127.0.0.1", 0, *LOGIN)
        served = Served(broker.broker.port, True, version)
    else:
        broker = Mosquitto(folder, f"password_file {folder}/passwords")
        subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "passwords", *LOGIN], check=True)
        served = Served(broker.port, False, version)
    broker.start()
    try:
        yield served
    finally:
        for wire in served.wires:
            wire.socket.close()
        broker.stop()


def hears_nothing_more(wire, topic):
    wire.publish(topic, "mark")
    return wire.receive() == (topic, "mark", False)
