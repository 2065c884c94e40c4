"""Seinhuis against two real counterparts. `make trials` installs them and runs this; `make test` does not."""

import json
import os
from pathlib import Path

from seinhuis.projections.about import about
from seinhuis.sites import load_site
from support.cable import Cable
from support.micropython import FIRMWARE
from support.service import Field, Process
from support.waiting import free_port, until

HERE = Path(__file__).parent
SITE = HERE.parents[1] / "examples/first-signal.toml"
LAMP = '[lamps.spare]\nsafe = "off"\nwhen.on = "knob is 25"\nsource = "assumed"\n'


def program(command, **options):
    process = Process(**options)
    process.command = [*map(str, command)]
    return process


def last_said(process, word):
    lines = [line for line in process.output.splitlines() if line.startswith(f"{word} ")]
    return lines[-1].partition(" ")[2] if lines else ""


def service(site, port, folder, *more):
    return Process(
        "run", site, "--listen", f"127.0.0.1:{port}", "--store", folder / "store", "--http", "off", *more
    )


def test_home_assistant_finds_and_follows_its_entities_over_mqtt_5(tmp_path, cli):
    port, file, rensel = free_port(), tmp_path / "rensel.toml", load_site("rensel")
    file.write_text(rensel.text + LAMP)
    described, url = about(load_site(str(file)), None), f"mqtt://127.0.0.1:{port}"
    ids = {*described.outputs, *described.sections, *described.routes, *described.alarms}
    with (
        service(file, port, tmp_path, "--home-assistant") as seinhuis,
        Field(url, "rensel") as field,
        program([os.environ["HOME_ASSISTANT_PYTHON"], HERE / "home_assistant_core.py", port]) as assistant,
    ):

        def entities():
            states = json.loads(last_said(assistant, "states") or "{}")
            return {name.removeprefix(f"{rensel.title} "): state for name, state in states.items()}

        def shows(name, state):
            until(
                lambda: entities().get(name) == state,
                lambda: f"{name} at {state}: {assistant.output[-3000:]}",
                60,
            )

        field.come_to_rest()
        shows("signal-779", "proceed")
        until(lambda: entities().keys() == ids, lambda: f"all entities, not {entities().keys() ^ ids}")
        field.set("emergency", "pressed")
        shows("signal-779", "stop")
        shows("alarm.emergency", "on")

        file.write_text(rensel.text)
        assert cli("reload", file, "--broker", url).returncode == 0
        shows("spare", None)
        seinhuis.stop()
        shows("signal-779", "unavailable")
        print(last_said(assistant, "ready:"), len(ids), "entities")


def test_the_firmware_works_a_signal_over_real_sockets(tmp_path):
    port, detector = free_port(), tmp_path / "detector"
    detector.write_text("clear")
    with (
        service(SITE, port, tmp_path, "--require-echo") as seinhuis,
        Cable(port) as cable,
        program(
            [os.environ["MICROPYTHON"], HERE / "micropython_board.py", cable.port, detector],
            env=os.environ | {"MICROPYPATH": f"{FIRMWARE}:.frozen"},
        ) as board,
    ):

        def shows(aspect):
            until(lambda: last_said(board, "shows") == aspect, lambda: f"{aspect} in {board.output}", 60)

        shows("proceed")
        for cause, mend in [
            (lambda: detector.write_text("occupied"), lambda: detector.write_text("clear")),
            (cable.cut, cable.mend),
            (seinhuis.kill, seinhuis.start),
        ]:
            cause()
            shows("stop")
            mend()
            shows("proceed")
        assert "lost report" not in seinhuis.output
        print(last_said(board, "ready:"))
