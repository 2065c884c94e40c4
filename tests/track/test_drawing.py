"""The diagram that is drawn from a plan."""

from itertools import combinations, pairwise

import pytest

from seinhuis.sites import BUILT_IN, load_site
from seinhuis.track.drawing import draw
from seinhuis.track.joining import join
from seinhuis.track.routes import paths_from
from seinhuis.track.tracing import traced
from seinhuis.track.words import Declared

LOOP = ["west | 1> w 1+ | <3 track-1 5> | 2+ e | <2 east", "1- | <4 loop 6> | 2-"]
STATION = [
    "buffer spur | 9-",
    "up-w | 1> a 1+ 3+ | <11 p1 13> | 9+ b 5/a+ | <2 up-e",
    *("1- diamond:x 4-", "2- diamond:x 3-", "5/a- | 5/b-"),
    "dn-w | 21> 2+ 4+ | c 6+ | <15 p2 17> | 7+ d | 5/b+ f | <22 dn-e",
    "6- | g 8+ | <31 p3 33> | 10+ h | 7-",
    "8- | 12+ i | <35 p4 37> | 10-",
    "12- | <39 siding buffer",
]


def figures_of(tracks):
    figures, flaws = draw(join(tracks, Declared()))
    assert not flaws
    return figures


def place(figures, subject):
    return next(it.places[0] for it in figures if it.subject == subject)


def segments(figures):
    return [pair for it in figures if it.kind == "track" for pair in pairwise(it.places)]


def cross(one, other):
    def side(line, spot):
        (x1, y1), (x2, y2) = line
        return round((x2 - x1) * (spot[1] - y1) - (y2 - y1) * (spot[0] - x1), 1)

    return all(side(a, b[0]) * side(a, b[1]) < 0 for a, b in ((one, other), (other, one)))


@pytest.mark.parametrize("plan", [LOOP, STATION, *BUILT_IN], ids=["loop", "station", *BUILT_IN])
def test_track_is_level_or_at_45_degrees_and_crosses_only_at_diamonds(plan):
    drawn = segments(load_site(plan).figures if isinstance(plan, str) else figures_of(plan))
    for (x1, y1), (x2, y2) in drawn:
        assert y1 == y2 or abs(x2 - x1) == pytest.approx(abs(y2 - y1), abs=0.05)
    assert not [pair for pair in combinations(drawn, 2) if cross(*pair)]


def test_the_signals_of_a_passing_loop_stand_under_each_other():
    figures = figures_of(LOOP)
    for upper, lower in (("signal-3", "signal-4"), ("signal-5", "signal-6")):
        assert place(figures, upper)[0] == place(figures, lower)[0]
        assert place(figures, upper)[1] < place(figures, lower)[1]


@pytest.mark.parametrize("plan", [LOOP, STATION], ids=["loop", "station"])
def test_the_drawing_read_back_has_the_routes_of_the_plan(plan):
    def table(topology):
        paths = (
            path for signal in topology.signals for path in paths_from(topology, signal, topology.signals)
        )
        return sorted((it.signal, it.sections, sorted(it.lies.items())) for it in paths)

    assert table(traced(figures_of(plan), ())) == table(join(plan, Declared()).topology)


def test_coordinates_are_used_and_may_run_from_right_to_left():
    figures = figures_of(["@30,0 a |@20,0 1> b 1+@15,0 | c @0,0", "1- @12,3 | d buffer@2,3"])
    (signal,) = [it for it in figures if it.kind == "signal"]
    assert (signal.places, signal.words) == ([(20, 0)], ["left"])
    assert place(figures, "points-1") == (15, 0)
    assert [it.places[-1] for it in figures if "buffer" in it.words] == [(2, 3)]


def test_too_few_coordinates_are_a_flaw_and_the_plan_is_drawn_without_them():
    figures, (flaw,) = draw(join([LOOP[0].replace("1+", "1+@5,0"), LOOP[1]], Declared()))
    assert "needs more coordinates" in str(flaw)
    assert figures == figures_of(LOOP)
