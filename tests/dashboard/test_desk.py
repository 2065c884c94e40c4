"""Working a site from the page."""

import pytest
from playwright.sync_api import expect

from dashboard.looking import at_version, click, press, serious, shows, thing

pytestmark = pytest.mark.server
STATION = """
title = "Passing loop"

[plan]
tracks = [
  "line-w | 1> w points-1+ | <3 track-1 5> | points-2+ e | <2 line-e",
  "            points-1-   | <4 track-2 6> | points-2-",
]

[signals]
signal-1 = { caution = true, slow = true }
signal-4 = { overlap = true }

[desk]
controls = ["heating", "bell"]

[gateways.screen.inputs]
heating = "off|on"
bell = "normal|pressed"

[latches.rung]
begins = "bell is pressed"
ends = "heating is on"

[lamps]
lamp-heating = { safe = "off", when.on = "heating is on" }
lamp-rung = { safe = "off", when.on = "rung" }
"""


@pytest.fixture
def station(tmp_path):
    (tmp_path / "loop.toml").write_text(STATION)
    return tmp_path / "loop.toml"


@pytest.fixture
def bench(page, bench_of, station):
    bench = bench_of(station)
    page.goto(f"{bench.url}/#/loop")
    expect(page.get_by_role("button", name="All signals to stop")).to_be_visible()
    return bench


def asked(bench):
    return [(it.action, it.target, it.echo is not None) for it in bench.requests]


def test_two_clicks_set_a_route_and_a_conflict_is_refused_with_its_reason(page, bench):
    click(page, "signal-1")
    offered = page.locator(".offered").evaluate_all("all => all.map(it => it.dataset.id)")
    assert sorted(offered) == ["signal-5", "signal-6", "track-1", "track-2"]
    click(page, "signal-6")
    shows(page, "route-1-6", "set")
    bench.do("wait", after_s=5)
    shows(page, "points-1", "minus")
    shows(page, "signal-1", "slow-caution")
    click(page, "signal-2")
    click(page, "track-2")
    expect(page.locator(".desk .warning")).to_contain_text("route-1-6")
    assert not serious(page)
    click(page, "points-1")
    press(page, "Throw to plus")
    expect(page.locator(".desk .warning")).to_contain_text("Refused: throw-points points-1 plus")
    click(page, "points-2")
    press(page, "Throw to minus")
    expect(page.locator("#notice")).to_contain_text("Accepted: throw-points")
    bench.do("wait", after_s=5)
    shows(page, "points-2", "minus")


def test_a_refusal_that_the_state_brings_late_does_not_hide_a_later_answer(page, bench, monkeypatch):
    bench.do("set-route route-1-6", "wait", after_s=5)
    shows(page, "route-1-6", "set")
    with monkeypatch.context() as late:
        late.setattr(bench, "_commit", lambda: None)
        click(page, "points-1")
        press(page, "Throw to plus")
        expect(page.locator("#notice")).to_contain_text("Refused: throw-points points-1")
        click(page, "points-2")
        press(page, "Throw to minus")
        expect(page.locator("#notice")).to_contain_text("Accepted: throw-points points-2")
    at_version(page, bench.do("wait"))
    assert "Refused" not in page.locator("#notice").text_content()


def test_an_overlap_and_a_doubted_circuit_are_not_drawn_as_free(page, bench):
    bench.do("set-route route-2-4", "wait", "set track-1 occupied", "set track-1 clear")
    expect(thing(page, "w")).to_contain_text("overlap")
    shows(page, "track-1", "doubted")
    bench.do("wait", after_s=10)
    shows(page, "track-1", "clear")


def test_a_click_that_only_asks_why_sets_nothing(page, bench):
    click(page, "signal-1")
    page.keyboard.press("Escape")
    click(page, "track-1")
    click(page, "signal-1")
    page.keyboard.type("/track-2\n")
    expect(page.locator(".why")).to_contain_text("track-2 is clear")
    click(page, "signal-1")
    page.evaluate("const now = performance.now.bind(performance); performance.now = () => now() + 60000")
    expect(page.locator(".offered")).to_have_count(0)
    click(page, "signal-5")
    expect(page.locator(".why")).to_contain_text("signal-5 is stop")
    assert not bench.requests


def test_a_cancel_and_the_all_stop_go_out_from_a_page_that_is_not_live(page, bench):
    page.keyboard.type("/signal 1\n")
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_have_text("To signal 5")
    page.keyboard.press("Enter")
    shows(page, "signal-1", "caution")
    bench.faults["loop"] = "the store is slow"
    expect(page.locator(".badge")).to_contain_text("NOT LIVE")
    expect(page.get_by_role("button", name="To signal 6")).to_have_count(0)
    press(page, "All signals to stop")
    shows(page, "signal-1", "stop")
    press(page, "Cancel route-1-5")
    shows(page, "route-1-5", "cancelling")
    del bench.faults["loop"]
    press(page, "End all-stop")
    expect(page.get_by_role("button", name="End all-stop")).to_have_count(0)
    assert asked(bench) == [
        ("set-route", "route-1-5", True),
        ("all-stop", "", False),
        ("cancel-route", "route-1-5", False),
        ("end-all-stop", "", True),
    ]


def test_a_switch_on_the_screen_stays_and_a_button_springs_back(page, bench):
    click(page, "bell")
    press(page, "Press")
    shows(page, "lamp-rung", "on")
    shows(page, "bell", "normal")
    click(page, "heating")
    press(page, "on")
    shows(page, "lamp-heating", "on")
    shows(page, "heating", "on")


def test_a_site_with_a_panel_has_no_desk_and_tells_of_the_panels_refusals(page, bench_of):
    bench = bench_of("hoendiep")
    page.goto(f"{bench.url}/#/hoendiep")
    click(page, "signal-404")
    bench.do("set switch-404 track-1", "set switch-408 set")
    expect(page.locator("#notice.bad")).to_contain_text("Refused: switch-408")
    expect(page.locator(".desk")).to_be_hidden()
    expect(page.locator(".all-stop, .offered")).to_have_count(0)


def test_a_phone_sets_a_route_with_a_tap_and_a_button(page, bench):
    page.set_viewport_size({"width": 390, "height": 844})
    thing(page, "signal-2").locator(".spot").click(force=True)
    press(page, "To signal 3")
    shows(page, "signal-2", "proceed")
