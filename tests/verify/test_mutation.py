"""A quick sample of `make mutation`."""

import pytest

from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from verify.mutation.equivalence import is_equivalent
from verify.mutation.judging import breaks_a_promise, outcome
from verify.mutation.site_files import mutants

pytestmark = pytest.mark.slow


def test_the_proofs_alone_catch_the_unsafe_mutants_of_a_plain_bridge():
    site = load_site("rensel")
    found = dict(mutants(site))

    proved = [name for name, text in found.items() if not breaks_a_promise(parse_site(text, "rensel", name))]

    assert len(found) - len(proved) > 8
    # The plan gives the protecting signals and the bridge's section again, so it is safe to drop those.
    assert [name for name in proved if outcome(site, found[name]) == "survived"] == []


@pytest.mark.parametrize(("name", "every"), [("harinxma", 3), ("hoendiep", 14), ("rmo", 18), ("weesp", 35)])
def test_a_sample_of_a_stations_mutants_is_caught(name, every):
    site = load_site(name)
    sample = list(mutants(site))[::every]

    assert len(sample) > 3
    assert [it for it, text in sample if outcome(site, text) == "survived"] == []


def test_equivalence_is_proved_only_of_a_mutant_that_behaves_the_same():
    text = """
        title = "A latch"
        gateways.post.inputs = {{lever = "down|up", wind = "low|high", key = "in|out"}}
        latches.given = {{begins = "lever turns up and {}", ends = "wind is not low"}}
        locks.lock.released = "given for 5 s and lever is known and key is known"
    """
    site, same, other = (
        parse_site(text.format(it), "latch", "latch")
        for it in ("wind is low and key is in", "key is in", "wind is low")
    )

    assert is_equivalent(site, same)
    assert not is_equivalent(site, other)
