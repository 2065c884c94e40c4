import random

import pytest

from support.layouts import case, imported, noted, railml, routes, tag, thing
from support.small_sites import Story

FORK = ("a b c", "a1-b0 a1-c0 b0xc0")


def signal(name, element, at, direction="normal", inner=""):
    return thing("signalIS", name, element, at, direction, inner)


def detector(name, element, at):
    return thing("trainDetectionElement", name, element, at, type="insulatedRailJoint")


def tvd(name, *detectors):
    limits = "".join(tag("hasDemarcatingTraindetector", ref=f"id-{it}") for it in detectors)
    return tag("tvdSection", tag("designator", entry=name) + limits, id=f"tvd-{name}")


def switch(course="right"):
    legs = tag("leftBranch", netRelationRef="a1-b0") + tag("rightBranch", netRelationRef="a1-c0")
    return thing("switchIS", "W 1", "a", 1, inner=legs, continueCourse=course)


def fork(course="right", more="", interlocking=""):
    signals = signal("A", "a", 0.5) + signal("B", "b", 0.5) + signal("C", "c", 0.5)
    return railml(*FORK, signals + switch(course) + more, interlocking)


def between_signals(result, *starts):
    return {it for it in routes(result) if it[0] in starts}


@pytest.mark.parametrize(("course", "left", "right"), [("right", "-", "+"), ("left", "+", "-")])
def test_plus_is_the_course_that_continues(tmp_path, course, left, right):
    found = between_signals(imported(tmp_path, fork(course)), "a")
    assert found == {("a", "b", f"w-1{left}"), ("a", "c", f"w-1{right}")}


def test_tvd_sections_name_the_track_between_their_detectors(tmp_path):
    detectors = detector("J1", "a", 0.51) + detector("J2", "b", 0.1) + detector("J3", "c", 0.1)
    sections = tvd("Points", "J1", "J2", "J3") + tvd("Again", "J1", "J2", "J3") + tvd("Odd", "J2", "J3")
    result = imported(tmp_path, fork(more=detectors, interlocking=sections))
    assert result.site.equipment.routes["route-a-b"].holds == ["points"]
    assert noted(result, "limits of another", "Again")
    assert noted(result, "does not fit", "Odd")
    assert noted(result, "assumed a section", "to-b")


def test_a_signal_with_listed_routes_has_no_others(tmp_path):
    ends = tag("routeEntry", tag("refersTo", ref="il-a")) + tag("routeExit", tag("refersTo", ref="id-C"))
    logic = tag("signalIL", tag("refersTo", ref="id-A"), id="il-a") + tag("routes", tag("route", ends))
    result = imported(tmp_path, fork(interlocking=logic))
    assert between_signals(result, "a") == {("a", "c", "w-1+")}
    assert noted(result, "does not list", "route-a-b")


@pytest.mark.parametrize(
    ("relations", "pairs", "motors"),
    [
        ("a1-c0 b1-d0 a1xb1", {"ac", "bd"}, 0),
        ("a1-c0 b1-d0 a1-d0", {"ac", "bd", "ad"}, 2),
        ("a1-c0 b1-d0 a1-d0 b1-c0", {"ac", "bd", "ad", "bc"}, 2),
    ],
)
def test_diamonds_and_slips(tmp_path, relations, pairs, motors):
    result = imported(tmp_path, railml("a b c d", relations, "".join(signal(it, it, 0.5) for it in "abcd")))
    assert {one + other for one, other, _ in between_signals(result, "a", "b")} == pairs
    assert len(result.site.topology.points) == motors
    rows = result.site.equipment.routes
    assert set(rows["route-a-c"].holds) & set(rows["route-b-d"].holds)


def test_a_three_way(tmp_path):
    result = imported(
        tmp_path, railml("a b c d", "a1-b0 a1-c0 a1-d0", "".join(signal(it, it, 0.5) for it in "abcd"))
    )
    assert len({lies for *_, lies in between_signals(result, "a")}) == 3


