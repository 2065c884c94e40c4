"""Decides when a command goes out to points. To send one is to move blades, perhaps under a train.

A new command from the site goes at once, since the site has checked the track. Any other sending is a
repeat: after a reconnect, for `repeat-s`, or to put right what someone else has sent. The points may have
been thrown by hand meanwhile, so a repeat waits until their sections are clear. So does a new command that
could not go at once. Each time a route is set, its points get a repeat unless they are seen to lie right.

A device's `points-gap-s` spaces the commands to its motors. The site's throw time has then started before
the blades did, so `holds_back` says which signals must still wait.

What we know of sections and routes comes from our own inputs, and from the site's state topics. Those only
ever delay or repeat a command; they never choose a lie.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from seinhuis.adapter.loading import Map
from seinhuis.common.ids import feedback

_JUST_SENT_MS = 1000
"""A route's state comes at about the same time as the commands to its points, which need no repeat then."""


@dataclass
class _Waiting:
    moves: bool
    """The blades may lie the other way, so no signal may clear over them yet."""
    despite_occupation: bool = False
    """The site has just decided on it though their track is not clear, as after a failed track circuit."""
    motors_done: int = 0


class PointsCommands:
    def __init__(self, map: Map) -> None:
        self._map, self._equipment = map, map.site.equipment
        self._device = {
            name: device for name, device in map.drivers.items() if name in self._equipment.points
        }
        self._routes = {
            name: {
                points: lie for points, lie in (route.points | route.overlap_points).items() if points in self
            }
            for name, route in self._equipment.routes.items()
        }
        self._lie: dict[str, str] = {}
        """The last command other than hold."""
        self._holding = set(self._device)
        self._waiting: dict[str, _Waiting] = {}
        self._changing: set[str] = set()
        """Those whose command has changed and has not gone out yet."""
        self._delivered: dict[str, str] = {}
        """The lie that last went out while the device was there."""
        self._sent_ms: dict[str, int] = {}
        self._settled_ms: dict[str, int] = {}
        self._device_free_ms: dict[str, int] = {}
        self._states: dict[str, str] = {}

    def __contains__(self, output: str) -> bool:
        return output in self._device

    @property
    def watched(self) -> list[str]:
        """The sections and routes whose state topics matter."""
        sections = (section for name in self._device for section in self._equipment.points[name].sections)
        return [*dict.fromkeys(sections), *(route for route, lies in self._routes.items() if lies)]

    def is_changing(self, name: str) -> bool:
        return name in self._changing

    def command(self, name: str, value: str, connected: bool, levels: Mapping[str, str]) -> None:
        if value == "hold":
            self._holding.add(name)
            self._waiting.pop(name, None)
            return
        is_new = self._lie.get(name, value) != value
        # After a start or a lapse of the lease, even another lie may have been decided long ago.
        is_fresh = is_new and connected and name not in self._holding
        self._lie[name] = value
        self._holding.discard(name)
        if is_new:
            self._changing.add(name)
        despite_occupation = is_fresh and not self._is_clear(name, levels)
        self._waiting[name] = _Waiting(self._delivered.get(name) != value, despite_occupation)

    def repeat(self, name: str, may_have_moved: bool = False) -> None:
        if name not in self._holding:
            waiting = self._waiting.setdefault(name, _Waiting(self._delivered.get(name) != self._lie[name]))
            waiting.moves |= may_have_moved

    def overridden(self, name: str) -> None:
        """Someone else has commanded them. Free points may be worked by hand, so those are left alone."""
        routes = [route for route, lies in self._routes.items() if name in lies]
        if not routes or any(self._states.get(route) != "idle" for route in routes):
            self.repeat(name, may_have_moved=True)

    def hear_state(self, now_ms: int, name: str, value: str, levels: Mapping[str, str]) -> None:
        before, self._states[name] = self._states.get(name), value
        if value != "set" or before in (None, "set"):
            return
        for points, lie in self._routes.get(name, {}).items():
            just_sent = points in self._sent_ms and now_ms - self._sent_ms[points] < _JUST_SENT_MS
            is_proved = self._map.senses(points) and levels.get(feedback(points)) in (lie, "moving")
            if self._lie.get(points) == lie and not (just_sent or is_proved or self._is_shared(points, name)):
                self.repeat(points, may_have_moved=True)

    def _is_shared(self, points: str, route: str) -> bool:
        """Another route has them already. To send them again would put its signal to stop for a while."""
        others = (other for other, lies in self._routes.items() if points in lies and other != route)
        return any(self._states.get(other, "idle") != "idle" for other in others)

    def doubt_sections(self) -> None:
        """The broker is lost, so what the state topics said of sections is old."""
        self._states.update(dict.fromkeys(self._states.keys() & self._equipment.sections.keys(), "unknown"))

    def due(
        self, now_ms: int, connected: Collection[str], there: Collection[str], levels: Mapping[str, str]
    ) -> Iterator[tuple[str, int]]:
        """The points whose command goes out now, each with the number of one of its motors."""
        for name, waiting in sorted(self._waiting.items(), key=lambda entry: not entry[1].moves):
            device = self._device[name]
            if device not in connected:
                waiting.despite_occupation = False
            elif waiting.despite_occupation or self._is_clear(name, levels):
                yield from self._send(now_ms, name, device in there)

    def _send(self, now_ms: int, name: str, device_is_there: bool) -> Iterator[tuple[str, int]]:
        waiting, device = self._waiting[name], self._device[name]
        motors = len(self._map.output(name).topics)
        while waiting.motors_done < motors:
            if now_ms < self._device_free_ms.get(device, now_ms):
                return
            self._device_free_ms[device] = now_ms + round(self._map.devices[device].points_gap_s * 1000)
            yield name, waiting.motors_done
            waiting.motors_done += 1
        del self._waiting[name]
        self._changing.discard(name)
        self._sent_ms[name] = now_ms
        if device_is_there:
            self._delivered[name] = self._lie[name]
        throw_time = self._equipment.points[name].throw_times.get(self._lie[name])
        if waiting.moves and throw_time:
            self._settled_ms[name] = now_ms + throw_time.duration_ms

    def holds_back(self, now_ms: int) -> set[str]:
        """The signals of set routes whose points, which nothing senses, may not have moved yet."""
        blind = {name for name in self._moving(now_ms) if not self._map.senses(name)}
        if not blind:
            return set()
        # If we cannot hear the routes and are the cause of the delay ourselves, any of them may be set.
        spaced = any(self._map.devices[self._device[name]].points_gap_s for name in blind)
        unheard = "set" if spaced else "idle"
        return {
            self._equipment.routes[route].signal
            for route, lies in self._routes.items()
            if self._states.get(route, unheard) != "idle" and not blind.isdisjoint(lies)
        }

    def _moving(self, now_ms: int) -> set[str]:
        waiting = {name for name, command in self._waiting.items() if command.moves}
        return waiting | {name for name, settled_ms in self._settled_ms.items() if now_ms < settled_ms}

    def _is_clear(self, name: str, levels: Mapping[str, str]) -> bool:
        """A section does not count if we neither read it nor hear its state."""
        for section in self._equipment.points[name].sections:
            if section in self._map.reporters and levels.get(section) != "clear":
                return False
            if self._states.get(section, "clear") != "clear":
                return False
        return True
