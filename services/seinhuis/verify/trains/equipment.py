"""How points, bridges and crossings really stand, from what they are told and what they report."""

from functools import cached_property

from seinhuis.equipment import Bridge, GroundFrame, LockBox, Site
from seinhuis.program.temporal import Since
from seinhuis.program.terms import TRUE, Is, Term, every, some
from seinhuis.track.topology import Lies
from seinhuis.verify.promises.bridge import key_is_home
from seinhuis.verify.promises.wording import has_lasted, observed

Keeper = LockBox | Bridge | GroundFrame


class EquipmentTerms:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._keepers: dict[str, list[Keeper]] = {span: [] for span in site.equipment.spans}
        for bridge in site.equipment.bridges.values():
            self._keepers[bridge.name].append(bridge)
        for box in site.equipment.lock_boxes.values():
            self._keepers[box.bridge].append(box)
        for frame in site.equipment.ground_frames.values():
            self._keepers |= {points: [frame] for points in frame.points}
        # A bridge with several boxes needs all their keys, so any one of them secures it.
        self._secured = {
            span: some(map(self._secured_by, keepers)) for span, keepers in self._keepers.items()
        }

    def lying(self, lies: Lies) -> Term:
        """Points lie from when they are told to and show it, or have had their time, until told otherwise."""
        return every(self._lying(name, lie) for name, lie in lies.items())

    def told(self, lies: Lies) -> Term:
        """Points are commanded so, though they may not have got there yet."""
        return every(Is(name, lie) for name, lie in lies.items() if name in self.site.equipment.points)

    def is_locked(self, name: str) -> bool:
        """Whether any part of the site keeps this bridge closed, or these hand points in plus."""
        return name in self._keepers

    def secured(self, name: str) -> Term:
        """It was seen to be home, and its lock has not been released since. One with no lock always is."""
        return self._secured.get(name, TRUE)

    def locks(self, name: str) -> list[str]:
        return [keeper.lock for keeper in self._keepers[name]]

    def is_worked(self, crossing: str) -> bool:
        """Whether the site has an output for this crossing."""
        return crossing in self.site.program.shown

    def warning(self, crossing: str) -> Is:
        """Its output has its safe value."""
        return Is(crossing, self.site.program.shown[crossing].values[0])

    def warned(self, crossing: str) -> Term:
        """It has warned for its time, if the site file gives one. One with no output always has."""
        if crossing in self.site.equipment.crossings:
            return has_lasted(self.warning(crossing), self.site.equipment.crossings[crossing].warning_time)
        return self.warning(crossing) if self.is_worked(crossing) else TRUE

    def timers_of_no_route(self, seconds: float) -> list[str]:
        """Those by which a bridge, a single line or a site's own rule can wait this long for a train."""
        timers = self.site.program.timers
        return [name for name in self._other_timers if timers[name].duration_ms >= round(1000 * seconds)]

    @cached_property
    def _other_timers(self) -> list[str]:
        equipment = self.site.equipment
        delays = [section.steady or section.loss_of_shunt for section in equipment.sections.values()]
        delays += [signal.running_in.stand_time for signal in equipment.signals.values() if signal.running_in]
        for route in equipment.routes.values():
            delays += [
                route.cancel_time,
                route.release_time,
                route.overlap_time,
                route.stand_time,
                route.draw_up_time,
            ]
        taken = {delay.timer for delay in delays if delay}
        return [name for name in self.site.program.timers if name not in taken]

    def _lying(self, name: str, lie: str) -> Term:
        if name not in self.site.equipment.points:
            return TRUE
        points, told = self.site.equipment.points[name], Is(name, lie)
        if not points.reports:
            return has_lasted(told, points.throw_times[lie])
        return Since(told & Is(points.feedback, lie), ~told)

    def _secured_by(self, keeper: Keeper) -> Term:
        freed: Term = Is(keeper.lock, "released")
        if isinstance(keeper, LockBox):
            freed |= observed(self.site, keeper.remote_control)
            return Since(key_is_home(keeper) & ~freed, freed)
        if isinstance(keeper, GroundFrame):
            return Since(Is(keeper.key, "in") & ~freed, freed)
        bolted = Is(keeper.lock_feedback, "locked") if keeper.rail_locks else TRUE
        return Since(Is(keeper.name, "closed") & bolted & ~freed, freed)
