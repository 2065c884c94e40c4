"""Turns moves into the rows of a sheet, and cuts those down for as long as the simulator shows the same."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from seinhuis.program.terms import FALSE, TRUE, Term
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.simulation.sheet import Row
from seinhuis.sitefile.site import Site
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.moves import Move, devices
from seinhuis.verify.search import Start
from seinhuis.verify.traced_simulation import TracedSimulation

_REASON = "asked by the proof"
_RECORDED = {"silence": "unheard", "resume": "heard", "again": "set"}
_MAX_RESTARTS = 40


class StoryRow(NamedTuple):
    """A row, and what happens with it that the site does not see."""

    row: Row
    chosen: tuple[str, ...] = ()


class TraceValidator:
    """Looks for a term in the simulator; or, with None, for logic that does not settle."""

    def __init__(self, site: Site, term: Term | None, assumed: Term = TRUE) -> None:
        self.site, self.term, self.assumed = site, term, assumed

    def lines(self, start: Start, events: list[list[Move]]) -> list[StoryRow] | None:
        """With the simulated field if it can, else as a recording. None if neither bears the moves out."""
        waits = any(move.action == "pass" for moves in events for move in moves)
        recordings = [True] if start.new_store else [False] if start.obeying else [False, True]
        for restarts in (False, True) if waits else (False,):
            for recorded in recordings:
                trial, lines = self.begin(), list[StoryRow]()
                planned = script(trial, start, events, recorded, restarts)
                while (
                    not (lines and self.shows(trial)) and not trial.unsettled and (it := next(planned, None))
                ):
                    lines.append(StoryRow(replace(it.row, line=len(lines)), it.chosen))
                    trial.play(*it)
                if self.shows(trial):
                    return lines
        return None

    def begin(self) -> TracedSimulation:
        return TracedSimulation(self.site, FALSE if self.term is None else self.term, self.assumed)

    def played(self, lines: list[StoryRow]) -> TracedSimulation:
        trial = self.begin()
        for line in lines:
            if not trial.unsettled:
                trial.play(*line)
        return trial

    def shortened(self, lines: list[StoryRow], deadline: Deadline) -> list[StoryRow]:
        jams = [it for it in lines if it.row.action == "jam"]
        reported = {it.row.id.removesuffix(".shown") for it in lines if it.row.action != "jam"}
        cuts = [jams, [jam for jam in jams if jam.row.id not in reported]]
        for jam in jams:
            cuts.append([it for it in lines if it.row.id.removesuffix(".shown") == jam.row.id])
        needed = ("silence", "recorded", "new-store")
        for cut in [*cuts, *([it] for it in reversed(lines) if it.row.action not in needed)]:
            fewer = [it for it in lines if it not in cut]
            if len(fewer) < len(lines) and deadline.left_s > 0 and self.shows(self.played(fewer)):
                lines = fewer
        for at, (row, chosen) in enumerate(list(lines)):
            if chosen and row.action != "wait":
                plain = [*lines[:at], StoryRow(Row(row.line, row.time_ms, "wait"), chosen), *lines[at + 1 :]]
                lines = plain if deadline.left_s > 0 and self.shows(self.played(plain)) else lines
        for at, choice in [(at, it) for at, line in enumerate(lines) for it in line.chosen]:
            line = lines[at]._replace(chosen=tuple(it for it in lines[at].chosen if it != choice))
            if deadline.left_s > 0 and self.shows(
                self.played(fewer := [*lines[:at], line, *lines[at + 1 :]])
            ):
                lines = fewer
        return lines

    def shows(self, trial: TracedSimulation) -> bool:
        if self.term is None or trial.unsettled:
            return self.term is None and trial.unsettled
        return trial.reading is not None


def script(
    trial: TracedSimulation, start: Start, events: list[list[Move]], recorded: bool, restarts: bool
) -> Iterator[StoryRow]:
    """Each line is to be played before the next is taken, since its time may depend on that."""
    if recorded:
        yield StoryRow(Row(0, 0, "new-store" if start.new_store else "recorded"))
    elif not start.obeying:  # so that devices show only what the moves say
        yield from (StoryRow(Row(0, 0, "jam", device)) for device in devices(start.step).values())
    for moves in events:
        chosen = tuple(move.id for move in moves if move.action == "choose")
        move = next((move for move in moves if move.action != "choose"), Move("wait"))
        if move.action == "wait" and not chosen:
            continue
        row = _row(trial, move)
        if restarts and move.action == "pass":
            yield from _restarts(trial, row.time_ms)
        if recorded:
            yield StoryRow(replace(row, action=_RECORDED.get(row.action, row.action)), chosen)
            for name in trial.site.gateways[move.id] if move.action == "resume" else ():
                if name in trial.latest.last and name not in trial.latest.now:  # not since a reboot
                    yield StoryRow(Row(0, row.time_ms, "set", name, trial.latest.last[name]))
        else:
            yield StoryRow(replace(row, action="set") if move.action in ("late", "again") else row, chosen)
            if move.action == "silence":
                yield StoryRow(Row(0, row.time_ms + LEASE_MS, "wait"))


def _restarts(trial: TracedSimulation, until_ms: int) -> Iterator[StoryRow]:
    """A restart starts every timer anew, so one just before each would run out keeps them all running."""
    for _ in range(_MAX_RESTARTS):
        simulation = trial.simulation
        due_ms = min(simulation.site_state.memory.deadlines.values(), default=until_ms + 1)
        if due_ms > until_ms:
            return
        yield StoryRow(Row(0, due_ms - min(1000, (due_ms - simulation.now_ms) // 2), "restart"))


def _row(trial: TracedSimulation, move: Move) -> Row:
    now_ms = trial.simulation.now_ms
    match move.action:
        case "expire":
            return Row(0, trial.simulation.site_state.memory.deadlines.get(move.id, now_ms), "wait")
        case "pass":
            return Row(0, now_ms + move.duration_ms, "wait")
        case "force-reset" | "release-route":
            return Row(0, now_ms, move.action, move.id, _REASON)
    return Row(0, now_ms, move.action, move.id, move.value)
