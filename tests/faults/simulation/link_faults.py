"""Decides, from the seed alone, what goes wrong between the field and the service, and when."""

from functools import partial

from faults.simulation.network import SOUND, Quality
from faults.simulation.worker import AFTER_COMMIT, BEFORE_COMMIT

_CUT = Quality(lost=1)
_STORM_MS, _CALM_MS = (60_000, 240_000), (120_000, 360_000)
_JUMPS_MS = (200, 2500, 30_000, 3_600_000, 400 * 86_400_000)


class LinkFaults:
    """Faults come in storms, so that they overlap. In the calm between, outputs and alarms must be prompt."""

    def __init__(self, run, chance):
        self._run = run
        self._chance = chance
        self._next_ms = chance.randint(0, 20_000)
        self._storm_ends_ms = chance.randint(*_STORM_MS)
        self._background = SOUND
        """The quality of every link that has none of its own: in a storm, none is quite sound."""
        self._power_cut_ms = 0
        self._ends = []
        self._requests = []
        self._to_come = []
        self._calm = False
        self._faults = [
            *[self._degrade, self._cut] * 2,
            self._stall,
            self._reboot,
            self._garble,
            self._crash_before_commit,
            self._crash_after_commit,
            self._jump_clock,
            self._halt_train,
            self._repeat_request,
            self._bounce,
        ]

    def play(self, now_ms, calm):
        chance = self._chance
        self._calm = calm or self._next_ms > now_ms + 30_000
        for end in [end for end in self._ends if end[0] <= now_ms]:
            self._ends.remove(end)
            end[1]()
        if now_ms >= self._next_ms and not calm:
            self._to_come = self._to_come or chance.sample(self._faults, len(self._faults))
            self._to_come.pop()(now_ms)
            self._next_ms = now_ms + chance.randint(0, chance.choice([1500, 1500, 6000, 20_000]))
            if now_ms > self._storm_ends_ms:
                self._next_ms = now_ms + chance.randint(*_CALM_MS)
                self._storm_ends_ms = self._next_ms + chance.randint(*_STORM_MS)
                self._set_background(SOUND)
            elif self._background is SOUND:
                self._set_background(
                    Quality(chance.uniform(0, 0.15), chance.uniform(0, 0.6), chance.uniform(0, 0.8), 700)
                )
        elif calm and self._background is not SOUND:
            self._set_background(SOUND)

    def is_quiet_until(self, until_ms):
        """Whether no new fault begins before then."""
        return self._calm and not self._ends and self._next_ms > until_ms

    def note_request(self, payload):
        self._requests.append(payload)
        if self._chance.random() < 0.5:
            self._run.requests.send(self._run.now_ms, payload, self._chance.randint(1, 15_000))
            self._run.tally["requests repeated"] += 1
        if self._chance.random() < 0.3 and not self._calm and self._run.now_ms >= self._power_cut_ms:
            self._power_cut_ms = self._run.now_ms + 90_000
            self._lose_time(payload)

    def _lose_time(self, payload):
        """A power cut on a machine with no battery for its clock: the new run's ticks are the old run's."""
        run, down_ms = self._run, self._chance.randint(10_000, 15_000)
        run.worker.crash = (BEFORE_COMMIT, down_ms)
        run.wall_error_ms -= 3_600_000
        run.tally["clock jumps"] += 1
        run.requests.send(run.now_ms, payload, down_ms + self._chance.randint(0, 15_000))

    def _pairs(self):
        run = self._run
        return [(device.up, device.down) for device in run.devices.values()] + [
            (run.requests, run.replies),
            *run.lines.values(),
        ]

    def _set_background(self, quality):
        for channel in (channel for pair in self._pairs() for channel in pair):
            if channel.quality is self._background:
                channel.quality = quality
        self._background = quality

    def _channels(self):
        """One way or both, of one connection or of all."""
        chance, pairs = self._chance, self._pairs()
        chosen = pairs if chance.random() < 0.25 else [chance.choice(pairs)]
        return [pair[way] for way in chance.choice([(0,), (1,), (0, 1)]) for pair in chosen]

    def _set_quality(self, quality, until_ms):
        for channel in self._channels():
            channel.quality = quality
            self._ends.append((until_ms, lambda own=channel: setattr(own, "quality", self._background)))

    def _degrade(self, now_ms):
        chance = self._chance
        lost, doubled, delayed = (chance.uniform(0, 0.5) for _ in range(3))
        quality = Quality(lost, doubled, delayed, chance.choice([400, 1500, 4000, 15_000, 90_000]))
        self._set_quality(quality, now_ms + chance.randint(3000, 30_000))

    def _cut(self, now_ms):
        self._run.tally["links cut"] += 1
        self._set_quality(_CUT, now_ms + self._chance.randint(500, 25_000))

    def _stall(self, now_ms):
        until_ms = now_ms + self._chance.randint(500, 12_000)
        for channel in self._channels():
            channel.held_until_ms = until_ms

    def _reboot(self, now_ms):
        """The old boot's last words turn up again after the new boot has spoken."""
        chance = self._chance
        device = chance.choice(list(self._run.devices.values()))
        self._run.tally["reboots"] += 1
        device.reboot(now_ms + chance.choice([0, chance.randint(0, 8000)]))
        for payload in list(device.sent)[-3:]:
            device.up.send(now_ms, payload, chance.randint(1, 12_000))

    def _garble(self, _now_ms):
        for device in self._run.devices.values():
            device.garbles = True

    def _crash_before_commit(self, _now_ms):
        self._run.worker.crash = (BEFORE_COMMIT, self._down_ms())

    def _crash_after_commit(self, _now_ms):
        self._run.worker.crash = (AFTER_COMMIT, self._down_ms())

    def _down_ms(self):
        return self._chance.randint(1, self._chance.choice([1000, 15_000]))

    def _jump_clock(self, _now_ms):
        self._run.tally["clock jumps"] += 1
        self._run.wall_error_ms = self._chance.choice([-1, 1]) * self._chance.choice(_JUMPS_MS)

    def _halt_train(self, now_ms):
        """Wherever it is: it then stands in a section for longer than any output may be stale."""
        if trains := self._run.railway.traffic.trains:
            train = self._chance.choice(trains)
            train.halted_until_ms = max(train.halted_until_ms, now_ms + self._chance.randint(10_000, 30_000))
            self._run.tally["trains halted"] += 1

    def _bounce(self, now_ms):
        for device in self._run.devices.values():
            device.bounces = True
            self._ends.append(
                (now_ms + self._chance.randint(10_000, 60_000), partial(setattr, device, "bounces", False))
            )

    def _repeat_request(self, now_ms):
        if self._requests:
            self._run.tally["requests repeated"] += 1
            self._run.requests.send(now_ms, self._chance.choice(self._requests[-5:]))
