"""Counting, checked through a whole site against trains whose place is known."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.small_sites import Story

HEADS = ["head-75.210", "head-75.386", "head-75.426", "head-75.530-1"]
SECTIONS = ["west", "bridge-section", "east"]
BREAKS = ["", "", "", "restart", "+20", "silence:track +5 resume:track"]
axles = st.integers(1, 60)


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans(), axles, st.sampled_from(BREAKS)), max_size=25))
def test_a_section_is_occupied_exactly_while_an_axle_is_in_it(moves):
    story, standing = Story("hoendiep"), [500, 0, 0, 0, 500]
    for head, up, wanted, pause in moves:
        behind, ahead = (head, head + 1) if up else (head + 1, head)
        if count := min(wanted, standing[behind]):
            standing[behind] -= count
            standing[ahead] += count
            story.then(f"{HEADS[head]}={'up' if up else 'down'}*{count} {pause}")
        assert [story[name] for name in SECTIONS] == ["occupied" if n else "clear" for n in standing[1:4]]


@given(st.lists(st.tuples(st.booleans(), st.sampled_from(["clear", "up", "down"])), max_size=30))
def test_a_loop_section_counts_the_trains_of_its_own_direction(reports):
    story, entries, exits, disturbed, inside = Story("rensel"), ["clear"], ["clear"], False, 0
    for at_entry, value in reports:
        story.then(f"{'loop-115.185' if at_entry else 'loop-117.526'}={value}")
        (entries if at_entry else exits).append(value)
        came = sum(old != "up" and new == "up" for old, new in pairwise(entries))
        inside = came - list(pairwise(exits)).count(("up", "clear"))
        disturbed |= inside < 0
        assert story["approach-winschoten"] == (
            "disturbed" if disturbed else "occupied" if inside else "clear"
        )


passages = st.lists(
    st.builds(
        "{}={}*{}".format, st.sampled_from(["head-west", "head-east"]), st.sampled_from(["up", "down"]), axles
    ),
    max_size=10,
)


@pytest.mark.slow
@given(st.sampled_from(["reboot:track", "drop:track head-west=up +5", "head-east=up"]), passages)
def test_only_a_reset_ends_a_disturbance(cause, later):
    story = Story("rensel", cause)
    for passage in [*later, "restart", "+1000"]:
        assert story.then(passage)["bridge-section"] == "disturbed"
    assert story.then("force-reset:bridge-section:seen")["bridge-section"] == "clear"


@given(axles, st.integers(1, 4), st.sampled_from([0, 9.999, 10, 60]), st.booleans(), st.booleans())
def test_a_reset_mends_only_a_small_miscount_behind_a_train_that_has_left(
    out, left, quiet_s, last_in, reboot
):
    steps = [f"head-west=up*{out + left - 1}", "head-west=up", f"head-east=up*{out}"]
    if last_in:
        steps[1:] = steps[2], steps[1]
    story = Story("rensel", f"{' '.join(steps)} {'reboot:track' * reboot} +{quiet_s} reset:bridge-section")
    mended = left <= 2 and quiet_s >= 10 and not last_in and not reboot
    assert (story["bridge-section"] == "clear") == mended


@given(st.lists(axles, min_size=1, max_size=5), st.booleans(), st.booleans())
def test_a_sweep_ends_with_the_last_axle_out_at_the_far_end(bogies, eastward, backs_out):
    near, far, way, back = ("west", "east", "up", "down") if eastward else ("east", "west", "down", "up")
    story = Story("rensel", f"head-west=up*7 sweep-reset:bridge-section head-{near}={way}*{sum(bogies)}")
    for count in bogies:
        assert story.then("+15 reset:bridge-section")["bridge-section"] == "disturbed"
        story.then(f"head-{near}={back}*{count}" if backs_out else f"head-{far}={way}*{count}")
    assert story["bridge-section"] == ("disturbed" if backs_out else "clear")
