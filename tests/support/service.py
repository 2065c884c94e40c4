"""The real service as a process, and a plain MQTT client to work it with."""

import json
import signal
import subprocess
import sys
import threading
from urllib.parse import urlsplit

from paho.mqtt.client import CallbackAPIVersion, Client

from seinhuis.projections.about import about
from seinhuis.sites import load_site
from support.waiting import until

SEINHUIS = [sys.executable, "-m", "seinhuis"]


def seinhuis(*arguments, **options):
    """Runs a command to its end."""
    return subprocess.run(
        [*SEINHUIS, *map(str, arguments)], capture_output=True, text=True, timeout=120, **options
    )


class Process:
    """A `seinhuis` command in the background. `output` has all it printed, on either stream."""

    def __init__(self, *arguments, **options):
        self.command = [*SEINHUIS, *map(str, arguments)]
        self._options = options
        self.process = None

    def start(self, wait_for="ready:"):
        self._lines = lines = []
        self.process = process = subprocess.Popen(
            self.command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **self._options,
        )
        self._reader = threading.Thread(
            target=lambda: [lines.append(line) for line in process.stdout], daemon=True
        )
        self._reader.start()
        if wait_for:
            self.says(wait_for)
        return self

    @property
    def output(self):
        return "".join(self._lines)

    def says(self, text):
        until(
            lambda: text in self.output or not self._reader.is_alive(),
            lambda: f"{text!r} in:\n{self.output[-3000:]}",
            60,
        )
        assert text in self.output

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        code = self.process.wait(30)
        self._reader.join()
        return code

    def kill(self):
        return self.stop(signal.SIGKILL)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()


class Service(Process):
    """`seinhuis run`, with no dashboard unless `arguments` give `--http`."""

    def __init__(self, broker_url, store, *arguments, **options):
        super().__init__(
            "run", "--broker", broker_url, "--store", store, "--http", "off", *arguments, **options
        )


class Watcher:
    """Sees all of one site's topics, and publishes to them."""

    def __init__(self, broker_url, site, prefix="seinhuis/v1"):
        self.root = f"{prefix}/{site}/"
        self.commands = None
        self.all_commands = []
        self.topics = {}
        self.timeline = []
        self._requests = 0
        self._address = urlsplit(broker_url)
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._subscribed = threading.Event()
        self._client.reconnect_delay_set(0.1, 0.1)
        self._client.on_connect = lambda client, *_: client.subscribe(
            [(f"{self.root}#", 0), (f"{prefix}/_workers/+", 0)]
        )
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = self._received

    def __enter__(self):
        self._client.connect(self._address.hostname, self._address.port)
        self._client.loop_start()
        assert self._subscribed.wait(20)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def _received(self, _client, _userdata, message):
        name = message.topic.removeprefix(self.root)
        if name == "commands":
            self.commands = json.loads(message.payload)
            self.all_commands.append(self.commands)
        elif name == "timeline":
            self.timeline += json.loads(message.payload)
        else:
            self.topics[name] = message.payload

    def publish(self, topic, payload, retain=False):
        self._client.publish(
            self.root + topic, payload if isinstance(payload, bytes) else json.dumps(payload), retain=retain
        )

    def value(self, name):
        """An output as commanded; anything else as its retained topic has it."""
        if self.commands and name in self.commands["outputs"]:
            return self.commands["outputs"][name]
        if name.startswith("alarm."):
            return json.loads(self.topics.get(f"alarms/{name[6:]}") or "{}").get("state")
        return self.topics.get(f"state/{name}", b"").decode()

    def sees(self, name, value):
        until(lambda: self.value(name) == value, lambda: f"{name} to be {value}, not {self.value(name)}")

    def request(self, action, target, reason="seen clear", **more):
        self._requests += 1
        until(lambda: self.commands, "commands")
        request = {
            "id": f"t{id(self)}-{self._requests}",
            "action": action,
            "target": target,
            "reason": reason,
        }
        request |= {"by": "test", "echo": self.commands["tick"], **more}
        self.topics.pop(f"replies/{request['id']}", None)
        self.publish("requests", request)
        return json.loads(until(lambda: self.topics.get(f"replies/{request['id']}"), "a reply"))


class Field(Watcher):
    """A site's gateways, written from the wire contract alone: at rest, with signals that obey."""

    def __init__(self, broker_url, site, prefix="seinhuis/v1"):
        self.about = about(load_site(site), None)
        super().__init__(broker_url, self.about.site, prefix)
        self.levels = {name: it.values[0] for name, it in self.about.inputs.items() if it.kind == "level"}
        self.silent = set()
        self.seq = dict.fromkeys(self.about.gateways, 0)
        self._kept = {gateway: [] for gateway in self.about.gateways}
        self._lock = threading.RLock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._live, daemon=True)

    def __enter__(self):
        super().__enter__()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        super().__exit__()

    def set(self, name, value, count=None):
        with self._lock:
            if name in self.levels:
                self.levels[name] = value
            event = {"id": name, "value": value} | ({"count": count} if count else {})
            self._report(self.about.inputs[name].gateway, [event])

    def acknowledged(self, gateway):
        return self.commands["seen"].get(gateway, {}).get("seq", 0) if self.commands else 0

    def come_to_rest(self):
        """In a new store: waits until all is heard, and resets the counted sections."""
        for name, value in self.levels.items():
            if not name.endswith(".shown"):
                self.sees(name, value)
        for section in self.about.sections:
            self.sees(section, "disturbed")
            assert self.request("force-reset", section)["accepted"]
            self.sees(section, "clear")

    def _report(self, gateway, events):
        self.seq[gateway] += bool(events)
        report = {
            "boot": "test",
            "seq": self.seq[gateway],
            "echo": self.commands["tick"] if self.commands else 0,
        }
        if events:
            report["events"] = events
            self._kept[gateway].append(report)
        if gateway not in self.silent:
            self.publish(f"field/{gateway}", report)

    def _live(self):
        answered = None
        while not self._done.wait(0.05):
            if (commands := self.commands) is not answered:
                answered = commands
                with self._lock:
                    for gateway in commands["seen"].keys() - self.silent:
                        self._answer(gateway, commands)

    def _answer(self, gateway, commands):
        seen, names = commands["seen"][gateway], self.about.gateways[gateway]
        self._kept[gateway] = [report for report in self._kept[gateway] if report["seq"] > seen["seq"]]
        if seen["want"] == "resend":
            for report in self._kept[gateway][:500]:
                self.publish(f"field/{gateway}", report)
        elif seen["want"] == "report" and not self._kept[gateway]:
            self._report(
                gateway, [{"id": name, "value": self.levels[name]} for name in names if name in self.levels]
            )
        for name in names:
            commanded = (
                commands["outputs"].get(name.removesuffix(".shown")) if name.endswith(".shown") else None
            )
            if (
                commanded in self.about.inputs[name].values
                and self.levels[name] != commanded
                and self.seq[gateway]
            ):
                self.set(name, commanded)
        self._report(gateway, [])
