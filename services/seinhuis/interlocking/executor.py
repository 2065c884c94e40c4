"""Runs a site's program, and notes every change of value or memory for the event being decided."""

from itertools import compress
from operator import ne
from typing import Any

from msgspec import Struct

from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.events import Refusal
from seinhuis.interlocking.state import ALARM, LAST, TIMER, TRUE, SiteState
from seinhuis.program.compiler import NONE, Memory, watched
from seinhuis.program.evaluate import Evaluation
from seinhuis.program.explain import refusal
from seinhuis.program.model import UNKNOWN, refused
from seinhuis.program.terms import some
from seinhuis.sitefile.site import Site


class Unsettled(RuntimeError):
    """The logic keeps changing, so none of its outputs can be trusted."""


class _Step(Struct, frozen=True):
    """What follows from one situation, whenever it comes. A timer without a duration is stopped."""

    true: Memory
    shown: tuple[int, ...]
    refuses: bool
    memory: dict[str, bool | None]
    timers: list[tuple[str, str, int | None]]
    changes: list[tuple[str, str]]
    alarms: list[tuple[str, bool]]


class Executor:
    """Values are kept as indexes, which is what the compiled program reads."""

    def __init__(self, site: Site, site_state: SiteState) -> None:
        self.site = site
        program, memory = site.program, site_state.memory
        self.now_ms = site_state.clock_ms
        self.changes: list[tuple[str, str | None]] = []
        self.memory: dict[str, Any] = {}
        self.refusals: list[Refusal] = []
        self.deadlines: dict[str, int] = dict(site_state.recall(TIMER))
        self.alarms = {name: AlarmLifecycle(*memory.get(ALARM + name, ())) for name in program.alarms}

        self._settle = site.settle
        self._inputs = {
            name: (index, it.values, LAST + name) for index, (name, it) in enumerate(program.inputs.items())
        }
        self._now = [_index(it.values, site_state.values.get(name)) for name, it in program.inputs.items()]
        self._last = [_index(it.values, memory.get(LAST + name)) for name, it in program.inputs.items()]
        self._true_keys = [TRUE + name for name in site.one_pass.memory]
        self._true: Memory = tuple(key in memory for key in self._true_keys)
        self._watched = [
            (name, program.shown[name].values if name in program.shown else None) for name in watched(program)
        ]
        self._shown = tuple(
            _index(values, site_state.values.get(name)) if values else self.alarms[name].on
            for name, values in self._watched
        )
        self._pulses = {name: index for index, name in enumerate(site.one_pass.pulses)}
        slot = {name: index for index, name in enumerate(site.one_pass.memory)}
        self._timers = [(name, slot[it.running], slot[it.done]) for name, it in program.timers.items()]
        self._steps: dict[tuple[object, ...], _Step] = {}

    def last(self, name: str) -> str | None:
        index, values, _ = self._inputs[name]
        return None if self._last[index] == NONE else values[self._last[index]]

    def set(self, name: str, value: str | None, known: bool) -> None:
        """Gives an input its last reported value (None: as it was), and says whether that is known."""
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
        """A site comes by the same few states again and again, so the steps between them are remembered."""
        situation = (*self._now, *self._last, self._true, self._shown, self._pulses.get(pulse or "", NONE))
        step = self._steps.get(situation)
        if step is None:
            step = self._work_out(pulse)
            self._steps[situation] = step
            if len(self._steps) > self.site.REMEMBERED_STEPS:
                self._steps.clear()
        if step.refuses:
            self._note_refusals(pulse)
        self._true, self._shown = step.true, step.shown
        self.memory.update(step.memory)
        for name, key, duration_ms in step.timers:
            self._set_timer(name, key, duration_ms)
        self.changes += step.changes
        for name, condition in step.alarms:
            self.set_alarm(name, self.alarms[name].following(condition))

    def restart_timers(self) -> None:
        for name, running, done in self._timers:
            if self._true[running] and not self._true[done]:
                self._set_timer(name, TIMER + name, self.site.program.timers[name].duration_ms)

    def set_alarm(self, name: str, lifecycle: AlarmLifecycle) -> None:
        before = self.alarms[name]
        if lifecycle != before:
            self.alarms[name] = lifecycle
            self.memory[ALARM + name] = lifecycle
            if lifecycle.state != before.state:
                self.changes.append((name, lifecycle.state))

    def evaluate(self, pulse: str | None = None) -> Evaluation:
        """The next pass, interpreted, to explain a refusal."""
        inputs = self._inputs.items()
        now = {
            name: values[self._now[index]] for name, (index, values, _) in inputs if self._now[index] != NONE
        }
        last = {name: value for name, _ in inputs if (value := self.last(name))}
        true = set(compress(self.site.one_pass.memory, self._true))
        return Evaluation(self.site.program, self.site.one_pass, now, last, true, pulse)

    def _work_out(self, pulse: str | None) -> _Step:
        before = self._true
        settled = self._settle(self._now, self._last, before, self._pulses.get(pulse or "", NONE))
        if settled is None:
            raise Unsettled("the logic does not settle; `seinhuis verify` shows why")
        true, shown, began, refuses = settled
        timers: list[tuple[str, str, int | None]] = []
        for index, (name, running, done) in enumerate(self._timers):
            if not true[running] or true[done]:
                if before[running] and not before[done]:
                    timers.append((name, TIMER + name, None))
            elif index in began:
                timers.append((name, TIMER + name, self.site.program.timers[name].duration_ms))
        flipped = compress(zip(self._true_keys, true, strict=True), map(ne, before, true))
        moved = list(compress(zip(self._watched, shown, strict=True), map(ne, self._shown, shown)))
        return _Step(
            true,
            shown,
            refuses,
            memory={key: value or None for key, value in flipped},
            timers=timers,
            changes=[(name, values[value]) for (name, values), value in moved if values],
            alarms=[(name, bool(value)) for (name, values), value in moved if not values],
        )

    def _set_timer(self, name: str, key: str, duration_ms: int | None) -> None:
        if duration_ms is not None:
            self.deadlines[name] = self.memory[key] = self.now_ms + duration_ms
        elif self.deadlines.pop(name, None) is not None:
            self.memory[key] = None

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