@pytest.mark.parametrize("second", [tag("spotLocation", netElementRef="b", intrinsicCoord=0.5), ""])
def test_a_crossing_within_two_elements_is_a_diamond_and_half_of_one_is_barred(tmp_path, second):
    signals = signal("A", "a", 0.2) + signal("B", "b", 0.2)
    result = imported(tmp_path, railml("a b", "", signals + thing("crossing", "K", "a", 0.5, inner=second)))
    holds = [it.holds for it in result.site.equipment.routes.values()]
    assert holds == ([["past-a"], ["past-a"]] if second else [["past-b"]])


def test_no_route_runs_over_a_switch_that_the_topology_lacks(tmp_path):
    result = imported(
        tmp_path, fork().replace('id="a1-b0" navigability="Both"', 'id="a1-b0" navigability="None"')
    )
    assert between_signals(result, "a") == set()
    result = imported(tmp_path, railml("a c", "a1-c0", signal("A", "a", 0.5) + switch()))
    assert routes(result) == set()
    assert noted(result, "does not divide", "W 1")


def test_a_branch_that_only_leads_out_is_a_track(tmp_path):
    result = imported(tmp_path, railml(*FORK, signal("A", "a", 0.5) + switch()))
    assert {lies for *_, lies in routes(result)} == {"w-1+", "w-1-"}


def test_a_derailer_is_set_for_routes_and_none_leads_into_it(tmp_path):
    equipment = signal("A", "a", 0.2) + thing("derailerIS", "D", "a", 0.5, "normal") + signal("B", "a", 0.8)
    assert between_signals(imported(tmp_path, railml("a", "", equipment)), "a") == {("a", "b", "d+")}


def test_level_crossings_buffer_stops_distant_signals_and_signs(tmp_path):
    equipment = [
        signal("V", "a", 0.1, inner=tag("isTrainMovementSignal", type="distant")),
        signal("A", "a", 0.3),
        signal("80", "a", 0.4, inner=tag("isSpeedSignal")),
        thing("levelCrossingIS", "Mill Lane", "a", 0.5),
        thing("bufferStop", "End", "a", 1),
        thing("balise", "B", "a", 0.6),
    ]
    result = imported(tmp_path, railml("a", "", "".join(equipment), version="3.1"))
    [path] = result.site.paths.values()
    assert (path.signal, path.crossings) == ("signal-a", ["crossing-mill-lane"])
    assert path.topology.ahead(path.ways[-1]).kind == "buffer"
    assert result.site.equipment.signals["signal-v"].distant_for == "signal-a"
    assert noted(result, "left out a sign", "80")
    assert noted(result, "left out", "1 balise")


def test_the_drawing_is_kept(tmp_path):
    shapes = {"a": [(0, 0), (500, 0)], "b": [(500, 0), (600, -100), (900, -100)], "c": [(500, 0), (900, 0)]}
    lines = (
        tag(
            "linearElementProjection",
            "".join(tag("coordinate", x=x, y=y) for x, y in it),
            refersToElement=name,
        )
        for name, it in shapes.items()
    )
    drawing = tag("infrastructureVisualizations", tag("visualization", "".join(lines)))
    text = imported(tmp_path, railml(*FORK, signal("A", "a", 0.5) + switch(), drawing=drawing)).text
    assert "w-1+@22,6" in text
    assert "w-1- @26,2" in text


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_any_network_gives_the_routes_that_a_walk_of_it_gives(tmp_path, seed):
    """Ends are joined at random, so there are rings, reversing loops and elements that run either way."""
    dice = random.Random(seed)
    names = [f"e{number}e" for number in range(dice.randint(1, 14))]
    free = [name + side for name in names for side in "01"]
    dice.shuffle(free)
    kinds = [
        [],
        ["01"],
        ["01", "02"],
        ["01", "02"],
        ["01", "02", "03"],
        ["02", "13", "03"],
        ["02", "13", "03", "12"],
    ]
    joins = []
    while len(free) >= 4:
        kind = dice.choice(kinds)
        ends = [free.pop() for _ in set("".join(kind)) or "0"]
        joins += [(ends[int(one)], ends[int(other)]) for one, other in kind]
    signals = "".join(signal(f"{it}1", it, 0.6) + signal(f"{it}0", it, 0.4, "reverse") for it in names)
    result = imported(tmp_path, railml(" ".join(names), " ".join(map("-".join, joins)), signals))
    topology = result.site.topology
    walked = {(one, other[:-1] + "10"[int(other[-1])]) for pair in joins for one, other in (pair, pair[::-1])}
    reached = set()
    for name, way in topology.signals.items():
        todo = topology.steps(way)
        while todo:
            step = todo.pop()
            reached |= {(name[7:], it[7:]) for it in topology.signals_at(step.way)}
            todo += [] if topology.signals_at(step.way) else topology.steps(step.way)
    assert reached == walked
    bare = imported(
        tmp_path, railml(" ".join(names), " ".join(map("-".join, joins)), signal("S", names[0], 0.5))
    )
    assert bare.site.topology.points.keys() == topology.points.keys()


