"""The keeper's post at the Rensel bridge, worked from the keyboard: python lock_box.py [BROKER]"""

import sys

from seinhuis.gateway import Gateway

broker = sys.argv[1] if len(sys.argv) > 1 else "mqtt://127.0.0.1:1883"
at_rest = {"knob": "normal", "key": "in", "control-key": "out", "bridge": "closed"}
at_rest |= {"emergency": "normal", "emergency-reset": "normal"}
safe = {"lock": "locked", "lamp-green": "off", "lamp-br-contr": "off"}


def drive(output: str, value: str) -> None:
    print(f"{output} is {value}", flush=True)


print("Type an input and its value, such as: knob 25. Ctrl-D ends.")
with Gateway("rensel", "post", broker=broker, levels=at_rest, safe=safe, on_output=drive) as post:
    for line in sys.stdin:
        match line.split():
            case [name, value]:
                post.set(name, value)
