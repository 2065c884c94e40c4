"""The site examples/first-signal.toml on an ESP32 or a Pico W: one detector and one signal."""

import network
from machine import WDT, Pin
from seinhuis_gateway import Gateway

WIFI = ("your-network", "your-wifi-password")
BROKER, USER, PASSWORD = "192.168.1.10", "layout", "choose-your-own"

detector = Pin(4, Pin.IN, Pin.PULL_UP)  # closed to ground while clear, so a broken wire reads as occupied
green = Pin(5, Pin.OUT, value=0)  # wire the signal so that it shows stop while this pin is low or floating

wifi = network.WLAN(network.STA_IF)
wifi.active(True)
wifi.connect(*WIFI)

track = Gateway(
    "first-signal",
    "track",
    BROKER,
    user=USER,
    password=PASSWORD,
    safe={"signal-1": "stop"},
    on_output=lambda _, value: green.value(value == "proceed"),
)
track.run(lambda: track.set("block-1", "occupied" if detector.value() else "clear"), WDT(timeout=2000))
