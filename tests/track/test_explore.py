"""The one walk over the track."""

from seinhuis.track.joining import topology_of
from seinhuis.track.topology import back

LOOP = topology_of(["west | 1> w 1+ | <3 one 5> | 2+ e | <2 east", "1- | <4 two 6> | 2-"])
START = LOOP.signals["signal-1"]


def sections(visits, topology=LOOP):
    return list(dict.fromkeys(topology.section(visit.way) for visit in visits))


def test_it_takes_both_legs_of_facing_points_and_gives_the_nearest_first():
    assert sections(LOOP.explore([START])) == ["w", "one", "two", "e", "east"]


def test_track_that_two_paths_lead_to_is_visited_once():
    ways = [visit.way for visit in LOOP.explore([START, START])]
    assert len(ways) == len(set(ways))


def test_it_never_turns_back_over_trailing_points():
    assert sections(LOOP.explore([LOOP.signals["signal-5"]])) == ["e", "east"]


def test_it_looks_in_rear_from_the_opposite_way():
    assert sections(LOOP.explore([back(LOOP.rear("signal-6"))])) == ["two", "w", "west"]


def test_a_way_that_is_not_within_is_left_out_with_all_behind_it():
    assert sections(LOOP.explore([START], within=lambda way: LOOP.section(way) != "e")) == ["w", "one", "two"]
    assert not list(LOOP.explore([START], within=lambda way: False))


def test_until_gives_the_way_at_which_it_stops():
    visits = LOOP.explore([START], until=lambda way: LOOP.section(way) != "w")
    assert sections(visits) == ["w", "one", "two"]


def test_a_visit_tells_how_it_was_reached():
    visit = next(visit for visit in LOOP.explore([START]) if LOOP.section(visit.way) == "two")
    assert visit.lies == {"points-1": "minus"}
    assert visit.trail == list(LOOP.walk(START, visit.lies))[: len(visit.trail)]
    assert (visit.trail[0], visit.trail[-1]) == (START, visit.way)


def test_only_step_stops_at_facing_points_and_runs_through_trailing_ones():
    assert sections(LOOP.explore([START], steps=LOOP.only_step)) == ["w"]
    *_, last = LOOP.explore([LOOP.signals["signal-6"]], steps=LOOP.only_step)
    assert (LOOP.section(last.way), last.lies) == ("east", {"points-2": "minus"})


def test_it_goes_round_an_oval_once_and_comes_back_out_of_a_reversing_loop():
    oval = topology_of(["&o a | 1> b | c | a &o"])
    assert len(list(oval.explore([oval.signals["signal-1"]]))) == len(oval.pieces)
    loop = topology_of(["a | 1> w 1+ | loop &t", "1- | &t"])
    assert sections(loop.explore([loop.signals["signal-1"]]), loop) == ["w", "loop", "a"]


def test_it_crosses_a_diamond_straight():
    cross = topology_of(["a | 1> x diamond:x | b", "c | diamond:x | d"])
    assert sections(cross.explore([cross.signals["signal-1"]]), cross) == ["x", "b"]
