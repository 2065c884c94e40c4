import threading

from seinhuis.mqtt.broker import Broker
from seinhuis.service.ports import SoleLeases
from seinhuis.service.service import Service
from seinhuis.service.settings import Settings
from seinhuis.sites import load_sites
from seinhuis.store.opening import open_store
from support.waiting import until


class Flapping(SoleLeases):
    """Leases whose database is away at every look, though it was back in between and granted the site."""

    problem = "the database is away"

    def __init__(self):
        self.looks = [{"rensel"}, set(), {"rensel"}, set()]
        self.releases = []

    def wanted(self):
        return frozenset(self.looks.pop(0) if self.looks else ())

    def valid(self, site):
        return False

    def released(self, site):
        self.releases.append(site)


def test_each_grant_of_a_site_is_released_or_no_worker_could_ever_have_it_again(mosquitto, tmp_path):
    claims = Flapping()
    with open_store(str(tmp_path / "store"), write=True) as store:
        service = Service(
            Settings(load_sites(["rensel"])), "one", Broker.from_url(mosquitto.url), store, claims
        )
        loop = threading.Thread(target=service.run)
        loop.start()
        try:
            until(lambda: not claims.looks)
        finally:
            service.stop()
            loop.join()
    assert claims.releases == ["rensel", "rensel"]
