"""A model railway is imported with the hardware that it has, and no more."""

import tomllib
from pathlib import Path

import pytest

from faults.simulation.run import Run
from support.layouts import anchor, case, imported, jmri, noted, routes, segment, star, tag
from support.small_sites import Story

LOOP = (Path(__file__).parent / "loop.xml").read_text(encoding="utf-8")
PLAN = (Path(__file__).parent / "plan.xml").read_text(encoding="utf-8")


def on_screen(result):
    return {name for name, signal in result.site.equipment.signals.items() if signal.screen_only}


def test_points_in_a_block_with_no_sensor_get_none(tmp_path):
    result = imported(tmp_path, case("undetected-turnout.xml"))
    assert set(result.site.levels) == {"a", "b", "c", "signal-s1.shown"}
    story = Story(result.site, "a=occupied +3 set-route:route-s1-c +4")
    assert (story["points-mt1"], story["signal-s1"]) == ("minus", "proceed")


def test_a_layout_with_no_signals_gets_them_on_the_screen_at_the_ends_of_its_blocks(tmp_path):
    result = imported(tmp_path, case("no-signals.xml"))
    assert (
        on_screen(result) == {"signal-a-e", "signal-b-w", "signal-c-w"} == set(result.site.equipment.signals)
    )
    assert routes(result) == {
        ("a-e", "b", "mt1+"),
        ("a-e", "c", "mt1-"),
        ("b-w", "a", "mt1+"),
        ("c-w", "a", "mt1-"),
    }
    assert result.site.gateways == {"track": ["a", "pts", "b", "c"]}


def test_a_layout_with_some_signals_gets_the_rest_only_on_request(tmp_path):
    text = case("undetected-turnout.xml")
    assert on_screen(imported(tmp_path, text)) == set()
    assert on_screen(imported(tmp_path, text, screen_signals=True)) == {"signal-b-w", "signal-c-w"}


@pytest.mark.parametrize("options", [(), ("--jmri", "ws://localhost")])
def test_a_layout_with_nothing_but_turnouts_has_routes_and_a_map(tmp_path, mapped, options):
    result = imported(tmp_path, case("panel-partners.xml"))
    assert (result.site.levels, len(result.site.paths)) == ({}, 6)
    ties = mapped(case("panel-partners.xml"), *options)
    assert ties.keys() - {"track-power"} == {"points-mt1"}


def test_two_masts_with_no_sensor_between_them_have_a_route_on_sight(tmp_path):
    masts = anchor("M", 100, eastboundsignal="S") + anchor("N", 200, eastboundsignal="T")
    track = segment("W", "M", "a") + segment("M", "N") + segment("N", "E", "b")
    result = imported(tmp_path, jmri(anchor("W", 0) + masts + anchor("E", 300) + track))
    assert result.site.equipment.routes["route-s-t"].on_sight


def test_with_signals_on_the_screen_points_wait_for_the_longest_queue_of_motors(tmp_path):
    others = "".join(tag("layoutturnout", ident=f"X{n}", type=1, turnoutname=f"T{n}") for n in range(19))
    result = imported(tmp_path, case("no-signals.xml").replace("</LayoutEditor>", f"{others}</LayoutEditor>"))
    assert tomllib.loads(result.text)["points"]["points-mt1"]["throw-time"] == "6 s"


def test_two_trains_can_pass_an_undetected_crossover_side_by_side(tmp_path):
    result = imported(
        tmp_path, jmri(star("layoutturnout", type="RH_XOVER", turnoutname="T"), blocks="a b c d")
    )
    conflicts = result.site.equipment.routes["route-a-b"].conflicts
    assert "route-b-a" in conflicts
    assert "route-d-c" not in conflicts


def test_without_a_sensor_in_its_way_a_signal_still_needs_the_link_to_jmri(tmp_path):
    site = imported(tmp_path, case("panel-partners.xml"), jmri_url="ws://localhost").site
    name, route = next(iter(site.equipment.routes.items()))
    story = Story(site, f"track-power=on set-route:{name} +4")
    assert story[route.signal] != "stop"
    assert story.then("track-power=off")[route.signal] == "stop"


