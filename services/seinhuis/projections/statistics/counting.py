"""The fold itself."""

from collections import Counter
from datetime import tzinfo

from seinhuis.common.times import iso
from seinhuis.interlocking import events
from seinhuis.interlocking.aggregate import RESETS
from seinhuis.interlocking.events import Event
from seinhuis.interlocking.memory import changed_alarms, changed_hearing
from seinhuis.interlocking.rules import site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.statistics.alarm_load import AlarmLoad
from seinhuis.projections.statistics.figures import Figures, Reset
from seinhuis.projections.statistics.sides import sides_of
from seinhuis.projections.statistics.sums import Steps, seconds
from seinhuis.projections.statistics.train_times import TrainTimes
from seinhuis.projections.statistics.watchers import (
    BridgeWatcher,
    GatewayWatcher,
    PointsWatcher,
    SignalWatcher,
)
from seinhuis.protocol.messages import OVERRIDES

MAX_RESET_ROWS = 500
"""A name is whatever its sender typed. Past so many rows, new ones are counted together."""
_OVERRIDES = (*RESETS, "release-route", *OVERRIDES)


class Statistics:
    """Counts the events after `site_state`, which it takes over. The period begins at `from_ms`, in UTC."""

    def __init__(self, site_id: str, site_state: SiteState, from_ms: int, zone: tzinfo | None) -> None:
        self._site_id, self._site_state, self._from_ms = site_id, site_state, from_ms
        self._clock_ms = from_ms + site_state.clock_ms - site_state.at
        self._at = from_ms
        self._events = self._running_ms = self._down_ms = 0
        self._steps = Steps(from_ms, zone)
        self._alarms = AlarmLoad(site_state, self._clock_ms, self._steps)
        self._bridges: dict[str, BridgeWatcher] = {}
        self._signals: dict[str, SignalWatcher] = {}
        self._signals_by_id: dict[str, list[SignalWatcher]] = {}
        self._points: dict[str, PointsWatcher] = {}
        self._points_by_feedback: dict[str, PointsWatcher] = {}
        self._gateways: dict[str, GatewayWatcher] = {}
        self._optional: set[str] = set()
        self._resets: dict[tuple[str, str, str], Counter[bool]] = {}
        self._trains = TrainTimes()
        if site_state.version:
            self._watch()
            self._trains.move(site_state.trains, from_ms)

    def apply(self, event: Event) -> None:
        site_state, cause = self._site_state, event.cause
        if not site_state.version:
            self._clock_ms += event.skew
        self._move_to(event.clock_ms, event.at, event)
        self._events += 1
        signals = {signal: None for name, _ in event.changes for signal in self._signals_by_id.get(name, ())}
        if self._points:
            self._follow_points(event)
        site_state.apply(event)
        if type(cause) is events.Configured:
            self._watch()
        now_ms = self._clock_ms
        for name, value in event.changes:
            if value and name in self._bridges:
                self._bridges[name].change(value, now_ms)
        for signal in signals:
            signal.event(site_state.values, now_ms)
        for name, lifecycle in changed_alarms(event.memory):
            self._alarms.change(name, lifecycle, now_ms)
        for name, heard in changed_hearing(event.memory):
            if gateway := self._gateways.get(name):
                gateway.hear(heard, self._running_ms)
        if event.trains:
            self._trains.move(event.trains, event.at)
        self._count(event)

    def figures(self, to_ms: int | None = None, following: Event | None = None) -> Figures:
        """The period ends at the last event, or at a later `to_ms`. `following` is the event after that."""
        if to_ms is not None and to_ms > self._at:
            clock_ms = self._clock_ms + to_ms - self._at
            self._move_to(min(clock_ms, following.clock_ms) if following else clock_ms, to_ms, following)
        gateways = {name: watcher.figures(self._running_ms) for name, watcher in self._gateways.items()}
        return Figures(
            site=self._site_id,
            start=iso(self._from_ms),
            end=iso(self._at),
            events=self._events,
            running_s=seconds(self._running_ms),
            down_s=seconds(self._down_ms),
            bridges={name: watcher.figures() for name, watcher in self._bridges.items()},
            signals={name: watcher.figures() for name, watcher in self._signals.items()},
            resets=[Reset(*key, count[True], count[False]) for key, count in sorted(self._resets.items())],
            points={name: watcher.figures() for name, watcher in self._points.items()},
            gateways={
                name: heard
                for name, heard in gateways.items()
                if heard.availability or name not in self._optional
            },
            alarms=self._alarms.figures(self._clock_ms, self._running_ms),
            series=self._steps.series(),
            trains=self._trains.figures(),
        )

    def _move_to(self, clock_ms: int, at: int, ending: Event | None) -> None:
        """The service was down for the time that ends with its start."""
        passed_ms = max(clock_ms - self._clock_ms, 0)
        if ending and events.ends_downtime(ending.cause):
            self._down_ms += passed_ms
            for gateway in self._gateways.values():
                gateway.catch_up(self._running_ms)
        else:
            self._running_ms += passed_ms
        self._clock_ms, self._at = self._clock_ms + passed_ms, at
        self._steps.move_to(at)

    def _watch(self) -> None:
        """What an earlier site file had keeps its figures."""
        site_state, steps = self._site_state, self._steps
        site = site_in_force(self._site_id, site_state)
        self._trains.place(site)
        self._alarms.rules |= site.program.alarms
        for name in site.equipment.spans:
            self._bridges.setdefault(
                name, BridgeWatcher(name, steps, site_state.memory.last_values.get(name))
            )
        self._signals_by_id = {}
        for name, sides in sides_of(site).items():
            new = SignalWatcher(name, steps, sides, site_state.values, self._clock_ms)
            signal = self._signals.setdefault(name, new)
            signal.sides = sides
            for watched in (name, *sides.before, *sides.beyond):
                self._signals_by_id.setdefault(watched, []).append(signal)
        for name, points in site.equipment.points.items():
            if points.reports:
                watcher = self._points.setdefault(name, PointsWatcher(name, points.feedback, steps))
                self._points_by_feedback[points.feedback] = watcher
        for name in site.gateways:
            heard = name in site_state.memory.heard
            if name not in self._gateways:
                self._gateways[name] = GatewayWatcher(name, steps, heard, self._running_ms)
                if site_state.memory.alarm(f"alarm.gateway-lost.{name}").on:
                    self._gateways[name].miss(self._running_ms)
        self._optional = {name for name, gateway in site.equipment.gateways.items() if gateway.optional}

    def _follow_points(self, event: Event) -> None:
        """Before the event is applied, since a command is held against how the points lay as it was given."""
        reported: dict[str, str] = {}
        for name, value in event.changes:
            if value and name in self._points:
                points = self._points[name]
                lie = reported.get(points.feedback) or self._site_state.values.get(points.feedback)
                points.command(value, lie, self._clock_ms)
            elif value and name in self._points_by_feedback:
                reported[name] = value
                self._points_by_feedback[name].report(value, self._clock_ms)

    def _count(self, event: Event) -> None:
        match event.cause:
            case events.Silenced(name) | events.Reported(name, heard=False) if name in self._gateways:
                self._gateways[name].miss(self._running_ms)
            case events.Booted(name, first=False) if name in self._gateways:
                self._gateways[name].reboots += 1
            case events.Lost(name) if name in self._gateways:
                self._gateways[name].losses += 1
            case events.Requested(request, who=who) if request.action in _OVERRIDES:
                by = f"{request.by} (as {who})" if who and request.by not in ("", who) else who or request.by
                key = by or "an operator", request.action, request.target
                if key not in self._resets and len(self._resets) >= MAX_RESET_ROWS:
                    key = "others", request.action, ""
                self._resets.setdefault(key, Counter())[not event.refusals] += 1
                if not event.refusals:
                    self._steps.add("resets", request.action)
