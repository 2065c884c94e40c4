"""A capture of plain topics into rows, through the adapter's own translator on the capture's clock."""

from collections.abc import Callable, Iterable, Iterator

from msgspec import UNSET

from seinhuis.adapter.effects import Effect, Lose, Note, Speak, Tell
from seinhuis.adapter.loading import Map
from seinhuis.adapter.translator import Translator
from seinhuis.common.errors import quoted
from seinhuis.equipment import Site
from seinhuis.ingest.capture import Message
from seinhuis.ingest.field import LoggedField, beginning
from seinhuis.ingest.options import Options
from seinhuis.ingest.tally import Tally
from seinhuis.simulation.sheet import Row

_TICK_MS = 100
_USUAL_HOLD_MS = 300
_MAX_ROUNDS = 20


class Plain:
    def __init__(self, site: Site, map: Map, options: Options, tally: Tally, source: str) -> None:
        self._site, self._options, self._tally, self._source = site, options, tally, source
        self._translator = Translator(map)
        self.topics = frozenset(self._translator.topics)
        devices = map.devices.values()
        self._assumed = {
            name: "" for device in devices for name, out in device.outputs.items() if out.assume_shown
        }
        """What each output whose device does not answer was last commanded."""
        self._outputs = {
            full
            for device in devices
            for out in device.outputs.values()
            for full in _spelled(device.spelled, out.topic)
        }
        self._mapped = {name for names in map.gateways.values() for name in names}
        self._gateways = map.gateways
        self._hold_ms = max(
            [
                _USUAL_HOLD_MS,
                *(round((tie.hold_s or 0) * 1000) for device in devices for tie in device.inputs.values()),
            ]
        )
        self._silences_ms = sorted({round(device.silence_s * 1000) for device in devices if device.silence_s})
        self._line = 0
        self._field: LoggedField

    def rows(self, messages: Iterable[tuple[int, Message]]) -> Iterator[Row]:
        begun, broken = False, False
        for at_ms, message in messages:
            self._line = message.line
            if not message.topic:
                self._tally.passed_over.add("a line that is no message", message.line)
                broken = begun
                continue
            if not begun:
                begun = True
                self._begin(at_ms)
            silent = 0 < (self._options.gap_ms or 0) < at_ms - self._field.now_ms
            if broken or silent:
                self._tally.gaps.add(
                    "a line that is no message" if broken else "no line for too long", self._line
                )
                self._field.explain(f"a gap in the capture, until line {self._line}")
                self._do(self._translator.link(False))
            yield from self._advance(at_ms)
            if broken or silent:
                self._do(self._translator.link(True))
            broken = False
            self._take(message)
            yield from self._field.take()
        if begun:
            yield from self._advance(self._field.now_ms + _USUAL_HOLD_MS)
            yield from self._field.end()

    def _begin(self, at_ms: int) -> None:
        site, first = self._site, beginning(at_ms, self._options.at_rest, self._source)
        self._field = field = LoggedField(site, first, decides=bool(self._assumed))
        if self._options.at_rest:
            for name in site.levels:
                if name not in self._mapped:
                    field.set(name, site.values_of(name)[0])
                    self._tally.assumed.add(name)
            for gateway in site.gateways:
                field.hear(gateway, gateway not in self._gateways)
        self._do(self._translator.link(True))

    def _take(self, message: Message) -> None:
        if message.topic in self._outputs:
            self._tally.passed_over.add("commands to devices, which are worked out anew", message.line)
        elif message.topic not in self.topics:
            self._tally.passed_over.add(f"topic {quoted(message.topic)}, not in the map", message.line)
        else:
            self._tally.taken += 1
            self._do(self._translator.message(self._field.now_ms, *message[2:]))

    def _advance(self, until_ms: int) -> Iterator[Row]:
        """Ticks as the adapter does while a hold or a silence can still run out, and leaps over the rest."""
        field, since_ms = self._field, self._field.now_ms
        busy_ms = since_ms + max([self._hold_ms, *self._silences_ms]) + _TICK_MS
        while field.now_ms < until_ms:
            quiet_ms = field.now_ms - since_ms
            step_ms = _TICK_MS if quiet_ms <= max(self._hold_ms, 10_000) else 10 * _TICK_MS
            next_ms = field.now_ms + step_ms if field.now_ms < busy_ms else until_ms
            field.wait_until(min(next_ms, until_ms, until_ms if field.due_ms is None else field.due_ms))
            self._do(self._translator.tick(field.now_ms))
            yield from field.take()

    def _do(self, effects: list[Effect]) -> None:
        field = self._field
        for _ in range(_MAX_ROUNDS):
            for effect in effects:
                self._effect(effect)
            changed = {
                name: now for name, was in self._assumed.items() if (now := field.commanded(name)) != was
            }
            if not changed:
                return
            self._assumed |= changed
            effects = [effect for item in changed.items() for effect in self._translator.command(*item)]

    def _effect(self, effect: Effect) -> None:
        field = self._field
        match effect:
            case Tell(_, event):
                self._tally.reported.add(event.id)
                field.set(event.id, event.value, None if event.count is UNSET else event.count)
            case Lose(gateway, unknown):
                field.lose(gateway, unknown)
            case Speak(gateway, speaking):
                field.hear(gateway, speaking)
            case Note(text, trouble=True):
                self._tally.gaps.add(text, self._line)
                field.explain(text)


def _spelled(spell: Callable[[str], list[str]], topics: str | list[str]) -> list[str]:
    return [full for topic in ([topics] if isinstance(topics, str) else topics) for full in spell(topic)]