def line_with_a_mast_within_a_block():
    """The mast `a` stands at the tip of the turnout, whose block begins well before it."""
    panel = star("layoutturnout", "abc", type="1", turnoutname="T").replace('blockname="a"', 'blockname="m"')
    return jmri(panel + anchor("W", 0, 90) + segment("W", "a", "n"))


def test_one_sensor_is_one_section_and_a_signal_within_it_clears_with_the_routes_past_it(tmp_path):
    result = imported(tmp_path, line_with_a_mast_within_a_block())
    assert set(result.site.equipment.sections) == {"n", "m", "b", "c"}
    assert on_screen(result) == {"signal-to-m-e"}
    assert result.site.warnings == []
    story = Story(result.site, "n=occupied +3 set-route:route-to-m-e-b +5 m=occupied n=clear +3")
    assert (story["signal-to-m-e"], story["signal-a"]) == ("stop", "shunt")
    assert story.then("b=occupied")["signal-a"] == "stop"


def test_a_signal_within_a_block_shows_its_proceed_when_a_route_runs_past_it(mapped):
    ties = mapped(line_with_a_mast_within_a_block(), "--jmri", "ws://localhost")
    assert ties["signal-a.shown"]["values"] == {"Stop": "stop", "Clear": "shunt"}


def test_a_model_gets_a_models_times_and_the_site_its_id(tmp_path):
    result = imported(tmp_path, LOOP, name="Yard")
    file = tomllib.loads(result.text)
    assert (file["site"], file["detection"]) == ("yard", {"steady": "2 s", "vanished": "hold"})
    story = Story(result.site, "+3 set-route:route-a-n1 +4 cancel-route:route-a-n1 +1")
    assert story["route-a-n1"] == "idle"
    story.then("west=occupied set-route:route-a-n1 +4 cancel-route:route-a-n1 +9")
    assert (story["route-a-n1"], story.then("+2")["route-a-n1"]) == ("cancelling", "idle")


def test_the_import_ends_with_what_works_and_which_sensor_would_help_most(tmp_path, cli):
    text = LOOP.replace('occupancysensor="MS4"', "").replace('occupancysensor="MS2"', "")
    (tmp_path / "loop.xml").write_text(text, encoding="utf-8")
    assert cli("import", tmp_path / "loop.xml").stderr.split("\n\n")[-1].splitlines() == [
        "Will work: 8 routes, with 6 signals, 2 sets of points and 4 sections.",
        "Will not: see a train arrive on 2 routes: drive on sight, and report the arrival.",
        "Will not: see a wagon that is left where there is no sensor, in the way of 5 routes.",
        "Will not: notice if points fail to move: nothing senses 2 of 2.",
        "One more sensor: in the block Track 2, on the track at signal-n2 and signal-p2; "
        "it would watch the way of 2 routes, and see trains arrive on 2 of them.",
    ]
    assert noted(imported(tmp_path, text), "no sensor", "west-throat, track-2")


@pytest.mark.slow
@pytest.mark.parametrize("text", [PLAN, case("no-signals.xml")], ids=["Rocrail", "JMRI"])
def test_an_imported_layout_is_proved_and_runs_trains_for_ten_minutes_with_no_alarm(tmp_path, cli, text):
    result = imported(tmp_path, text)
    alarms = []
    with Run(result.site) as run:
        run.audit.on_alarm = lambda name, *_: alarms.append(name)
        run.go(10 * 60_000)
    assert alarms == []
    assert sum("sets route" in remark.text for _, remark in run.remarks) > 10
    (tmp_path / "yard.toml").write_text(result.text, encoding="utf-8")
    verified = cli("verify", tmp_path / "yard.toml")
    assert verified.returncode == 0, verified.stdout
