"""The alarm figures of ISA-18.2: how much an operator is asked to attend to."""

from collections import Counter, deque
from dataclasses import replace

from seinhuis.interlocking.alarms import AlarmLifecycle
from seinhuis.interlocking.state import SiteState
from seinhuis.program.model import AlarmRule
from seinhuis.projections.statistics.figures import Alarms, WorstAlarm
from seinhuis.projections.statistics.sums import Durations, Steps, seconds

WINDOW_MS = 600_000
FLOOD_BEGINS_OVER, FLOOD_ENDS_UNDER = 10, 5
CHATTER_TIMES, CHATTER_MS = 3, 60_000
STANDING_MS = 86_400_000
WORST = 10


class AlarmLoad:
    """The ten-minute windows are counted from the start of the period."""

    def __init__(self, site_state: SiteState, start_ms: int, steps: Steps) -> None:
        self.rules: dict[str, AlarmRule] = {}
        self._steps, self._start_ms = steps, start_ms
        self._lives = dict(site_state.memory.alarms)
        skew = site_state.clock_ms - site_state.at
        self._on_since = {
            name: site_state.since.get(name, site_state.at) + skew
            for name, life in self._lives.items()
            if life.on
        }
        self._unacknowledged_since: dict[str, int] = {}
        self._recent: dict[str, deque[int]] = {}
        self._raised, self._chattering = Counter[str](), Counter[str]()
        self._standing: dict[str, int] = {}
        self._shelved = self._window = self._in_window = self._peak = self._flood_windows = 0
        self._floods, self._to_acknowledge = Durations(), Durations()

    def change(self, name: str, life: AlarmLifecycle, now_ms: int) -> None:
        before, self._lives[name] = self._lives.get(name, AlarmLifecycle()), life
        if before.on and (not life.on or life.raised > before.raised):
            self._stood(name, now_ms - self._on_since.pop(name))
        if life.on:
            self._on_since.setdefault(name, now_ms)
        if life.state == "shelved":
            self._shelved += max(life.raised - before.raised, 0)
            self._unacknowledged_since.pop(name, None)
            return
        for _ in range(life.raised - before.raised):
            self._raise(name, now_ms)
        if not life.unacknowledged and name in self._unacknowledged_since:
            self._to_acknowledge.add(now_ms - self._unacknowledged_since.pop(name))

    def _raise(self, name: str, now_ms: int) -> None:
        self._raised[name] += 1
        self._steps.add("alarms", self.rules[name].priority if name in self.rules else "low")
        self._unacknowledged_since.setdefault(name, now_ms)
        self._move_to(now_ms)
        self._in_window += 1
        self._peak = max(self._peak, self._in_window)
        recent = self._recent.setdefault(name, deque(maxlen=CHATTER_TIMES))
        recent.append(now_ms)
        if len(recent) == CHATTER_TIMES and now_ms - recent[0] <= CHATTER_MS:
            self._chattering[name] += 1

    def _stood(self, name: str, ms: int) -> None:
        if ms > max(STANDING_MS, self._standing.get(name, 0)):
            self._standing[name] = ms

    def _move_to(self, now_ms: int) -> None:
        window = (now_ms - self._start_ms) // WINDOW_MS
        if window > self._window:
            floods = self._floods_on()
            self._flood_windows += floods
            if self._flood_windows and (not floods or window > self._window + 1):
                self._floods.add(self._flood_windows * WINDOW_MS)
                self._flood_windows = 0
            self._window, self._in_window = window, 0

    def _floods_on(self) -> bool:
        return self._in_window >= (FLOOD_ENDS_UNDER if self._flood_windows else FLOOD_BEGINS_OVER + 1)

    def figures(self, now_ms: int, running_ms: int) -> Alarms:
        self._move_to(now_ms)
        floods, part_ms = replace(self._floods), (now_ms - self._start_ms) % WINDOW_MS
        if self._flood_windows or self._floods_on():
            floods.add(self._flood_windows * WINDOW_MS + part_ms * self._floods_on())
        for name, since_ms in self._on_since.items():
            self._stood(name, now_ms - since_ms)
        raised, by_priority = self._raised.total(), dict.fromkeys(("high", "medium", "low"), 0)
        rules = {name: self.rules.get(name, AlarmRule("low", "")) for name in self._raised}
        for name, count in self._raised.items():
            by_priority[rules[name].priority] += count
        return Alarms(
            raised=raised,
            while_shelved=self._shelved,
            by_priority=by_priority,
            per_10_min=round(raised * WINDOW_MS / max(running_ms, WINDOW_MS), 3) if running_ms else None,
            peak_10_min=self._peak,
            floods=floods.lengths(),
            flood_share=round(min(floods.total_ms / running_ms, 1), 5) if running_ms else None,
            chattering=dict(self._chattering.most_common()),
            standing={
                name: seconds(ms) for name, ms in sorted(self._standing.items(), key=lambda stood: -stood[1])
            },
            to_acknowledge=self._to_acknowledge.lengths(),
            worst=[
                WorstAlarm(name, count, round(count / raised, 3), rules[name].priority, rules[name].text)
                for name, count in self._raised.most_common(WORST)
            ],
        )
