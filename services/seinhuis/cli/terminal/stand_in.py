"""A person at a terminal in place of a site's gateways.

Every stand-in uses the one boot "by-hand" and takes its `seq` from the commands, so that one `send` can
follow another without being a reboot. It speaks for no gateway that a real device has ever been.
"""

import time

from msgspec import UNSET

from seinhuis.cli.terminal.line import TerminalLink
from seinhuis.common.errors import BadInput, hint, quoted
from seinhuis.common.ids import feedback
from seinhuis.program.model import UNKNOWN
from seinhuis.protocol.messages import HEARTBEAT_MS, MAX_COUNT, Commands, FieldEvent, Report

BOOT = "by-hand"


class StandIn:
    def __init__(self, line: TerminalLink, site: str, take_over: bool) -> None:
        self._line = line
        self._site = site
        self.view, self.about = line.served(site)
        seen = self._commands.seen
        self.gateways = [name for name in self.about.gateways if take_over or seen[name].boot in (None, BOOT)]
        """Those that it may speak for."""
        self.unattended = [name for name in self.gateways if seen[name].boot != BOOT or not self._heard(name)]
        """Those of them that no other stand-in keeps alive."""
        self._beat_at = 0.0
        self._boots = {name: seen[name].boot for name in self.gateways}

    @property
    def _commands(self) -> Commands:
        assert self.view.commands is not None
        return self.view.commands

    def read(self, words: list[str]) -> list[FieldEvent]:
        """Events from `ID VALUE [AXLES] ...`; `ID=VALUE` does too."""
        words = " ".join(words).lower().replace("=", " ").split()
        events = []
        while words:
            name = words.pop(0)
            if (known := self.about.inputs.get(name)) is None:
                raise BadInput(f"{self._site} has no input {quoted(name)}{hint(name, self.about.inputs)}")
            value = words.pop(0) if words else ""
            if value not in known.values:
                raise BadInput(f"{name} needs a value: {', '.join(known.values)}")
            if known.gateway not in self.gateways:
                raise BadInput(f"{name} belongs to the real gateway {known.gateway}; see --take-over")
            counted = known.kind == "head" and words and words[0].isascii() and words[0].isdigit()
            if counted and not (len(words[0]) < 9 and 1 <= int(words[0]) <= MAX_COUNT):
                raise BadInput(f"{name}: the number of axles is from 1 to {MAX_COUNT}")
            events.append(FieldEvent(name, value, int(words.pop(0)) if counted else UNSET))
        return events

    def send(self, events: list[FieldEvent], attending: list[str]) -> None:
        self.attend(attending)
        for event in events:
            self._report(self.about.inputs[event.id].gateway, (event,))
            self.attend(attending)

    def attend(self, gateways: list[str]) -> None:
        """Does what these gateways would: beat, give their levels, and show what is commanded."""
        gateways = [name for name in gateways if self._commands.seen[name].boot in (BOOT, self._boots[name])]
        for name in gateways:
            seen = self._commands.seen[name]
            if seen.boot != BOOT or seen.want == "report":
                self._report(
                    name, tuple(FieldEvent(level, self._value(level)) for level in self._levels(name))
                )
                self._boots[name] = BOOT
        if time.monotonic() >= self._beat_at:
            self._beat_at = time.monotonic() + HEARTBEAT_MS / 2000
            for name in gateways:
                self._report(name, ())
            self._line.wait(lambda: all(map(self._heard, gateways)), 0.5)
        for output, commanded in self._commands.outputs.items():
            name = feedback(output)
            shown = self.about.inputs.get(name)
            obeys = shown and shown.gateway in gateways and commanded in shown.values
            if shown and obeys and self.view.states.get(name) not in (commanded, UNKNOWN):
                self._report(shown.gateway, (FieldEvent(name, commanded),))

    def _levels(self, gateway: str) -> list[str]:
        return [name for name in self.about.gateways[gateway] if self.about.inputs[name].kind == "level"]

    def _value(self, level: str) -> str:
        values = self.about.inputs[level].values
        return self.view.states[level] if self.view.states.get(level) in values else values[0]

    def _heard(self, gateway: str) -> bool:
        sections = [
            name
            for name, section in self.about.sections.items()
            if set(section.inputs) <= set(self.about.gateways[gateway])
        ]
        return any(self.view.states.get(name) != UNKNOWN for name in (*self._levels(gateway), *sections))

    def _report(self, gateway: str, events: tuple[FieldEvent, ...]) -> None:
        seen = self._commands.seen[gateway]
        seq = (seen.seq if seen.boot == BOOT else 0) + bool(events)
        self._line.publish(
            self._line.topics.field(self._site, gateway), Report(BOOT, seq, None, self._commands.tick, events)
        )

        def stored() -> bool:
            now = self._commands.seen[gateway]
            return now.boot == BOOT and now.seq >= seq

        if events and not self._line.wait(stored):
            raise BadInput(f"the service did not take the report for gateway {gateway}; see its log")
        levels = {event.id: event.value for event in events if self.about.inputs[event.id].kind == "level"}
        self._line.wait(lambda: levels.items() <= self.view.states.items(), 0.2)
