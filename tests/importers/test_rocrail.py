import random
from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from support.layouts import imported, noted, routes, tag
from support.rocrail_plans import block, plan, route, tile, track, turned

PLAN = (Path(__file__).parent / "plan.xml").read_text(encoding="utf-8")
WEST, EAST = block("a", 1, 5, 3), block("c", 9, 5, 8)
LINE = [*WEST, track(4, 5), track(7, 5), *EAST]
"""Two blocks on a level line, which lacks the cells 5 and 6."""


def not_given(result):
    return [
        note.partition(": ")[2] for note in result.notes if "does not give" in note or "gives none" in note
    ]


def reached(result):
    """Each route as its block and the block that it leads to."""
    return {(start.rpartition("-")[0], end.split("-")[0]) for start, end, _ in routes(result)}


def test_a_plan_gives_its_blocks_as_sections_and_its_own_routes(tmp_path):
    result = imported(tmp_path, PLAN)
    assert routes(result) == {
        ("a", "platform", "w1+"),
        ("a", "siding", "w1-"),
        ("platform-w", "sud", "w1+"),
        ("siding-w", "sud", "w1-"),
    }
    equipment = result.site.equipment
    assert set(equipment.sections) == {"sud", "platform", "siding"}
    assert {name for name, signal in equipment.signals.items() if not signal.screen_only} == {"signal-a"}
    assert not_given(result) == result.site.warnings == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('cmd="turnout"', 'cmd="straight"'),
        ('<swcmd id="W1" cmd="turnout"/>', ""),
        ('bka="Siding"', 'bka="Gone"'),
    ],
)
def test_a_route_that_the_track_does_not_give_is_named(tmp_path, old, new):
    assert not_given(imported(tmp_path, PLAN.replace(old, new))) == ["out"]


def test_an_old_plan_need_not_say_by_which_side_a_route_leaves(tmp_path):
    assert not_given(imported(tmp_path, PLAN.replace("bkaside", "x").replace("bkbside", "y"))) == []


def north_of(x, name):
    """A block that is reached by leaving the line northwards at `x`. Its plus side is the near one."""
    return [
        tile("fb", f"fb-{name}", x, 4, ori="north"),
        tile("bk", name, x, 2, ori="north", smallsymbol="true"),
    ]


def south_of(x, name):
    return [
        tile("fb", f"fb-{name}", x, 6, ori="north"),
        tile("bk", name, x, 7, ori="south", smallsymbol="true"),
    ]


def switch(kind, **attributes):
    return tile("sw", "X", 5, 5, type=kind, **attributes)


SWITCHES = {
    "right": ([switch("right"), track(6, 5), *south_of(5, "b")], {"a- c+": "straight", "a- b+": "turnout"}),
    "left": ([switch("left"), track(6, 5), *south_of(5, "b")], {"c+ a-": "straight", "c+ b+": "turnout"}),
    "two-way": (
        [switch("twoway"), track(6, 5), *north_of(5, "d"), *south_of(5, "b")],
        {"c+ d+": "straight", "c+ b+": "turnout"},
    ),
    "three-way": (
        [switch("threeway"), track(6, 5), *north_of(5, "d"), *south_of(5, "b")],
        {"c+ a-": "straight", "c+ b+": "left", "c+ d+": "right"},
    ),
    "double slip": (
        [switch("dcrossing"), *south_of(5, "b"), *north_of(6, "d")],
        {"a- c+": "straight", "b+ d+": "turnout", "b+ c+": "left", "a- d+": "right"},
    ),
    "double slip with dir": (
        [switch("dcrossing", dir="true"), *north_of(5, "b"), *south_of(6, "d")],
        {"a- c+": "straight", "b+ d+": "turnout", "b+ c+": "right", "a- d+": "left"},
    ),
    "slip with one motor": (
        [switch("crossing", addr1=1), *south_of(5, "b"), *north_of(6, "d")],
        {"a- c+": "straight", "b+ d+": "straight", "b+ c+": "turnout", "a- d+": "turnout"},
    ),
    "diamond": (
        [switch("crossing", rectcrossing="false"), *south_of(5, "b"), *north_of(6, "d")],
        {"a- c+": "", "b+ d+": ""},
    ),
    "centre crossing": (
        [switch("ccrossing"), *north_of(5, "b"), *south_of(6, "d"), *north_of(6, "e"), *south_of(5, "f")],
        {"b+ d+": "", "e+ f+": ""},
    ),
}


@pytest.mark.parametrize("quarters", range(4))
@pytest.mark.parametrize("kind", SWITCHES)
def test_each_switch_gives_its_ways_however_it_is_turned(tmp_path, kind, quarters):
    tiles, ways = SWITCHES[kind]
    both_ways = [
        (ends, command) for way, command in ways.items() for ends in (way.split(), way.split()[::-1])
    ]
    things = [*LINE, *tiles, *(route(*ends, X=command) for ends, command in both_ways)]
    for _ in range(quarters):
        things = turned(things)
    result = imported(tmp_path, plan(things))
    assert not_given(result) == []
    assert {pair for pair in reached(result) if pair[1] != "buffer"} >= {
        (a[0], b[0]) for (a, b), _ in both_ways
    }
    assert len([pair for pair in reached(result) if len(pair[1]) == 1]) == len(both_ways)