@pytest.mark.parametrize(("navigability", "pairs"), [("AB", {"ab"}), ("BA", {"yx"}), ("Both", {"ab", "yx"})])
def test_a_relation_with_one_direction_has_routes_only_that_way(tmp_path, navigability, pairs):
    back = (
        signal("X", "a", 0.4, "reverse") + signal("Y", "b", 0.4, "reverse") + signal("Z", "c", 0.4, "reverse")
    )
    text = fork(more=back).replace('"a1-b0" navigability="Both"', f'"a1-b0" navigability="{navigability}"')
    result = imported(tmp_path, text)
    assert {one + other for one, other, _ in between_signals(result, *"ayz")} == pairs | {"ac", "zx"}
    assert noted(result, "one direction") == (navigability != "Both")


def bridged(signals):
    bridge = thing("underCrossing", "Old Draw", "a", 0.5, constructionType="movableBridge")
    return railml("a", "", signals + bridge)


def test_a_movable_bridge_is_opened_from_the_desk_once_no_route_needs_it(tmp_path):
    result = imported(tmp_path, bridged(signal("A", "a", 0.2) + signal("B", "a", 0.8)))
    assert noted(result, "movable bridge with no key", "bridge-old-draw")
    story = Story(result.site, "set-route:route-a-b set-switch:bridge-old-draw.wanted:open")
    assert (story["signal-a"], story["bridge-old-draw.lock"]) == ("proceed", "locked")
    assert story.then("cancel-route:route-a-b +121")["bridge-old-draw.drive"] == "raise"
    assert story.then("bridge-old-draw=open set-route:route-a-b +30")["signal-a"] == "stop"


def test_a_movable_bridge_that_no_signal_protects_is_only_watched(tmp_path):
    result = imported(tmp_path, bridged(signal("B", "a", 0.8)))
    assert not result.site.equipment.bridges
    assert noted(result, "only watched", "bridge-old-draw")


def test_a_long_bridge_lies_in_each_section_that_it_covers(tmp_path):
    span = tag("associatedNetElement", netElementRef="a", posBegin=300, posEnd=700)
    bridge = tag("underCrossing", tag("linearLocation", span), id="draw", constructionType="movableBridge")
    equipment = signal("A", "a", 0.1) + detector("J", "a", 0.6) + tag("underCrossings", bridge)
    topology = imported(tmp_path, railml("a", "", equipment)).site.topology
    assert len({topology.pieces[it].section for it in topology.bridges["bridge-draw"]}) == 2


def test_a_signal_that_the_files_routes_run_past_is_a_distant_one(tmp_path):
    result = imported(tmp_path, case("simple-distant.railml"))
    assert between_signals(result, "a", "vb") == {("a", "b", "")}
    assert result.site.equipment.signals["signal-vb"].distant_for == "signal-b"


def test_a_signal_with_no_logic_that_no_route_runs_past_stays_a_main_one(tmp_path):
    result = imported(tmp_path, case("simple-distant.railml").replace('pos="500"', 'pos="50"'))
    assert between_signals(result, "vb") == {("vb", "a", "")}


def test_all_logic_that_is_not_read_is_counted(tmp_path):
    assets = tag("assetsForIL", tag("dangerPoints", tag("dangerPoint", id="d")), id="assets")
    assert noted(imported(tmp_path, fork(interlocking=assets)), "left out", "1 dangerPoint")
