"""Each figure, on a history whose answer is known."""

import json
from pathlib import Path

import pytest

from seinhuis.projections.statistics.sides import sides_of
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.store.opening import open_store
from support.clocks import write_runs
from support.traffic import Traffic

ROOT = Path(__file__).parents[2]
HALT = 'title = "Halt"\nplan.tracks = ["a 1> | w 1+ | b", "1- | c"]\n'


@pytest.fixture
def stats(cli, tmp_path):
    def run(site, rows, *options):
        (tmp_path / "s.csv").write_text("\n".join(["time,action,id,value,count,note,by", *rows]), "utf-8")
        done = cli("simulate", site, tmp_path / "s.csv", "--store", tmp_path / "s")
        assert done.returncode == 0, done.stdout + done.stderr
        assert cli("stats", site, "--store", tmp_path / "s", *options).returncode == 0
        return json.loads(cli("stats", site, "--store", tmp_path / "s", "--json", *options).stdout)

    return run


def lengths(*seconds):
    mean_s = round(sum(seconds) / len(seconds), 3)
    return {"count": len(seconds), "total_s": sum(seconds), "mean_s": mean_s, "longest_s": max(seconds)}


def test_an_opening_lasts_through_a_time_of_not_knowing(stats):
    rows = ["10,set,bridge,open", "70,set,bridge,closed", "100,set,bridge,open", "120,silence,post"]
    found = stats("rensel", [*rows, "150,resume,post", "400,set,bridge,closed", "500,set,bridge,open"])
    assert found["bridges"] == {"bridge": {"openings": 3, "open": lengths(60, 300), "open_at_end": True}}
    assert sum(found["series"]["values"]["open_s"]["bridge"]) == 360


def test_a_bridge_with_no_key_is_open_from_when_it_moves(stats):
    rows = ["10,set,draw,moving", "40,set,draw,open", "100,set,draw,moving", "130,set,draw,closed"]
    assert stats(ROOT / "examples/sites/drawbridge.toml", rows)["bridges"]["draw"]["open"] == lengths(120)


def test_a_train_is_counted_at_its_own_signal_and_stands_while_that_is_at_stop(stats):
    def eastwards(at, crossing):
        loop = [f"{at},set,loop-115.185,up", ",set,loop-115.185,clear"]
        over = [f"{crossing},set,head-west,up,8", f"{crossing + 9},set,head-east,up,8"]
        return loop, [*over, ",set,loop-117.526,up", ",set,loop-117.526,clear"]

    (one, over_one), (two, over_two) = eastwards(10, 60), eastwards(200, 300)
    held = ["150,set,block-779,blocked", *two, "290,set,block-779,clear"]
    assert stats("rensel", [*one, *over_one, *held, *over_two])["signals"] == {
        "signal-779": {"trains": 2, "stood": lengths(90)},
        "signal-780": {"trains": 0, "stood": {"count": 0, "total_s": 0, "mean_s": None, "longest_s": None}},
    }


def test_a_planned_site_worked_by_request_has_trains_and_points_that_get_slower(stats, tmp_path):
    (tmp_path / "halt.toml").write_text(HALT)
    rows = []
    for n in range(6):
        lie = ("minus", "plus")[n % 2]
        rows += [
            f"{100 * n},jam,points-1",
            f",throw-points,points-1,{lie}",
            f"{100 * n + 2 + n},unjam,points-1",
        ]
    rows += [
        "700,set,a,occupied",
        "745,set-route,route-1-b",
        ",expect,signal-1,proceed",
        "760,set,w,occupied",
    ]
    found = stats(tmp_path / "halt.toml", rows)
    assert found["signals"] == {"signal-1": {"trains": 1, "stood": lengths(45)}}
    points = found["points"]["points-1"]
    assert points.pop("drift_s") == pytest.approx(5, abs=0.01)
    assert points == {"throws": lengths(2, 3, 4, 5, 6, 7), "unfinished": 0, "first_s": 3, "last_s": 6}


