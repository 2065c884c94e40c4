"""The aggregate: takes one cause at a time, and answers with the event that records all it decided.

It is rebuilt from a `SiteState`, and the same state, cause and time always give the same event.
"""

import zlib

import msgspec

from seinhuis.common.errors import hint, quoted
from seinhuis.equipment import Site
from seinhuis.interlocking import chatter, events, refusals
from seinhuis.interlocking.describer import Describer
from seinhuis.interlocking.events import Cause, Event, Refusal
from seinhuis.interlocking.executor import Executor
from seinhuis.interlocking.memory import (
    BOOT,
    COUNT,
    HEARD,
    PACE,
    REMINDER,
    REPLACED,
    SAID,
    SEQ,
    STALE,
    LastReport,
    ReminderNote,
)
from seinhuis.interlocking.migration import Migration
from seinhuis.interlocking.rules import check_change, configured, site_in_force
from seinhuis.interlocking.state import SiteState
from seinhuis.program import counting
from seinhuis.program.counting import Count
from seinhuis.program.model import changed, counted, lost
from seinhuis.protocol.line_message import KEPT_WORDS
from seinhuis.protocol.messages import NAME_TRAIN, NEED_REASON, SITE_WIDE, VALUED, FieldEvent, Request

MAX_REPLACED_BOOTS = 16
RESETS = ("reset", "force-reset", "sweep-reset")
_encode = msgspec.json.Encoder().encode


def digest(report: tuple[FieldEvent, ...]) -> int:
    """Tells a report that is sent again from another one under the same `seq`."""
    return zlib.crc32(_encode(report))


def with_boot_replaced(replaced: dict[str, int], boot: str | None, seq: int, new_boot: str) -> dict[str, int]:
    kept = [(old, last) for old, last in replaced.items() if old != new_boot]
    return dict([*kept, (boot, seq)][-MAX_REPLACED_BOOTS:]) if boot else {}


