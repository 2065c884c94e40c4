"""People who work on the track now and then, under a reminder that the dispatcher applies for them."""

import random

from seinhuis.protocol.messages import Action
from seinhuis.railway.desk import DispatchersDesk
from seinhuis.railway.dispatcher import Dispatcher
from seinhuis.railway.logbook import Logbook
from seinhuis.railway.regulator import Regulator
from seinhuis.railway.tasks import STEP_MS, Steps, Task
from seinhuis.railway.traffic import Traffic

GAP_MS = (200_000, 300_000)
WORK_MS = 20_000
_LATE_REQUEST_MS = 120_000
_REMOVALS_TRIED = 6


class TrackGang:
    def __init__(
        self,
        traffic: Traffic,
        regulator: Regulator,
        dispatcher: Dispatcher,
        desk: DispatchersDesk,
        chance: random.Random,
        logbook: Logbook,
    ) -> None:
        self._regulator = regulator
        self._dispatcher = dispatcher
        self._desk = desk
        self._chance = chance
        self._logbook = logbook
        self._equipment = equipment = traffic.hardware.equipment
        held = {section for route in equipment.routes.values() for section in route.holds}
        self._sections = [section for section in equipment.reminders if section in held]
        self._task = Task(self._work_all_day())

    def act(self) -> None:
        self._task.resume(self._logbook.now_ms)

    def _work_all_day(self) -> Steps:
        while self._sections:
            yield self._chance.randint(*GAP_MS) - _LATE_REQUEST_MS
            while not self._may_be_given(section := self._chance.choice(self._sections)):
                yield STEP_MS
            yield from self._have_answered("apply-reminder", section, "a gang is on the track")
            self._logbook.remark(f"a gang works on {section}, under a reminder")
            yield WORK_MS
            yield from self._have_removed(section)
            self._logbook.remark(f"the gang has left {section}, and the reminder is removed")
            yield _LATE_REQUEST_MS
            if ("apply-reminder", section) in self._desk.lapsed:  # so it may have arrived since
                yield from self._have_removed(section)

    def _may_be_given(self, section: str) -> bool:
        routed = any(section in self._equipment.routes[name].sections for name in self._dispatcher.active)
        return self._dispatcher.hasty or not (routed or self._regulator.claimants(frozenset([section])))

    def _have_removed(self, section: str) -> Steps:
        """A refusal may be for an echo that was held up, so it is tried again."""
        for _ in range(_REMOVALS_TRIED):
            yield from self._have_answered("remove-reminder", section, "the gang has left")
            if self._desk.answers["remove-reminder", section]:
                return

    def _have_answered(self, action: Action, section: str, reason: str) -> Steps:
        self._desk.answers.pop((action, section), None)
        while (action, section) not in self._desk.answers:
            self._desk.ask(action, section, reason)
            yield STEP_MS
