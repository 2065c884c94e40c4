"""One run: a site, a seed and a length. The same three always give the same history."""

import os
import random
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import msgspec

from faults.simulation.accidents import AccidentWatch
from faults.simulation.alarm_watch import AlarmWatch
from faults.simulation.careless import Careless
from faults.simulation.device import Device
from faults.simulation.evidence import keep_evidence
from faults.simulation.failure import Failure, require
from faults.simulation.field_faults import FieldFaults, short_dropouts
from faults.simulation.hazards import HazardWatch
from faults.simulation.link_faults import LinkFaults
from faults.simulation.network import Channel
from faults.simulation.store_audit import StoreAudit
from faults.simulation.worker import Worker
from seinhuis.railway.railway import PanelView, Railway
from seinhuis.railway.wiring import wiring
from seinhuis.store.opening import open_store

START_MS = 1_800_000_000_000
STEP_MS = (20, 250)
RECOVERY_MS = 30 * 60_000
"""Once the faults stop, trains and a ship must get through in this time. A slow round trip takes a third."""
SETTLING_MS = 5000
LAWFUL_SEEDS = 4
"""With a seed that this divides, no equipment fails and no driver errs, so that no alarm has an excuse."""
LONGEST = "longest stale output, ms"
_IN_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
"""No power is cut here, so waiting for a disk would only make the runs fewer."""
PLANS = sorted((Path(__file__).parent / "plans").glob("*.toml"))
"""Sites that have what the built-in ones lack."""
OF_LINKS = [
    *(
        f"{what} {how}"
        for what in ("reports", "commands", "requests", "replies", "line messages")
        for how in ("lost", "doubled", "delayed")
    ),
    "reports garbled",
    "requests repeated",
    "links cut",
    "reboots",
    "crashes before a commit",
    "crashes after a commit",
    "clock jumps",
]
OF_THE_RAILWAY = [
    "dropouts",
    "short circuits",
    "power cuts",
    "circuits that failed",
    "points thrown by hand",
    "trains that vanished",
    "circuits that bounced",
    "contacts that bounced",
    "miscounts",
    "signals stuck",
    "points jammed",
    "keys forced",
    "signals passed at danger",
    "trains that set back",
    "trains halted",
]


def injected(tally):
    """What merely follows from a fault, such as a reordering or a late report, is not counted again."""
    return sum(tally[fault] for fault in OF_LINKS + OF_THE_RAILWAY)


