"""The Rensel bridge wired to simulated devices of each kind that has a ready map.

They follow each project's own conventions and never read a map, so a wrong map fails against them.
A layout has `set` and `count`, as a gateway has, and `outputs`: what its relays really do.
"""

import json
import threading
from xml.etree import ElementTree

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
        self._stopping = threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def _beat(self):
        while not self._stopping.wait(0.5):
            for node in self.nodes:
                node._locked(node.beat)

    def __exit__(self, *_):
        self._stopping.set()
        for node in self.nodes:
            node.client.disconnect()
        for node in self.nodes:
            node.client.loop_stop()

    def set(self, name, value):
        with self.lock:
            self.levels[name] = value
            for node in self.nodes:
                node.changed([contact for contact in node.contacts if contact[1] == name])

    def send_sensors(self):
        """What a user has JMRI or Rocrail do, which send nothing by themselves."""
        until(self.nodes[0].client.is_connected, "the program to connect")
        for name, value in self.levels.items():
            self.set(name, value)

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

    def beat(self):
        """The sign of life of a device that cannot be polled."""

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
        if payload:
            self.switch(topic.split("/")[2], payload)
            self._state("switch", topic.split("/")[2], payload)

    def beat(self):
        self._state("sensor", "uptime", 1)

    def _state(self, component, name, payload):
        self.client.publish(f"{self.name}/{component}/{name}/state", payload, retain=True)


class JmriNode(Node):
    """JMRI sends nothing when it connects: `send_sensors` stands for the script that a user runs."""

    OBJECTS = (
        ("turnout/1", "lock", {"CLOSED": "locked", "THROWN": "released"}),
        ("light/1", "lamp-green", {"OFF": "off", "ON": "on"}),
        ("light/2", "lamp-br-contr", {"OFF": "off", "ON": "on"}),
        ("signalmast/0001", "signal-779", {"Stop": "stop", "Clear": "proceed"}),
        ("signalmast/0002", "signal-780", {"Stop": "stop", "Clear": "proceed"}),
    )

    def will(self):
        return f"{self.layout.channel}track/$state", "lost"

    def connected(self):
        self.client.subscribe([(f"{self.layout.channel}track/{name}", 0) for name, *_ in self.OBJECTS])

    def changed(self, contacts):
        for number, contact in JMRI_SENSORS.items():
            if contact in contacts:
                self._sensor(number, self.closed(contact))

    def counted(self, head, way):
        for active in (True, False):
            self._sensor(21 + COUNTERS.index((head, way)), active)

    def obey(self, topic, payload):
        for name, output, meanings in self.OBJECTS:
            if payload and topic == f"{self.layout.channel}track/{name}":
                self.layout.outputs[output] = meanings[payload.split(";")[0]]

    def beat(self):
        self._sensor("alive", True)

    def _sensor(self, number, active):
        self.client.publish(
            f"{self.layout.channel}track/sensor/{number}", "ACTIVE" if active else "INACTIVE", retain=True
        )


class ShellyNode(Node):
    def will(self):
        return f"{self.name}/online", "false"

    def connected(self):
        self.client.subscribe(f"{self.name}/rpc")
        self.client.publish(f"{self.name}/online", "true", retain=True)

    def changed(self, contacts):
        for contact in contacts:
            self._notify(self._input(contact))

    def counted(self, head, way):
        """A total is read by the poll."""

    def beat(self):
        self._notify({"wifi": {"rssi": -61}})

    def obey(self, _topic, payload):
        call = json.loads(payload)
        if call["method"] == "Switch.Set":
            relay = list(self.relays)[call["params"]["id"]]
            self.switch(relay, "ON" if call["params"]["on"] else "OFF")
            self._notify(self._switch(relay))
            result = {"was_on": False}
        else:
            parts = [*map(self._input, self.contacts), *map(self._switch, self.relays)]
            result = {key: value for part in parts for key, value in part.items()}
            for number, total in enumerate(self.layout.totals.values() if self.counts else (), 2):
                result[f"input:{number}"] = {"counts": {"total": total}}
        self.client.publish(f"{call['src']}/rpc", json.dumps({"id": call["id"], "result": result}))

    def _input(self, contact):
        opens_for_a_train = contact in LOOP_CONTACTS
        return {f"input:{self.contacts.index(contact)}": {"state": self.closed(contact) != opens_for_a_train}}

    def _switch(self, relay):
        on = self.layout.outputs.get(relay) == self.relays[relay][1]
        return {f"switch:{list(self.relays).index(relay)}": {"output": on}}

    def _notify(self, params):
        self.client.publish(
            f"{self.name}/events/rpc", json.dumps({"method": "NotifyStatus", "params": params})
        )


