import tomllib
from pathlib import Path

import pytest

from seinhuis.common.errors import BadInput
from seinhuis.program.terms import Is, conjuncts
from support.layouts import anchor, case, imported, jmri, noted, routes, segment, star, tag

LOOP = (Path(__file__).parent / "loop.xml").read_text(encoding="utf-8")


def line(blocks="a b", **middle):
    first, second = blocks.split(" ")
    anchors = anchor("W", 0) + anchor("M", 100, **middle) + anchor("E", 200)
    return anchors + segment("W", "M", first) + segment("M", "E", second)


def slip(kind, states, motors=("T", "U")):
    rows = (
        tag("-".join(way), tag("turnout", it[0]) + tag("turnoutB", it[1]))
        for way, it in zip(("AC", "BD", "AD", "BC"), states.split(), strict=False)
    )
    named = "".join(tag(key, it) for key, it in zip(("turnout", "turnoutB"), motors, strict=False))
    return jmri(star("layoutSlip", inner=named + tag("states", "".join(rows)), slipType=kind))


def both_ways(*ways):
    return {route for one, other, lies in ways for route in ((one, other, lies), (other, one, lies))}


def test_a_loop_is_two_tracks_with_the_users_names_and_drawing(tmp_path):
    result = imported(tmp_path, LOOP)
    file = tomllib.loads(result.text)
    assert file["plan"]["tracks"][1] == "w1- <p2 |@26,6 track-2 |@50,6 n2> w2-"
    assert len(file["plan"]["tracks"]) == 2
    assert file["title"] == "Mühlbach"
    assert file["layout"]["names"]["sud-ost"] == "Süd Ost"
    assert file["signals"]["signal-p1"] == {"label": "P1"}
    assert {("a", "n1", "w1+"), ("a", "n2", "w1-"), ("n2", "sud-ost", "w2-")} < routes(result)
    assert len(routes(result)) == 8
    assert result.notes == result.site.warnings == []


@pytest.mark.parametrize("kind", ["1", "2", "3", "RH_TURNOUT", "WYE_TURNOUT"])
@pytest.mark.parametrize(("continuing", "straight", "turning"), [(2, "t+", "t-"), (4, "t-", "t+")])
def test_plus_is_closed_whichever_leg_that_is(tmp_path, kind, continuing, straight, turning):
    panel = star("layoutturnout", "abc", type=kind, turnoutname="T", continuing=continuing)
    assert routes(imported(tmp_path, jmri(panel))) == both_ways(("a", "b", straight), ("a", "c", turning))


@pytest.mark.parametrize(("kind", "across"), [("RH_XOVER", ["ac"]), ("6", ["bd"]), ("4", ["ac", "bd"])])
def test_crossovers(tmp_path, kind, across):
    found = routes(imported(tmp_path, jmri(star("layoutturnout", type=kind, turnoutname="T"))))
    assert found == both_ways(("a", "b", "t+"), ("c", "d", "t+"), *((*it, "t-") for it in across))


def test_to_cross_a_double_crossover_all_its_blocks_are_clear_but_not_to_go_straight(tmp_path):
    blocks = {"blockbname": "n", "blockcname": "o", "blockdname": "p"}
    panel = star("layoutturnout", type="DOUBLE_XOVER", turnoutname="T", **blocks)
    rows = imported(tmp_path, jmri(panel, blocks="a b c d m n o p")).site.equipment.routes
    assert Is("p", "clear") in conjuncts(rows["route-a-c"].to_clear)
    assert set(rows["route-a-c"].holds) & set(rows["route-b-d"].holds)
    assert (rows["route-a-b"].holds, rows["route-d-c"].holds) == (["m"], ["p", "o"])
    assert Is("p", "clear") not in conjuncts(rows["route-a-b"].to_clear)


@pytest.mark.parametrize("blocks", ["mnop", "mnoo", "mmop", "mnnm", "mnon", "mnmp", "mnmn", "mnom"])
def test_a_train_over_a_double_crossover_works_a_sensor_of_each_section_that_it_holds(tmp_path, blocks):
    names = {f"block{letter}name": block for letter, block in zip("bcd", blocks[1:], strict=True)}
    panel = star("layoutturnout", type="DOUBLE_XOVER", turnoutname="T", **names)
    result = imported(tmp_path, jmri(panel, blocks="a b c d m n o p"))
    for one, other in ("ac", "bd", "ab", "dc"):
        worked = {f"MS{blocks['abcd'.index(it)]}" for it in (one, other)}
        for section in result.site.equipment.routes[f"route-{one}-{other}"].holds:
            assert worked & {wire.name for wire in result.railway.wiring.sections[section]}


