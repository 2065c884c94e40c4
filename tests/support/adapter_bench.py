"""A map's translator in virtual time, with no broker."""

from msgspec import UNSET

from seinhuis.adapter.effects import Lose, Note, Publish, Speak, Tell, Wipe
from seinhuis.adapter.loading import load_map
from seinhuis.adapter.translator import Translator
from seinhuis.common.toml import Document
from seinhuis.sites import load_site

ANNOUNCED = 'availability = { topic = "status", online = "online", offline = "offline" }\n'
WILL_ONLY = 'availability = { topic = "status", offline = "offline" }\n'
BLOCK = 'inputs.block-779 = { topic = "block", values = { OFF = "clear", ON = "blocked" }, hold-s = 0 }\n'
BUTTON = 'inputs.emergency-reset = { topic = "button", values = { PRESS = "pressed" }, momentary = true }\n'
TOTALS = 'heads.head-west = { up = { topic = "up", wrap = 256 }, down = { topic = "down" } }\n'
PULSES = """heads.head-west.up = { topic = "up", pulses = { ON = 1, OFF = 0 } }
heads.head-west.down = { topic = "down", pulses = { ON = 1, OFF = 0 } }
"""
SITES = {name: load_site(name) for name in ("rensel", "hoendiep")}


class Bench:
    """A translator, and what its gateways and devices have been told."""

    def __init__(self, device, site="rensel"):
        """`site` is the name of a built-in one, or a loaded site."""
        named = site if isinstance(site, str) else "own"
        whole = device.startswith("#")
        document = Document(device if whole else f'site = "{named}"\n[devices.d]\n{device}', "map.toml")
        self.translator = Translator(load_map(document, lambda name: SITES.get(name, site)))
        self.levels, self.speaking = {}, set()
        self.told, self.axles, self.sent, self.notes = [], [], [], []
        self.losses = 0
        self.do(self.translator.link(True))

    def hear(self, topic, payload, retained=False, now_ms=0):
        payload = payload if isinstance(payload, bytes) else str(payload).encode()
        self.do(self.translator.message(now_ms, topic, payload, retained))
        return self

    def tick(self, now_ms):
        self.do(self.translator.tick(now_ms))
        return self

    def command(self, output, value):
        self.do(self.translator.command(output, value))
        return self

    def do(self, effects):
        for effect in effects:
            match effect:
                case Tell(_, event) if event.count is UNSET:
                    self.levels[event.id] = event.value
                    self.told.append(event.value)
                case Tell(_, event):
                    self.axles.append((event.id, event.value, event.count))
                case Lose(_, unknown):
                    self.losses += 1
                    self.levels = {key: value for key, value in self.levels.items() if key not in unknown}
                case Speak(gateway, speaking):
                    (self.speaking.add if speaking else self.speaking.discard)(gateway)
                case Publish(topic, payload):
                    self.sent.append((topic, payload.decode()))
                case Wipe(topic):
                    self.sent.append((topic, None))
                case Note(text):
                    self.notes.append(text)


def online(device, **options):
    return Bench(ANNOUNCED + device, **options).hear("status", "online")
