"""The page in Chromium, over simulated sites."""

import itertools
import re
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from dashboard.looking import at_version, explains, open_side, press, shows, thing
from seinhuis.sites import BUILT_IN, load_site
from support.cable import Cable

pytestmark = pytest.mark.server
MARKUP = "<img src=x onerror=alert(1)>"


def test_an_incident_is_scrubbed_through_and_linked_to(page, bench):
    bench.do("set loop-115.185 up", "set loop-115.185 clear")
    forced = bench.do("set knob full", after_s=20.125)
    bench.do("set key out", "set bridge open", "set head-west up 8")
    head = bench.do("set head-east up 8", "set bridge closed", "set key in", "set knob normal")
    page.goto(f"{bench.url}/#/rensel")
    at_version(page, head)
    open_side(page, "History")

    box = page.get_by_role("slider").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 5, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(box["x"] - 20, box["y"] + box["height"] / 2, steps=15)
    page.mouse.up()
    at_version(page, 1)
    expect(page.locator(".badge")).to_contain_text("REPLAY")
    for version in range(2, head + 1):
        page.keyboard.press("ArrowRight")
        at_version(page, version)
        values = bench.store.site_state("rensel", version).values
        for name in ("bridge", "key", "knob", "bridge-section", "approach-winschoten"):
            assert thing(page, name).get_attribute("data-value") == values[name]

    page.get_by_label("Go to time").fill("13:00:22,125")
    page.keyboard.press("Enter")
    at_version(page, forced)
    expect(page.locator('[data-alarm="alarm.lock-forced"]')).to_have_attribute("data-state", "active")
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
    thing(page, "lock").click()
    explains(page, "approach-winschoten is occupied (1 train), since 13:00:01")

    press(page, "Copy link")
    expect(page.locator("#notice")).to_contain_text("Copied")
    link = page.evaluate("navigator.clipboard.readText()")
    bench.do("set emergency pressed")
    page.goto("about:blank")
    page.goto(link)
    at_version(page, forced)
    explains(page, "lock is locked")
    shows(page, "emergency", "normal")
    press(page, "Back to live")
    shows(page, "emergency", "pressed")


def test_the_timing_chart_and_the_timeline_lead_to_a_moment(page, bench):
    turned = bench.do("set knob 25", after_s=100)
    bench.do("set knob full", "set key out", after_s=50)
    opened = bench.do("set bridge open", after_s=50)
    bench.do("set bridge closed", after_s=100)
    page.goto(f"{bench.url}/#/rensel?chart=knob")
    page.get_by_label("Add a trace").select_option("bridge")
    expect(page.locator('[data-trace="bridge"] text')).to_have_text(["closed", "open"])
    page.locator('[data-trace="bridge"] rect').click(position={"x": 3, "y": 5})
    at_version(page, opened)
    shows(page, "bridge", "open")
    page.locator(f'.timeline [data-version="{turned}"]').click()
    shows(page, "lamp-green", "on")
    expect(page).to_have_url(f"{bench.url}/#/rensel?version={turned}&chart=knob,bridge")
    press(page, "Play")
    shows(page, "key", "out")


def test_the_past_is_drawn_under_the_site_file_of_its_day(page, bench):
    before = bench.do("set knob 25")
    page.goto(f"{bench.url}/#/rensel")
    expect(thing(page, "lamp-br-contr")).to_contain_text("BR CONTR")
    bench.put_in_force(load_site("rensel").text.replace("BR CONTR", "BRUG IN CONTROLE"))
    expect(thing(page, "lamp-br-contr")).to_contain_text("BRUG IN CONTROLE")
    open_side(page, "History")
    page.locator(f'.timeline [data-version="{before}"]').click()
    expect(thing(page, "lamp-br-contr")).to_contain_text("BR CONTR")