def test_two_switches_on_one_decoder_output_are_one_set_of_points(tmp_path):
    address = {"addr1": 3, "port1": 1}
    pair = [tile("sw", "X", 5, 5, type="right", **address), tile("sw", "Y", 6, 5, type="left", **address)]
    result = imported(tmp_path, plan([*LINE, *pair]))
    assert list(result.site.equipment.points) == ["points-x"]
    pair[1]["inv"] = "true"
    assert reached(imported(tmp_path, plan([*LINE, *pair]))) == set()


@pytest.mark.parametrize(
    "middle",
    [
        [track(5, 5, "hyperloop"), track(6, 5)],
        [tile("sw", "X", 5, 5, type="accessory"), track(6, 5)],
        [tile("tt", "X", 5, 5), track(6, 5)],
        [track(5, 5, ori="up"), track(6, 5)],
        [track(5, 5, road="true"), track(6, 5)],
        [track(5, 5), tile("sw", "X", 5, 5, type="left"), track(6, 5)],
    ],
    ids=["type", "accessory", "turntable", "orientation", "road", "two in one cell"],
)
def test_a_tile_that_is_not_understood_is_named_and_no_route_runs_over_it(tmp_path, middle):
    result = imported(tmp_path, plan([*LINE, *middle, route("a-", "c+")]))
    assert routes(result) == set()
    assert noted(result, "no route runs over", "at 5,5")
    assert not_given(result) == ["[a-]-[c+]"]


def test_track_with_one_direction_has_routes_only_that_way(tmp_path):
    result = imported(tmp_path, plan([*LINE, track(5, 5, "dir", ori="east"), track(6, 5), route("c+", "a-")]))
    assert reached(result) == {("a", "c")}
    assert not_given(result) == ["[c+]-[a-]"]


@pytest.mark.parametrize(
    ("near", "far", "level"),
    [
        ({}, {}, 0),
        ({"tknr": 12}, {"tknr": 12}, 1),
        ({"counterpartid": "tk-7-5-1"}, {"counterpartid": "tk-4-5-0"}, 1),
    ],
)
def test_connectors_join_track_over_a_gap_and_between_levels(tmp_path, near, far, level):
    ends = [track(4, 5, "connector", **near), track(7, 5, "connector", ori="east", z=level, **far)]
    result = imported(tmp_path, plan([*WEST, *ends, *block("c", 9, 5, 8, z=level)]))
    assert reached(result) == {("a", "c"), ("c", "a")}
    assert result.site.warnings == []


def test_a_ring_with_no_switch_has_routes_both_ways(tmp_path):
    corners = zip(((0, 0), (4, 0), (4, 1), (0, 1)), ("north", "west", "south", "east"), strict=True)
    things = [
        *block("a", 1, 0, 3),
        *block("b", 1, 1, 3),
        *(track(*at, "curve", ori=ori) for at, ori in corners),
    ]
    result = imported(tmp_path, plan([*things, route("a-", "b-"), route("b+", "a+")]))
    assert (len(routes(result)), not_given(result)) == (4, [])


def test_a_sensor_is_in_one_section_only(tmp_path):
    both = tag("fbevent", id="between") + tag("fbevent", id="hidden")
    blocks = [
        tile("bk", "a", 1, 5, both, smallsymbol="true"),
        tile("bk", "c", 4, 5, both, smallsymbol="true"),
    ]
    sensors = [tile("fb", "between", 3, 5), tile("fb", "hidden", 0, 0), tile("fb", "own", 6, 5, blockid="c")]
    sections = imported(tmp_path, plan([*blocks, *sensors])).railway.wiring.sections
    assert {name: [wire.name for wire in wires] for name, wires in sections.items()} == {
        "a": ["between", "hidden"],
        "c": ["own"],
    }


def test_the_map_speaks_rocrails_mqtt(mapped):
    ties = mapped(PLAN.replace('"W1"', '"W&quot;1&amp;"'))
    assert ties["sud"]["match"] == [{"id": "fb1"}, {"id": "fb2"}]
    assert [state for state, value in ties["sud"]["values"].items() if value == "clear"] == ["false false"]
    assert ties["signal-a"]["values"]["proceed"] == '<sg id="A" cmd="green"/>'
    assert ties["points-w-1"]["values"]["minus"] == """<sw id='W"1&amp;' cmd="turnout"/>"""
    assert "signal-siding-w" not in ties


@pytest.mark.parametrize(
    ("kind", "commands"),
    [("three-way", "straight right left left"), ("double slip", "straight right left turnout")],
)
def test_the_map_gives_a_switch_with_two_motors_one_command(mapped, kind, commands):
    ties = mapped(plan([*LINE, *SWITCHES[kind][0]]))
    assert ties["points-x-a"]["with"] == "points-x-b"
    assert [payload.split('"')[3] for payload in ties["points-x-a"]["values"].values()] == commands.split()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_any_heap_of_tiles_is_imported_or_refused_and_never_crashes(tmp_path, seed):
    dice = random.Random(seed)
    kinds = [("tk", kind) for kind in ("straight", "curve", "curve", "buffer", "dir", "connector")]
    kinds += [("sw", kind) for kind in ("left", "right", "threeway", "twoway", "crossing", "dcrossing")]
    kinds += [("fb", ""), ("sg", ""), ("bk", "")]
    things = []
    for number in range(49):
        kind, type = dice.choice(kinds)
        ori = dice.choice(["west", "north", "east", "south"])
        things.append(
            tile(kind, f"t{number}", number % 7, number // 7, type=type, ori=ori, smallsymbol="true")
        )
    try:
        result = imported(tmp_path, plan(things))
    except BadInput as refusal:
        assert "no track" in str(refusal)
    else:
        assert result.site or noted(result, "has no signals"), result.notes[-1]
