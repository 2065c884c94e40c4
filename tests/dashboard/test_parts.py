"""Each kind of part is drawn, and worked from the desk."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from dashboard.looking import click, press, shows, thing
from support.service import Field, Service
from support.waiting import free_port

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


def test_a_train_is_named_as_text_and_its_plate_steps_with_it(page, desk_at):
    bench = desk_at('plan.tracks = ["a | 1> b | c 2> | d"]')
    bench.do("set a occupied", "set-route route-1-2")
    click(page, "a")
    press(page, "Name train…")
    page.keyboard.type("<b>IC 47</b>\n")
    expect(page.locator("[data-train=a]")).to_have_text("<b>IC 47</b>")
    bench.do("set b occupied", "set a clear")
    page.locator("[data-train=b]").click()
    press(page, "Name train…")
    expect(page.get_by_label("Name", exact=True)).to_have_value("<b>IC 47</b>")
    page.keyboard.type("RE 1\n")
    expect(page.locator("[data-train]")).to_have_text("RE 1")


def test_a_change_of_rules_that_waits_is_said_above_the_diagram(page, desk_at):
    bench = desk_at('plan.tracks = ["a | 1> b | c"]')
    bench.waiting_change = "site: the change waits until route-1-c is idle"
    expect(page.locator(".draft")).to_contain_text("the change waits until route-1-c is idle")


def end_of_line(own, other, more=""):
    return f"""
        site = "{own}"
        plan.tracks = ["buffer platform 1> | throat | <2 approach edge:{other}"]
        gateways.signals = {{}}
        lines.to-{other} = {{ edge = "{other}", site = "{other}"{more} }}
        """


@pytest.mark.slow
def test_a_line_is_reset_asked_for_and_accepted_and_the_overview_shows_it(page, mosquitto, tmp_path):
    north, south, port = tmp_path / "north.toml", tmp_path / "south.toml", free_port()
    north.write_text(end_of_line("north", "south"))
    south.write_text(end_of_line("south", "north", ", accept = true"))
    with ExitStack() as stack:
        stack.enter_context(
            Service(mosquitto.url, tmp_path / "store", north, south, "--http", f"127.0.0.1:{port}")
        )
        for file in (north, south):
            stack.enter_context(Field(mosquitto.url, str(file))).come_to_rest()
        for site, line in (("south", "to-north"), ("north", "to-south")):
            page.goto(f"http://127.0.0.1:{port}/#/{site}")
            shows(page, line, "disturbed")
            click(page, line)
            press(page, "Force reset…")
            page.keyboard.type("a new store\n")
            expect(page.locator(".accepted")).to_be_visible()
        shows(page, "to-south", "free")
        click(page, "signal-1")
        page.locator(".board .end").click()
        shows(page, "to-south", "asked")
        page.get_by_role("link", name="south").first.click()
        press(page.locator(".desk .message"), "Accept train")
        page.get_by_role("link", name="Overview").click()
        expect(page.locator("[data-line]")).to_have_text("northgiven to ussouthtrain expected")


def test_a_reminder_shows_who_put_it_there_and_keeps_routes_off(page, desk_at):
    desk_at('plan.tracks = ["a | 1> b | c 2> | d"]')
    page.get_by_label("Your name").fill("Ada")
    click(page, "c")
    press(page, "Reminder…")
    page.keyboard.type("<i>gang</i> at work\n")
    expect(page.locator("[data-reminder=c]")).to_be_visible()
    expect(page.locator(".inspector .warning")).to_have_text(
        re.compile("Reminder by Ada, .*: <i>gang</i> at work")
    )
    click(page, "signal-1")
    click(page, "signal-2")
    expect(page.locator(".refused")).to_contain_text("reminder")
    click(page, "c")
    press(page, "Reminder…")
    page.keyboard.type("they have left\n")
    expect(page.locator("[data-reminder]")).to_have_count(0)


def test_a_ground_frame_stands_at_its_points_and_is_released_from_the_desk(page, desk_at):
    desk_at(
        'plan.tracks = ["a | 1> b hand:goods+ | c", "hand:goods- | siding buffer"]\nground-frames.goods = {}'
    )
    expect(page.locator(".diagram .indicator .name")).to_have_text(["goods", "key"])
    click(page, "goods.lock")
    press(page, "Release key")
    shows(page, "goods.lock", "released")
    press(page, "Take release back")
    shows(page, "goods.lock", "locked")


def test_a_failed_track_circuit_is_passed_only_with_a_reason_and_a_confirmation(page, desk_at):
    bench = desk_at('plan.tracks = ["a | 1> w 1+ | b 2> | c", "1- | siding buffer"]')
    bench.do("set w occupied", "set a occupied")
    shows(page, "w", "occupied")
    click(page, "signal-1")
    click(page, "signal-2")
    press(page, "The track circuit has failed…")
    page.keyboard.type("the rail is broken\n")
    expect(page.locator(".asking")).to_contain_text("Confirm first")
    page.get_by_label("Someone has seen that no train is on w").check()
    press(page, "Set on sight")
    shows(page, "route-1-2", "set")
    assert (bench.requests[-1].action, bench.requests[-1].confirmed) == ("force-route", True)
    bench.do("set a clear", "set b occupied")
    page.keyboard.press("Escape")
    press(page, "Train has arrived")
    shows(page, "route-1-2", "idle")
