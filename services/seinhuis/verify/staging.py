"""Turns moves into the rows of a sheet, and cuts those down for as long as the simulator shows the same."""

from collections.abc import Iterator
from dataclasses import replace

from seinhuis.interlocking.picture import TIMER
from seinhuis.logic.site import Site
from seinhuis.logic.terms import FALSE, Term
from seinhuis.replay.sheet import Row
from seinhuis.verify.moves import Move
from seinhuis.verify.rehearsal import Rehearsal
from seinhuis.verify.solver import Deadline
from seinhuis.wire.messages import LEASE_MS

_REASON = "asked by the proof"


class Stage:
    """Looks for a term in the simulator; or, with None, for logic that does not settle."""

    def __init__(self, site: Site, term: Term | None) -> None:
        self.site, self.term = site, term

    def rows(self, moves: list[Move]) -> list[Row] | None:
        """None if the simulator does not bear the moves out."""
        rehearsal, rows = self._start(), list[Row]()
        planned = self._planned(rehearsal, moves)
        while not self._shows(rehearsal):
            if rehearsal.unsettled or (row := next(planned, None)) is None:
                return None
            rows.append(row)
            rehearsal.play(row)
        return rows

    def played(self, rows: list[Row]) -> Rehearsal:
        rehearsal = self._start()
        for row in rows:
            if not rehearsal.unsettled:
                rehearsal.play(row)
        return rehearsal

    def shortened(self, rows: list[Row], deadline: Deadline) -> list[Row]:
        jams = [row for row in rows if row.action == "jam"]
        cuts = [jams, *([row for row in rows if row.id.removesuffix(".shown") == jam.id] for jam in jams)]
        for cut in [*cuts, *([row] for row in reversed(rows) if row.action not in ("silence", "resume"))]:
            fewer = [row for row in rows if row not in cut]
            if len(fewer) < len(rows) and deadline.left_s > 0 and self._shows(self.played(fewer)):
                rows = fewer
        return rows

    def _start(self) -> Rehearsal:
        return Rehearsal(self.site, FALSE if self.term is None else self.term)

    def _shows(self, rehearsal: Rehearsal) -> bool:
        if self.term is None or rehearsal.unsettled:
            return self.term is None and rehearsal.unsettled
        return rehearsal.reading is not None

    def _planned(self, rehearsal: Rehearsal, moves: list[Move]) -> Iterator[Row]:
        """Devices are jammed first, so that they show only what the moves say."""
        site, time_ms, silenced = self.site, 0, set[str]()
        devices = [name for name in (*site.file.signals, *site.file.points) if f"{name}.shown" in site.levels]
        for line, move in enumerate([*(Move("jam", device) for device in devices), *moves]):
            row = Row(line, time_ms, move.action, move.id, move.value)
            match move.action:
                case "late":
                    yield replace(row, action="set")
                case "silence":
                    silenced.add(move.id)
                    yield row
                    yield Row(line, time_ms := time_ms + LEASE_MS, "wait")
                case "resume" if move.id not in silenced:
                    pass  # it has rebooted, and is heard again by itself
                case "resume":
                    silenced.remove(move.id)
                    yield row
                case "expire":
                    time_ms = rehearsal.simulation.picture.memory.get(TIMER + move.id, time_ms)
                    yield Row(line, time_ms, "wait")
                case "pass":
                    time_ms += move.duration_ms
                    yield from self._stir(rehearsal, Row(line, time_ms, "wait"), silenced)
                case "force-reset" | "release-route":
                    yield replace(row, value=_REASON)
                case _:
                    yield row

    def _stir(self, rehearsal: Rehearsal, wait: Row, silenced: set[str]) -> Iterator[Row]:
        """A promise's time is no event, so a report that changes nothing gives the monitor one."""
        yield wait
        values = rehearsal.simulation.picture.values
        heard = [name for name, gateway in self.site.levels.items() if gateway not in silenced]
        for name in heard[:1]:
            yield replace(wait, action="set", id=name, value=values[name])
