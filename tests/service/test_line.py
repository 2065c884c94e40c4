"""Two workers with a store each share a line over a real broker, and nothing else."""

import json
import random
from contextlib import ExitStack

import pytest

from seinhuis.history.audit import audit
from seinhuis.store.opening import open_store
from support.lines import CASES, ENTERING, FROM_LINE, HOME, LEAVING, LINE, ONTO_LINE, OTHER, STARTER
from support.mosquitto import Mosquitto
from support.service import Field, Service, seinhuis
from support.waiting import until

pytestmark = [pytest.mark.server, pytest.mark.slow]


class Railway(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def __enter__(self):
        self.broker = self.enter_context(Mosquitto(self.folder))
        self.services, self.fields = {}, {}
        for site in OTHER:
            file = str(CASES / f"{site}.toml")
            self.services[site] = self.enter_context(Service(self.broker.url, self.folder / site, file))
            self.fields[site] = self.enter_context(Field(self.broker.url, file))
        return self

    def wait_until_all_is_heard(self):
        for site in self.fields:
            self._wait_until_heard(site)

    def _wait_until_heard(self, site):
        """The topics for looking are renewed by the time that a second round of new commands has come."""
        field = self.fields[site]
        before = len(field.all_commands)
        until(lambda: len(field.all_commands) > before + 2, f"commands of {site}")
        names = "throat", f"{HOME[site]}.shown", f"{LINE[site]}.far"
        until(lambda: all(field.value(name) not in ("", "unknown") for name in names), f"{site} to hear all")

    def asks(self, site, action, target):
        return self.fields[site].request(action, target)["accepted"]

    def race(self, chance):
        """Both requests are on their way before either is answered."""
        for site in chance.sample(list(OTHER), 2):
            field = self.fields[site]
            request = {
                "id": f"race-{chance.getrandbits(32)}",
                "action": "set-route",
                "target": ONTO_LINE[site],
            }
            field.publish("requests", request | {"echo": field.commands["tick"]})
        for site, field in self.fields.items():
            field.sees(ONTO_LINE[site], "set")

    def holder(self):
        def found():
            words = {site: field.value(LINE[site]) for site, field in self.fields.items()}
            return next(
                (site for site in words if (words[site], words[OTHER[site]]) == ("taken", "expecting")), None
            )

        return until(found, "one end to have the line")

    def clears(self, site, route, signal):
        """A signal that has fallen back is asked for again."""

        def has_cleared():
            self.asks(site, "set-route", route)
            return self.fields[site].value(signal) == "proceed"

        until(has_cleared, f"{signal} at {site}")

    def move(self, site, steps):
        for name, value in steps:
            self.fields[site].set(name, value)

    def fault(self, which):
        if which == "broker":
            self.broker.stop()
            self.broker.start()
        else:
            self.services[which].kill()
            self.services[which].start()
        self.wait_until_all_is_heard()


def spans(store, site, name, value):
    """The times between which this id had this value, in UTC milliseconds."""
    found, since = [], None
    for event in store.events(site):
        for changed, new in event.changes:
            if changed == name and since is not None:
                found.append((since, event.at))
            if changed == name:
                since = event.at if new == value else None
    return found


def test_both_ends_race_through_kills_and_a_broker_restart(tmp_path):
    chance = random.Random(1)
    with Railway(tmp_path) as railway:
        railway.wait_until_all_is_heard()
        for site, field in railway.fields.items():
            field.sees(LINE[site], "disturbed")
            reset = "reset", site, LINE[site], "--force", "--reason", "empty", "--broker", railway.broker.url
            assert seinhuis(*reset).returncode == 0
        for while_asking, while_running in [("north", "broker"), ("south", "north"), ("broker", "south")]:
            for site, field in railway.fields.items():
                field.sees(LINE[site], "free")
                field.sees("platform", "clear")
            railway.race(chance)
            railway.fault(while_asking)
            sender = railway.holder()
            receiver = OTHER[sender]
            railway.clears(sender, ONTO_LINE[sender], STARTER[sender])
            assert railway.fields[receiver].value(STARTER[receiver]) == "stop"

            railway.move(sender, LEAVING)
            railway.fault(while_running)
            railway.fields[sender].sees(LINE[sender], "sent")
            assert railway.fields[receiver].value(STARTER[receiver]) == "stop"
            railway.asks(receiver, "cancel-route", ONTO_LINE[receiver])
            railway.move(receiver, [("approach", "occupied")])
            railway.clears(receiver, FROM_LINE[receiver], HOME[receiver])
            railway.fields[receiver].sees(f"{HOME[receiver]}.shown", "proceed")
            railway.move(receiver, ENTERING)
            railway.fields[receiver].sees(f"{HOME[receiver]}.shown", "stop")
        for site, field in railway.fields.items():
            field.sees(LINE[site], "free")

    with open_store(str(tmp_path / "north")) as north, open_store(str(tmp_path / "south")) as south:
        stores = {"north": north, "south": south}
        for site, store in stores.items():
            assert audit(store, site).ok
            given = spans(stores[OTHER[site]], OTHER[site], LINE[OTHER[site]], "expecting")
            for start, _ in spans(store, site, STARTER[site], "proceed"):
                assert any(begins <= start <= ends for begins, ends in given)


def test_acl_lets_each_service_write_to_its_neighbour_and_makes_no_user_for_the_line(cli):
    text = cli("acl", CASES / "north.toml").stdout
    assert "topic write seinhuis/v1/south/lines/north\n" in text and "north_to-south" not in text
    assert "to-south" not in json.loads(cli("describe", CASES / "north.toml", "--json").stdout)["gateways"]