class ZigbeeNode(Node):
    """One board, and the bridge's word for it. Its channels are its contacts, its heads, then its relays."""

    def will(self):
        return "zigbee2mqtt/bridge/state", '{"state":"offline"}'

    def connected(self):
        self.client.subscribe([(f"zigbee2mqtt/{self.name}/{verb}", 0) for verb in ("set", "get")])
        self.client.publish(f"zigbee2mqtt/{self.name}/availability", '{"state":"online"}', retain=True)
        self.client.publish("zigbee2mqtt/bridge/state", '{"state":"online"}', retain=True)

    @property
    def channels(self):
        return [*self.contacts, *(COUNTERS if self.counts else ()), *self.relays]

    def changed(self, contacts):
        for contact in contacts:
            self._state(contact, self.closed(contact) != (contact in LOOP_CONTACTS))

    def counted(self, head, way):
        for on in (True, False):
            self._state((head, way), on)

    def obey(self, topic, payload):
        for field, value in json.loads(payload).items():
            channel = self.channels[int(field.removeprefix("state_l")) - 1]
            if topic.endswith("/set"):
                self.switch(channel, value)
            if channel in self.contacts:
                self.changed([channel])
            else:
                self._state(channel, self.layout.outputs.get(channel) in ("released", "on", "proceed"))

    def _state(self, channel, on):
        state = {"linkquality": 80, f"state_l{self.channels.index(channel) + 1}": "ON" if on else "OFF"}
        self.client.publish(f"zigbee2mqtt/{self.name}", json.dumps(state))


class RocrailNode(Node):
    def will(self):
        return "unused", ""

    def connected(self):
        self.client.subscribe("rocrail/service/client")

    def changed(self, contacts):
        for contact in contacts:
            self._info("fb", contact[0], str(self.closed(contact)).lower())

    def counted(self, head, way):
        for state in ("true", "false"):
            self._info("fb", f"{head}-{way}", state)

    def obey(self, _topic, payload):
        element = ElementTree.fromstring(payload)
        name, command = element.get("id"), element.get("cmd")
        values = (RELAYS["post"] | RELAYS["signals"])[name]
        self.layout.outputs[name] = values[{"off": 0, "on": 1, "red": 0, "green": 1}[command]]
        self._info(element.tag, name, command)

    def _info(self, tag, name, state):
        self.client.publish(f"rocrail/service/info/{tag}", f'<{tag} id="{name}" state="{state}" addr="1"/>\n')


class Shelly(Layout):
    def build(self, broker):
        return [
            ShellyNode(self, broker, "loops-west", LOOP_CONTACTS[:4]),
            ShellyNode(self, broker, "loops-east", LOOP_CONTACTS[4:]),
            ShellyNode(self, broker, "track", BLOCK_CONTACTS, counts=True),
            ShellyNode(self, broker, "post", POST_CONTACTS[:4]),
            ShellyNode(self, broker, "panel", POST_CONTACTS[4:]),
            ShellyNode(self, broker, "signals"),
        ]


class Zigbee(Layout):
    def build(self, broker):
        return [
            ZigbeeNode(self, broker, "loops", LOOP_CONTACTS),
            ZigbeeNode(self, broker, "track", BLOCK_CONTACTS, counts=True),
            ZigbeeNode(self, broker, "post", POST_CONTACTS),
            ZigbeeNode(self, broker, "signals"),
        ]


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
    channel = ""

    def build(self, broker):
        return [JmriNode(self, broker, "jmri", list(JMRI_SENSORS.values()), counts=True)]


class OldJmri(Jmri):
    channel = "/trains/"


class Rocrail(Layout):
    def build(self, broker):
        return [
            RocrailNode(
                self, broker, "rocrail", [*JMRI_CONTACTS[:2], *POST_CONTACTS, *LOOP_CONTACTS], counts=True
            )
        ]