def test_a_route_lights_only_the_legs_that_it_runs_over(page, bench_of):
    bench = bench_of("hoendiep")
    bench.do("set switch-404 track-2")
    page.goto(f"{bench.url}/#/hoendiep")
    shows(page, "signal-404", "proceed")
    legs = thing(page, "east").locator(".rail")
    assert [it.get_attribute("data-look") for it in legs.all()] == ["held", "clear", "held"]
    expect(thing(page, "points-east")).to_have_text("points \u2212")
    bench.do("jam signal-404", "set head-75.210 up 6")
    expect(thing(page, "west")).to_contain_text("occupied, 6 axles")
    expect(thing(page, "signal-404")).to_contain_text("proceed(sent stop)")


def test_arrowheads_follow_a_route_round_a_bend(page, bench_of, tmp_path):
    (tmp_path / "bend.toml").write_text(
        'title = "Bend"\nplan.tracks = ["@0,0 a |@8,0 1> b @16,0 @16,6 |@8,6 c @0,6"]'
    )
    bench = bench_of(tmp_path / "bend.toml")
    bench.do("set-route route-1-c")
    page.goto(f"{bench.url}/#/bend")
    shows(page, "signal-1", "proceed")
    turns = page.locator(".chevron").evaluate_all("all => all.map(it => it.transform.baseVal[1].angle)")
    assert [angle for angle, _ in itertools.groupby(turns)] == [0, 90, 180]


def test_a_reset_is_held_back_if_the_section_changed_while_its_reason_was_typed(page, bench):
    bench.do("set head-west up 2")
    page.goto(f"{bench.url}/#/rensel")
    thing(page, "bridge-section").locator(".name").click()
    press(page, "Force reset…")
    press(page, "Force reset")
    expect(page.locator(".asking")).to_contain_text("Give a reason first")
    page.get_by_label("Reason").fill(MARKUP)
    at_version(page, bench.do("set head-west up 8"))
    press(page, "Force reset")
    expect(page.locator(".asking")).to_contain_text("changed while you were typing")
    assert not bench.requests
    press(page, "Reset…")
    page.keyboard.type("a miscount\n")
    expect(page.locator(".refused")).to_contain_text("10 axles still counted in")
    press(page, "Force reset…")
    page.keyboard.type(f"{MARKUP}\n")
    shows(page, "bridge-section", "clear")
    assert bench.requests[-1].echo == bench.simulations["rensel"].now_ms
    open_side(page, "History")
    expect(page.locator(".timeline")).to_contain_text(MARKUP)


def test_the_overview_shows_all_sites_and_shelves_an_alarm(page, bench_of):
    bench = bench_of(*BUILT_IN)
    page.goto(bench.url)
    expect(page.locator('.site[data-mode="live"] .diagram')).to_have_count(5)
    bench.do("set emergency pressed", site="hoendiep")
    bench.stopped.add("rmo")
    expect(page.locator('[data-site="rmo"]')).to_contain_text("Not live: no commands are going out")
    expect(page).to_have_title("(1) Overview · Seinhuis")
    alarm = page.locator('[data-alarm="alarm.emergency"]')
    press(alarm, "Shelve…")
    page.keyboard.press("Enter")  # a slip of the hand keeps the alarm
    press(alarm, "Shelve…")
    page.get_by_label("Shelve for").select_option("1 hour")
    assert not bench.requests
    press(page.get_by_role("dialog"), "Shelve")
    expect(alarm).to_have_attribute("data-state", "shelved")
    expect(alarm).to_contain_text("until 14:00:01")
    press(alarm, "Unshelve")
    expect(alarm).to_have_attribute("data-state", "active")
    alarm.get_by_role("link").click()
    explains(page, "alarm.emergency is active")
    expect(page.get_by_role("region", name="Demo")).to_have_count(0)


def overlaps(page):
    boxes = page.locator(".diagram text:visible:not(:empty)").evaluate_all(
        "texts => texts.map(it => [it.textContent, it.getBoundingClientRect().toJSON()])"
    )
    return [
        (one, other)
        for (one, a), (other, b) in itertools.combinations(boxes, 2)
        if min(a["right"], b["right"]) - max(a["left"], b["left"]) > 0
        and min(a["bottom"], b["bottom"]) - max(a["top"], b["top"]) > 6
    ]


