"""The page on a laptop and a phone, in both themes, and without a mouse."""

import re

import pytest
from playwright.sync_api import expect

from dashboard.looking import at_version, click, explains, open_side, press, serious, shows, thing
from seinhuis.dashboard.drawing import drawing_of
from seinhuis.sites import BUILT_IN, load_site

pytestmark = pytest.mark.server
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
COUNT_TONES = """
    window.tones = 0;
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (when) { window.tones += 1; start.call(this, when); };
"""


def scale(page):
    return page.locator(".board .diagram").evaluate("it => it.getScreenCTM().a")


def test_on_a_laptop_the_diagram_badge_and_alarms_stay_in_view(page, bench_of):
    bench = bench_of(*BUILT_IN)
    page.set_viewport_size(LAPTOP)
    for site in BUILT_IN:
        page.goto(f"{bench.url}/#/{site}")
        at_version(page, bench.do("silence track" if site != "rmo" else "wait", "wait", site=site, after_s=5))
        page.locator(".under .tile").last.click()
        open_side(page, "History")
        press(page, "Timing chart")
        page.locator(".timeline button").last.scroll_into_view_if_needed()
        for part in (".board .diagram", ".badge", ".alarms li"):
            expect(page.locator(part).first).to_be_in_viewport(ratio=0.99)


def test_a_diagram_zooms_and_pans_and_a_drag_chooses_nothing(page, bench_of):
    page.goto(f"{bench_of('weesp').url}/#/weesp")
    head = thing(page, "signal-521").locator(".spot")
    head.hover()
    fitted, before = scale(page), head.bounding_box()
    page.mouse.wheel(0, -300)
    expect(page.get_by_role("button", name="Fit")).to_be_enabled()
    assert scale(page) > 1.8 * fitted
    box = head.bounding_box()
    middle = box["x"] + box["width"] / 2
    assert middle == pytest.approx(before["x"] + before["width"] / 2, abs=3)
    page.mouse.down()
    page.mouse.move(middle - 100, before["y"], steps=5)
    page.mouse.up()
    assert head.bounding_box()["x"] == pytest.approx(box["x"] - 100, abs=3)
    expect(page.locator(".chosen")).to_have_count(0)
    click(page, "signal-521")
    explains(page, "signal-521 is stop")
    press(page, "Fit")
    assert scale(page) == pytest.approx(fitted)


def test_on_a_phone_a_whole_site_is_seen_and_two_fingers_zoom(page, bench_of):
    page.set_viewport_size(PHONE)
    page.goto(f"{bench_of('weesp').url}/#/weesp")
    expect(page.locator(".minimap")).to_be_visible()
    press(page, "Fit")
    for signal in page.locator(".diagram .signal").all():
        expect(signal).to_be_in_viewport(ratio=0.99)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    fitted, y = scale(page), page.locator(".diagram").bounding_box()["y"] + 60
    screen = page.context.new_cdp_session(page)
    for kind, apart in [("touchStart", 20), ("touchMove", 40), ("touchMove", 60), ("touchMove", 80)]:
        fingers = [{"id": side + 1, "x": 190 + side * apart, "y": y} for side in (-1, 1)]
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert scale(page) > 2 * fitted
    page.locator(".under .tile").last.scroll_into_view_if_needed()
    expect(page.locator(".badge")).to_be_in_viewport()


def test_any_id_is_reached_from_the_keyboard(page, bench_of):
    page.goto(f"{bench_of('weesp').url}/#/weesp")
    shows(page, "signal-521", "stop")
    for typed, name in (("Lamp-Green-2", "lamp-green-2"), ("brugknop wit", "lamp-white")):
        page.keyboard.press("/")
        page.keyboard.type(f"{typed}\n")
        explains(page, f"{name} is")
    page.keyboard.type("/grendel\n")
    expect(page.locator("#notice")).to_contain_text("Which one? lock-1, lock-2")
    open_side(page, "History")
    expect(page.locator(':is(.diagram, .under, .timeline) [tabindex="0"]')).to_have_count(3)
    thing(page, "knob-1").focus()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("Enter")
    explains(page, "lock-1 is")


@pytest.mark.parametrize(("theme", "screen"), [("light", LAPTOP), ("dark", PHONE)])
def test_axe_finds_nothing_serious(page, bench_of, theme, screen):
    bench = bench_of("weesp", "rensel")
    page.emulate_media(color_scheme=theme)
    page.set_viewport_size(screen)
    past = bench.do("set knob-1 full", "set button-521 down", "set key-1 out")
    bench.do("set head-west down 1", "set emergency pressed", site="rensel")
    bench.do("set bridge-1 open")
    for address, ready in [
        ("weesp?why=lock-1&chart=knob-1,key-1", ".plot svg"),
        (f"weesp?version={past}", ".ahead"),
        ("rensel?why=bridge-section", ".desk .offer button"),
        ("", ".site .diagram"),
    ]:
        page.goto(f"{bench.url}/#/{address}")
        expect(page.locator(ready).first).to_be_visible()
        assert not serious(page), address
    expect(page.locator("html")).to_have_attribute("data-theme", theme)
    bench.stopped.add("rensel")
    page.goto(f"{bench.url}/#/rensel")
    expect(page.locator(".station .banner")).to_contain_text("No commands")
    assert not serious(page)


def test_each_dutch_caption_has_its_english(page, bench):
    for site in BUILT_IN:
        drawing = drawing_of(load_site(site))
        engraved = {it.name for it in drawing.items.values() if re.match("[A-Z]{2}", it.name)}
        assert engraved <= drawing.english.keys()
    page.goto(f"{bench.url}/#/rensel")
    expect(thing(page, "emergency")).to_have_text("NOODKNOPemergency buttonnormal")


def test_the_chosen_theme_is_kept(page, bench):
    page.goto(bench.url)
    press(page, "Dark theme")
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(18, 23, 29)")


def test_a_new_high_alarm_of_any_site_is_heard(page, bench_of):
    bench = bench_of("rensel", "hoendiep")
    page.add_init_script(COUNT_TONES)
    page.goto(f"{bench.url}/#/rensel")
    click(page, "signal-779")
    expect(page.get_by_role("button", name="Sound is on")).to_be_visible()
    assert page.evaluate("tones") == 0
    bench.do("set emergency pressed", site="hoendiep")
    press(page, "Silence")
    tones = page.evaluate("tones")
    assert tones > 0
    bench.do("set emergency pressed", site="rensel")
    expect(page.get_by_role("button", name="Silence")).to_be_visible()
    assert page.evaluate("tones") > tones
    press(page, "Acknowledge")
    expect(page.get_by_role("button", name="Sound is on")).to_be_visible()
