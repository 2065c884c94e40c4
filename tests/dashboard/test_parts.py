"""Each kind of part is drawn, and worked from the desk."""

import pytest
from playwright.sync_api import expect

from dashboard.looking import click, press, shows, thing

pytestmark = pytest.mark.server
HOLDING = '[detection]\nsteady = "1 s"\nvanished = "hold"\n'


@pytest.fixture
def desk_at(page, bench_of, tmp_path):
    def open_site(text):
        (tmp_path / "site.toml").write_text(text)
        bench = bench_of(tmp_path / "site.toml")
        page.goto(f"{bench.url}/#/site")
        expect(page.locator(".desk")).to_be_visible()
        return bench

    return open_site


def test_a_vanished_train_is_held_on_the_diagram_until_its_alarm_leads_to_a_reset(page, desk_at):
    bench = desk_at(f'plan.tracks = ["a | 1> b | c | 2> d | e"]\n{HOLDING}')
    bench.do("set c occupied", "set c clear", "wait", after_s=5)
    expect(thing(page, "c")).to_contain_text("train vanished")
    page.locator("[data-alarm$='.c'][data-state=active] .link").first.click()
    press(page, "Force reset…")
    page.keyboard.type("walked the line\n")
    shows(page, "c", "clear")
    assert bench.requests[-1].reason == "walked the line"


def test_a_bridge_has_its_ships_lights_and_barriers_and_is_let_go_after_a_halt(page, desk_at):
    bench = desk_at(
        f"""
        plan.tracks = ["a | 1> b | span bridge:draw | c | <2 d"]
        gateways.screen.inputs.mode = "down|up"
        desk.controls = ["mode"]
        bridges.draw = {{ open-when = "mode is up", ships-lights = true, road-barriers = true }}
        {HOLDING}"""
    )
    expect(page.locator(".diagram .indicator .name")).to_have_text(["ships", "road", "barriers"])
    bench.do("set-switch mode up", *["wait"] * 3, after_s=20)
    shows(page, "draw.barriers", "down")
    shows(page, "draw.road-lights", "on")
    bench.do("all-stop", "end-all-stop")
    expect(thing(page, "draw")).to_contain_text("halted")
    click(page, "draw")
    press(page, "Let it move again")
    expect(thing(page, "draw")).not_to_contain_text("halted")


def test_undetected_track_is_lit_and_one_click_says_that_the_train_has_arrived(page, desk_at):
    plan = 'plan.tracks = ["a | 1> ~ 1+ | ~ buffer", "1- | <3 c buffer"]'
    bench = desk_at(f"{plan}\nsignals.signal-1.screen-only = true")
    expect(thing(page, "signal-1").locator(".dotted")).to_have_count(1)
    bench.do("set a occupied")
    click(page, "signal-1")
    page.locator(".board .end").first.click()
    expect(page.locator(".rail[data-look=held]").first).to_be_attached()
    bench.do("wait", "set a clear", "wait", after_s=10)
    expect(page.locator(".rail[data-look=unseen]").first).to_be_attached()
    page.keyboard.press("Escape")
    press(page.locator(".desk .message"), "Train has arrived")
    expect(page.locator(".rail:is([data-look=held], [data-look=unseen])")).to_have_count(0)


def test_a_click_sets_the_main_route_and_a_train_is_called_on_by_its_own_button(page, desk_at):
    bench = desk_at('plan.tracks = ["a | 1> b | c 2> | d"]\nsignals.signal-1.calling-on = true')
    bench.do("set c occupied")
    click(page, "signal-1")
    click(page, "signal-2")
    expect(page.locator(".refused")).to_contain_text("occupied")
    press(page, "To signal 2, on sight")
    shows(page, "signal-1", "on-sight")


def test_a_signal_that_has_fallen_back_is_asked_for_again_with_the_same_clicks(page, desk_at):
    bench = desk_at('plan.tracks = ["a | 1> b | c 2> | d"]')
    bench.do("set-route route-1-2", "all-stop", "end-all-stop")
    expect(thing(page, "b")).to_contain_text("signal at stop")
    click(page, "signal-1")
    press(page, "To signal 2")
    shows(page, "signal-1", "proceed")