def test_a_train_from_undetected_track_is_counted_and_its_wait_is_not_known(stats, tmp_path):
    (tmp_path / "halt.toml").write_text(HALT.replace("a 1> |", "block:line | 1>"))
    rows = ["1,set-route,route-1-b", ",expect,signal-1,proceed", "9,set,w,occupied"]
    assert stats(tmp_path / "halt.toml", rows)["signals"] == {"signal-1": {"trains": 1, "stood": None}}


def test_resets_are_counted_by_who_made_them(stats):
    rows = [
        "1,reboot,track",
        "5,force-reset,bridge-section,seen,,,Post 1",
        ",reset,approach-winschoten,,,,Post 2",
    ]
    assert stats("rensel", rows)["resets"] == [
        {"by": "Post 1", "action": "force-reset", "target": "bridge-section", "granted": 1, "refused": 0},
        {"by": "Post 2", "action": "reset", "target": "approach-winschoten", "granted": 0, "refused": 1},
    ]


OUTAGE = ["100,silence,track", "203,resume,track", "300,reboot,post", "1000,set,knob,25"]


def test_a_gateway_is_available_while_it_is_heard(stats):
    found = stats("rensel", OUTAGE)["gateways"]
    assert found["track"] == {"availability": 0.9, "outages": lengths(100), "reboots": 0, "losses": 0}
    assert (found["post"]["availability"], found["post"]["reboots"]) == (1, 1)


def test_a_period_counts_from_its_start_to_its_end_even_between_events(stats):
    found = stats("rensel", OUTAGE, "--from", "153", "--to", "353")
    assert (found["running_s"], found["gateways"]["track"]["availability"]) == (200, 0.75)


def test_the_alarm_figures(stats):
    def pressed(at):
        return [
            f"{at},set,emergency,pressed",
            ",set,emergency,normal",
            ",set,emergency-reset,pressed",
            ",set,emergency-reset,normal",
        ]

    flood = [f"{at},reject" for at in (*range(0, 550, 50), *range(600, 1100, 100))]
    chatter = [row for at in (3000, 3010, 3020) for row in pressed(at)]
    rest = ["3030,ack,emergency", "4000,shelve,rejected-message,60", ",reject", "5000,set,emergency,pressed"]
    found = stats("rensel", [*flood, *chatter, *rest, "120000,set,knob,25"])["alarms"]
    assert (found["raised"], found["while_shelved"], found["peak_10_min"]) == (20, 1, 11)
    assert (found["per_10_min"], found["by_priority"]) == (0.1, {"high": 4, "medium": 0, "low": 16})
    assert (found["floods"], found["flood_share"]) == (lengths(1200), 0.01)
    assert (found["chattering"], found["standing"]) == ({"alarm.emergency": 1}, {"alarm.emergency": 115_000})
    assert found["to_acknowledge"] == lengths(30)
    assert [(it["id"], it["share"]) for it in found["worst"]] == [
        ("alarm.rejected-message", 0.8),
        ("alarm.emergency", 0.2),
    ]


def test_a_clock_that_is_set_back_changes_no_length(cli, tmp_path):
    store = write_runs(tmp_path / "s", [(0, "bridge", "open"), (-(10**12), "bridge", "open")])
    found = json.loads(cli("stats", "rensel", "--store", store, "--json").stdout)
    assert (found["bridges"]["bridge"]["open"], found["running_s"] + found["down_s"]) == (
        lengths(60, 60),
        320,
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_a_messy_history_of_any_site_gives_figures_that_can_be(cli, tmp_path, name):
    site = load_site(name)
    with open_store(str(tmp_path / "s"), write=True) as store:
        Traffic(site, store, 1).run(200)
    found = json.loads(cli("stats", name, "--store", tmp_path / "s", "--json").stdout)
    assert all(0 < it["availability"] <= 1 for it in found["gateways"].values())
    assert found["alarms"]["raised"] >= sum(it["count"] for it in found["alarms"]["worst"]) > 0
    assert bool(found["bridges"]) == bool(site.equipment.lock_boxes)
    assert any(it.beyond for it in sides_of(site).values())
    assert cli("stats", name, "--store", tmp_path / "s").stdout.replace("\n", "").isprintable()
