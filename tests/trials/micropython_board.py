"""A board for MicroPython's Unix port: its detector is a file, and it prints what its signal shows."""

import sys

from seinhuis_gateway import Gateway

port, detector = int(sys.argv[1]), sys.argv[2]


def read_inputs():
    with open(detector) as file:
        track.set("block-1", "clear" if file.read() == "clear" else "occupied")


track = Gateway(
    "first-signal",
    "track",
    "127.0.0.1",
    port=port,
    safe={"signal-1": "stop"},
    on_output=lambda _, value: print("shows", value),
)
print("ready:", sys.version)
track.run(read_inputs)
