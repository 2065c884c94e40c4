"""Turns moves into the rows of a sheet, and cuts those down for as long as the simulator shows the same."""

from collections.abc import Iterator
from dataclasses import replace

from seinhuis.interlocking.state import TIMER
from seinhuis.program.terms import FALSE, Term
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.simulation.sheet import Row
from seinhuis.sitefile.site import Site
from seinhuis.verify.moves import Move
from seinhuis.verify.solver import Deadline
from seinhuis.verify.traced_simulation import TracedSimulation

_REASON = "asked by the proof"
_RECORDED = {"silence": "unheard", "resume": "heard", "fresh": "set", "again": "set"}


class TraceValidator:
    """Looks for a term in the simulator; or, with None, for logic that does not settle."""

    def __init__(self, site: Site, term: Term | None) -> None:
        self.site, self.term = site, term

    def rows(self, moves: list[Move]) -> list[Row] | None:
        """With the simulated field if it can, else as a recording. None if neither bears the moves out."""
        for script in (_with_field, _as_recording):
            rehearsal, rows = self._start(), list[Row]()
            planned = script(rehearsal, moves)
            while not (self._shows(rehearsal) or rehearsal.unsettled) and (row := next(planned, None)):
                rows.append(replace(row, line=len(rows)))
                rehearsal.play(row)
            if self._shows(rehearsal):
                return rows
        return None

    def played(self, rows: list[Row]) -> TracedSimulation:
        rehearsal = self._start()
        for row in rows:
            if not rehearsal.unsettled:
                rehearsal.play(row)
        return rehearsal

    def shortened(self, rows: list[Row], deadline: Deadline) -> list[Row]:
        jams = [row for row in rows if row.action == "jam"]
        cuts = [jams, *([row for row in rows if row.id.removesuffix(".shown") == jam.id] for jam in jams)]
        for cut in [*cuts, *([row] for row in reversed(rows) if row.action not in ("silence", "recorded"))]:
            fewer = [row for row in rows if row not in cut]
            if len(fewer) < len(rows) and deadline.left_s > 0 and self._shows(self.played(fewer)):
                rows = fewer
        return rows

    def _start(self) -> TracedSimulation:
        return TracedSimulation(self.site, FALSE if self.term is None else self.term)

    def _shows(self, rehearsal: TracedSimulation) -> bool:
        if self.term is None or rehearsal.unsettled:
            return self.term is None and rehearsal.unsettled
        return rehearsal.reading is not None


def _with_field(rehearsal: TracedSimulation, moves: list[Move]) -> Iterator[Row]:
    """Devices are jammed first, so that they show only what the moves say."""
    site = rehearsal.site
    devices = [name for name in (*site.file.signals, *site.file.points) if f"{name}.shown" in site.levels]
    yield from (Row(0, 0, "jam", device) for device in devices)
    for move in moves:
        row = _row(rehearsal, move)
        yield replace(row, action="set") if move.action in ("late", "fresh", "again") else row
        if move.action == "silence":
            yield Row(0, row.time_ms + LEASE_MS, "wait")


def _as_recording(rehearsal: TracedSimulation, moves: list[Move]) -> Iterator[Row]:
    yield Row(0, 0, "recorded")
    for move in moves:
        row = _row(rehearsal, move)
        yield replace(row, action=_RECORDED.get(row.action, row.action))
        for name in rehearsal.site.gateways[move.id] if move.action == "resume" else ():
            moment = rehearsal.moments[-1]
            if name in moment.last and name not in moment.now:  # not reported since a reboot
                yield Row(0, row.time_ms, "set", name, moment.last[name])


def _row(rehearsal: TracedSimulation, move: Move) -> Row:
    now_ms = rehearsal.simulation.now_ms
    match move.action:
        case "expire":
            return Row(0, rehearsal.simulation.site_state.memory.get(TIMER + move.id, now_ms), "wait")
        case "pass":
            return Row(0, now_ms + move.duration_ms, "wait")
        case "force-reset" | "release-route":
            return Row(0, now_ms, move.action, move.id, _REASON)
    return Row(0, now_ms, move.action, move.id, move.value)
