"""A quick sample of `make mutation`."""

import pytest

from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from verify.mutation.judging import breaks_a_promise, caught_by
from verify.mutation.site_files import mutants
from verify.mutation.survivors import SURVIVORS


@pytest.mark.parametrize("name", ["rensel", "harinxma"])
def test_the_proofs_alone_catch_every_mutant_of_a_plain_bridge(name):
    found = dict(mutants(load_site(name)))

    survivors = [it for it, text in found.items() if not breaks_a_promise(parse_site(text, name, it))]

    assert len(found) > 10
    assert survivors == []


@pytest.mark.parametrize(("name", "every"), [("hoendiep", 9), ("rmo", 9), ("weesp", 30)])
def test_a_sample_of_a_stations_mutants_is_caught(name, every):
    sample = [it for it in mutants(load_site(name)) if it[0] not in SURVIVORS][::every]

    assert len(sample) > 4
    assert [it for it, text in sample if caught_by(name, text) is None] == []


def test_the_explained_survivors_are_still_mutants():
    assert set(SURVIVORS) <= {it for name in BUILT_IN for it, _ in mutants(load_site(name))}
