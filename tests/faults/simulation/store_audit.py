"""Holds the store against what was really said and done. It has a connection of its own to the file."""

from collections import Counter
from dataclasses import dataclass

from faults.simulation.failure import require
from faults.simulation.truth import really_in
from seinhuis.interlocking.events import Booted, Lost, Reported, Requested
from seinhuis.interlocking.memory import changed_alarms
from seinhuis.interlocking.state import SiteState


@dataclass(frozen=True)
class Truth:
    """A report's events, and the field as it was when the report was made."""

    events: list
    levels: dict
    inside: dict


class _Line:
    """An event in words. They are put together only if they are printed."""

    def __init__(self, event):
        self._event = event

    def __str__(self):
        cause = self._event.cause
        if isinstance(cause, Requested):
            what = f"{cause.request.action} {cause.request.target} {cause.request.value}"
        else:
            late = " late" if isinstance(cause, Reported) and cause.late else ""
            what = f"{type(cause).__name__} {getattr(cause, 'gateway', '')}{late}"
        changes = ", ".join(f"{name}={value}" for name, value in self._event.changes if value != "unknown")
        return f"    {what}: {changes}{' (refused)' if self._event.refusals else ''}"


def _plain(events):
    return [(event.id, event.value, event.count or 1) for event in events]


