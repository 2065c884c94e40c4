"""Holds the alarms against what really happened: none is missing, and none is false.

An alarm is *due* a stated time after its cause began, if the links were sound all that while. An alarm that
is raised must have a cause near its place, which may have ended since the links were last sound.
"""

from dataclasses import dataclass

from faults.simulation.failure import require
from faults.simulation.truth import around, given_out, really_in

BRIDGES = "the bridges"
OF_A_PLACE = ("passed-at-danger", "train-vanished", "movement-without-route", "mismatch")
OF_BRIDGES = ("lock-forced", "key-conflict", "bridge-out-of-control", "train-at-open-bridge")
TRUE_OF_LINKS = ("mismatch", "lock-forced", "bridge-out-of-control")
"""A device that has lost its commands does differ from them, and a keeper may act on a stale lamp."""
AFTERMATH_MS = 20_000
_PROMPT_MS = 1500
_SLOWEST = 4
"""Metres a second."""
_SIGNAL_MS, _POINTS_MS = 2000, 10_000


@dataclass
class Cause:
    """Something that went wrong on the railway, with the ids at which it may raise alarms."""

    near: set
    harmless: bool = False
    """By itself it must raise none, as a short dropout. Its end may be lost on a troubled link, though."""
    ended_ms: int | None = None


class AlarmWatch:
    def __init__(self, run):
        self._run = run
        self._railway = run.railway
        site, plan = run.railway.site, run.railway.track.plan
        waited_in = {rear for rear, beyond in map(plan.sides, plan.signals) if rear == beyond}
        self._on_bridges = {
            bridge: sorted({plan.pieces[piece].section for piece in pieces} - {None, *waited_in})
            for bridge, pieces in (site.topology.bridges if site.topology else {}).items()
        }
        self._heads = {head: box.bridge for box in site.equipment.lock_boxes.values() for head in box.heads}
        """Those beside a bridge that has no section of its own."""
        alarm = "alarm.train-at-open-bridge"
        self._at_open_bridge = tuple(name for name in site.program.alarms if name.startswith(alarm)) or (
            alarm,
        )
        self._feedback = site.equipment.feedback
        self._of_bridges = {name for bridge in site.equipment.bridges.values() for name in bridge.outputs}
        self._causes = []
        self._due = []
        self._raised_ms = {}
        self._lasting = {}
        self._were_out = set()

    def note_cause(self, near, harmless=False):
        self._causes.append(Cause(set(near), harmless))
        return self._causes[-1]

    def expect(self, alarms, within_ms=0):
        """One of these, for what happens now."""
        now_ms = self._run.now_ms
        if self._stands(alarms):
            self._judge(now_ms, alarms)
        else:
            self._due.append((now_ms, now_ms + within_ms + _PROMPT_MS, alarms))

    def raised(self, alarm):
        run = self._run
        self._raised_ms[alarm] = run.now_ms
        kind, _, place = alarm.removeprefix("alarm.").partition(".")
        if kind not in OF_A_PLACE + OF_BRIDGES:
            return
        if place in self._of_bridges:  # such as rail locks that cannot close while the span is up
            place = BRIDGES
        troubled = run.calm_from_ms > run.now_ms - AFTERMATH_MS
        self._note_irregular_moves()
        caused = any(
            (place if kind in OF_A_PLACE else BRIDGES) in cause.near
            for cause in self._causes
            if troubled or not cause.harmless
        )
        require(
            caused or (troubled and kind in TRUE_OF_LINKS),
            f"{alarm} is false, with {'troubled' if troubled else 'sound'} links",
        )

    def look(self, now_ms, events):
        for event in events:
            if event.id in self._heads and self._heads[event.id] in self._were_out & given_out(self._railway):
                self.expect(self._at_open_bridge)
        self._were_out = given_out(self._railway)
        self._note_irregular_moves()
        self._causes = [
            cause for cause in self._causes if cause.ended_ms is None or not self._long_over(cause.ended_ms)
        ]
        for due in [due for due in self._due if due[1] <= now_ms]:
            self._due.remove(due)
            self._judge(due[0], due[2])
        self._lasting = {wrong: self._lasting.get(wrong, now_ms) for wrong in self._what_is_wrong()}
        for (alarms, after_ms), since_ms in self._lasting.items():
            if since_ms is not None and now_ms - since_ms > after_ms + _PROMPT_MS:
                self._lasting[alarms, after_ms] = None
                self._judge(since_ms, alarms)

    def _note_irregular_moves(self):
        plan, irregular = self._railway.track.plan, self._railway.traffic.irregular
        while irregular:
            stage = irregular.popleft()
            near = {*around(plan, list(map(plan.section, stage.ways))), stage.signal}
            self.note_cause(near).ended_ms = self._run.now_ms + 1000 * stage.length_m // _SLOWEST

    def _judge(self, since_ms, alarms):
        run = self._run
        if run.calm_from_ms <= since_ms:
            run.tally[f"due: {alarms[0].split('.')[1]}"] += 1
            raised = any(self._raised_ms.get(alarm, -1) >= since_ms for alarm in alarms)
            require(
                self._stands(alarms) or raised,
                f"{' or '.join(alarms)} is missing, for what began at {since_ms / 1000} s",
            )

    def _stands(self, alarms):
        return any(
            self._run.audit.site_state.values.get(alarm) in ("active", "acknowledged") for alarm in alarms
        )

    def _long_over(self, ended_ms):
        return self._run.now_ms - max(ended_ms, self._run.calm_from_ms) > AFTERMATH_MS

    def _what_is_wrong(self):
        """The alarms of which one must come, and after how long."""
        railway = self._railway
        hardware = railway.hardware
        for name in sorted(hardware.jammed):
            command = hardware.outputs[name]
            if name in self._feedback and hardware.levels[self._feedback[name]] != command != "hold":
                yield (f"alarm.mismatch.{name}",), _SIGNAL_MS if name in hardware.shows else _POINTS_MS
        audit = self._run.audit
        for bridge in sorted(self._were_out):
            for section in self._on_bridges.get(bridge, ()):
                trusted = audit.site_state.values[section] != "disturbed" and not audit.miscounted[section]
                if trusted and section not in hardware.blind and really_in(railway, section):
                    yield self._at_open_bridge, 0
