"""The keeper's post at the Rensel bridge, on a Raspberry Pi: python gpio_lock_box.py [BROKER]

Each contact lies between its pin and ground. An open contact, and so a broken wire, restricts.
"""

import signal
import sys
from threading import Event

from gpiozero import DigitalInputDevice, DigitalOutputDevice

from seinhuis.gateway import Gateway

CONTACTS = {  # input: pin, value when closed, value when open
    "key": (5, "in", "out"),
    "control-key": (6, "out", "in"),
    "bridge": (13, "closed", "open"),
    "emergency": (19, "normal", "pressed"),
    "emergency-reset": (26, "pressed", "normal"),
}
BELOW_25_PIN, BELOW_FULL_PIN = 20, 21  # the knob's contacts, which open one after the other as it turns
RELAYS = {"lock": (17, "released"), "lamp-green": (27, "on"), "lamp-br-contr": (22, "on")}
SAFE = {"lock": "locked", "lamp-green": "off", "lamp-br-contr": "off"}


def run(broker: str, stop: Event) -> None:
    pins = [BELOW_25_PIN, BELOW_FULL_PIN, *(pin for pin, _, _ in CONTACTS.values())]
    contact = {pin: DigitalInputDevice(pin, pull_up=True) for pin in pins}
    relay = {name: DigitalOutputDevice(pin) for name, (pin, _) in RELAYS.items()}

    def read() -> dict[str, str]:
        levels = {name: shut if contact[pin].value else free for name, (pin, shut, free) in CONTACTS.items()}
        if not contact[BELOW_FULL_PIN].value:
            return levels | {"knob": "full"}
        return levels | {"knob": "normal" if contact[BELOW_25_PIN].value else "25"}

    def drive(output: str, value: str) -> None:
        relay[output].value = value == RELAYS[output][1]

    with Gateway("rensel", "post", broker=broker, levels=read(), safe=SAFE, on_output=drive) as post:
        while not stop.wait(0.02):  # longer than a contact bounces
            for name, value in read().items():
                post.set(name, value)


if __name__ == "__main__":
    stopping = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopping.set())
    run(sys.argv[1] if len(sys.argv) > 1 else "mqtt://127.0.0.1:1883", stopping)
