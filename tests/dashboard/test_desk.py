"""Working a site from the page."""

import pytest
from playwright.sync_api import expect

from dashboard.looking import at_version, click, explains, open_side, press, serious, shows, sign_in, thing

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
    offered = page.locator(".offered[data-id]").evaluate_all("all => all.map(each => each.dataset.id)")
    assert sorted(offered) == ["signal-5", "signal-6"]
    click(page, "signal-6")
    shows(page, "route-1-6", "set")
    bench.do("wait", after_s=5)
    shows(page, "points-1", "minus")
    shows(page, "signal-1", "slow-caution")
    click(page, "signal-2")
    click(page, "track-2")
    expect(page.locator(".refused")).to_contain_text("signal 1 already has a route into track 2")
    assert not serious(page)
    click(page, "points-1")
    press(page, "Throw to plus")
    expect(page.locator(".refused")).to_contain_text("Points 1 cannot be thrown")
    click(page, "points-2")
    press(page, "Throw to minus")
    expect(page.locator(".accepted")).to_contain_text("Points 2 are sent to minus")
    bench.do("wait", after_s=5)
    shows(page, "points-2", "minus")


def test_a_refusal_lights_its_obstacle_offers_the_way_out_and_goes_when_it_is_no_longer_true(page, bench):
    at_version(page, bench.do("set-route route-1-5"))
    click(page, "signal-2")
    click(page, "signal-3")
    refusal = page.locator(".refused")
    expect(refusal).to_contain_text(
        "Signal 2 to track 1 cannot be set: signal 1 already has a route into track 1"
    )
    expect(thing(page, "w").locator(".obstacle").first).to_be_attached()
    press(page, "Cancel the route from signal 1 to signal 5")
    shows(page, "route-1-5", "cancelling")
    press(page, "To signal 3")
    expect(refusal).to_be_visible()
    bench.do("wait", after_s=200)
    expect(page.locator(".refused, .obstacle")).to_have_count(0)


def test_the_refusals_of_others_do_not_pop_up(page, bench):
    at_version(page, bench.do("set-route route-1-5"))
    at_version(page, bench.do("set-route route-2-3"))
    assert bench.simulations["loop"].site_state.refusals
    expect(page.locator("#notice:visible, .refused")).to_have_count(0)


def test_a_second_press_meets_the_same_button_and_cancel_keeps_the_focus(page, bench):
    click(page, "signal-5")
    buttons = page.locator(".desk .offer button")
    places = [button.bounding_box() for button in buttons.all()]
    x, y = places[0]["x"] + 10, places[0]["y"] + 10
    page.mouse.click(x, y)
    shows(page, "signal-5", "proceed")
    assert [button.bounding_box() for button in buttons.all()] == places
    page.mouse.click(x, y)
    page.keyboard.press("Tab")
    assert [request.action for request in bench.requests] == ["set-route"]
    page.keyboard.press("Enter")
    shows(page, "route-5-line-e", "cancelling")
    expect(page.locator(":focus")).to_have_text("Cancel route")


def test_an_all_stop_has_a_banner_also_for_a_viewer_and_with_its_alarm_shelved(page, bench_of, station):
    bench = bench_of(station, token="wall viewer the-viewers-token")
    bench.do("all-stop", "shelve alarm.all-stop 600")
    page.goto(f"{bench.url}/#/loop")
    sign_in(page, "the-viewers-token")
    expect(page.locator(".stopped")).to_contain_text("All-stop in force")
    expect(page.locator(".stopped")).to_be_visible()
    expect(page.get_by_role("button", name="End all-stop")).to_have_count(0)
    bench.do("end-all-stop")
    expect(page.locator(".stopped")).to_be_hidden()


def test_every_window_follows_a_change_of_person(page, bench_of, station):
    bench = bench_of(station, token="Ada operator the-token-of-ada\nBo operator the-token-of-bo")
    page.goto(f"{bench.url}/#/loop")
    sign_in(page, "the-token-of-ada")
    other = page.context.new_page()
    other.goto(f"{bench.url}/#/loop")
    expect(other.locator("#settings")).to_contain_text("Ada, operator")
    press(page, "Sign out")
    expect(other.get_by_label("Token")).to_be_visible()
    sign_in(page, "the-token-of-bo")
    expect(other.locator("#settings")).to_contain_text("Bo, operator")
    press(other, "All signals to stop")
    expect(page.locator(".stopped")).to_be_visible()
    assert [request.by for request in bench.requests] == ["Bo"]


