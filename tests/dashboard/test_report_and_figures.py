"""The report, the page of figures and a time that came twice, in a browser."""

import re

import pytest
from playwright.sync_api import expect

from support.clocks import write_runs
from support.history import forge
from support.service import Process

pytestmark = pytest.mark.server
MARKUP = "</script><img src=x onerror=alert(1)>"
ROWS = (
    f"2026-03-01 12:00:00,set,knob,25,,{MARKUP}",
    "12:00:10,set,knob,full",
    "12:00:20,set,key,out,,the keeper takes the key",
    "12:00:30,set,bridge,open",
    f"12:00:40,force-reset,bridge-section,{MARKUP}",
    "12:00:50,set,head-west,up,4",
)


@pytest.fixture
def store(cli, sheet, tmp_path, in_the_netherlands):
    assert cli("simulate", "rensel", sheet(*ROWS), "--store", tmp_path / "s").returncode == 0
    return tmp_path / "s"


def test_the_report_steps_prints_and_asks_for_nothing(cli, browser, store, tmp_path):
    done = cli(
        "report", "rensel", "--store", store, "--from", "12:00", "-o", tmp_path / "r.html", "--title", MARKUP
    )
    assert done.returncode == 0
    page, faults = browser.new_page(timezone_id="Asia/Tokyo"), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda it: it.url.startswith(("data:", "file:")) or faults.append(it.url))
    page.goto((tmp_path / "r.html").as_uri())
    bridge = page.locator(".stepper .diagram [aria-label*='(bridge)']")
    page.get_by_role("cell", name="post reports key out").last.click()
    expect(bridge).to_have_attribute("data-value", "closed")
    page.get_by_role("button", name="Next").click()
    expect(bridge).to_have_attribute("data-value", "open")
    page.keyboard.press("ArrowLeft")
    expect(bridge).to_have_attribute("data-value", "closed")
    expect(page.locator("[data-trace=key]")).to_contain_text("key: out from 12:00:20.000")
    head = cli("replay", "rensel", "--store", store, "--check").stdout.splitlines()[-1]
    said = {"h1": MARKUP, "#notes": MARKUP, "#people": MARKUP, "#check": head, "#rules": "[lock-boxes.box]"}
    said |= {"#alarms": "A train is on bridge-section", "#why": "The lock is released, because"}
    for place, words in said.items():
        expect(page.locator(place)).to_contain_text(words)
    page.emulate_media(media="print")
    expect(page.locator(".stepper")).to_be_hidden()
    expect(page.locator("figure .diagram:visible")).to_have_count(3)
    assert (page.locator("img").count(), faults) == (0, [])


def test_a_report_of_an_altered_history_says_so_and_a_store_is_never_written_over(cli, store, tmp_path):
    assert "is evidence" in cli("report", "rensel", "--store", store, "-o", store).stderr
    assert (
        "no events" in cli("report", "rensel", "--store", store, "--to", "11:00", "-o", tmp_path / "r").stderr
    )
    assert not (tmp_path / "r").exists()
    forge(store, "stored_events", 12, b'"stop"', b'"proceed"', mend="hash")
    assert cli("report", "rensel", "--store", store, "-o", tmp_path / "r").returncode == 1
    text = (tmp_path / "r").read_text("utf-8")
    assert "The history FAILS its check" in text and "The report ends early" in text


def test_the_page_of_figures_plots_what_stats_counts(page, bench):
    bench.do("set bridge open", "set bridge closed", after_s=90)
    bench.get("rensel/state")
    page.goto(f"{bench.url}/#/rensel")
    page.get_by_role("link", name="Figures").click()
    card = page.get_by_role("region", name="Bridge openings")
    expect(card.get_by_role("row").last).to_have_text("bridge11.5 min1.5 min1.5 min")
    expect(card.get_by_role("img").first.locator("rect")).to_have_count(1)
    expect(page.get_by_role("region", name="Alarms")).to_contain_text("alarm.bridge-out-of-control")
    page.get_by_label("Period").select_option("All")
    expect(page.get_by_role("region", name="Gateways")).to_contain_text("track100%")


def test_a_time_that_came_twice_is_said_to_have_and_both_are_reached(page, tmp_path):
    view = Process(
        "view", "--store", write_runs(tmp_path / "s", [(0, "knob", "25"), (0, "knob", "full")])
    ).start()
    try:
        page.goto(re.search(r"http://\S+", view.output)[0] + "/#/rensel?chart=knob")
        for value in ("25", "full"):
            expect(page.locator(".tile[data-id=knob]")).to_be_visible()
            page.get_by_label("Go to time").fill("2026-03-01 12:01:30")
            page.keyboard.press("Enter")
            expect(page.locator("#notice")).to_contain_text("came twice")
            expect(page.locator(".tile[data-id=knob]")).to_have_attribute("data-value", value)
            expect(page.locator("[data-trace=knob]")).to_contain_text(f"knob: {value} from 12:01:00")
    finally:
        view.stop()


def chart_of(cli, browser, store, tmp_path):
    assert cli("report", "rensel", "--store", store, "-o", tmp_path / "r.html").returncode == 0
    page = browser.new_page(timezone_id="Asia/Tokyo")
    page.goto((tmp_path / "r.html").as_uri())
    return page


def test_the_chart_has_the_times_of_the_tables_when_summer_time_ends(
    cli, browser, sheet, tmp_path, in_the_netherlands
):
    rows = ["2026-10-25T02:50:00+02:00,set,knob,25", "2026-10-25T02:10:00+01:00,set,knob,normal"]
    assert cli("simulate", "rensel", sheet(*rows), "--store", tmp_path / "s").returncode == 0
    page = chart_of(cli, browser, tmp_path / "s", tmp_path)
    expect(page.locator("[data-trace=knob]")).to_contain_text("knob: normal from 02:10:00.000+01:00")
    expect(page.locator("#people")).to_contain_text("2026-10-25 02:10:00.000+01:00")


def test_the_chart_has_the_times_of_the_tables_when_the_clock_was_set(
    cli, browser, tmp_path, in_the_netherlands
):
    store = write_runs(tmp_path / "s", [(0, "knob", "25"), (2 * 86_400_000, "bridge", "open")])
    page = chart_of(cli, browser, store, tmp_path)
    expect(page.locator("[data-trace=knob]")).to_contain_text("knob: 25 from 2026-03-01 12:01:00.000")
    expect(page.locator("[data-trace=bridge]")).to_contain_text("bridge: open from 2026-03-03 12:01:00.000")
    expect(page.locator("#alarms")).to_contain_text("2026-03-03 12:01:00.000")


def test_a_zoomed_chart_is_printed_whole(cli, browser, store, tmp_path):
    page = chart_of(cli, browser, store, tmp_path)
    page.get_by_label("Time span").select_option("10 s")
    expect(page.locator("[data-trace=bridge]")).not_to_contain_text("open")
    page.emulate_media(media="print")
    expect(page.locator("[data-trace=bridge]")).to_contain_text("bridge: open from 12:00:30.000")


def test_the_timeline_is_searched_for_changes_and_captions_as_replay_finds_them(bench):
    bench.do("set knob 25", "set knob full", "set key out", "set head-east down 4")

    def found(text):
        entries = bench.get("rensel/timeline", find=text).json()["entries"]
        return [entry["cause"] for entry in entries]

    assert found("head-east=down") == ["track reports head-east down (4 axles)"]
    assert found("key = out") == found("Sleutel G4=out") == ["post reports key out"]
    assert found("GRENDELSTELKNOP")[-1] == found("lock knob")[-1] == "post reports knob full"
    assert found("key=sideways") == found("no such caption") == []
