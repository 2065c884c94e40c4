"""Runs a site's program, and notes every change of value or memory for the event being decided."""

from itertools import compress
from typing import Any

from seinhuis.interlocking.alarms import Life
from seinhuis.interlocking.events import Refusal
from seinhuis.interlocking.picture import ALARM, LAST, TIMER, TRUE, Picture
from seinhuis.logic.compiler import NONE, Memory, watched
from seinhuis.logic.evaluate import Evaluation
from seinhuis.logic.explain import refusal
from seinhuis.logic.program import UNKNOWN, refused
from seinhuis.logic.site import Site
from seinhuis.logic.terms import some


class Unsettled(RuntimeError):
    """The logic keeps changing, so none of its outputs can be trusted."""


class Machine:
    """Values are kept as indexes, which is what the compiled program reads."""

    def __init__(self, site: Site, picture: Picture) -> None:
        self.site = site
        program, memory = site.program, picture.memory
        self.now_ms = picture.clock_ms
        self.changes: list[tuple[str, str | None]] = []
        self.memory: dict[str, Any] = {}
        self.refusals: list[Refusal] = []
        self.deadlines: dict[str, int] = dict(picture.recall(TIMER))
        self.alarms = {name: Life(*memory.get(ALARM + name, ())) for name in program.alarms}

        self._settle = site.settle
        self._inputs = {
            name: (index, it.values, LAST + name) for index, (name, it) in enumerate(program.inputs.items())
        }
        self._now = [_index(it.values, picture.values.get(name)) for name, it in program.inputs.items()]
        self._last = [_index(it.values, memory.get(LAST + name)) for name, it in program.inputs.items()]
        self._true_keys = [TRUE + name for name in site.one_pass.memory]
        self._true: Memory = tuple(key in memory for key in self._true_keys)
        self._watched = [
            (name, program.shown[name].values if name in program.shown else None) for name in watched(program)
        ]
        self._shown = tuple(
            _index(values, picture.values.get(name)) if values else self.alarms[name].on
            for name, values in self._watched
        )
        self._pulses = {name: index for index, name in enumerate(site.one_pass.pulses)}
        slot = {name: index for index, name in enumerate(site.one_pass.memory)}
        self._timers = [(name, slot[it.running], slot[it.done]) for name, it in program.timers.items()]
        self._timer_slots = {name: (running, done) for name, running, done in self._timers}

    def last(self, name: str) -> str | None:
        index, values, _ = self._inputs[name]
        return None if self._last[index] == NONE else values[self._last[index]]

    def set(self, name: str, value: str | None, known: bool) -> None:
        """Gives an input its last reported value (None: as it was), and says whether that is known to hold."""
        index, values, key = self._inputs[name]
        last = self._last[index]
        if value is not None and (last == NONE or values[last] != value):
            last = self._last[index] = values.index(value)
            self.memory[key] = value
        now = last if known else NONE
        if now != self._now[index]:
            self._now[index] = now
            self.changes.append((name, UNKNOWN if now == NONE else values[now]))

    def settle(self, pulse: str | None = None) -> None:
        before = self._true
        settled = self._settle(
            self._now, self._last, before, self._pulses.get(pulse, NONE) if pulse else NONE
        )
        if settled is None:
            raise Unsettled("the logic does not settle; `seinhuis verify` shows why")
        true, shown, began, any_refused = settled
        if any_refused:
            self._note_refusals(pulse)
        if true != before or began:
            self._true = true
            for key, old, new in zip(self._true_keys, before, true, strict=False):
                if old is not new:
                    self.memory[key] = new or None
            self._time(began)
        if shown != self._shown:
            for (name, values), old_value, value in zip(self._watched, self._shown, shown, strict=False):
                if old_value != value:
                    if values:
                        self.changes.append((name, values[value]))
                    else:
                        self.set_alarm(name, self.alarms[name].following(bool(value)))
            self._shown = shown

    def restart_timers(self) -> None:
        self._time(list(range(len(self._timers))))

    def set_alarm(self, name: str, life: Life) -> None:
        before = self.alarms[name]
        if life != before:
            self.alarms[name] = life
            self.memory[ALARM + name] = life
            if life.state != before.state:
                self.changes.append((name, life.state))

    def evaluate(self, pulse: str | None = None) -> Evaluation:
        """The next pass, interpreted, to explain a refusal."""
        inputs = self._inputs.items()
        now = {
            name: values[self._now[index]] for name, (index, values, _) in inputs if self._now[index] != NONE
        }
        last = {name: value for name, _ in inputs if (value := self.last(name))}
        true = set(compress(self.site.one_pass.memory, self._true))
        return Evaluation(self.site.program, self.site.one_pass, now, last, true, pulse)

    def _time(self, began: list[int]) -> None:
        true = self._true
        for index in began:
            name, running, done = self._timers[index]
            if true[running] and not true[done]:
                deadline_ms = self.now_ms + self.site.program.timers[name].duration_ms
                self.deadlines[name] = self.memory[TIMER + name] = deadline_ms
        for name in list(self.deadlines):
            running, done = self._timer_slots[name]
            if true[done] or not true[running]:
                del self.deadlines[name]
                self.memory[TIMER + name] = None

    def _note_refusals(self, pulse: str | None) -> None:
        moment = self.evaluate(pulse)
        for switch, asks in self.site.program.asks.items():
            if moment.values[refused(switch)]:
                asked = [ask for ask in asks if moment.values[ask.asked]]
                meant = [ask for ask in asked if moment.holds(ask.meant)] or asked
                why = refusal(moment, some(ask.allowed for ask in meant))
                self.refusals.append(Refusal((switch, *dict.fromkeys(ask.subject for ask in meant)), why))


def _index(values: tuple[str, ...], value: str | None) -> int:
    return values.index(value) if value in values else NONE