@pytest.mark.parametrize(
    ("kind", "states", "motors", "ways"),
    [
        ("DOUBLE_SLIP", "22 44 24 42", "TU", {"ac": "t+ u+", "bd": "t- u-", "ad": "t+ u-", "bc": "t- u+"}),
        ("8", "42 24 22 44", "TU", {"ac": "t- u+", "bd": "t+ u-", "ad": "t+ u+", "bc": "t- u-"}),
        ("SINGLE_SLIP", "22 44 24", "TU", {"ac": "t+ u+", "bd": "t- u-", "ad": "t+ u-"}),
        ("DOUBLE_SLIP", "22 22 44 44", "T", {"ac": "t+", "bd": "t+", "ad": "t-", "bc": "t-"}),
        ("7", "44 44 22", "TT", {"ac": "t-", "bd": "t-", "ad": "t+"}),
    ],
)
def test_a_slip_follows_its_table_of_states(tmp_path, kind, states, motors, ways):
    assert routes(imported(tmp_path, slip(kind, states, motors))) == both_ways(
        *((*way, lies) for way, lies in ways.items())
    )


def test_no_route_runs_over_a_slip_whose_states_make_no_sense(tmp_path):
    result = imported(tmp_path, slip("DOUBLE_SLIP", "22 22 22 44"))
    assert noted(result, "left out a slip", "X")
    assert not result.site or not result.site.paths


def test_blocks_that_cross_are_one_section_with_both_sensors(tmp_path, mapped):
    text = jmri(star("levelxing", blockname="", blocknameac="m", blocknamebd="n"))
    assert routes(imported(tmp_path, text)) == both_ways(("a", "c", ""), ("b", "d", ""))
    tie = mapped(text)["m"]
    assert tie["topic"] == ["track/sensor/m", "track/sensor/n"]
    assert [state for state, it in tie["values"].items() if it == "clear"] == ["INACTIVE INACTIVE"]


def test_no_route_leads_over_a_leg_with_no_track(tmp_path):
    panel = star("layoutturnout", "ab", type="1", turnoutname="T")
    result = imported(tmp_path, jmri(panel))
    assert routes(result) == both_ways(("a", "b", "t+"))
    assert noted(result, "no track is joined", "X C")


@pytest.mark.parametrize(
    ("x", "y", "into"), [(200, 0, "b"), (-200, 0, "a"), (-10, 200, "b"), (10, -200, "a")]
)
def test_eastbound_is_to_the_right_or_down(tmp_path, x, y, into):
    panel = anchor("P", 0, 0) + anchor("M", x / 2, y / 2, eastboundsignal="S") + anchor("Q", x, y)
    panel += segment("M", "Q", "b") + segment("P", "M", "a")
    assert routes(imported(tmp_path, jmri(panel))) == {("s", into, "")}


def test_no_route_leads_over_track_that_only_looks_joined(tmp_path):
    result = imported(
        tmp_path,
        jmri(line(eastboundsignal="S") + anchor("P", 201) + anchor("Q", 300) + segment("P", "Q", "c")),
    )
    assert routes(result) == set()
    assert noted(result, "assumed a break", "b, c")


def test_one_of_each_with_nothing_joined_still_loads(tmp_path):
    parts = [
        tag("layoutturnout", ident=f"TO{kind}", type=kind, turnoutname="T" * (kind == 1))
        for kind in range(1, 7)
    ]
    parts += [tag("layoutSlip", ident=f"SL{it}", slipType=it) for it in (7, 8)]
    result = imported(tmp_path, jmri("".join(parts) + tag("levelxing", ident="X") + anchor("A", 0)))
    assert len(result.railway.hand) == 9
    assert result.site


def test_heads_on_one_mast_are_one_signal(tmp_path):
    result = imported(
        tmp_path, jmri(star("layoutturnout", "abc", type="1", signala1name="Up", signala2name="Lo"))
    )
    assert set(result.site.topology.signals) == {"signal-a", "signal-b", "signal-c"}
    assert noted(result, "Lo is in signal-a")


def test_blocks_with_one_sensor_are_one_section(tmp_path):
    text = jmri(line(eastboundsignal="S")).replace("MSb", "MSa")
    result = imported(tmp_path, text)
    assert "b" not in result.site.topology.sections
    assert noted(result, "share a sensor", "b is in a")


def test_a_turnout_under_both_its_names_is_one_motor(tmp_path):
    text = LOOP.replace('turnoutname="W2"', 'turnoutname="MT1"')
    assert imported(tmp_path, text).site.topology.points == {"points-w1": ["west-throat", "east-throat"]}