def looks(page, section):
    return {rail.get_attribute("data-look") for rail in thing(page, section).locator(".rail").all()}


def test_the_end_of_a_route_and_a_signal_that_has_fallen_back_can_be_seen(page, bench):
    at_version(page, bench.do("set-route route-1-5", "wait"))
    assert (looks(page, "w"), looks(page, "track-1")) == ({"held", "clear"}, {"ahead"})
    expect(thing(page, "track-1")).to_contain_text("route's end")
    at_version(page, bench.do("all-stop", "wait"))
    assert looks(page, "w") == {"stopped", "clear"}
    expect(thing(page, "w")).to_contain_text("signal at stop")


def test_a_vanished_train_does_not_read_as_over(page, bench):
    bench.do("set track-1 occupied", "set track-1 clear")
    bench.do("wait", after_s=10)
    alarm = page.locator("[data-alarm$='.track-1']")
    expect(alarm).to_contain_text("to be acknowledged")
    alarm.locator(".link").click()
    expect(page.locator(".why")).to_contain_text("track 1")
    expect(page.locator(".diagram .chosen")).to_have_attribute("data-id", "track-1")


def test_the_diagram_is_one_stop_for_tab_and_a_number_finds_its_signal(page, bench):
    page.get_by_label("Find an id").focus()
    page.keyboard.press("Tab")
    expect(page.locator(".diagram [data-id]:focus")).to_have_count(1)
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_have_accessible_name("Zoom out")
    page.keyboard.type("/1\n")
    expect(page.locator(".desk h2")).to_have_text("Signal 1")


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
    explains(page, "track-2 is clear")
    click(page, "signal-1")
    page.evaluate("const now = performance.now.bind(performance); performance.now = () => now() + 60000")
    expect(page.locator(".offered")).to_have_count(0)
    click(page, "signal-5")
    explains(page, "signal-5 is stop")
    assert not bench.requests


def test_a_cancel_and_the_all_stop_go_out_from_a_page_that_is_not_live(page, bench):
    page.keyboard.type("/signal 1\n")
    page.keyboard.press("Tab")
    expect(page.locator(":focus")).to_have_text("To signal 5")
    page.keyboard.press("Enter")
    shows(page, "signal-1", "caution")
    bench.faults["loop"] = "the store is slow"
    expect(page.locator(".badge")).to_contain_text("NOT LIVE")
    expect(page.get_by_role("button", name="To signal 6")).to_be_disabled()
    press(page, "All signals to stop")
    shows(page, "signal-1", "stop")
    press(page, "Cancel route")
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


def test_a_site_with_a_panel_offers_no_routes_and_why_tells_of_the_panels_refusals(page, bench_of):
    bench = bench_of("hoendiep")
    page.goto(f"{bench.url}/#/hoendiep")
    click(page, "signal-404")
    expect(page.locator(".desk")).to_contain_text("worked from its own panel")
    expect(page.locator(".all-stop:visible, .offered")).to_have_count(0)
    bench.do("set switch-404 track-1", "set switch-408 set")
    click(page, "switch-408")
    explains(page, "cannot be set")


def test_a_phone_sets_a_route_with_a_tap_and_a_button(page, bench):
    page.set_viewport_size({"width": 390, "height": 844})
    thing(page, "signal-2").locator(".spot").click(force=True)
    press(page, "To signal 3")
    shows(page, "signal-2", "proceed")


def test_on_a_phone_the_all_stop_stays_no_notice_covers_a_button_and_replay_is_at_the_diagram(page, bench):
    page.set_viewport_size({"width": 390, "height": 700})
    page.keyboard.type("/nothing like it\n")
    page.get_by_role("region", name="Alarms").scroll_into_view_if_needed()
    expect(page.locator(".all-stop")).to_be_in_viewport(ratio=0.99)
    notice, main = page.locator("#notice").bounding_box(), page.locator("main").bounding_box()
    assert notice["y"] >= main["y"] + main["height"] - 1
    open_side(page, "History")
    board, bar = page.locator(".board").bounding_box(), page.locator(".scrubber").bounding_box()
    assert 0 <= bar["y"] - board["y"] - board["height"] < 20
