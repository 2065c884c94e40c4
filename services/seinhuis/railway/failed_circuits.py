"""How the dispatcher works round a track circuit that shows occupied with no train on it."""

from collections.abc import Mapping

from seinhuis.equipment import Route
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.traffic import Traffic

BELIEVED_FAILED_MS = 20_000
"""By then somebody has looked, and seen that no train is there."""
_REASON = "the track circuit has failed, and the track is seen to be clear"


class FailedCircuits:
    def __init__(self, traffic: Traffic, desk: DispatchersDesk, logbook: Logbook) -> None:
        self.forced: set[str] = set()
        """The routes that were last asked for over a failed circuit."""
        self._traffic = traffic
        self._desk = desk
        self._logbook = logbook

    def work_round(self, route: Route, panel: Mapping[str, str]) -> bool:
        """If the route has a failed circuit: the next step towards sending a train over it on sight."""
        hardware = self._traffic.hardware
        failed = [name for name in (*route.sections, *route.overlap) if self._has_failed(name, panel)]
        if not failed or ("force-route", route.name) not in hardware.site.program.orders:
            return False
        for name, lie in route.points.items():
            if panel.get(name) != lie and not set(failed).isdisjoint(
                hardware.equipment.points[name].sections
            ):
                self._desk.ask("force-points", name, _REASON, lie)
                return True
        if self._desk.ask("force-route", route.name, _REASON):
            self.forced.add(route.name)
            self._logbook.remark(f"the dispatcher forces {route.name} over {failed[0]}, which has failed")
        return True

    def _has_failed(self, section: str, panel: Mapping[str, str]) -> bool:
        occupancy, logbook = self._traffic.occupancy, self._logbook
        if section not in self._traffic.hardware.levels or panel.get(section) != "occupied":
            return False
        empty_ms = 0 if occupancy.on[section] else logbook.now_ms - occupancy.changed_ms.get(section, 0)
        return min(empty_ms, logbook.steady_ms(section)) > BELIEVED_FAILED_MS
