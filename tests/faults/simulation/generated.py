"""Seeded site files with every kind of part. Each is sound: no signal or detector is missing.

A plan is a main line from west to east. On it lie *places*, such as a loop, a junction or a bridge, each
between two home signals. Plain line joins them. Side tracks end at a buffer stop or at an edge.
"""

import json
import random
from collections import Counter

from seinhuis.sitefile.site import parse_site
from seinhuis.track.topology import back, both_ways

PLACES = (
    *["loop"] * 4,
    "siding",
    "junction",
    "crossover",
    "diamond",
    "three_way",
    "double_slip",
    "crossing",
    "drawbridge",
    "keyed_bridge",
)
LINKS = ("one_section", "one_section", "two_sections", "signals_back_to_back", "block", "undetected_stretch")
ENDS = (*["edges"] * 4, "terminus", "terminus", "reversing_loop", "oval")


class Plan:
    """`tracks` are lists of words, and `tables` the rest of the file. A planted mistake changes them."""

    def __init__(self, seed):
        self.id = f"plan-{seed}"
        self.parts = set()
        """What it has, in words."""
        self.tracks = [[]]
        self.tables = {}
        self._main = self.tracks[0]
        self._chance = chance = random.Random(f"plan {seed}")
        self._numbers = Counter()
        self._ends = self._pick(ENDS)
        self._for_all_signals = {"cancel-time": "60 s", "overlap-time": "60 s"}
        for key, share in (("approach-locking", 0.5), ("overlap", 0.35), ("caution", 0.3), ("slow", 0.15)):
            if self._has(key, share):
                self._for_all_signals[key] = True
        self._west_end()
        for index in range(chance.choice([2, 3] if self._ends == "oval" else [1, 2, 2, 3])):
            if index:
                getattr(self, f"_{self._pick(LINKS)}")()
            self._place(self._pick(PLACES))
        getattr(self, f"_end_in_{self._ends}")()
        self._detection()
        if self._ends in ("edges", "terminus") and self._has("axle counters", 0.25):
            self._count_axles()

    @property
    def text(self):
        tracks = "".join(f'  "{" ".join(track)}",\n' for track in self.tracks)
        lines = ["[plan]", f"tracks = [\n{tracks}]", f"signals = {_toml(self._for_all_signals)}"]
        for title, table in self.tables.items():
            lines += ["", f"[{title}]", *(f"{key} = {_toml(value)}" for key, value in table.items())]
        return "\n".join(lines) + "\n"

    def site(self):
        return parse_site(self.text, self.id, f"{self.id}.toml")

    def table(self, title):
        return self.tables.setdefault(title, {})

    # Words

    def _pick(self, kinds):
        kind = self._chance.choice(kinds)
        self.parts.add(kind.replace("_", " "))
        return kind

    def _has(self, part, share):
        if self._chance.random() < share:
            self.parts.add(part)
            return True
        return False

    def _name(self, stem):
        self._numbers[stem] += 1
        return f"{stem}{self._numbers[stem]}"

    def _signal(self, form, **keys):
        number = self._name("")
        if keys:
            self.table("signals")[f"signal-{number}"] = {
                key.replace("_", "-"): value for key, value in keys.items()
            }
        return form.format(number)

    def _east(self, **keys):
        return self._signal("{}>", **(keys or self._any_keys()))

    def _west(self, **keys):
        return self._signal("<{}", **(keys or self._any_keys()))

    def _any_keys(self):
        if self._has("shunt signal", 0.1):
            return {"shunt": True}
        return {"calling_on": True} if self._has("calling-on", 0.15) else {}

    def _points(self):
        name = self._name("p")
        if self._has("points with no detection", 0.15):
            self.table("points")[f"points-{name}"] = {"reports": False, "throw-time": "6 s"}
        return name

    def _lay(self, text):
        self._main += text.split()

    def _side(self, text):
        self.tracks.append(text.split())

    def _leading_east(self):
        return f"| {self._west()} {self._name('b')} {self._chance.choice(['', '', 'buffer'])}"

    def _coming_from_the_west(self):
        return f"{self._chance.choice(['', '', 'buffer'])} {self._name('b')} {self._east()} |"

    def _platform(self):
        track = self._name("t")
        if self._has("platform of two sections", 0.25):
            track = f"{track} | {self._name('t')}"
        return f"{self._west()} {track} {self._east()}"

    def _ground_frame(self, share):
        """Hand points to a siding with no detection, or nothing."""
        if not self._has("ground frame", share):
            return ""
        name = self._name("frame")
        self.table(f"ground-frames.{name}")["stand-time"] = "40 s"
        self._side(f"hand:{name}- | ~ buffer")
        return f"hand:{name}+"

    def _lane(self):
        name = self._name("lane")
        self.table(f"crossings.{name}").update(
            {"warning-time": "10 s", "barriers": self._has("barriers", 0.4)}
        )
        return f"crossing:{name}"

    def _span(self):
        name = self._name("draw")
        self.table("gateways.machinery.inputs")["ship"] = "away|near"
        self.table(f"bridges.{name}").update(
            {"open-when": "ship is near", "rail-locks": self._has("rail locks", 0.5)}
        )
        if self._has("ships' lights", 0.5):
            self.table(f"bridges.{name}").update({"ships-lights": True, "clearance-time": "5 s"})
        if self._has("road barriers", 0.4):
            self.table(f"bridges.{name}").update({"road-barriers": True, "road-warning-time": "3 s"})
        return f"bridge:{name}"

    # Places

    def _place(self, kind):
        if kind in ("loop", "siding") and self._has("preset shunt signal", 0.25):
            self._lay(
                f"| {self._east(caution=True)} {self._name('s')} | {self._east(shunt=True, preset=True)}"
            )
        else:
            self._lay(f"| {self._east()}")
        undetected = kind in ("siding", "junction") and self._has("points in undetected track", 0.2)
        getattr(self, f"_{kind}")("~" if undetected else self._name("w"))
        self._lay(f"| {self._west()}")

    def _loop(self, section):
        west, east = self._points(), self._points()
        self._lay(f"{section} {west}+ | {self._platform()} | {east}+ {self._name('w')}")
        self._side(f"{west}- | {self._platform()} | {east}-")

    def _siding(self, section):
        points = self._points()
        lane = self._lane() if section != "~" and self._has("crossing at points", 0.2) else ""
        self._lay(f"{section} {points}+ {lane}")
        self._side(f"{points}- | {self._west()} {self._name('b')} buffer")

    def _junction(self, section):
        points = self._points()
        self._lay(f"{section} {points}+")
        branches_off = self._chance.random() < 0.5
        self._side(
            f"{points}- {self._leading_east()}"
            if branches_off
            else f"{self._coming_from_the_west()} {points}-"
        )

    def _crossover(self, section):
        near = self._points()
        near, far = (
            (f"{near}/a", f"{near}/b") if self._has("points worked as one", 0.5) else (near, self._points())
        )
        self._lay(f"{section} {near}+")
        self._side(f"{near}- | {far}-")
        self._side(f"{self._coming_from_the_west()} {self._name('w')} {far}+ {self._leading_east()}")

    def _diamond(self, section):
        self._lay(f"{section} diamond:{section}")
        self._side(f"{self._coming_from_the_west()} diamond:{section} {self._leading_east()}")

    def _three_way(self, section):
        first, second = self._points(), self._points()
        self._lay(f"{section} {first}+ {second}+")
        self._side(f"{first}- {self._leading_east()}")
        self._side(f"{second}- {self._leading_east()}")

    def _double_slip(self, section):
        first, second = self._points(), self._points()
        self._lay(f"{section} {first}+ {second}+")
        self._side(f"{self._coming_from_the_west()} {first}-")
        self._side(f"{second}- {self._leading_east()}")

    def _crossing(self, section):
        self._lay(f"{section} {self._ground_frame(0.3)} {self._lane()}")

    def _drawbridge(self, section):
        self._lay(f"{section} {self._span()}")

    def _keyed_bridge(self, section):
        home, opposite = self._numbers[""], self._numbers[""] + 1
        self._lay(f"{section} bridge:bridge-{section}")
        self.table(f"lock-boxes.box-{section}").update(
            {
                "gateway": "post",
                "suffix": section,
                "section": section,
                "permitted": f"{section} is clear and {section} is not held",
                "protected-by": [f"signal-{home}", f"signal-{opposite}"],
            }
        )

    # Plain line

    def _one_section(self):
        self._lay(self._name("s"))

    def _two_sections(self):
        self._lay(f"{self._name('s')} | {self._name('s')}")

    def _signals_back_to_back(self):
        self._lay(f"{self._name('s')} {self._east()} | {self._west()} {self._name('s')}")

    def _undetected_stretch(self):
        self._lay(f"{self._name('s')} | ~ | {self._name('s')}")

    def _block(self):
        sections = west, middle, east = [self._name("s") for _ in range(3)]
        between = self._chance.choice([str, str, self._lane, self._span])()
        eastwards, westwards = self._east(automatic=True), self._west(automatic=True)
        self._lay(f"{west} | {eastwards} {middle} {between} | {westwards} {east}")
        self.table(f"single-lines.{self._name('line')}")["sections"] = sections

    # The ends

    def _west_end(self):
        if self._ends == "oval":
            self._lay("&round")
        elif self._has("distant signal", 0.3):
            self.table("signals")["signal-d"] = {"distant-for": "signal-1"}
            self._lay(f"{self._name('s')} | d>")
        elif self._has("block input", 0.2):
            self._lay("block:block-west |")
        self._lay(self._name("s"))

    def _end_in_edges(self):
        self._two_sections() if self._has("two sections", 0.3) else self._one_section()

    def _end_in_terminus(self):
        points = self._points()
        self._lay(f"{self._name('s')} | {self._east()} {self._name('w')} {points}+")
        self._lay(f"| {self._west()} {self._name('t')} {self._ground_frame(0.5)} buffer")
        self._side(f"{points}- | {self._west()} {self._name('t')} buffer")

    def _end_in_reversing_loop(self):
        points = self._points()
        self._lay(
            f"{self._name('s')} | {self._east()} {self._name('w')} {points}+ | {self._platform()} | &turn"
        )
        self._side(f"{points}- &turn")

    def _end_in_oval(self):
        self._lay(f"{self._name('s')} {self._east()} | {self._west()} &round")

    # Detection

    def _detection(self):
        table = self.table("detection")
        table["steady"] = self._chance.choice(["3 s", "5 s", "5 s"])
        if self._has("vanished trains held", 0.6):
            table["vanished"] = "hold"
        if self._has("track power", 0.3):
            table["power"] = "booster"
            self.table("gateways.track.inputs")["booster"] = "on|off"

    def _count_axles(self):
        """In some of the sections that have no buffer stop, with a head at each boundary."""
        plan, heads = self.site().topology, {}
        for section, pieces in plan.sections.items():
            nodes = [plan.ahead(way) for way in both_ways(pieces)]
            if self._chance.random() < 0.4 or any(node.kind == "buffer" for node in nodes):
                continue
            ends = {"from": [], "to": []}
            for way in both_ways(pieces):
                behind = plan.steps(back(way))
                if not behind or plan.section(behind[0].way) != section:
                    head = heads.setdefault(plan.ahead(back(way)).ways, f"head-{len(heads) + 1}")
                    ends["to" if way & 1 else "from"].append(head)
            self.table("axle-sections")[section] = ends
        if heads:
            self.table("gateways.track")["heads"] = list(heads.values())
            self.tables = dict(sorted(self.tables.items()))


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + " }"
    return json.dumps(value)
