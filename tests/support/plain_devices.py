"""The Rensel bridge wired to simulated JMRI, Tasmota and ESPHome devices.

They follow each project's own conventions and never read a map, so a wrong map fails against them.
A layout has `set` and `count`, as a gateway has, and `outputs`: what its relays really do.
"""

import json
import threading

from seinhuis.mqtt.broker import Broker
from support.waiting import until

LOOPS = ["loop-115.185", "loop-117.069", "loop-117.526", "loop-119.055"]
COUNTERS = [(head, way) for head in ("head-west", "head-east") for way in ("up", "down")]
POST = {"key": "in", "control-key": "out", "bridge": "closed", "emergency": "normal"}
AT_REST = dict.fromkeys([*LOOPS, "block-779", "block-780"], "clear") | POST
AT_REST |= {"knob": "normal", "emergency-reset": "normal"}
RELAYS = {
    "post": {"lock": ("locked", "released"), "lamp-green": ("off", "on"), "lamp-br-contr": ("off", "on")},
    "signals": {"signal-779": ("stop", "proceed"), "signal-780": ("stop", "proceed")},
}
# A contact: its name, the input that it senses, and the values at which it is closed.
LOOP_CONTACTS = [(f"{loop}-{way}".replace(".", "-"), loop, [way]) for loop in LOOPS for way in ("up", "down")]
BLOCK_CONTACTS = [(block, block, ["clear"]) for block in ("block-779", "block-780")]
POST_CONTACTS = [
    *((name, name, [value]) for name, value in POST.items()),
    ("emergency-reset", "emergency-reset", ["pressed"]),
    ("knob-25", "knob", ["25", "full"]),
    ("knob-full", "knob", ["full"]),
]
JMRI_CONTACTS = [
    *((block, block, ["blocked"]) for block in ("block-779", "block-780")),
    ("key", "key", ["in"]),
    ("control-key", "control-key", ["in"]),
    ("bridge", "bridge", ["closed"]),
    ("emergency", "emergency", ["pressed"]),
    *POST_CONTACTS[-3:],
]
JMRI_SENSORS = dict(enumerate(JMRI_CONTACTS, 1)) | dict(enumerate(LOOP_CONTACTS, 11))


class Layout:
    def __init__(self, url):
        self.levels = dict(AT_REST)
        self.totals = dict.fromkeys(COUNTERS, 0)
        self.outputs = {}
        self.lock = threading.RLock()
        self.nodes = self.build(Broker.from_url(url))

    def __enter__(self):
        for node in self.nodes:
            node.client.loop_start()
        return self

    def __exit__(self, *_):
        for node in self.nodes:
            node.client.disconnect()
        for node in self.nodes:
            node.client.loop_stop()

    def set(self, name, value):
        with self.lock:
            self.levels[name] = value
            for node in self.nodes:
                node.changed([contact for contact in node.contacts if contact[1] == name])

    def count(self, head, way, axles):
        for _ in range(axles):
            with self.lock:
                self.totals[head, way] += 1
                for node in self.nodes:
                    if node.counts:
                        node.counted(head, way)


class Node:
    def __init__(self, layout, broker, name, contacts=(), counts=False):
        self.layout, self.name, self.contacts, self.counts = layout, name, contacts, counts
        self.relays = RELAYS.get(name, {})
        self.client = broker.client()
        self.client.will_set(*self.will(), retain=True)
        self.client.on_connect = lambda *_: self._locked(self.connected)
        self.client.on_message = lambda _c, _d, m: self._locked(self.obey, m.topic, m.payload.decode())
        self.client.connect_async(broker.host, broker.port)

    def _locked(self, action, *arguments):
        with self.layout.lock:
            action(*arguments)

    def closed(self, contact):
        return self.layout.levels[contact[1]] in contact[2]

    def switch(self, relay, payload):
        self.layout.outputs[relay] = self.relays[relay][{"OFF": 0, "ON": 1}[payload]]