def test_names_that_clash_or_are_ours_stay_apart(tmp_path):
    text = LOOP
    names = ["Путь 1", "put 1", "buffer", "signal A", "&quot;&#10;[x]'|@" + "y" * 300]
    for old, new in zip(["Track 1", "Track 2", "West throat", "East throat", "Süd Ost"], names, strict=True):
        text = text.replace(old, new)
    result = imported(tmp_path, text)
    assert {"put-1", "put-1-2", "section-buffer", "section-signal-a"} < set(result.site.topology.sections)
    assert result.site.diagram.names["put-1"] == "Путь 1"
    assert len(routes(result)) == 8


def test_edge_connectors_join_panels(tmp_path):
    """At a connector, JMRI calls a train westbound that leaves its panel to the east."""

    def connector(x, panel):
        return anchor(
            "EC", x, type="EDGE_CONNECTOR", linkedpanel=panel, linkpointid="EC", westboundsignal="T"
        )

    west = (
        line(eastboundsignal="S").replace(anchor("E", 200), connector(200, "Panel 2")).replace('"E"', '"EC"')
    )
    east = connector(0, "Panel 1") + anchor("B", 100, type="END_BUMPER") + segment("EC", "B", "c")
    assert routes(imported(tmp_path, jmri(west, east))) == {("s", "t", ""), ("t", "c", "")}
    alone = imported(tmp_path, jmri(west, east), panels=["Panel 1"])
    assert routes(alone) == {("s", "t", "")}
    assert noted(alone, "other half is missing")


@pytest.mark.parametrize(
    ("x", "y", "leaving"),
    [(-100, 0, "west"), (0, -100, "west"), (100, 0, "east"), (0, 100, "east"), (-100, -100, "east")],
)
def test_a_mast_at_an_edge_connector_faces_as_in_jmri(tmp_path, x, y, leaving):
    """The connector's own track runs from it to `x` and `y`."""
    masts = {"eastboundsignalmast": "east", "westboundsignalmast": "west"}
    near = anchor("EC", 0, 0, "EDGE_CONNECTOR", linkedpanel="Panel 2", linkpointid="EC", **masts)
    far = anchor("EC", 0, 0, "EDGE_CONNECTOR", linkedpanel="Panel 1", linkpointid="EC")
    panels = (
        near + anchor("A", x, y) + segment("A", "EC", "a"),
        far + anchor("B", 90) + segment("EC", "B", "b"),
    )
    assert (leaving, "b", "") in routes(imported(tmp_path, jmri(*panels)))


def test_of_two_panels_of_one_railway_that_with_signals_is_read(tmp_path):
    text = jmri(line(), line(eastboundsignal="S"), line("c d", westboundsignal="T"))
    result = imported(tmp_path, text)
    assert routes(result) == {("s", "b", ""), ("t", "c", "")}
    assert noted(result, "same track again", "Panel 1")
    with pytest.raises(BadInput, match="no panel 'Panel 4'"):
        imported(tmp_path, text, panels=["Panel 4"])


def test_a_turntable_ends_its_tracks(tmp_path):
    panel = line(eastboundsignal="S") + tag("layoutturntable", ident="TUR1", xcen=300, ycen=0)
    result = imported(tmp_path, jmri(panel + segment("E", "TUR1", "b")))
    assert [it.kind for it in result.site.topology.nodes].count("buffer") == 1
    assert noted(result, "turntable", "TUR1")


def test_a_mast_at_a_buffer_stop_only_ends_routes(tmp_path):
    panel = line(eastboundsignal="S").replace(
        anchor("E", 200), anchor("E", 200, type=2, westboundsignalmast="B")
    )
    assert routes(imported(tmp_path, jmri(panel))) == {("s", "b", "")}
    assert imported(tmp_path, jmri(panel)).site.paths["route-s-b"].exit == "signal-b"


def test_routes_use_only_the_straight_leg_of_points_with_no_turnout(tmp_path):
    result = imported(tmp_path, LOOP.replace('turnoutname="W2"', ""))
    assert list(result.site.equipment.points) == ["points-w1"]
    assert {end for start, end, _ in routes(result) if start == "f"} == {"p1"}
    assert noted(result, "no motor", "points-to2")


@pytest.mark.parametrize("second", ['secondturnoutname="MT1"', ""])
def test_turnouts_that_are_thrown_together_are_one_set_of_points(tmp_path, second):
    result = imported(tmp_path, case("panel-partners.xml").replace('secondturnoutname="MT1"', second))
    assert list(result.site.equipment.points) == ["points-mt1"]
    assert noted(result, "one set of points", "MT2 is in points-mt1")


