"""How points, bridges and crossings really stand, from what they are told and what they report."""

from seinhuis.common.toml import Document
from seinhuis.program.model import feedback
from seinhuis.program.temporal import Lasted, Since
from seinhuis.program.terms import FALSE, TRUE, Is, Term, every, some
from seinhuis.sitefile.builder import Builder
from seinhuis.sitefile.conditions import condition
from seinhuis.sitefile.parts.lock_box import box_ids
from seinhuis.sitefile.promise_conditions import Onlooker
from seinhuis.sitefile.site import Site


class EquipmentTerms:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._timers: dict[str, str] = {name.rsplit(" ", 2)[0]: name for name in site.program.timers}
        self._secured: dict[str, Term | None] = {}

    def timer(self, label: str) -> str | None:
        return self._timers.get(label)

    def lying(self, lies: dict[str, str]) -> Term:
        """Points lie from when they are told to and show it, or have had their time, until told otherwise."""
        return every(self._lying(name, lie) for name, lie in lies.items())

    def secured(self, bridge: str) -> Term | None:
        """It was seen to be home, and its lock has not been released since. None if it has no lock."""
        if bridge not in self._secured:
            ways = [*self._by_keys(bridge), *self._by_machinery(bridge)]
            self._secured[bridge] = some(ways) if ways else None
        return self._secured[bridge]

    def locks(self, bridge: str) -> list[str]:
        boxes = map(box_ids, self.site.file.lock_boxes.values())
        own = [f"{bridge}.lock"] if bridge in self.site.file.bridges else []
        return [*own, *(it.lock for it in boxes if it.bridge == bridge)]

    def warning(self, crossing: str) -> Term | None:
        """Its output has its safe value. None if it has no output."""
        shown = self.site.program.shown.get(crossing)
        return Is(crossing, shown.values[0]) if shown else None

    def warned(self, crossing: str) -> Term:
        """It has warned for its time, if the site file gives one."""
        warning = self.warning(crossing)
        return TRUE if warning is None else self._lasted(warning, f"{crossing} warning time")

    def _lasted(self, term: Term, label: str) -> Term:
        timer = self.timer(label)
        return Lasted(term, self.site.program.timers[timer].duration_ms, (timer,)) if timer else term

    def _lying(self, name: str, lie: str) -> Term:
        if name not in self.site.file.points:
            return TRUE
        told = Is(name, lie)
        if not self.site.file.points[name].reports:
            return self._lasted(told, f"{name} throw time to {lie}")
        return Since(told & Is(feedback(name), lie), ~told)

    def _by_keys(self, bridge: str) -> list[Term]:
        """A bridge with several boxes needs all their keys, so any one of them secures it."""
        builder, found = Builder(Document(self.site.text, self.site.id)), list[Term]()
        builder.program = self.site.program
        for box in self.site.file.lock_boxes.values():
            if (ids := box_ids(box)).bridge == bridge:
                remote = condition(Onlooker(builder), box.remote_control) if box.remote_control else FALSE
                freed = Is(ids.lock, "released") | remote
                home = (Is(ids.knob, "normal") | Is(ids.knob, "25")) & Is(ids.key, "in")
                found.append(Since(home & Is(bridge, "closed") & ~freed, freed))
        return found

    def _by_machinery(self, bridge: str) -> list[Term]:
        if bridge not in self.site.file.bridges:
            return []
        freed = Is(f"{bridge}.lock", "released")
        bolted = Is(f"{bridge}.lock.shown", "locked") if self.site.file.bridges[bridge].rail_locks else TRUE
        return [Since(Is(bridge, "closed") & bolted & ~freed, freed)]
