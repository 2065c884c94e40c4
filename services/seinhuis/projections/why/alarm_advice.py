"""What a signaller does about each kind of alarm that the parts raise."""

_BY_KIND = {
    "gateway-lost": "Check the gateway's power and its link. Until it is heard, its inputs are unknown.",
    "message-gap": "Reports were lost. Look for disturbed sections and a latched emergency.",
    "line-disturbed": (
        "Agree with the signaller at the other end that no train is on the line, and both force a reset."
    ),
    "line-mismatch": "Run `seinhuis check` on both site files together, and mend the one that it names.",
    "chatter": "Look for a loose contact. The service's log names the input.",
    "rejected-message": "Read the service's log, which names the message and its fault.",
    "section-disturbed": "See that the section is empty, and then reset it.",
    "mismatch": "Have the device looked at, and let no train rely on it meanwhile.",
    "train-vanished": (
        "Treat that track as occupied until you know where the train is: it may still stand there unseen."
        " If the section is held and you have seen it empty, force a reset."
    ),
    "passed-at-danger": "Stop the train, and all others that could meet it.",
    "all-stop": "When all is safe again, end the all-stop, and then ask for each route again.",
    "emergency": "When all is safe again, press the emergency's reset button.",
    "lock-forced": "Stop all trains that approach the bridge, and have the lock box looked at.",
    "frame-forced": "Stop all trains that approach its points, and find out who has the key.",
    "key-conflict": "Take the control key out.",
    "bridge-out-of-control": "Stop all trains that approach the bridge, and find out who moved it.",
    "train-at-open-bridge": "Stop the train at once.",
    "movement-without-route": "Find out what is there, and set no route near it until you know.",
}


def what_to_do(alarm: str) -> str | None:
    """An alarm's id is `alarm.KIND` or `alarm.KIND.SUBJECT`. None for a kind of the site's own."""
    _, kind, *_ = alarm.split(".")
    return _BY_KIND.get(kind)