def test_on_every_diagram_unknown_is_told_in_words_and_no_words_overlap(page, bench_of):
    bench = bench_of(*BUILT_IN)
    for name in BUILT_IN:
        page.goto(f"{bench.url}/#/{name}")
        expect(page.locator("h1")).to_have_text(load_site(name).title)
        assert not overlaps(page)
        at_version(
            page,
            bench.do(*(f"silence {it}" for it in load_site(name).gateways), "wait", site=name, after_s=5),
        )
        assert not overlaps(page)
        for drawn in page.locator(".diagram :is(.track, .signal, .bridge)[data-id]").all():
            assert not re.search("clear|proceed|closed", drawn.get_attribute("aria-label"))
            assert "unknown" in drawn.text_content() or "slot" in drawn.get_attribute("data-id")


def test_a_site_without_a_layout_gets_a_panel_and_its_text_stays_text(page, bench_of, tmp_path):
    (tmp_path / "plain.toml").write_text(
        f"""
        title = "{MARKUP}"
        gateways.track.track-circuits = ["constructor"]
        signals.signal-1 = {{ proceed = "constructor is clear", reports = false }}
        lamps.lamp-local = {{ label = "{MARKUP}", safe = "off", when.on = "constructor is occupied" }}
        """
    )
    bench = bench_of(tmp_path / "plain.toml")
    page.goto(f"{bench.url}/#/plain")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(thing(page, "lamp-local")).to_have_text(f"{MARKUP}off")
    expect(thing(page, "constructor")).to_have_text("constructorclear")
    expect(page.locator(".plate h2").first).to_have_text("Signals")
    bench.do("set constructor occupied")
    shows(page, "signal-1", "stop")
    expect(page.locator(".diagram, main img")).to_have_count(0)


def test_a_lost_connection_is_said_and_nothing_looks_live_until_it_is_back(page, bench):
    bench.do("set emergency pressed")
    with Cable(urlsplit(bench.url).port) as cable:
        page.goto(f"http://127.0.0.1:{cable.port}/#/rensel")
        expect(page.get_by_role("button", name="Acknowledge")).to_be_visible()
        cable.cut()
        expect(page.locator("#connection")).to_contain_text("Connection lost")
        expect(page.locator(".badge")).to_contain_text("NOT LIVE")
        expect(page.locator(".board")).to_have_css("filter", "grayscale(1)")
        expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
        bench.do("set knob 25")
        cable.mend()
        shows(page, "knob", "25")
        expect(page.locator("#connection")).to_be_hidden()


def test_a_stream_that_falls_behind_is_taken_for_lost(page, bench, monkeypatch):
    # To the page, a sender whose clock stands still is a link that delivers ever older news.
    monkeypatch.setattr("seinhuis.dashboard.stream.time", SimpleNamespace(monotonic=lambda: 0))
    page.goto(f"{bench.url}/#/rensel")
    shows(page, "signal-779", "proceed")
    page.wait_for_function("() => !document.getElementById('connection').hidden")


def test_a_faulty_site_says_why_it_is_not_live(page, bench):
    bench.faults["rensel"] = "the disk is full"
    page.goto(f"{bench.url}/#/rensel")
    expect(page.locator(".station .banner")).to_contain_text(
        "All outputs are at their safe values: the disk is full"
    )
    expect(page.locator(".board")).to_have_css("filter", "grayscale(1)")


def test_the_page_asks_for_the_token_once(page, bench_of):
    bench = bench_of("rensel", token="s3cret")
    page.goto(f"{bench.url}/#/rensel")
    page.get_by_label("Token").fill("guess")
    press(page, "Open")
    expect(page.locator("form")).to_contain_text("not the right one")
    page.get_by_label("Token").fill("s3cret")
    press(page, "Open")
    shows(page, "signal-779", "proceed")
    page.reload()
    shows(page, "signal-779", "proceed")


def test_a_link_that_leads_nowhere_says_why(page, bench):
    page.goto(f"{bench.url}/#/rensle")
    expect(page.locator("main")).to_contain_text("did you mean 'rensel'?")
    page.goto(f"{bench.url}/#/rensel?version=9000")
    expect(page.locator("#notice")).to_contain_text("rensel has only")
    shows(page, "signal-779", "proceed")
