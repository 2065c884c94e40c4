"""When a command goes out to points."""

import pytest

from seinhuis.sitefile.site import parse_site
from support.adapter_bench import ANNOUNCED, Bench, online

TEXT = """
[gateways.signals]
[plan]
tracks = ["a | 1> w 1+ 2+ | b", "1- | c", "2- | d"]
points = { reports = false, throw-time = "2 s" }
"""
SITE = parse_site(TEXT, "own", "own.toml")
TIES = """
inputs.w = { topic = "w", values = { OFF = "clear", ON = "occupied" }, hold-s = 0 }
outputs.points-1 = { topic = "p1", values = { plus = "C", minus = "T" } }
outputs.points-2 = { topic = "p2", values = { plus = "C", minus = "T" } }
outputs.signal-1 = { topic = "s", values = {stop = "R", proceed = "G", on-sight = "Y"}, assume-shown = true }
"""


def state(bench, name, value, now_ms=0):
    bench.do(bench.translator.site_state(now_ms, name, value))
    return bench


def thrown(more=""):
    """Points 1 have been thrown to minus, and no route is set."""
    bench = online(more + TIES, site=SITE).hear("w", "OFF")
    for route in SITE.equipment.routes:
        state(bench, route, "idle")
    bench.command("points-1", "minus").sent.clear()
    return bench


def to_points(bench):
    return [sent for sent in bench.sent if sent[0].startswith("p") and sent[1] is not None]


def device_reconnects(bench):
    bench.hear("status", "offline").hear("status", "online")


def broker_reconnects(bench):
    bench.do(bench.translator.link(False))
    bench.do(bench.translator.link(True))
    bench.hear("status", "online")


def lease_lapses(bench):
    bench.command("points-1", "hold").command("points-1", "minus")


@pytest.mark.parametrize("happening", [device_reconnects, broker_reconnects, lease_lapses])
def test_a_command_is_sent_again_only_once_the_points_are_clear(happening):
    bench = thrown().hear("w", "ON")
    happening(bench)
    assert to_points(bench.tick(5000).hear("w", "ON")) == []
    assert to_points(bench.hear("w", "OFF")) == [("p1", "T")]


def test_an_adapter_that_starts_under_a_train_leaves_the_points_alone():
    bench = online(TIES, site=SITE).hear("w", "ON").command("points-1", "plus")
    assert to_points(bench.tick(5000)) == []


def test_repeats_pause_under_a_train():
    bench = thrown("repeat-s = 1").hear("w", "ON")
    assert to_points(bench.tick(1000).tick(2000)) == []
    assert ("s", "R") in bench.sent


@pytest.mark.parametrize("value", ["occupied", "unknown"])
def test_the_sites_own_view_of_the_section_counts_too(value):
    bench = state(thrown(), "w", value)
    lease_lapses(bench)
    assert to_points(bench) == []
    assert to_points(state(bench, "w", "clear")) == [("p1", "T")]


def test_the_site_can_throw_points_whose_track_circuit_has_failed():
    assert to_points(thrown().hear("w", "ON").command("points-1", "plus")) == [("p1", "C")]


def test_points_that_nothing_senses_are_sent_again_for_each_route_and_its_signal_waits():
    bench = state(thrown().tick(9000), "route-1-c", "set", 9000).command("signal-1", "proceed")
    assert to_points(bench) == [("p1", "T")]
    assert ("s", "G") not in bench.tick(10_900).sent
    assert bench.tick(11_000).sent[-1] == ("s", "G")
    assert bench.levels["signal-1.shown"] == "proceed"


@pytest.mark.parametrize(("report", "sent"), [("T", []), ("C", [("p1", "T")])])
def test_sensed_points_are_sent_again_for_a_route_only_if_they_lie_wrong(report, sent):
    site = parse_site(TEXT.partition("points = ")[0], "own", "own.toml")
    shown = 'inputs."points-1.shown" = { topic = "lie", values = { C = "plus", T = "minus" } }'
    bench = online(TIES + shown, site=site).hear("w", "OFF").command("points-1", "minus").hear("lie", report)
    state(bench, "route-1-c", "idle").sent.clear()
    assert to_points(state(bench, "route-1-c", "set", 9000)) == sent


def test_points_that_another_route_has_already_are_not_sent_again():
    bench = state(thrown().command("points-1", "plus").tick(9000), "route-1-b", "set", 9000)
    bench.tick(20_000).sent.clear()
    assert to_points(state(bench, "route-1-d", "set", 20_000)) == []


def test_a_route_that_throws_the_points_itself_sends_them_once():
    bench = thrown().tick(9000).command("points-1", "plus")
    assert to_points(state(bench, "route-1-b", "set", 9050)) == [("p1", "C")]


def test_someone_else_may_throw_free_points_but_not_those_of_a_route():
    bench = thrown().tick(9000).hear("p1", "C", now_ms=9000)
    assert to_points(bench) == []
    state(bench, "route-1-c", "set", 9000).command("signal-1", "proceed").tick(20_000).sent.clear()
    bench.hear("p1", "C", now_ms=20_000)
    assert [sent for sent in bench.sent if sent[1]] == [("s", "R"), ("p1", "T")]


def test_a_gap_spaces_the_motors_and_the_signal_waits_for_the_last():
    ties = TIES.replace(
        '"p1", values = { plus = "C", minus = "T" }', '["p1", "p3"], values = { plus = "C C", minus = "T T" }'
    )
    bench = (
        Bench("points-gap-s = 0.5\n" + ANNOUNCED + ties, site=SITE).hear("status", "online").hear("w", "OFF")
    )
    state(bench, "route-1-d", "set").command("points-1", "plus").command("points-2", "minus")
    first_sent = {}
    for now_ms in range(0, 4000, 100):
        if now_ms == 2000:
            bench.command("signal-1", "proceed")
        for sent in bench.tick(now_ms).sent:
            first_sent.setdefault(sent, now_ms)
    assert first_sent == {
        ("s", "R"): 0,
        ("p1", "C"): 0,
        ("p3", "C"): 500,
        ("p2", "T"): 1000,
        ("s", "G"): 3000,
    }


def test_two_sets_of_points_can_share_one_command():
    states = {
        "points-1": ("straight", "right", "left", "left"),
        "points-2": ("straight", "left", "right", "left"),
    }
    ties = TIES.split("outputs")[0]
    for (name, words), partner in zip(states.items(), reversed(states), strict=True):
        pairs = zip(("plus plus", "plus minus", "minus plus", "minus minus"), words, strict=True)
        values = ", ".join(f'"{pair}" = "{word}"' for pair, word in pairs)
        ties += f'outputs.{name} = {{ topic = "p", with = "{partner}", values = {{ {values} }} }}\n'
    bench = online(ties, site=SITE).hear("w", "OFF")
    bench.command("points-1", "plus").command("points-2", "minus").command("points-1", "minus")
    assert [payload for _, payload in bench.sent] == ["straight", "right", "left"]