class Run:
    """Use it in a `with` block, which puts the service's clocks on virtual time."""

    _stepping = None
    """The run whose clocks the service reads. Several can be open at once."""

    def __init__(self, site, seed=0, railway=None):
        self.now_ms = self.wall_error_ms = 0
        self.tally = Counter()
        self.remarks = []
        self.railway = railway or Railway(site, seed)
        self.lines = {}
        """For each neighbour, the channel to it and the one from it."""
        self._chance = random.Random(f"{site.id}/{seed}")
        self.requests = Channel("requests", self._chance, self.tally)
        self.replies = Channel("replies", self._chance, self.tally)
        self.link_faults = self.field_faults = self.careless = None
        self.accidents = self.hazards = self.alarms = self._tick = None
        self.any_edge = False
        """Trains come in wherever the plan does not forbid it, also where no signal awaits them."""
        self.seemed_to_return = {}
        """Trains that seemed to run outwards in this stage: they set back, or the circuit ahead bounced."""
        self.calm_from_ms = SETTLING_MS
        """Every link has been sound since then, and the service up."""
        self._events = []
        self._gateway_of = site.levels | site.heads

    def __enter__(self):
        site, Run._stepping = self.railway.site, self
        with ExitStack() as stack:
            folder = stack.enter_context(TemporaryDirectory(prefix="seinhuis-simulation-", dir=_IN_MEMORY))
            path = Path(folder) / "store.sqlite"
            clocks = {
                "monotonic_ms": lambda: Run._stepping.now_ms,
                "wall_ms": lambda: Run._stepping._wall_ms(),
            }
            stack.enter_context(patch.multiple("seinhuis.service.clock", **clocks))
            self.worker = Worker(site, path, self.tally)
            stack.callback(self.worker.close)
            self.audit = StoreAudit(self.railway, stack.enter_context(open_store(str(path))), self.tally)
            self._stack = stack.pop_all()
        self.devices = {
            name: Device(name, safe, self.railway, self.audit, self._chance, self.tally)
            for name, safe in wiring(site).items()
        }
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def is_calm(self):
        return self.calm_from_ms <= self.now_ms

    def stays_calm_for(self, for_ms):
        return self.is_calm and (
            not self.link_faults or self.link_faults.is_quiet_until(self.now_ms + for_ms)
        )

    def go(self, for_ms, until=lambda: False, calm=False):
        """Says whether `until` came true."""
        end_ms = self.now_ms + for_ms
        while self.now_ms < end_ms and not until():
            self.step(self._chance.randint(*STEP_MS), calm)
        return until()

    def step(self, elapsed_ms, calm=False):
        """While `calm`, no new fault begins."""
        Run._stepping = self
        self.now_ms += elapsed_ms
        for player in (self.link_faults, self.field_faults, self.careless):
            if player:
                player.play(self.now_ms, calm)
        self._field_turn()
        self._service_turn()
        self._note_trouble()
        if self.accidents:
            self.accidents.look()
        if self.hazards:
            self.hazards.look(self.now_ms, bool(self._events))
            self.alarms.look(self.now_ms, self._events)

    def watch(self):
        """From now on, outputs and alarms are held against the truth."""
        self.accidents, self.hazards, self.alarms = AccidentWatch(self), HazardWatch(self), AlarmWatch(self)
        self.audit.on_alarm = self.alarms.raised

    def with_lawful_traffic(self, for_ms):
        """All that a proof allows, and no more. Only accidents are looked for."""
        self.any_edge = True
        if self.railway.track.plan.entries:  # orderly trains would leave no room for those that just come
            self.railway.timetable.lines_have_room = lambda: self.now_ms // 60_000 % 3 == 2
        self.accidents = AccidentWatch(self)
        self.careless = Careless(self, self._chance)
        self.field_faults = short_dropouts(self, self._chance)
        self.go(for_ms)

    def begin_faults(self, lawful):
        self.watch()
        self.careless = Careless(self, self._chance)
        self.link_faults = LinkFaults(self, self._chance)
        self.field_faults = None if lawful else FieldFaults(self, self._chance)

    def with_faults(self, for_ms, lawful=False):
        self.begin_faults(lawful)
        traffic, timetable, waterway = self.railway.traffic, self.railway.timetable, self.railway.waterway
        self.go(for_ms)
        trains, ships = traffic.arrived, waterway.passed
        self.tally.update({"trains": trains, "openings": ships, "simulated seconds": for_ms // 1000})

        def recovered():
            sailing = waterway.passed > ships or not waterway.spans
            return sailing and (traffic.arrived > trains + 1 or not timetable.has_trains)

        require(self.go(RECOVERY_MS, recovered, calm=True), "the site does not recover once the faults stop")
        self.audit.check_restart()
        self.tally[LONGEST] = self.hazards.longest_ms

    def _note_trouble(self):
        values = self.audit.site_state.values
        until_ms = max(
            way.troubled_until_ms for device in self.devices.values() for way in (device.up, device.down)
        )
        if self.worker.controller is None or any(
            values.get(f"alarm.gateway-lost.{name}") == "active" for name in self.devices
        ):
            until_ms = max(until_ms, self.now_ms)
        self.calm_from_ms = max(self.calm_from_ms, until_ms + SETTLING_MS)

    def _wall_ms(self):
        return START_MS + self.now_ms + self.wall_error_ms

    def _field_turn(self):
        now_ms, outputs = self.now_ms, {}
        for device in self.devices.values():
            outputs |= device.outputs(now_ms)
        for reply in self.replies.arrivals(now_ms):
            self.railway.desk.hear(reply)
        happened = self.railway.step(now_ms, outputs, PanelView(self.audit.site_state.values, self._tick))
        self.remarks += [(now_ms, remark) for remark in happened.remarks]
        self._events, gateway_of = happened.events, self._gateway_of
        for name, device in self.devices.items():
            device.turn(now_ms, [event for event in happened.events if gateway_of[event.id] == name])
        for request in happened.requests:
            self.audit.note_request(request)
            payload = msgspec.json.encode(request)
            self.requests.send(now_ms, payload)
            if self.link_faults:
                self.link_faults.note_request(payload)

    def _service_turn(self):
        now_ms, before = self.now_ms, self.worker.controller
        reports = [
            (name, sent) for name, device in self.devices.items() for sent in device.up.arrivals(now_ms)
        ]
        heard = [(name, sent) for name, (_, inward) in self.lines.items() for sent in inward.arrivals(now_ms)]
        commands, replies = self.worker.turn(now_ms, reports, self.requests.arrivals(now_ms), heard)
        controller = self.worker.controller
        if controller is None or controller.site_state.version != self.audit.site_state.version:
            self.audit.read_on()
        if controller and not before:
            self.audit.check_restart()
        if commands:
            self._publish(commands)
        for reply in replies:
            self.audit.check_reply(reply)
            self.replies.send(now_ms, reply)

    def _publish(self, commands):
        self.audit.check_commands(commands)
        self._tick, payload = commands.tick, msgspec.json.encode(commands)
        for device in self.devices.values():
            device.down.send(self.now_ms, payload)
        for neighbour, message in self.worker.controller.line_messages(commands).items():
            if neighbour in self.lines:
                self.lines[neighbour][0].send(self.now_ms, msgspec.json.encode(message))


def simulate(site, seed, minutes, again=None, keep=None):
    """Returns the run's counts. A Failure gives `again`, the options of `make soak` that repeat it."""
    with Run(site, seed) as run:
        try:
            run.with_faults(minutes * 60_000, lawful=seed % LAWFUL_SEEDS == 0)
        except Exception as error:
            if keep:
                keep_evidence(run, keep, f"{site.id}-seed-{seed}", error)
            again = again or f"--site {site.id} --seed {seed} --runs 1"
            what = error if isinstance(error, Failure) else repr(error)
            raise Failure(
                f"{site.id} at {run.now_ms / 1000:.3f} s: {what}\n"
                f"to see it again: make soak ARGS='{again} --minutes {minutes}'"
            ) from error
    return run.tally
