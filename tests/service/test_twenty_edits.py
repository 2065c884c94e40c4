"""Twenty ordinary edits to a site in use. All advice is followed, and the site is never unserved."""

import json
import re
from itertools import pairwise

from seinhuis.projections.about import about
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.sites import load_site
from support.service import Field, Service
from support.waiting import until

STATION = """\
site = "halt"
title = "Halt"
[plan]
tracks = [
  "line-w | 1> w 1+ | <3 track-1 5> | 2+ e | <2 line-e",
  "              1- | <4 track-2 6> | 2-",
]
signals = { cancel-time = "1 s" }
[gateways.signals]
[gateways.panel]
inputs.key = "in|out"
[latches.works]
begins = "key reported out"
ends = "key is in"
source = "assumed"
"""
LAMP = '[lamps.busy]\nsafe = "off"\nwhen.on = "track-2 is occupied"\nsource = "assumed"\n'

DONE, WAITS, RENAMED, REFUSED = "done", "waits", "renamed", "refused"
EDITS = [
    # What is replaced, what by, what comes of it, and the inputs that have a new name.
    ('"Halt"', '"Halt on the moor"', DONE, {}),
    (r"\Z", LAMP, DONE, {}),
    ('"1 s"', '"2 s"', DONE, {}),
    ("cancel-time", "cancle-time", REFUSED, {}),
    ("track-2 is occupied", "track-2 is clear", DONE, {}),
    (r"\b1>", "11>", RENAMED, {"signal-11.shown": "signal-1.shown"}),
    (r"\btrack-1\b", "platform", RENAMED, {"platform": "track-1"}),
    (r" w 1", " throat 1", RENAMED, {"throat": "w"}),
    (r" 1([+-])", r" 7\1", RENAMED, {"points-7.shown": "points-1.shown"}),
    ("latches.works", "latches.possession", RENAMED, {}),
    ('"line-w ', '"far-w | line-w ', DONE, {}),
    ("<4 ", "<14 ", DONE, {"signal-14.shown": "signal-4.shown"}),
    (r"\btrack-2\b", "loop", RENAMED, {"loop": "track-2"}),
    (r"\[gateways.signals\]", "[gateways.signals", REFUSED, {}),
    ("11> throat", "11> entry | throat", WAITS, {}),
    (r"\[plan\]", '[plan]\nleave-out = ["route-2-3"]', DONE, {}),
    (r"(?s)\[latches.*?assumed.\n|\"possession\" = \"works\",? ?", "", WAITS, {}),
    (r"2\+ e \|", "2+ e | exit |", WAITS, {}),
    (r"leave-out.*\n", "", DONE, {}),
    (r"(?s)\[lamps.*", "", DONE, {}),
]


class Devices(Field):
    """Gateways that are set up anew, as their owner would, once a change of rules is in force."""

    def follow(self, file, renamed):
        with self._lock:
            self.about = about(load_site(str(file)), None)
            levels = {name: level for name, level in self.about.inputs.items() if level.kind == "level"}
            self.levels = {
                name: self.levels.get(renamed.get(name, name), level.values[0])
                for name, level in levels.items()
            }
        for name in self.levels:
            until(lambda name=name: self.value(name) == self.levels[name], name)

    def _answer(self, gateway, commands):
        if set(commands["seen"][gateway].get("missing", ())) <= self.levels.keys():
            super()._answer(gateway, commands)

    @property
    def served(self):
        return json.loads(self.topics["about"])

    def set_routes(self):
        """In from the west to the main track, and out of the loop to the east."""
        for ends in (r"1?1-5", r"6-line-e"):
            route = next(name for name in self.served["routes"] if re.fullmatch(f"route-{ends}", name))
            until(
                lambda route=route: self.value(route) == "set" or self.request("set-route", route)["accepted"]
            )
            self.sees(route, "set")


def follow_the_advice(said, text):
    """Returns the file as the advice has it."""
    keys = re.search(r"say so at the top of the file: was = \{ (.*) \}", said)[1]
    if "was = {" in text:
        return text.replace("was = {", f"was = {{ {keys},")
    return f"was = {{ {keys} }}\n{text}"


def test_twenty_edits_with_a_train_standing_and_routes_set(mosquitto, tmp_path, cli):
    file, store = tmp_path / "halt.toml", tmp_path / "store"
    file.write_text(text := STATION)

    def reload(new_text):
        file.write_text(new_text)
        checked = cli("check", file, "--store", store)
        result = cli("reload", file, "--broker", mosquitto.url)
        outcome = REFUSED if result.returncode else WAITS if "It waits" in result.stdout else DONE
        assert checked.returncode == {DONE: 0, WAITS: 1, REFUSED: 2}[outcome], checked.stdout + result.stdout
        return outcome, result.stdout

    with Service(mosquitto.url, store, file) as service, Devices(mosquitto.url, str(file)) as field:
        field.come_to_rest()
        field.set("track-2", "occupied")
        field.set("key", "out")
        for old, new, expected, renamed in EDITS:
            field.set_routes()
            edited = re.sub(old, new, text)
            assert edited != text
            outcome, said = reload(edited)
            if outcome == REFUSED:
                assert expected == REFUSED and re.search(r"halt.toml:\d+|line \d+", said), said
                continue
            if "say so at the top" in said:
                edited = follow_the_advice(said, edited)
                assert (reload(edited)[0], expected) == (DONE, RENAMED), said
            else:
                assert outcome == expected or (outcome, expected) == (DONE, RENAMED), f"{new}: {said}"
            if expected == WAITS:
                until(lambda: field.served.get("change_waits"))
                for route in re.findall(r"(route-\S+) is set", said):
                    assert cli("cancel-route", file, route, "--broker", mosquitto.url).returncode == 0
                if "the latch possession is on" in said:
                    field.set("key", "in")
            until(lambda: cli("check", file, "--store", store).stdout.endswith("in force already.\n"))
            text = edited
            field.follow(file, renamed)

        ticks = [commands["tick"] for commands in field.all_commands]
        assert max(later - earlier for earlier, later in pairwise(ticks)) < LEASE_MS
        assert "safe values" not in service.output and "is not heard" not in service.output
        assert field.value("loop") == "occupied"
    assert len(EDITS) == 20
    assert cli("replay", "halt", "--store", store, "--check").returncode == 0
    assert cli("replay", "halt", "--store", store).stdout.count("the service starts") == 1