def partnered_loop(first, second):
    text = LOOP.replace(
        'turnoutname="W1"', f'turnoutname="W1" secondturnoutname="W2" secondturnoutinverted="{first}"'
    )
    return text.replace(
        '" turnoutname="W2"', f'" turnoutname="W2" secondturnoutname="W1" secondturnoutinverted="{second}"'
    )


def test_an_inverted_second_turnout_has_its_legs_the_other_way_round(tmp_path):
    found = routes(imported(tmp_path, partnered_loop("true", "true")))
    assert {("a", "n1", "w1+"), ("f", "p1", "w1-"), ("f", "p2", "w1+")} < found


def test_no_route_runs_over_turnouts_that_contradict_each_other(tmp_path):
    result = imported(tmp_path, partnered_loop("true", "false"))
    assert routes(result) == set()
    assert noted(result, "contradict")


def mast_icon(name, x, y, degrees):
    return tag("signalmasticon", signalmast=name, x=x, y=y, degrees=degrees)


def head_icon(name, x, y, quarters):
    red = tag("red", tag("rotation", quarters), url="program:searchlights/left-red-short.gif")
    return tag("signalheadicon", tag("icons", red), signalhead=name, x=x, y=y)


@pytest.mark.parametrize(
    ("icons", "expected"),
    [
        (mast_icon("S", 70, 5, 90), {("s", "b", "")}),
        (mast_icon("S", 105, -20, 270), {("s", "a", "")}),
        (mast_icon("S", 70, 5, 270), {("s", "a", "")}),
        (mast_icon("S", 105, 5, 0), {("s", "a", "")}),
        (head_icon("S", 75, 5, 2) + head_icon("T", 100, -15, 0), {("s", "b", ""), ("t", "a", "")}),
        (head_icon("S", 75, 5, 2) + head_icon("Lower", 55, 5, 2), {("s", "b", "")}),
    ],
)
def test_a_signal_that_is_only_an_icon_is_tied_to_the_nearest_boundary_as_a_guess(tmp_path, icons, expected):
    result = imported(tmp_path, jmri(line() + icons))
    assert routes(result) == expected
    assert noted(result, "guessed", "S is signal-s")
    assert tomllib.loads(result.text)["signals"]["signal-s"]["source"] == "guessed from an icon"


def test_no_route_starts_or_ends_at_a_distant_mast(tmp_path):
    result = imported(tmp_path, jmri(line(eastboundsignal="S", westboundsignalmast="IF$vsm:BR-2003:2-d($1)")))
    assert routes(result) == {("s", "b", "")}
    assert noted(result, "left out a distant mast")


def test_an_icon_far_from_the_track_is_left_out(tmp_path):
    tables = tag("signalmasts", tag("signalmast", systemName="Far"))
    result = imported(
        tmp_path, jmri(line(eastboundsignal="S") + mast_icon("Far", 100, 400, 270), tables=tables)
    )
    assert routes(result) == {("s", "b", "")}
    assert noted(result, "not attached", "Far")


def test_a_real_mast_beside_an_attached_virtual_one_shows_the_same_signal(tmp_path):
    virtual, real = "IF$vsm:basic:one-low($1)", "LF$dsm:basic:one-low(7)"
    result = imported(tmp_path, jmri(line(eastboundsignalmast=virtual) + mast_icon(real, 50, 5, 90)))
    [wires] = result.railway.wiring.signals.values()
    assert [wire.name for wire in wires] == [virtual, real]


def test_texts_stay_in_the_drawing_and_all_else_is_listed(tmp_path):
    texts = (tag("positionablelabel", x=100, y=50, text=it) for it in ("To &quot;Ely&quot;", "m"))
    panel = (
        star("layoutturnout", "abc", type=1, turnoutname="T") + "".join(texts) + tag("sensoricon", x=1, y=1)
    )
    tables = tag("lights", tag("light", systemName="ML1")) + tag("turnouts", tag("turnout", systemName="MT9"))
    result = imported(tmp_path, jmri(panel, tables=tables))
    assert [
        (label.subject, label.places, label.words) for label in result.site.figures if label.kind == "label"
    ] == [('To "Ely"', [(2, 2)], ["right"])]
    assert result.site.warnings == []
    assert noted(result, "repeats a caption: m")
    assert noted(result, "left out", "1 sensoricon")
    assert noted(result, "left out", "lights")
    assert noted(result, "left out a turnout", "MT9")
