"""Reads a map and checks it against its site, so that every mistake is found before anything connects."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

from seinhuis.adapter.jmri_address import socket_url
from seinhuis.adapter.jmri_objects import object_of, state_to_post
from seinhuis.adapter.mapfile import Counter, Device, Input, MapFile, Output
from seinhuis.adapter.payloads import Source, counters, messages, parts, plain, sources, spelled, tidy
from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.ids import feedback
from seinhuis.common.text import read_text
from seinhuis.common.toml import Document, Place
from seinhuis.equipment import Site
from seinhuis.projections.about import about
from seinhuis.protocol.messages import About

READY_MAPS = {path.stem: path for path in sorted((Path(__file__).parent / "maps").glob("*.toml"))}
MAX_MAP_BYTES = 256 * 1024
_SPLIT_ID = re.compile(r"(\.(?:shown|[0-9][\w-]*): unknown key);.*")
"""TOML reads a bare `signal-779.shown` or `loop-115.185` as a table with one strange key."""
_TO_FILL_IN = "?"
"""What `seinhuis import` writes for an aspect that it does not know."""
_PAIRS_OF_LIES = [" ".join(pair) for pair in product(("plus", "minus"), repeat=2)]


@dataclass(frozen=True)
class Map:
    """A checked map: the inputs that it reports for each gateway, and whose lease each output holds."""

    site: Site
    about: About
    devices: dict[str, Device]
    gateways: dict[str, list[str]]
    leases: dict[str, str]

    @cached_property
    def drivers(self) -> dict[str, str]:
        """The device of each output."""
        return {output: name for name, device in self.devices.items() for output in device.outputs}

    @cached_property
    def reporters(self) -> dict[str, str]:
        """The device of each level that is really read, and not assumed."""
        return {level: name for name, device in self.devices.items() for level in device.inputs}

    def output(self, name: str) -> Output:
        return self.devices[self.drivers[name]].outputs[name]

    def senses(self, points: str) -> bool:
        """Whether the site hears how these points really lie, from this map or from another gateway."""
        return self.site.equipment.points[points].reports and not self.output(points).assume_shown


def read_map(name: str) -> Document:
    """A ready map by its name, or a file."""
    path = READY_MAPS.get(name, Path(name))
    if not path.suffix and not path.exists():
        raise BadInput(f"{quoted(name)} is neither a file nor a ready map{hint(name, READY_MAPS)}")
    return Document(read_text(path, MAX_MAP_BYTES, warn=True), name)


def load_map(document: Document, load_site: Callable[[str], Site]) -> Map:
    """`load_site` gives a site by its name or path."""
    try:
        file = document.read(MapFile)
    except BadInput as error:
        raise BadInput(_SPLIT_ID.sub(r'\1; put an id with a dot in "quotes"', str(error))) from None
    is_path = file.site.lower().endswith(".toml") or len(Path(file.site).parts) > 1
    try:
        site = load_site(str(Path(document.name).parent / file.site) if is_path else file.site)
    except BadInput as error:
        raise document.error(("site",), str(error)) from None
    return _Checker(document, site).check(file)


class _Checker:
    def __init__(self, document: Document, site: Site) -> None:
        self._error = document.error
        self._site = site
        self._about = about(site, None)
        self._reporters: dict[str, str] = {}
        self._read: set[str] = set()
        self._counted: set[Source] = set()
        self._written: dict[tuple[str, bytes], str] = {}
        self._device = Device()
        self._leases: dict[str, str] = {}

    def check(self, file: MapFile) -> Map:
        for name, device in file.devices.items():
            self._device = device
            self._jmri(("devices", name), device)
            self._presence(("devices", name), device)
            self._reports(name, device)
        gateways = self._gateways(file)
        for name, device in file.devices.items():
            self._device = device
            if device.poll:
                self._written_topic(("devices", name, "poll", "topic"), device.poll.topic)
            for key, output in device.outputs.items():
                place = ("devices", name, "outputs", key)
                self._output(place, key, output)
                self._leases[key] = output.gateway or self._nearest_gateway(key, name) or min(gateways)
                self._one_of((*place, "gateway"), self._leases[key], gateways, "a gateway with mapped inputs")
        return Map(self._site, self._about, file.devices, gateways, self._leases)

    def _gateways(self, file: MapFile) -> dict[str, list[str]]:
        """Those that the map speaks as. A site with no inputs at all has one that only holds the lease."""
        gateways: dict[str, list[str]] = {}
        for key in self._reporters:
            gateways.setdefault(self._about.inputs[key].gateway, []).append(key)
        if not self._about.inputs and any(device.outputs for device in file.devices.values()):
            gateways = {name: [] for name in self._about.gateways}
        if not gateways:
            raise self._error(("devices",), "no input is mapped, and outputs need a gateway that reports")
        return gateways

    def _jmri(self, place: Place, device: Device) -> None:
        if device.jmri is None:
            return
        with self._blamed_on((*place, "jmri")):
            socket_url(device.jmri)
        for key in ("availability", "silence-s", "heartbeat", "poll", "channels"):
            if getattr(device, key.replace("-", "_")) is not None:
                raise self._error((*place, key), "it is only for MQTT: the link to JMRI watches itself")

    @contextmanager
    def _blamed_on(self, place: Place) -> Iterator[None]:
        try:
            yield
        except BadInput as error:
            raise self._error(place, str(error)) from None

    def _presence(self, place: Place, device: Device) -> None:
        for channel in device.channels or []:
            self._topic((*place, "channels"), f"{channel}topic")
        wills = [will.topic for will in device.wills]
        if len(set(wills)) < len(wills):
            raise self._error((*place, "availability"), "a topic is given twice")
        for will in device.wills:
            self._read_topic((*place, "availability", "topic"), will.topic)
            if will.online is not None and plain(spelled(will.online)) == plain(spelled(will.offline)):
                raise self._error((*place, "availability"), "online and offline are the same payload")
        if device.heartbeat is not None:
            self._read_topic((*place, "heartbeat"), device.heartbeat)
            if not device.silence_s:
                raise self._error((*place, "heartbeat"), "it needs silence-s: how long may it stay away?")
            if device.heartbeat in wills:
                raise self._error((*place, "heartbeat"), "it cannot be the availability topic too")
        if device.poll and device.silence_s and device.silence_s <= device.poll.every_s:
            raise self._error((*place, "silence-s"), "it must be longer than the time between polls")

    def _reports(self, name: str, device: Device) -> None:
        for key, tie in device.inputs.items():
            self._claim(("devices", name, "inputs", key), key, "level", name)
            self._input(("devices", name, "inputs", key), key, tie, device)
        for key in device.heads:
            self._claim(("devices", name, "heads", key), key, "head", name)
        for key, way, counter in counters(device):
            self._counter(("devices", name, "heads", key, way), counter, device)
        for key, output in device.outputs.items():
            place = ("devices", name, "outputs", key)
            self._one_of(place, key, self._about.outputs, f"an output of {self._about.site}")
            if output.assume_shown:
                self._claim((*place, "assume-shown"), feedback(key), "level", name)

    def _claim(self, place: Place, key: str, kind: str, device: str) -> None:
        self._one_of(place, key, self._about.inputs, f"an input of {self._about.site}")
        if self._about.inputs[key].kind != kind:
            raise self._error(place, f"{key} belongs under {'heads' if kind == 'level' else 'inputs'}")
        if key in self._reporters:
            raise self._error(place, f"{key} is already reported by device {quoted(self._reporters[key])}")
        self._reporters[key] = device

    def _input(self, place: Place, key: str, tie: Input, device: Device) -> None:
        if sum(isinstance(each, list) for each in (tie.topic, tie.field, tie.match)) > 1:
            raise self._error(place, "only one of topic, field and match can be a list")
        self._sources(place, tie, device)
        count = len(sources(tie))
        if tie.counter and not tie.momentary:
            raise self._error((*place, "counter"), "only a momentary input has a counter")
        if tie.hold_s and tie.momentary:
            raise self._error((*place, "hold-s"), "a momentary input has nothing to hold")
        if tie.momentary and count > 1:
            raise self._error((*place, "momentary"), "a momentary input has one topic and one field")
        self._payloads((*place, "values"), tie.values)
        for payload, value in tie.values.items():
            here = (*place, "values", payload)
            self._one_of(here, str(value), self._about.inputs[key].values, f"a value of {key}")
            if count > 1 and len(payload.split()) < count:
                raise self._error(here, f"expected {count} payloads with a space between them")

    def _counter(self, place: Place, counter: Counter, device: Device) -> None:
        self._sources(place, counter, device)
        if len(sources(counter)) > 1:
            raise self._error((*place, "match"), "a head has one match for each direction")
        if counter.hold_s and all((counter.pulses or {}).values()):
            raise self._error((*place, "hold-s"), "it needs pulses with a payload worth 0")
        if counter.pulses is not None:
            self._payloads((*place, "pulses"), counter.pulses)
            if counter.wrap:
                raise self._error((*place, "wrap"), "pulses have no total to wrap")
            if not any(counter.pulses.values()):
                raise self._error((*place, "pulses"), "no payload counts an axle")
            return
        if counter.counter:
            raise self._error((*place, "counter"), "a total is a counter already: give it as field")
        if counter.shared and counter.field is None:
            raise self._error((*place, "shared"), "a total on a shared topic needs a field")
        if counter.wrap and counter.max_step * 2 > counter.wrap:
            raise self._error(place, f"set max-step to {counter.wrap // 2} or less: half of wrap")
        if self._counted & {*sources(counter)}:
            raise self._error(place, "this total is already counted for another head or direction")
        self._counted.update(sources(counter))

    def _output(self, place: Place, key: str, output: Output) -> None:
        if key in self._leases:
            raise self._error(place, f"{key} is already driven by another device")
        if not output.topics or len(set(output.topics)) < len(output.topics):
            raise self._error((*place, "topic"), "its list of topics is empty, or has one twice")
        for topic in output.topics:
            self._written_topic((*place, "topic"), topic)
        valid = self._values_of(place, key, output)
        for value in output.values:
            self._one_of((*place, "values", value), value, valid, f"a value of {key}")
            self._command(place, key, output, value)
        self._completeness((*place, "values"), key, output, valid)

    def _values_of(self, place: Place, key: str, output: Output) -> list[str]:
        if output.partner is None:
            return self._about.outputs[key].values
        partner = self._device.outputs.get(output.partner)
        pair = {key, output.partner} & self._site.equipment.points.keys()
        if len(pair) < 2 or partner is None or partner.partner != key:
            raise self._error(
                (*place, "with"), "it is for two sets of points of one device that name each other"
            )
        return _PAIRS_OF_LIES

    def _completeness(self, place: Place, key: str, output: Output, valid: list[str]) -> None:
        kind = self._about.outputs[key].kind
        for value in valid:
            if value not in output.values and (kind, value) != ("points", "hold"):
                raise self._error(place, f"no payload is given for {value!r}")
        different = {tuple(messages(output, value)) for value in output.values}
        if len(different) < 2 and not (output.fixed and kind == "signal"):
            raise self._error(place, "every value has the same payload")

    def _command(self, place: Place, key: str, output: Output, value: str) -> None:
        here = (*place, "values", value)
        if len(parts(output, value)) != len(output.topics):
            raise self._error(here, f"expected a payload for each of {len(output.topics)} topics")
        if all(payload == _TO_FILL_IN for payload in output.values.values()):
            raise self._error(here, "fill in the aspects of this mast, as in 'Stop; Lit; Unheld'")
        for topic, payload in messages(output, value):
            if self._device.jmri:
                with self._blamed_on(here):
                    state_to_post(object_of(topic), payload.decode())
            for full in self._device.spelled(topic):
                other = self._written.setdefault((full, payload), key)
                if other not in (key, output.partner):
                    raise self._error(
                        (*place, "topic"), f"{other} is already sent there, with the same payload"
                    )

    def _nearest_gateway(self, output: str, device: str) -> str | None:
        """The one that reports what the output shows, else its device's first, else the map's first."""
        ranked = sorted(self._reporters, key=lambda k: (k != feedback(output), self._reporters[k] != device))
        return self._about.inputs[ranked[0]].gateway if ranked else None

    def _sources(self, place: Place, tie: Input | Counter, device: Device) -> None:
        if not sources(tie):
            raise self._error(place, "its list of topics, fields or matches is empty")
        if tie.field is None and (tie.match or tie.counter):
            raise self._error(place, "match and counter need a field to read the value from")
        for source in sources(tie):
            self._read_topic((*place, "topic"), source.topic)
            if any(source.topic == will.topic for will in device.wills):
                raise self._error((*place, "topic"), "it cannot be the availability topic too")

    def _read_topic(self, place: Place, topic: str) -> None:
        self._topic(place, topic)
        self._read.update(self._device.spelled(topic))

    def _written_topic(self, place: Place, topic: str) -> None:
        self._topic(place, topic)
        answers_for_itself = self._device.jmri and not topic.startswith("sensor/")
        if not answers_for_itself and not self._read.isdisjoint(self._device.spelled(topic)):
            raise self._error(place, "it is read too, so our own message would pass for the device's")

    def _topic(self, place: Place, topic: str) -> None:
        wildcards = set() if self._device.jmri else set("+#")
        if self._device.jmri:
            with self._blamed_on(place):
                object_of(topic)
        if not 0 < len(topic) <= 1000 or not topic.isprintable() or set(topic) & wildcards:
            raise self._error(place, f"{quoted(topic)} is not a topic: 1 to 1000 characters, without + or #")
        if topic != topic.strip():
            raise self._error(place, f"{quoted(topic)} starts or ends with a space")

    def _payloads(self, place: Place, table: Mapping[str, object]) -> None:
        if not table:
            raise self._error(place, "no payload is given")
        meanings: dict[str, object] = {}
        for payload, meaning in table.items():
            if meanings.setdefault(tidy(payload), meaning) != meaning:
                raise self._error((*place, payload), "it differs from another payload only in its spaces")

    def _one_of(self, place: Place, name: str, valid: Iterable[str], what: str) -> None:
        if name not in valid:
            raise self._error(place, f"{quoted(name)} is not {what}{hint(name, valid)}")
