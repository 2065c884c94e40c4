"""What is worked out from the store alone equals what the aggregate itself held."""

import msgspec
import pytest

from seinhuis.interlocking.aggregate import Aggregate
from seinhuis.interlocking.state import SiteState
from seinhuis.projections.alarms import alarms
from seinhuis.projections.timeline import entry
from seinhuis.projections.why import explainable, why
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.store import store as store_module
from seinhuis.store.opening import open_store
from support.traffic import Traffic


@pytest.fixture(params=BUILT_IN)
def history(request, tmp_path, monkeypatch):
    """A site, its store, and the state that the controller had at each stop or crash."""
    monkeypatch.setattr(store_module, "SNAPSHOT_EVERY", 100)
    site = load_site(request.param)
    with open_store(str(tmp_path / "store.sqlite"), write=True) as store:
        traffic = Traffic(site, store, seed=3, mess=0.25)
        last = traffic.run(250)
        while len(traffic.restarts) <= 3:
            last = traffic.run(25)
        yield site, store, [*traffic.restarts, last]


def plain(event):
    return msgspec.json.decode(msgspec.json.encode(event))


@pytest.mark.slow
def test_lamps_alarms_and_reasons_are_the_same_after_any_restart(history):
    site, store, site_states = history
    for live in site_states:
        rebuilt = store.site_state(site.id, live.version)
        assert rebuilt == live
        assert alarms(site, rebuilt) == alarms(site, live)
        assert {name: it.state for name, it in alarms(site, rebuilt).items()}.items() <= live.values.items()
    for name in explainable(site):
        assert why(site, rebuilt, name, live.clock_ms) == why(site, live, name, live.clock_ms)


@pytest.mark.slow
def test_an_aggregate_rebuilt_at_any_event_decides_the_next_as_the_running_one_did(history):
    site, store, _ = history
    site_state = SiteState()
    for event in store.events(site.id):
        if event.version > 1:
            decided = Aggregate(site, site_state.copy()).decide(event.cause, event.clock_ms, event.skew)
            assert plain(decided) == plain(event)
        site_state.apply(event)


@pytest.mark.slow
def test_the_timeline_names_every_id_that_changes_and_adds_up_to_the_outputs_and_alarms(history):
    site, store, site_states = history
    ends, shown = {site_state.version: site_state.values for site_state in site_states}, {}
    for event in store.events(site.id):
        told = entry(event)
        assert {name for name, _ in event.changes} <= set(told.ids)
        assert told.cause.isprintable() and all(refusal.isprintable() for refusal in told.refusals)
        shown |= {it.id: it.value for it in told.effects if it.id not in site.levels}
        if event.version in ends:
            assert shown == {
                name: value for name, value in ends[event.version].items() if name not in site.levels
            }
