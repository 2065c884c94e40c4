"""The shunter, who works the ground frames: shuts a train in a siding, and lets it out again.

That needs a frame in the track where trains stand. Elsewhere no signal would take the train on again, so
there the shunter only takes the key and tries the points.
"""

from collections.abc import Callable, Iterator
from itertools import cycle

from seinhuis.common.errors import BadInput
from seinhuis.equipment import GroundFrame
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.tasks import STEP_MS, Steps, Task, moving, waiting
from seinhuis.railway.traffic import Traffic
from seinhuis.railway.train import Train
from seinhuis.track.topology import Way, back

GAP_MS = 150_000
"""Between two uses of a ground frame."""
SHUT_IN_MS = 10_000
_FIRST_MS = 20_000
_PATIENCE_MS = 300_000


class Shunter:
    def __init__(
        self, traffic: Traffic, regulator: Regulator, desk: DispatchersDesk, logbook: Logbook
    ) -> None:
        self._traffic = traffic
        self._track, self._hardware = traffic.track, traffic.hardware
        self._regulator = regulator
        self._desk = desk
        self._logbook = logbook
        self._frames = cycle(traffic.hardware.equipment.ground_frames.values())
        self._frame = next(self._frames, None)
        self._task: Task | None = None
        self._due_ms = _FIRST_MS

    def act(self) -> None:
        now_ms = self._logbook.now_ms
        if self._task:
            if not self._task.resume(now_ms):
                self._task, self._due_ms, self._frame = None, now_ms + GAP_MS, next(self._frames)
        elif self._frame and now_ms >= self._due_ms:
            self._task = self._next_task(self._frame)
        else:
            self._lock_what_was_left_released()

    def _next_task(self, frame: GroundFrame) -> Task | None:
        for tip in self._tips(frame):
            for train in self._traffic.trains:
                if self._can_be_shut_in(train, tip):
                    train.shunting_from = train.stage
                    return Task(self._shunt(frame, train, tip))
        no_train_comes = self._logbook.now_ms > self._due_ms + GAP_MS
        unclaimed = not self._regulator.claimants(frozenset(frame.sections))
        return Task(self._try_the_points(frame)) if no_train_comes and unclaimed else None

    def _lock_what_was_left_released(self) -> None:
        """A request for the release can arrive after its task is over."""
        hardware = self._hardware
        for frame in hardware.equipment.ground_frames.values():
            if hardware.outputs[frame.lock] == "released" and hardware.levels[frame.key] == "in":
                self._desk.ask("lock-frame", frame.name)

    def _tips(self, frame: GroundFrame) -> Iterator[Way]:
        """The ways that run towards the tips of its points."""
        for node in self._track.plan.nodes:
            if node.kind == "hand-points" and node.name in frame.points:
                yield back(node.ways[0])

    def _can_be_shut_in(self, train: Train, tip: Way) -> bool:
        """It runs into the section of the points, where it can stand clear of them, and has no more to go."""
        plan, stage = self._track.plan, train.stage
        into = self._run(tip, "minus")
        is_a_siding = plan.ahead(into[-1]).kind == "buffer" and all(
            plan.ahead(way).kind != "points" for way in into
        )
        stays = plan.section(stage.ways[-1]) == plan.section(tip) and {tip, back(tip)} & set(stage.ways)
        is_free = not (train.granted or train.astray or self._regulator.is_joining(train))
        return bool(is_a_siding and stays and is_free) and self._track.length_m(tip) >= train.body.length_m

    def _run(self, tip: Way, lie: str) -> list[Way]:
        lies = self._hardware.lies | {self._track.plan.ahead(tip).name: lie}
        return [step.way for step in self._track.run_from(tip, lies)]

    # The work

    def _try_the_points(self, frame: GroundFrame) -> Steps:
        self._logbook.remark(f"the shunter tries the points of {frame.name}")
        try:
            yield from self._open(frame)
            yield 4 * STEP_MS
        finally:
            self._close(frame)

    def _shunt(self, frame: GroundFrame, train: Train, tip: Way) -> Steps:
        stage, traffic = train.stage, self._traffic
        into = self._run(tip, "minus")
        try:
            yield from self._until_it_stands(train)
            if stage.ways[-1] != back(tip):  # it has run over the points, and sets back clear of them
                yield from self._move(
                    train, [back(way) for way in reversed(stage.ways[stage.ways.index(tip) :])]
                )
            yield from self._open(frame)
            yield from self._move(train, into)
            self._close(frame)
            self._logbook.remark(f"the train {train.name} is shut in behind {frame.name}", headline=True)
            yield SHUT_IN_MS
            yield from self._wait(lambda: not self._regulator.claimants(stage.berth, but=train))
            yield from self._open(frame)
            yield from self._move(train, [back(way) for way in reversed(into)])
            self._close(frame)
            if stage.ways[-1] != back(tip):
                yield from self._move(train, list(stage.ways[stage.ways.index(tip) :]))
            traffic.resume(train, stage)
            self._logbook.remark(f"the train {train.name} has come out from behind {frame.name}")
        finally:
            if train.shunting_from and train in traffic.trains:
                traffic.lift(train, "is stranded")
            self._close(frame)

    def _open(self, frame: GroundFrame) -> Steps:
        hardware = self._hardware

        def is_released() -> bool:
            if hardware.outputs[frame.lock] == "released":
                return True
            self._desk.ask("release-frame", frame.name)
            return False

        self._logbook.remark(f"the shunter asks for the key of {frame.name}")
        yield from self._wait(is_released)
        yield from moving(hardware, [(frame.key, "out")])
        for points in frame.points:
            hardware.lay(points, "minus")

    def _close(self, frame: GroundFrame) -> None:
        for points in frame.points:
            self._hardware.lay(points, "plus")
        self._hardware.put(frame.key, "in")

    def _move(self, train: Train, ways: list[Way]) -> Steps:
        """It changes ends, and runs on sight to the end of these ways."""
        self._traffic.shunt(train, ways)
        yield from self._until_it_stands(train)

    def _until_it_stands(self, train: Train) -> Steps:
        body = train.body
        yield from self._wait(lambda: body.way == train.stage.ways[-1] and body.front_m == body.end_m)

    def _wait(self, until: Callable[[], bool]) -> Steps:
        yield from waiting(until, _PATIENCE_MS)
        if not until():
            raise BadInput("the shunter gives up")
