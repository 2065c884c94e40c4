"""What all faults of the field share. Each is a task: it waits for its chance, happens, and ends."""

from seinhuis.common.errors import BadInput

CHANCE_MS = 30_000


class FaultKinds:
    """Subclasses list their faults in `possible`, each as often as it is to be drawn."""

    def __init__(self, run, chance):
        self.run = run
        self.chance = chance
        self.railway = railway = run.railway
        self.site, self.equipment, self.plan = railway.site, railway.site.equipment, railway.track.plan
        self.traffic, self.hardware, self.faults = railway.traffic, railway.hardware, railway.faults

    def one_of(self, find, within_ms=CHANCE_MS):
        """Waits until `find` gives something, and returns one of those. Else the fault is dropped."""
        end_ms = self.run.now_ms + within_ms
        while not (found := list(find())):
            if self.run.now_ms > end_ms:
                raise BadInput("no chance")
            yield 0
        return self.chance.choice(found)

    def lasting(self, tally, kind, name, for_ms, near):
        """`near` are the ids at which it may raise alarms."""
        self.faults.cause(kind, name)
        self.run.tally[tally] += 1
        cause = self.run.alarms.note_cause(near)
        yield for_ms
        self.faults.mend(kind, name)
        cause.ended_ms = self.run.now_ms

    def pause_people(self, paused):
        self.railway.staff_paused = self.run.careless.paused = paused
