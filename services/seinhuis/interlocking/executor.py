"""Runs a site's program, and notes every change of value or memory for the event being decided."""

from typing import Any

from seinhuis.equipment import Site
from seinhuis.interlocking import refusals
from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.events import Refusal
from seinhuis.interlocking.memory import ALARM, LAST, TIMER, TRUE
from seinhuis.interlocking.state import SiteState
from seinhuis.program.evaluate import Valuation
from seinhuis.program.model import UNKNOWN, refused
from seinhuis.program.terms import some


class Executor:
    def __init__(self, site: Site, site_state: SiteState) -> None:
        self.site = site
        program, memory = site.program, site_state.memory
        self.now_ms = site_state.clock_ms
        self.changes: list[tuple[str, str | None]] = []
        self.memory: dict[str, Any] = {}
        """The changes of memory, in the flat form that an event stores."""
        self.refusals: list[Refusal] = []
        self.granted: list[str] = []
        """Each switch whose request was given, and what it asked for."""
        self.deadlines = dict(memory.deadlines)
        self.alarms = {name: memory.alarm(name) for name in program.alarms}

        # Made once: to join and hash them anew for each event is a tenth of the time to decide it.
        self._last_keys = {name: LAST + name for name in program.inputs}
        self._true_keys = {name: TRUE + name for name in site.one_pass.memory}
        self._timer_keys = {name: TIMER + name for name in program.timers}
        self._logic = site.start(site_state.values, dict(memory.last_values), set(memory.true_bits))
        self.outputs = {name: site_state.values.get(name, "") for name in site.safe_outputs}
        routes = {name: site_state.values.get(name, "") for name in program.shown if name not in self.outputs}
        self._shown = {
            name: (self.outputs if name in self.outputs else routes, shown.values)
            for name, shown in program.shown.items()
        }
        self._powered_by: dict[str, list[str]] = {}
        """For each input that reports track power, the circuits that are unknown while it is not on."""
        self._reporting: dict[str, bool] = {}
        """For each of those circuits, whether it would be known if it had power."""
        for name, level in program.inputs.items():
            if level.power:
                self._powered_by.setdefault(level.power, []).append(name)
                self._reporting[name] = name not in memory.stale and level.gateways[0] in memory.heard

    def last(self, name: str) -> str | None:
        return self._logic.last.get(name)

    def set(self, name: str, value: str | None, known: bool) -> None:
        """Gives an input its last reported value (None: as it was), and says whether that is known."""
        if name in self._reporting:
            self._reporting[name] = known
            known = known and self._logic.now.get(self.site.program.inputs[name].power or "") == "on"
        self._give(name, value, known)
        for circuit in self._powered_by.get(name, ()):
            self.set(circuit, None, self._reporting[circuit])

    def _give(self, name: str, value: str | None, known: bool) -> None:
        logic = self._logic
        before = logic.now.get(name)
        if known and value is not None and value == before:
            return  # as for most axles, which leave their section occupied
        if value is not None and value != logic.last.get(name):
            self.memory[self._last_keys[name]] = value
        logic.give(name, value, known)
        if (now := logic.now.get(name)) != before:
            self.changes.append((name, now or UNKNOWN))

    def settle(self, pulse: str | None = None) -> None:
        """Raises Unsettled."""
        settled = self._logic.settle(pulse, self._note_request)
        for name, true in settled.memory.items():
            self.memory[self._true_keys[name]] = true or None
        for name, starts in settled.timers.items():
            if starts:
                self._start_timer(name)
            elif self.deadlines.pop(name, None) is not None:
                self.memory[self._timer_keys[name]] = None
        for name, index in settled.shown:
            if name in self._shown:
                table, values = self._shown[name]
                if table[name] != values[index]:
                    table[name] = values[index]
                    self.changes.append((name, values[index]))
            elif bool(index) != self.alarms[name].on:
                self.set_alarm(name, self.alarms[name].following(bool(index)))

    def restart_timers(self) -> None:
        true = self._logic.true
        for name, timer in self.site.program.timers.items():
            if timer.running in true and timer.done not in true:
                self._start_timer(name)

    def set_alarm(self, name: str, lifecycle: AlarmLifecycle) -> None:
        before = self.alarms[name]
        if lifecycle != before:
            self.alarms[name] = lifecycle
            self.memory[ALARM + name] = lifecycle
            if lifecycle.state != before.state:
                self.changes.append((name, lifecycle.state))

    def evaluate(self) -> Valuation:
        """What holds now, to judge an operator's request by."""
        return self._logic.view()

    def _start_timer(self, name: str) -> None:
        deadline_ms = self.now_ms + self.site.program.timers[name].duration_ms
        self.deadlines[name] = self.memory[self._timer_keys[name]] = deadline_ms

    def _note_request(self, moment: Valuation, switch: str) -> None:
        asked = [ask for ask in self.site.program.asks[switch] if moment.values[ask.asked]]
        if moment.values[refused(switch)]:
            meant = [ask for ask in asked if moment.holds(ask.meant)] or asked
            subjects = list(dict.fromkeys(ask.subject for ask in meant))
            allowed = some(ask.allowed for ask in meant)
            self.refusals.append(refusals.of_switch(self.site, moment, switch, subjects, allowed))
        else:
            self.granted += [switch, *(ask.subject for ask in asked if moment.values[f"{ask.asked}/given"])]