class StoreAudit:
    def __init__(self, railway, store, tally):
        self.site_state = SiteState()
        self.counts_are_true = True
        """Not so once somebody has worked a head or a loop by hand."""
        self.miscounted = Counter()
        """By how many axles each section's count may be out, until it is reset."""
        self.on_alarm = lambda _: None
        """Is given each alarm that is raised."""
        self.changed_ms = Counter()
        """When each value last changed, in the run's own time."""
        self.account = []
        """Each stored event in a line of words, with its time."""
        self._raised = Counter()
        self._railway = railway
        self._site = railway.site
        self._store = store
        self._tally = tally
        self._truths = {}
        self._boot = {}
        self._stored_seq = {}
        self._judged = {}
        self._asked_ms = {}
        railway.traffic.on_lifting = self._note_lifted

    def _note_lifted(self, train):
        """No head counts its axles out."""
        for section in self._site.counters:
            if train in self._railway.traffic.on[section]:
                self.miscounted[section] += train.body.axles

    def note_report(self, gateway, report, unsettled):
        """`unsettled` are the contacts whose last change the gateway's filter still holds back."""
        if report.events and (report.boot, report.seq) not in self._truths:
            site, levels = self._site, self._railway.hardware.levels
            self._truths[report.boot, report.seq] = Truth(
                _plain(report.events),
                {
                    level: levels[level]
                    for level in site.gateways[gateway]
                    if level in levels and level not in unsettled
                },
                {
                    section: really_in(self._railway, section)
                    for section in site.counters
                    if site.program.inputs[section].gateways == (gateway,)
                    and unsettled.isdisjoint(site.counters[section].ends)
                    and not self.miscounted[section]
                },
            )

    def note_request(self, request):
        self._asked_ms.setdefault(request.id, self._railway.logbook.now_ms)

    def events(self):
        return iter(self._store.events(self._site.id, 0))

    def read_on(self):
        for event in self._store.events(self._site.id, self.site_state.version):
            cause = event.cause
            self._tally["events stored"] += 1
            of_a_device = getattr(cause, "gateway", None) not in self._site.equipment.lines
            if isinstance(cause, Booted) and of_a_device:
                self._booted(cause)
            self.site_state.apply(event)
            self._note_alarms(event)
            self.account.append((self._railway.logbook.now_ms, _Line(event)))
            for name, _ in event.changes:
                self.changed_ms[name] = self._railway.logbook.now_ms
            if isinstance(cause, Reported) and of_a_device:
                self._reported(cause)
            elif isinstance(cause, Lost) and of_a_device:
                self._lost(cause)
            elif isinstance(cause, Requested) and not self._came_over_a_line(cause.request):
                self._requested(cause.request, accepted=not event.refusals)

    def check_commands(self, commands):
        """As they leave the service."""
        site_state = self.site_state
        require(
            commands.version <= site_state.version,
            f"commands of version {commands.version} are not backed by the store, at {site_state.version}",
        )
        for name, value in commands.outputs.items():
            backed = value in (self._site.safe_outputs[name], site_state.values[name])
            require(backed, f"{name} is commanded {value}, which is not backed by the store")
        for seen in (seen for name, seen in commands.seen.items() if name in self._site.field_gateways):
            require(
                seen.seq <= self._stored_seq.get(seen.boot, 0),
                f"report {seen.seq} of {seen.boot} is acknowledged, but not stored",
            )

    def check_reply(self, reply):
        require(
            self._judged.get(reply.id) == reply.accepted,
            f"the reply to {reply.id} is not what the store holds",
        )

    def check_restart(self):
        """From a snapshot and the events since, against every event that was ever read."""
        plain = self._store.site_state(self._site.id)
        require(plain == self.site_state, "the store gives another state after a restart: something is lost")

    def _note_alarms(self, event):
        for alarm, lifecycle in changed_alarms(event.memory):
            if lifecycle.raised > self._raised[alarm]:
                self._raised[alarm] = lifecycle.raised
                self.on_alarm(alarm)

    def _booted(self, cause):
        if cause.boot in self._stored_seq:
            self._tally["replaced boots that came back"] += 1
            live = cause.gateway in self.site_state.memory.heard
            require(
                not live, f"the replaced boot {cause.boot} is taken for live while its successor is heard"
            )
        self._boot[cause.gateway] = cause.boot
        self._stored_seq[cause.boot] = max(cause.seq, self._stored_seq.get(cause.boot, 0))

    def _reported(self, cause):
        boot = self._boot[cause.gateway]
        which, due = f"report {cause.seq} of {boot}", self._stored_seq[boot] + 1
        require(cause.seq >= due, f"{which} is counted twice")
        require(cause.seq == due, f"{which} is stored, and no loss is declared before it")
        self._stored_seq[boot] = cause.seq
        truth, memory = self._truths.get((boot, cause.seq)), self.site_state.memory
        require(truth and truth.events == _plain(cause.events), f"{which} is applied in part, or altered")
        for name, value in truth.levels.items():
            trusted = name not in memory.stale
            require(
                not trusted or memory.last_values[name] == value,
                f"{which} is applied in part: {name} was {value}",
            )
        for section, inside in truth.inside.items() if self.counts_are_true else ():
            count = memory.counts[section]
            require(
                count.disturbed or count.inside == inside,
                f"after {which}, {section} counts {count.inside} and really holds {inside}",
            )
        self._tally["late reports"] += cause.late

    def _lost(self, cause):
        self._tally["final losses"] += 1
        self._stored_seq[self._boot[cause.gateway]] = cause.seq
        for section in self._site.counters:
            if cause.gateway in self._site.program.inputs[section].gateways:
                disturbed = self.site_state.memory.counts[section].disturbed
                require(disturbed, f"{section} is trusted after a loss")

    def _came_over_a_line(self, request):
        """The name of a train that the neighbour sends is stored as a request."""
        return request.action == "name-train" and request.id not in self._asked_ms

    def _requested(self, request, accepted):
        require(request.id not in self._judged, f"request {request.id} acts twice")
        self._judged[request.id] = accepted
        self._tally[
            "resets and releases"
            if "route" not in request.action or request.action == "release-route"
            else "routes set and cancelled by request"
        ] += accepted
        age_ms = self._railway.logbook.now_ms - self._asked_ms[request.id]
        permits = accepted and request.action not in (
            "cancel-route",
            "all-stop",
            "name-train",
            "apply-reminder",
            "lock-frame",
        )
        require(not permits or age_ms <= 10_000, f"request {request.id} is accepted at {age_ms} ms old")
        if accepted and request.action == "force-reset":
            del self.miscounted[request.target]
            require(
                not self._railway.traffic.on[request.target],
                f"request {request.id} resets {request.target} under a train",
            )
