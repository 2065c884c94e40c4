from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from seinhuis.store.sharing import share

SITES = "abcdefgh"
WORKERS = st.sampled_from("WXYZ")
OFFERS = st.dictionaries(WORKERS, st.sets(st.sampled_from(SITES)), min_size=1)


def test_a_worker_that_joins_gets_its_share_and_no_other_site_moves():
    before = {"a": "X", "b": "X", "c": "X", "d": "Y", "e": "Y", "f": "Y"}
    after = share(dict.fromkeys("XYZ", "abcdef"), before)
    assert Counter(after.values()) == {"X": 2, "Y": 2, "Z": 2}
    assert {after[site] for site in before if after[site] != before[site]} == {"Z"}


def test_a_quiet_workers_sites_are_not_handed_out():
    assert share({"X": "abc"}, {"a": "Q", "b": "Q"}) == {"a": "Q", "b": "Q", "c": "X"}


@given(st.sets(WORKERS, min_size=1), st.data())
def test_workers_with_the_same_sites_differ_by_one_site_at_most(workers, data):
    holders = data.draw(st.dictionaries(st.sampled_from(SITES), st.sampled_from(sorted(workers))))
    load = Counter(share(dict.fromkeys(workers, SITES), holders).values())
    assert load.total() == len(SITES)
    assert max(load.values()) - min(load[worker] for worker in workers) <= 1


@pytest.mark.slow
@given(OFFERS, st.randoms(use_true_random=False))
def test_workers_that_follow_the_plan_in_any_order_come_to_rest_with_every_site_served(offers, random):
    able = {site: sorted(w for w in offers if site in offers[w]) for site in SITES}
    holders = {site: random.choice(able[site]) for site in SITES if able[site] and random.random() < 0.7}
    for _ in range(12):
        for worker in random.sample(sorted(offers), len(offers)):
            for site, planned in share(offers, holders).items():
                if planned == worker:
                    holders.setdefault(site, worker)
                elif holders.get(site) == worker:
                    del holders[site]
    assert share(offers, holders) == holders
    assert all(holders.get(site) in able[site] for site in SITES if able[site])