class Aggregate:
    """`site` is in force in `site_state`, which is kept up to date. A new site starts with `configure`."""

    def __init__(self, site: Site, site_state: SiteState) -> None:
        self.site_state = site_state
        self._load(site, site_state)

    def configure(
        self,
        site: Site,
        clock_ms: int,
        skew: int = 0,
        at_rest: bool = False,
        release: str = "",
        manner: events.Manner = "start",
    ) -> Event:
        """Puts a site's rules in force. Raises BadInput if that would lift a restriction."""
        if manner != "afresh":
            check_change(site, self.site_state)
        cause = msgspec.structs.replace(configured(site, at_rest, release), manner=manner)
        return self.put_in_force(site, cause, clock_ms, skew)

    def put_in_force(self, site: Site, cause: events.Configured, clock_ms: int, skew: int) -> Event:
        """Without asking whether it may be done, as for a change that history has already."""
        before = self.site_state
        if before.version and cause.manner != "afresh":
            change = Migration(before, site_in_force(site.id, before), site)
        else:
            change = Migration(SiteState(), site, site)
        after = change.seamless_state() if cause.manner == "seamless" else change.state(cause.at_rest)
        self._load(site, after)
        executor = self.executor
        executor.now_ms = clock_ms
        ids = set(site.ids)
        executor.changes += [(name, None) for name in before.values if name not in ids]
        executor.changes += [item for item in after.values.items() if before.values.get(item[0]) != item[1]]
        executor.memory |= after.memory.changes_since(before.memory)
        if cause.manner == "seamless":
            executor.settle()
            executor.restart_timers()
        else:
            self._hear_nothing()
        return self._event(cause, clock_ms, skew)

    def decide(self, cause: Cause, clock_ms: int, skew: int = 0) -> Event:
        """For every cause but `Configured`."""
        executor = self.executor
        executor.now_ms = clock_ms
        match cause:
            case events.Reported():
                self._reported(cause)
            case events.Heard(gateway):
                self._hear(gateway)
            case events.Silenced(gateway):
                self._silence(gateway)
            case events.Booted():
                self._booted(cause)
            case events.Lost(gateway, seq, _, report_digest):
                executor.memory[SEQ + gateway] = LastReport(seq, report_digest)
                self._distrust(gateway)
            case events.Expired(timer):
                executor.settle(self.site.program.timers[timer].pulse)
            case events.Unshelved(alarm):
                executor.set_alarm(alarm, executor.alarms[alarm].unshelved())
            case events.Requested(request, unfit):
                refusal = unfit or self._requested(request)
                self._note_outcome(request, refusal)
                if not refusal:
                    self._note_reminder(cause, clock_ms - skew)
            case events.Rejected():
                self._moment("alarm.rejected-message")
            case events.Started() | events.Stopped():
                self._hear_nothing()
            case _:
                raise TypeError(cause)
        return self._event(cause, clock_ms, skew)

    def missing(self, gateway: str) -> tuple[str, ...]:
        """Its levels that have not been reported since a new store, reboot or loss."""
        if not self._stale:
            return ()
        return tuple(sorted(name for name in self._stale if self.site.levels[name] == gateway))

    def _load(self, site: Site, site_state: SiteState) -> None:
        self.site = site
        self.executor = Executor(site, site_state)
        self._describer = Describer(site)
        self._heard = set(site_state.memory.heard)
        self._stale = set(site_state.memory.stale)
        self._counts = dict(site_state.memory.counts)
        inputs = site.program.inputs
        self._inputs_of = {
            gateway: [name for name, declared in inputs.items() if gateway in declared.gateways]
            for gateway in site.gateways
        }
        self._chatter_alarms = {
            g: alarm for g in site.gateways if (alarm := f"alarm.chatter.{g}") in site.program.alarms
        }
        self._requests = {name: changed(name) for name in site.levels}
        self._feeds: dict[str, list[str]] = {}
        for section, counter in site.counters.items():
            for detector in (*counter.ends, *counter.inner):
                self._feeds.setdefault(detector, []).append(section)

    def _event(self, cause: Cause, clock_ms: int, skew: int) -> Event:
        executor, site_state = self.executor, self.site_state
        for line in self.site.equipment.lines:
            self._number_word(line, clock_ms)
        event = Event(
            site_state.version + 1,
            clock_ms - skew,
            cause,
            tuple(executor.changes),
            executor.memory,
            tuple(executor.refusals),
            skew,
            tuple(executor.granted),
        )
        executor.changes, executor.memory, executor.refusals, executor.granted = [], {}, [], []
        site_state.apply(event)
        if moved := self._describer.changes(site_state, event):
            site_state.move_trains(moved)
            return msgspec.structs.replace(event, trains=moved)
        return event

    def _number_word(self, line: str, clock_ms: int) -> None:
        """A new word's `seq` is its time, so that a store that was restored does not use one again."""
        said = self.site_state.memory.said.get(line, [])
        if not said or self.executor.outputs[line] != self.site_state.values.get(line):
            seq = max(clock_ms, said[-1] + 1 if said else 1)
            self.executor.memory[SAID + line] = [*said, seq][-KEPT_WORDS:]

    # Gateways

    def _known(self, name: str) -> bool:
        return name not in self._stale and self._heard.issuperset(self.site.program.inputs[name].gateways)

    def _hear(self, gateway: str, pending: tuple[FieldEvent, ...] = ()) -> None:
        """What `pending` is about to change stays unknown, so that its old value permits nothing."""
        self._heard.add(gateway)
        self.executor.memory[HEARD + gateway] = True
        touched = {name for event in pending for name in (event.id, *self._feeds.get(event.id, ()))}
        for name in self._inputs_of[gateway]:
            self.executor.set(name, None, name not in touched and self._known(name))
        self._set_lost(gateway, False)
        self.executor.settle()

    def _silence(self, gateway: str) -> None:
        self._forget(gateway)
        self._set_lost(gateway, True)
        self.executor.settle()

    def _hear_nothing(self) -> None:
        for gateway in self.site.gateways:
            self._forget(gateway)
        self.executor.settle()
        self.executor.restart_timers()

    def _forget(self, gateway: str) -> None:
        if gateway in self._heard:
            self._heard.remove(gateway)
            self.executor.memory[HEARD + gateway] = None
        for name in self._inputs_of[gateway]:
            self.executor.set(name, None, False)

    def _booted(self, cause: events.Booted) -> None:
        gateway, before, memory = cause.gateway, self.site_state.memory, self.executor.memory
        memory[BOOT + gateway] = cause.boot
        memory[SEQ + gateway] = LastReport(cause.seq)
        if not cause.first:
            replaced, boot = before.replaced_boots.get(gateway, {}), before.boots.get(gateway)
            last_seq = before.last_report(gateway).seq
            memory[REPLACED + gateway] = with_boot_replaced(replaced, boot, last_seq, cause.boot)
            self._distrust(gateway)

    def _distrust(self, gateway: str) -> None:
        """After a reboot or a final loss, anything may have happened unseen."""
        for name in self._inputs_of[gateway]:
            if name in self._counts:
                self._set_count(name, counting.disturbed(self._counts[name]))
            else:
                self._stale.add(name)
                self.executor.memory[STALE + name] = True
                self.executor.set(name, None, False)
        self._moment(f"alarm.message-gap.{gateway}")
        self.executor.settle(lost(gateway))

    def _set_lost(self, gateway: str, condition: bool) -> None:
        alarm = f"alarm.gateway-lost.{gateway}"
        self.executor.set_alarm(alarm, self.executor.alarms[alarm].following(condition))

    def _moment(self, alarm: str) -> None:
        self.executor.set_alarm(alarm, self.executor.alarms[alarm].after_moment())

    # Reports

    def _reported(self, report: events.Reported) -> None:
        executor, gateway, heard = self.executor, report.gateway, report.heard
        if heard != (gateway in self._heard):
            self._hear(gateway, report.events) if heard else self._silence(gateway)
        executor.memory[SEQ + gateway] = LastReport(report.seq, digest(report.events))
        alarm = self._chatter_alarms.get(gateway)
        time_passed = executor.now_ms != self.site_state.clock_ms  # only then can the chatter be over
        if alarm and (report.seq % chatter.SAMPLE == 0 or (time_passed and executor.alarms[alarm].on)):
            self._follow_chatter(report, alarm)
        for event in report.events:
            name, before, pulse = event.id, None, None
            if name in self._requests:
                if name in self._stale:
                    self._stale.remove(name)
                    executor.memory[STALE + name] = None
                elif (before := executor.last(name)) != event.value and not report.late:
                    pulse = self._requests[name]
                executor.set(name, event.value, heard)
            else:
                pulse = counted(name, event.value)
            for section in self._feeds.get(name, ()):
                self._count(section, event, before)
            executor.settle(pulse)

    def _follow_chatter(self, report: events.Reported, alarm: str) -> None:
        executor, key = self.executor, PACE + report.gateway
        scores = self.site_state.memory.chatter_scores.get(report.gateway, {})
        if report.seq % chatter.SAMPLE == 0 and not report.late:
            inputs = (event.id for event in report.events)
            scores = executor.memory[key] = chatter.sampled(scores, inputs, executor.now_ms)
        if (condition := chatter.chatters(scores, executor.now_ms)) != executor.alarms[alarm].on:
            executor.set_alarm(alarm, executor.alarms[alarm].following(condition))

    def _count(self, section: str, event: FieldEvent, before: str | None) -> None:
        counter, count = self.site.counters[section], self._counts[section]
        axles = 1 if event.count is msgspec.UNSET else event.count
        if event.id in counter.inner:
            count = counting.seen_inside(counter, count, event.id, before, event.value)
        elif inward := counter.inward(event.id, before, event.value, axles):
            count = counting.counted(count, counter.ends[event.id], inward, self.executor.now_ms)
        self._set_count(section, count)

    def _set_count(self, section: str, count: Count) -> None:
        if count != self._counts[section]:
            self._counts[section] = self.executor.memory[COUNT + section] = count
        self.executor.set(section, count.value, self._known(section))

    # Operators' requests: each method carries its request out, or says why not

    def _note_outcome(self, request: Request, refusal: Refusal | str | None) -> None:
        if not refusal:
            self.executor.granted.append(request.target)
        elif isinstance(refusal, Refusal):
            self.executor.refusals.append(refusal)
        else:
            self.executor.refusals.append(Refusal((request.target,), refusal))

    def _note_reminder(self, granted: events.Requested, at: int) -> None:
        request = granted.request
        if request.action == "apply-reminder":
            by = granted.who or request.by or "an operator"
            self.executor.memory[REMINDER + request.target] = ReminderNote(by, request.reason.strip(), at)
        elif request.action == "remove-reminder":
            self.executor.memory[REMINDER + request.target] = None

    def _requested(self, request: Request) -> Refusal | str | None:
        action, target = request.action, request.target
        if action in ("ack", "shelve", "unshelve"):
            return self._handle_alarm(request)
        if action == NAME_TRAIN:
            return self._describer.refusal(self.site_state, request)
        if action == "reload":
            return None  # the worker has read its file, and any change is an event of its own
        orders = self.site.program.orders
        if action in SITE_WIDE:
            target = ""
        elif action in VALUED:
            target = f"{target} {request.value}".strip()
        if (action, target) not in orders and not (action in RESETS and target in self._counts):
            return self._misdirected(action, target)
        if action in NEED_REASON and not request.reason.strip():
            return f"{action} needs a reason"
        if action in RESETS and target in self._counts:
            return self._reset(action, target)
        moment, order = self.executor.evaluate(), orders[action, target]
        if not moment.holds(order.allowed):
            return refusals.of_request(self.site, moment, request, order.allowed)
        self.executor.settle(order.pulse)
        return None

    def _misdirected(self, action: str, target: str) -> str:
        targets = [
            *(self._counts if action in RESETS else ()),
            *(name for kind, name in self.site.program.orders if kind == action),
        ]
        if not targets and action not in (*RESETS, "release-route"):
            return (
                f"{action} does not apply at this site: its file gives the desk nothing of that kind to work"
            )
        return f"{action} does not apply to {quoted(target)}{hint(target, targets)}"

    def _reset(self, action: str, section: str) -> str | None:
        counter = self.site.counters[section]
        for gateway in self.site.program.inputs[section].gateways:
            if gateway not in self._heard:
                return f"gateway {gateway} is not heard"
        for loop in (*counter.ends, *counter.inner) if counter.kind == "loops" else ():
            if self.site_state.values[loop] != "clear":
                return f"{loop} is {self.site_state.values[loop]}, not clear"
        if why := counting.reset_refusal(counter, self._counts[section], action, self.executor.now_ms):
            return why
        self._set_count(section, counting.reset(action))
        self.executor.settle()
        return None

    def _handle_alarm(self, request: Request) -> str | None:
        alarms = self.executor.alarms
        name = request.target if request.target in alarms else f"alarm.{request.target}"
        if name not in alarms:
            return f"there is no alarm {quoted(request.target)}{hint(name, alarms)}"
        lifecycle = alarms[name]
        if request.action == "shelve":
            if request.seconds is None:
                return "shelve needs seconds"
            lifecycle = lifecycle.shelved(self.executor.now_ms + round(request.seconds * 1000))
        elif request.action == "unshelve" and lifecycle.state == "shelved":
            lifecycle = lifecycle.unshelved()
        elif request.action == "ack" and lifecycle.state in ("active", "returned"):
            lifecycle = lifecycle.acknowledged()
        else:
            return f"{name} is {lifecycle.state}: there is nothing to {request.action}"
        self.executor.set_alarm(name, lifecycle)
        return None
