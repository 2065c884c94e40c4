"""An opening of the Rensel bridge with the link cut midway, for any field that has `set` and `count`."""

from support.waiting import until

SECTIONS = ("approach-winschoten", "approach-nieuweschans", "bridge-section")


def reset_sections(watcher):
    """As a dispatcher does: again, if a gateway is not heard yet or a loss comes after the reset."""

    def all_clear():
        for section in SECTIONS:
            if watcher.value(section) == "disturbed":
                watcher.request("force-reset", section)
        return all(watcher.value(section) == "clear" for section in SECTIONS)

    until(all_clear, lambda: f"clear sections, not {[watcher.value(section) for section in SECTIONS]}")


def shows(field, output, value):
    until(lambda: field.outputs.get(output) == value, lambda: f"{output} at {value} in {field.outputs}")


def train_holds_off_the_release(field, watcher):
    shows(field, "signal-779", "proceed")
    field.set("loop-115.185", "up")
    field.set("loop-115.185", "clear")
    watcher.sees("approach-winschoten", "occupied")
    field.set("knob", "25")
    field.count("head-west", "up", 8)
    watcher.sees("bridge-section", "occupied")
    shows(field, "signal-779", "stop")
    field.count("head-east", "up", 8)
    watcher.sees("bridge-section", "clear")
    watcher.sees("knob", "25")
    assert field.outputs["lock"] == "locked"
    field.set("loop-117.526", "up")
    field.set("loop-117.526", "clear")
    shows(field, "lock", "released")


def keeper_opens(field, watcher):
    for name, value in [("knob", "full"), ("key", "out"), ("control-key", "in"), ("bridge", "open")]:
        field.set(name, value)
        watcher.sees(name, value)
    shows(field, "lock", "locked")
    assert field.outputs["signal-779"] == field.outputs["signal-780"] == "stop"


def keeper_closes(field, watcher):
    for name, value in [("control-key", "out"), ("key", "in")]:
        field.set(name, value)
        watcher.sees(name, value)
    assert field.outputs["signal-779"] == field.outputs["signal-780"] == "stop"
    field.set("knob", "normal")
    shows(field, "signal-779", "proceed")
    shows(field, "signal-780", "proceed")
    assert watcher.value("alarm.lock-forced") == watcher.value("alarm.rejected-message") == "normal"