class TasmotaNode(Node):
    def will(self):
        return f"tele/{self.name}/LWT", "Offline"

    def connected(self):
        self.client.subscribe(f"cmnd/{self.name}/#")
        self.client.publish(f"tele/{self.name}/LWT", "Online", retain=True)

    def changed(self, contacts):
        if contacts:
            sensor = {f"Switch{n}": "ON" if self.closed(c) else "OFF" for n, c in enumerate(self.contacts, 1)}
            if self.counts:
                totals = self.layout.totals.values()
                sensor["COUNTER"] = {f"C{n}": (total - 2) % 2**32 for n, total in enumerate(totals, 1)}
            self.client.publish(
                f"tele/{self.name}/SENSOR", json.dumps({"Time": "2026-01-01T12:00", **sensor})
            )

    def counted(self, head, way):
        """A counter is only ever sent with the other sensors."""

    def obey(self, topic, payload):
        command = topic.rpartition("/")[2].upper()
        if command == "TELEPERIOD":
            self.changed(self.contacts)
        else:
            self.switch(list(self.relays)[int(command.removeprefix("POWER")) - 1], payload)
            self.client.publish(f"stat/{self.name}/RESULT", json.dumps({command: payload}))
            self.client.publish(f"stat/{self.name}/{command}", payload)


class EspHomeNode(Node):
    def will(self):
        return f"{self.name}/status", "offline"

    def connected(self):
        self.client.subscribe(f"{self.name}/switch/+/command")
        self.client.publish(f"{self.name}/status", "online", retain=True)
        self.changed(self.contacts)
        for counter in COUNTERS if self.counts else ():
            self.counted(*counter)
        for relay, (_, on) in self.relays.items():
            self._state("switch", relay, "ON" if self.layout.outputs.get(relay) == on else "OFF")

    def changed(self, contacts):
        for contact in contacts:
            self._state("binary_sensor", contact[0], "ON" if self.closed(contact) else "OFF")

    def counted(self, head, way):
        self._state("sensor", f"{head}-{way}", self.layout.totals[head, way])

    def obey(self, topic, payload):
        self.switch(topic.split("/")[2], payload)
        self._state("switch", topic.split("/")[2], payload)

    def _state(self, component, name, payload):
        self.client.publish(f"{self.name}/{component}/{name}/state", payload, retain=True)


class JmriNode(Node):
    """JMRI sends nothing when it connects: `Jmri.send_sensors` stands for the script that a user runs."""

    OBJECTS = (
        ("turnout/1", "lock", {"CLOSED": "locked", "THROWN": "released"}),
        ("light/1", "lamp-green", {"OFF": "off", "ON": "on"}),
        ("light/2", "lamp-br-contr", {"OFF": "off", "ON": "on"}),
        ("signalmast/0001", "signal-779", {"Stop": "stop", "Clear": "proceed"}),
        ("signalmast/0002", "signal-780", {"Stop": "stop", "Clear": "proceed"}),
    )

    def will(self):
        return "/trains/track/$state", "lost"

    def connected(self):
        self.client.subscribe([(f"/trains/track/{name}", 0) for name, *_ in self.OBJECTS])

    def changed(self, contacts):
        for number, contact in JMRI_SENSORS.items():
            if contact in contacts:
                self._sensor(number, self.closed(contact))

    def counted(self, head, way):
        for active in (True, False):
            self._sensor(21 + COUNTERS.index((head, way)), active)

    def obey(self, topic, payload):
        for name, output, meanings in self.OBJECTS:
            if topic == f"/trains/track/{name}":
                self.layout.outputs[output] = meanings[payload.split(";")[0]]

    def _sensor(self, number, active):
        self.client.publish(f"/trains/track/sensor/{number}", "ACTIVE" if active else "INACTIVE", retain=True)


class Tasmota(Layout):
    def build(self, broker):
        return [
            TasmotaNode(self, broker, "loops", LOOP_CONTACTS),
            TasmotaNode(self, broker, "track", BLOCK_CONTACTS, counts=True),
            TasmotaNode(self, broker, "post", POST_CONTACTS),
            TasmotaNode(self, broker, "signals"),
        ]


class EspHome(Layout):
    def build(self, broker):
        return [
            EspHomeNode(self, broker, "track", LOOP_CONTACTS + BLOCK_CONTACTS, counts=True),
            EspHomeNode(self, broker, "post", POST_CONTACTS),
            EspHomeNode(self, broker, "signals"),
        ]


class Jmri(Layout):
    def build(self, broker):
        return [JmriNode(self, broker, "jmri", list(JMRI_SENSORS.values()), counts=True)]

    def send_sensors(self):
        until(self.nodes[0].client.is_connected, "JMRI to connect")
        for name, value in self.levels.items():
            self.set(name, value)
