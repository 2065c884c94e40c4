"""The text of the site file for an imported railway."""

import math
from dataclasses import dataclass

from seinhuis.common.errors import printable
from seinhuis.common.toml_writing import (
    WIDTH,
    toml_bullets,
    toml_entries,
    toml_table,
    toml_value,
    wrapped,
)
from seinhuis.importers.limits import RouteLimits
from seinhuis.importers.railway import ImportedRailway
from seinhuis.importers.tracks import TrackText
from seinhuis.track.words import MAX_TEXT

POWER = "track-power"
POINTS_GAP_S = 0.2
"""What an imported map leaves between two commands to points, so that solenoids share a supply."""
_POWER_RULE = "Where no sensor is in the way, only this keeps a signal at stop while JMRI is lost."
_THROW_S, _MOTOR_S = 3, 2
_MODEL_TIMES = {"approach-locking": True, "cancel-time": "10 s", "overlap-time": "10 s"}


@dataclass
class SiteText:
    railway: ImportedRailway
    tracks: list[TrackText]
    site_id: str
    source_name: str
    reads_power: bool = False

    def written(self, limits: RouteLimits) -> str:
        lines = [
            *self._opening(),
            *self._plan(limits),
            *self._signals(),
            *self._points(),
            *_routes(limits),
            *toml_table("route-rules.power", self._power_rule(), _POWER_RULE),
            *self._bridges(sorted(limits.worked_bridges)),
            *self._drawing(),
        ]
        return "\n".join(lines) + "\n"

    def _opening(self) -> list[str]:
        railway = self.railway
        source = f"{self.source_name} ({railway.origin})"
        title = railway.title or self.source_name.rpartition(".")[0] or self.source_name
        return [
            printable(f"# Imported from {source}. Hold it against the real railway before use."),
            *toml_bullets(railway.written_notes()),
            *toml_entries({"title": _caption(title), "site": self.site_id}),
            *self._signal_gateway(),
            *toml_table("gateways.track.inputs", {POWER: "on|off"} if self.reads_power else {}),
            *toml_table("detection", self._detection()),
        ]

    def _signal_gateway(self) -> list[str]:
        """A site needs one gateway. But one that has nothing to report would only be missed."""
        wiring = self.railway.wiring
        if wiring and (wiring.sections or self.reads_power) and not (wiring.signals or wiring.sensed):
            return []
        comment = "# Reports what signals show and how points lie. The gateway `track` reports the sections."
        return ["", comment, "[gateways.signals]"]

    def _detection(self) -> dict[str, str]:
        """A model's detectors drop out on dirty wheels, but its trains are short and its waits should be."""
        railway = self.railway
        table = {"steady": "2 s" if railway.wiring else "5 s"}
        # A train can only be seen to vanish between sections that adjoin.
        if any(sum(map(railway.is_detected, place.sections)) > 1 for place in railway.places):
            table["vanished"] = "hold"
        return table | ({"power": POWER} if self.reads_power else {})

    def _power_rule(self) -> dict[str, str]:
        return {"to-clear": f"{POWER} is on"} if self.reads_power and self.railway.undetected else {}

    def _plan(self, limits: RouteLimits) -> list[str]:
        lines = ["", "[plan]", "tracks = ["]
        for track in self.tracks:
            if assumed := [name for name in track.sections if name in self.railway.assumed]:
                lines += wrapped(f"assumed: {', '.join(assumed)}", "  # ", "  #   ")
            rows = wrapped(" ".join(track.words), "", "     ", WIDTH - 9)
            lines.append(f'  "{rows[0]}",' if len(rows) == 1 else '  """' + "\n".join(rows) + '""",')
        lines.append("]")
        if self.railway.undetected:
            lines += toml_entries({"sparse-detection": True})
        if self.railway.wiring:
            lines += ["# A model train stops within seconds.", *toml_entries({"signals": _MODEL_TIMES})]
        if limits.leave_out:
            names = " ".join(f"{toml_value(name)}," for name in limits.leave_out)
            lines += ["leave-out = [", *wrapped(names, "  ", "  "), "]"]
        return lines

    def _signals(self) -> list[str]:
        railway, rows = self.railway, {}
        for name in sorted(railway.signals()):
            row: dict[str, object] = {"label": _caption(railway.names.originals[name] or name)}
            row |= railway.signal_keys.get(name, {})
            if name in railway.guessed:
                row["source"] = "guessed from an icon"
            if name in railway.screen_only:
                row["screen-only"] = True
            rows[name] = row
        return toml_table("signals", rows)

    def _points(self) -> list[str]:
        wiring = self.railway.wiring
        if wiring is None:
            return []
        blind = sorted(self.railway.motor_points() - wiring.sensed)
        throw_s = _THROW_S
        if self.railway.screen_only:
            # The adapter cannot hold such a signal back, so the site waits for the longest queue of motors.
            motors = sum(map(len, wiring.points.values()))
            throw_s = max(throw_s, math.ceil(_MOTOR_S + POINTS_GAP_S * motors))
        rows = {name: {"reports": False, "throw-time": f"{throw_s} s"} for name in blind}
        return toml_table("points", rows, "Nothing senses how these lie, so they are given time to move.")

    def _bridges(self, worked: list[str]) -> list[str]:
        watched = [bridge for bridge in self.railway.bridges() if bridge not in worked]
        controls = [f"{bridge}.wanted" for bridge in worked]
        return [
            *toml_table("gateways.machinery.inputs", dict.fromkeys(watched, "closed|open")),
            *toml_table("desk", {"controls": controls} if controls else {}),
            *toml_table("gateways.screen.inputs", dict.fromkeys(controls, "closed|open")),
            *toml_table("bridges", {bridge: {"open-when": f"{bridge}.wanted is open"} for bridge in worked}),
        ]

    def _drawing(self) -> list[str]:
        railway = self.railway
        drawn = {name for track in self.tracks for name in track.sections} | railway.motor_points()
        drawn |= {place.crossing for place in railway.places}
        originals = {name: railway.names.originals.get(name) for name in sorted(drawn)}
        names = {name: _caption(text) for name, text in originals.items() if text and text != name}
        labels: dict[str, list[str]] = {}
        for text, at in railway.labels:
            labels.setdefault(_caption(text), []).append(f"{at.real:g},{at.imag:g} right")
        return [*toml_table("layout.names", names), *toml_table("layout.labels", labels)]


def _routes(limits: RouteLimits) -> list[str]:
    rows = {
        name: {"to-clear": " and ".join(f"{section} is clear" for section in sections)}
        for name, sections in limits.also_clear.items()
    }
    return toml_table("routes", rows)


def _caption(text: str) -> str:
    return printable(" ".join(text.split()))[:MAX_TEXT]
