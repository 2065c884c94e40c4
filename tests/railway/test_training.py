"""Every fault that the demo offers, at each of the five sites: an alarm comes, or the trainer was told."""

import pytest

from faults.simulation.run import Run
from seinhuis.common.errors import BadInput
from seinhuis.railway.faults import LASTING
from seinhuis.railway.railway import Railway
from seinhuis.railway.train import Stock
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.track.topology import LIES

pytestmark = pytest.mark.slow
MINUTE_MS = 60_000
ALARM_OF = {
    "jam": "mismatch",
    "drop-shunt": "train-vanished",
    "miscount": "section-disturbed",
    "force-key": "lock-forced",
    "pass-at-danger": "passed-at-danger",
}


class Exercise(Run):
    """A site with no trains of its own, whose staff have put it in order."""

    def __enter__(self):
        super().__enter__()
        self.railway.timetable.running = False
        self.go(8000)
        self.audit.counts_are_true = False
        self.raised = []
        self.audit.on_alarm = self.raised.append
        return self

    def work(self, *moves):
        for move in moves:
            self.railway.move(*move.split())
            self.go(1500)

    def put_a_train_on(self, way):
        """As a visitor cannot: most of a site is reached only after a long run."""
        railway = self.railway
        railway.take_over()
        train = railway.traffic.add("of the exercise", Stock(vehicles=1), railway.traffic.stages.under([way]))
        self.go(8000)
        return train

    def bring_a_train_to(self, signal):
        railway, rear = self.railway, self.railway.track.plan.rear(signal)
        railway.take_over()
        if railway.site.equipment.emergencies:
            self.work("emergency pressed")
        railway.desk.ask("all-stop", "")
        self.go(2000)
        for name, entry in railway.timetable.entries.items():
            if entry.ways[-1] == rear:
                railway.send_train(name)
                break
        else:
            self.put_a_train_on(rear)
        assert self.go(MINUTE_MS, lambda: any(position.waiting for position in railway.training.positions()))
        self.go(8000)

    def tell_it_otherwise(self, name):
        """A jam shows only when the device is told to change. The staff do that, given time."""
        railway = self.railway
        if points := railway.site.equipment.points.get(name):
            other = LIES[railway.hardware.lies[name] == "plus"]
            if points.switch:
                self.work(f"{points.switch} {other}")
                return
        routes = railway.site.equipment.routes.values()
        for route in [route for route in routes if route.signal == name][:1]:
            railway.dispatcher.set_route(route, "for the exercise")
            self.go(8000)
        railway.timetable.running = True


def prepared(exercise, kind, name):
    plan = exercise.railway.track.plan
    if kind == "drop-shunt":
        exercise.put_a_train_on(2 * plan.sections[name][0])
    elif kind == "pass-at-danger":
        exercise.bring_a_train_to(name)


@pytest.mark.parametrize("site_id", BUILT_IN)
def test_each_fault_raises_its_alarm_or_the_card_says_beforehand_that_none_may_come(site_id):
    site = load_site(site_id)
    offered = [(kind, name) for kind, names in Railway(site).faults.offered.items() for name in names]
    silent, alarmed = [], 0
    for kind, name in offered:
        with Exercise(site) as exercise:
            prepared(exercise, kind, name)
            railway = exercise.railway
            warning = railway.training.unseen().get(kind, {}).get(name)
            exercise.raised.clear()
            railway.cause(kind, name, None)
            assert ((kind, name) in railway.faults.lasting) == (kind in LASTING)
            if warning:
                assert warning.startswith("No ") and warning.endswith(".")
                exercise.go(3000)
                continue
            if kind == "jam":
                exercise.tell_it_otherwise(name)
            if exercise.go(6 * MINUTE_MS, lambda: any(ALARM_OF[kind] in alarm for alarm in exercise.raised)):  # noqa: B023
                alarmed += 1
            else:
                silent.append((kind, name))
    assert silent == []
    assert alarmed >= 4


@pytest.mark.parametrize(
    ("site_id", "kind", "name", "why"),
    [
        ("harinxma", "pass-at-danger", "signal-779", "no section begins at signal-779"),
        ("harinxma", "jam", "slot-grouw-ls", "nothing reports back from slot-grouw-ls"),
        ("rmo", "pass-at-danger", "signal-8", "no section begins at signal-8"),
        ("rensel", "miscount", "head-west", "the count of bridge-section is one out"),
    ],
)
def test_the_card_says_why_no_detector_sees_a_fault(site_id, kind, name, why):
    assert why in Railway(load_site(site_id)).training.unseen()[kind][name]


def test_the_trainer_sees_a_train_that_has_passed_a_signal_unseen():
    with Exercise(load_site("harinxma")) as exercise:
        railway = exercise.railway
        exercise.bring_a_train_to("signal-780")
        railway.cause("pass-at-danger", "signal-780", None)
        exercise.go(5000)
        (position,) = railway.training.positions()
        assert (position.passed, position.sections, position.waiting) == ("signal-780", ["from-grouw"], False)


def test_a_train_that_waits_outside_all_sections_is_shown_waiting_and_the_refusal_says_where():
    with Exercise(load_site("rmo")) as exercise:
        railway = exercise.railway
        railway.send_train("from Delfshavense Schie")
        exercise.go(20_000)
        assert railway.training.positions() == [("from Delfshavense Schie", [], "slot-dhs", None, True)]
        with pytest.raises(BadInput, match="is still in the way: it waits at slot-dhs"):
            railway.send_train("from Delfshavense Schie")


@pytest.mark.parametrize("site_id", ["rensel", "harinxma", "hoendiep", "weesp"])
@pytest.mark.parametrize("how", ["mend", "hand back"])
def test_the_bridge_closes_before_a_forced_key_goes_back(site_id, how):
    with Exercise(load_site(site_id)) as exercise:
        railway = exercise.railway
        box = next(iter(railway.site.equipment.lock_boxes.values()))
        railway.cause("force-key", box.key, None)
        exercise.work(*(f"{key} in" for key in box.control_keys), f"{box.bridge} open")
        exercise.raised.clear()
        if how == "mend":
            railway.faults.mend("force-key", box.key)
        else:
            railway.hand_back()
        exercise.go(10_000)
        assert [railway.hardware.levels[name] for name in (box.bridge, box.key)] == ["closed", "in"]
        assert exercise.raised == []
