"""One small counter for each bridge, signal, set of points and gateway."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from statistics import mean

from seinhuis.program.model import UNKNOWN
from seinhuis.projections.statistics import figures
from seinhuis.projections.statistics.sides import Sides
from seinhuis.projections.statistics.sums import Durations, Steps, Trend, seconds

ENDS = 10
"""How many throws make up the mean of the first ones, and of the last."""
_TRAIN = ("occupied", "blocked")


class BridgeWatcher:
    """An opening lasts from leaving `closed` to being back. Not knowing for a while does not end it."""

    def __init__(self, name: str, steps: Steps, value: str | None) -> None:
        self._name, self._steps = name, steps
        self._known = None if value == UNKNOWN else value
        self._since_ms: int | None = None
        self._openings, self._open = 0, Durations()

    def change(self, value: str, now_ms: int) -> None:
        if value == UNKNOWN:
            return
        if self._known == "closed" and value != "closed":
            self._openings, self._since_ms = self._openings + 1, now_ms
            self._steps.add("openings", self._name)
        elif value == "closed" and self._since_ms is not None:
            self._open.add(now_ms - self._since_ms)
            self._steps.add("open_s", self._name, seconds(now_ms - self._since_ms))
            self._since_ms = None
        self._known = value

    def figures(self) -> figures.BridgeFigures:
        return figures.BridgeFigures(
            self._openings, self._open.lengths(), self._known not in (None, "closed")
        )


class SignalWatcher:
    """A train has passed when the track beyond fills while the signal is off for it.

    It stood for as long as it was before the signal with that at stop. The time is dropped if the track there
    clears again, as behind a train that runs the other way.
    """

    def __init__(self, name: str, steps: Steps, sides: Sides, values: Mapping[str, str], now_ms: int) -> None:
        self.sides = sides
        self._name, self._steps = name, steps
        self._trains, self._stood = 0, Durations()
        self._off = values.get(name, sides.stop) != sides.stop
        self._beyond = {section: values.get(section) for section in sides.beyond}
        self._near = self._coming = any(values.get(section) in _TRAIN for section in sides.before)
        self._since_ms, self._waited_ms = now_ms, 0

    def event(self, values: Mapping[str, str], now_ms: int) -> None:
        """After a whole event, in which the signal may have gone back to stop behind the train."""
        sides = self.sides
        if self._coming and not self._off:
            self._waited_ms += now_ms - self._since_ms
        self._since_ms = now_ms
        beyond = {section: values.get(section) for section in sides.beyond}
        entered = any(
            value in _TRAIN and self._beyond.get(section) == "clear" for section, value in beyond.items()
        )
        before = [values.get(section) for section in sides.before]
        near = any(value in _TRAIN for value in before) or (self._near and UNKNOWN in before)
        if entered and self._off and (self._near or near or sides.routed or not before):
            self._passed()
        elif near != self._near:
            self._coming, self._waited_ms = near, 0
        self._near, self._beyond = near, beyond
        self._off = values.get(self._name, sides.stop) != sides.stop

    def _passed(self) -> None:
        self._trains += 1
        self._steps.add("trains", self._name)
        if self._waited_ms:
            self._stood.add(self._waited_ms)
            self._steps.add("stood_s", self._name, seconds(self._waited_ms))
        self._coming, self._waited_ms = False, 0

    def figures(self) -> figures.SignalFigures:
        before, beyond = self.sides.before, self.sides.beyond
        return figures.SignalFigures(
            self._trains if beyond else None, self._stood.lengths() if before and beyond else None
        )


class PointsWatcher:
    """A throw lasts from the command until the points report that lie. One that was not seen is dropped."""

    def __init__(self, name: str, feedback: str, steps: Steps) -> None:
        self.feedback = feedback
        self._name, self._steps = name, steps
        self._throw: tuple[str, int] | None = None
        self._throws, self._trend, self._unfinished = Durations(), Trend(), 0
        self._first: list[int] = []
        self._last: deque[int] = deque(maxlen=ENDS)

    def command(self, lie: str, shown: str | None, now_ms: int) -> None:
        self._unfinished += self._throw is not None
        self._throw = (lie, now_ms) if lie != "hold" and shown not in (lie, UNKNOWN, None) else None

    def report(self, shown: str, now_ms: int) -> None:
        if self._throw and shown == self._throw[0]:
            ms = now_ms - self._throw[1]
            self._throws.add(ms)
            self._trend.add(now_ms, ms)
            if len(self._first) < ENDS:
                self._first.append(ms)
            self._last.append(ms)
            self._steps.add("throw_s", self._name, seconds(ms))
        if self._throw and shown in (self._throw[0], UNKNOWN):
            self._throw = None

    def figures(self) -> figures.PointsFigures:
        some = min(ENDS, (self._throws.count + 1) // 2)
        first, last = (
            seconds(mean(throws)) if some else None for throws in (self._first[:some], [*self._last][-some:])
        )
        rise = self._trend.rise
        unfinished = self._unfinished + (self._throw is not None)
        drift = None if rise is None else seconds(rise) + 0.0
        return figures.PointsFigures(self._throws.lengths(), unfinished, first, last, drift)


class GatewayWatcher:
    """Its times are those for which the service has run: no gateway is blamed while that is down."""

    def __init__(self, name: str, steps: Steps, heard: bool, running_ms: int) -> None:
        self._name, self._steps = name, steps
        self._heard, self._begun_ms, self._heard_ms = heard, running_ms, 0
        self._since_ms, self._plotted_ms = running_ms, steps.now_ms
        self._outage_ms: int | None = None
        """When it was given up, if it has not been heard since."""
        self._outages = Durations()
        self.reboots = self.losses = 0

    def hear(self, heard: bool, running_ms: int) -> None:
        self.catch_up(running_ms)
        self._heard = heard
        if heard and self._outage_ms is not None:
            self._outages.add(running_ms - self._outage_ms)
            self._outage_ms = None

    def miss(self, running_ms: int) -> None:
        self._outage_ms = running_ms if self._outage_ms is None else self._outage_ms

    def catch_up(self, running_ms: int) -> None:
        self._heard_ms += (running_ms - self._since_ms) * self._heard
        since_ms = max(self._plotted_ms, self._steps.now_ms - (running_ms - self._since_ms))
        self._steps.spread("availability", self._name, self._heard, since_ms)
        self._since_ms, self._plotted_ms = running_ms, self._steps.now_ms

    def figures(self, running_ms: int) -> figures.GatewayFigures:
        self.catch_up(running_ms)
        outages, watched_ms = replace(self._outages), running_ms - self._begun_ms
        if self._outage_ms is not None:
            outages.add(running_ms - self._outage_ms)
        availability = round(self._heard_ms / watched_ms, 6) if watched_ms else None
        return figures.GatewayFigures(availability, outages.lengths(), self.reboots, self.losses)
