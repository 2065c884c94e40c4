"""Turns moves into the rows of a sheet, and cuts those down for as long as the simulator shows the same."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from seinhuis.equipment import Site
from seinhuis.program.model import feedback
from seinhuis.program.terms import FALSE, TRUE, Term
from seinhuis.protocol.messages import LEASE_MS
from seinhuis.simulation.sheet import Row
from seinhuis.verify.deadline import Deadline
from seinhuis.verify.moves import Move, devices
from seinhuis.verify.search import Start
from seinhuis.verify.traced_simulation import TracedSimulation

_REASON = "asked by the proof"
_RECORDED = {"silence": "unheard", "resume": "heard", "again": "set"}
_NEVER_CUT = ("silence", "recorded", "new-store")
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
                    not (lines and self.shows(trial))
                    and not trial.unsettled
                    and (line := next(planned, None))
                ):
                    lines.append(StoryRow(replace(line.row, line=len(lines)), line.chosen))
                    trial.play(*line)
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
        """Tries each way to make the story simpler, and keeps those after which it still shows the term."""

        def simpler(candidate: list[StoryRow], otherwise: list[StoryRow]) -> list[StoryRow]:
            worth_trying = candidate != otherwise and deadline.left_s > 0
            return candidate if worth_trying and self.shows(self.played(candidate)) else otherwise

        for cut in _cuts(lines):
            lines = simpler([line for line in lines if line not in cut], lines)
        for at in range(len(lines)):
            lines = simpler(_without_report(lines, at), lines)
        for at in range(len(lines)):
            for choice in lines[at].chosen:
                lines = simpler(_without_choice(lines, at, choice), lines)
        return lines

    def shows(self, trial: TracedSimulation) -> bool:
        if self.term is None or trial.unsettled:
            return self.term is None and trial.unsettled
        return trial.reading is not None


def _cuts(lines: list[StoryRow]) -> Iterator[list[StoryRow]]:
    """Sets of lines that the story may do without, the largest first."""
    jams = [line for line in lines if line.row.action == "jam"]
    by_device = [_about_device(lines, jam.row.id) for jam in jams]
    yield jams
    yield [own[0] for own in by_device if len(own) == 1]  # devices that are only jammed
    yield from by_device
    for line in reversed(lines):
        if line.row.action not in _NEVER_CUT:
            yield [line]


def _about_device(lines: list[StoryRow], device: str) -> list[StoryRow]:
    return [line for line in lines if line.row.id in (device, feedback(device))]


def _without_report(lines: list[StoryRow], at: int) -> list[StoryRow]:
    """In this line the trains move as before, but the site is told nothing."""
    row, chosen = lines[at]
    if not chosen or row.action == "wait":
        return lines
    return [*lines[:at], StoryRow(Row(row.line, row.time_ms, "wait"), chosen), *lines[at + 1 :]]


def _without_choice(lines: list[StoryRow], at: int, choice: str) -> list[StoryRow]:
    row, chosen = lines[at]
    others = tuple(other for other in chosen if other != choice)
    return [*lines[:at], StoryRow(row, others), *lines[at + 1 :]]


def script(
    trial: TracedSimulation, start: Start, events: list[list[Move]], recorded: bool, restarts: bool
) -> Iterator[StoryRow]:
    """The rows for these events. Play each before taking the next, whose time may depend on it."""
    yield from map(StoryRow, _opening(start, recorded))
    for moves in events:
        chosen, move = _split(moves)
        if move.action == "wait" and not chosen:
            continue
        row = _row(trial, move)
        if restarts and move.action == "pass":
            yield from _restarts(trial, row.time_ms)
        yield from _as_recorded(trial, row, chosen) if recorded else _as_simulated(row, chosen)


def _opening(start: Start, recorded: bool) -> list[Row]:
    if recorded:
        return [Row(0, 0, "new-store" if start.new_store else "recorded")]
    if start.obeying:
        return []
    # Jammed devices show only what the moves say.
    return [Row(0, 0, "jam", device) for device in devices(start.step).values()]


def _split(moves: list[Move]) -> tuple[tuple[str, ...], Move]:
    """What happens unseen in one event, and the one move that the site sees."""
    chosen = tuple(move.id for move in moves if move.action == "choose")
    seen = [move for move in moves if move.action != "choose"]
    return chosen, seen[0] if seen else Move("wait")


def _as_recorded(trial: TracedSimulation, row: Row, chosen: tuple[str, ...]) -> Iterator[StoryRow]:
    yield StoryRow(replace(row, action=_RECORDED.get(row.action, row.action)), chosen)
    if row.action != "resume":
        return
    for name in trial.site.gateways[row.id]:
        if name in trial.latest.last and name not in trial.latest.now:  # not reported since a reboot
            yield StoryRow(Row(0, row.time_ms, "set", name, trial.latest.last[name]))


def _as_simulated(row: Row, chosen: tuple[str, ...]) -> Iterator[StoryRow]:
    yield StoryRow(replace(row, action="set") if row.action in ("late", "again") else row, chosen)
    if row.action == "silence":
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
