"""An investigator's use: `seinhuis view`, searching, playing, and dates long ago."""

import re
from datetime import UTC, datetime

import httpx
import pytest
from playwright.sync_api import expect

from dashboard.looking import at_version, click, explains, open_side, press, shows
from seinhuis.dashboard.server import Dashboard
from seinhuis.store.opening import open_store
from support.service import Process, seinhuis

pytestmark = pytest.mark.server
IN_1958 = round(datetime(1958, 9, 15, 14, tzinfo=UTC).timestamp() * 1000)
SHEET = """time,action,id,value,note
1958-09-15T14:00:00Z,set,knob,25,
1958-09-15T14:01:00Z,set,knob,full,
1958-09-15T14:01:10Z,set,key,out,<b>the keeper</b> takes the key
1958-09-15T14:02:00Z,set,bridge,open,
"""


def test_view_shows_a_store_with_its_notes_and_changes_no_byte(page, tmp_path):
    (tmp_path / "log.csv").write_text(SHEET)
    evidence = tmp_path / "evidence"
    evidence.mkdir()
    made = seinhuis("simulate", "rensel", tmp_path / "log.csv", "--store", evidence / "store.sqlite")
    assert made.returncode == 0, made.stderr
    before = {it.name: it.read_bytes() for it in evidence.iterdir()}
    view = Process("view", "--store", evidence / "store.sqlite").start()
    try:
        url = re.search(r"http://\S+", view.output)[0]
        page.goto(f"{url}/#/rensel")
        expect(page.locator(".badge")).to_contain_text("RECORD")
        expect(page.locator(".station .banner")).to_contain_text("1958-09-15 15:02:00")
        page.get_by_role("button", name="<b>the keeper</b> takes the key").click()
        shows(page, "bridge", "closed")
        click(page, "signal-779")
        explains(page, "key is out")
        page.get_by_label("Go to time").fill("1958-09-15 15:00:30")
        page.keyboard.press("Enter")
        shows(page, "knob", "25")
        asked = {"id": "a", "action": "force-reset", "target": "bridge-section", "reason": "try"}
        reply = httpx.post(f"{url}/api/v1/sites/rensel/requests", json=asked, trust_env=False).json()
        assert not reply["accepted"]
    finally:
        assert view.stop() == 0
    assert {it.name: it.read_bytes() for it in evidence.iterdir()} == before


def test_view_makes_no_store_where_there_is_none(tmp_path):
    refused = seinhuis("view", "--store", tmp_path / "missing.sqlite")
    assert (refused.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "missing.sqlite" in refused.stderr


def test_an_archive_is_shown_and_so_is_a_store_whose_archive_is_elsewhere(bench, tmp_path):
    bench.do("set knob 25", "set knob normal")
    bench.do("set emergency pressed")
    archived = bench.do("wait", after_s=3600)
    head = bench.do("set emergency normal", "set knob 25", after_s=86_400)
    moved = seinhuis("archive", tmp_path / "old", "--before", "2026-03-02T00:00Z", "--store", bench.path)
    assert moved.returncode == 0, moved.stderr
    (tmp_path / "old").rename(tmp_path / "elsewhere")
    for where, first, last in (("elsewhere", 1, archived), ("store.sqlite", archived + 1, head)):
        with open_store(str(tmp_path / where)) as store:
            dashboard = Dashboard(store, None, "127.0.0.1", 0, None)
            dashboard.start()
            with httpx.Client(base_url=dashboard.url, trust_env=False, timeout=30) as http:
                timeline = http.get("/api/v1/sites/rensel/timeline").json()
                assert [it["version"] for it in timeline["entries"]] == [*range(first, last + 1)]
                assert http.get("/api/v1/sites/rensel/why/lock").json()["version"] == last
                assert http.get("/page/sites/rensel/chart?id=knob&span=500000").json()["traces"]["knob"]
                earlier = http.get("/api/v1/sites/rensel/state?version=2")
                assert earlier.status_code == (200 if first == 1 else 404), earlier.text
            dashboard.stop()


def test_the_api_finds_a_moment_before_1970(bench_of):
    bench = bench_of("rensel", start_ms=IN_1958)
    turned = bench.do("set knob 25", after_s=10)
    bench.do("set knob normal", after_s=100)
    for at in (IN_1958 + 10_500, "1958-09-15T14:00:10.5Z"):
        assert bench.get("rensel/state", at=at).json()["version"] == turned


@pytest.mark.parametrize(
    ("sought", "count"), [("key=out", 1), ("KEY=*", 3), ("alarm.lock-*", 1), ("reports knob", 1), ("(", 0)]
)
def test_the_timeline_is_searched_by_change_pattern_or_words(bench, sought, count):
    start = bench.do("set control-key out", "set loop-115.185 up")
    bench.do("set knob full", "set key out", "set key in", "set key out" if sought == "KEY=*" else "wait")
    assert len(bench.get("rensel/timeline", find=sought, after=start - 2).json()["entries"]) == count


def test_the_page_searches_the_whole_history_and_pages_back(page, bench, monkeypatch):
    monkeypatch.setattr("seinhuis.dashboard.history.MAX_SEARCHED", 10)
    pressed = bench.do("set knob 25", "set knob normal") + 1
    bench.do("set emergency pressed")
    head = bench.do(*["set knob 25", "set knob normal"] * 20)
    page.goto(f"{bench.url}/#/rensel")
    open_side(page, "History")
    rows = page.locator(".timeline li")
    expect(rows).to_have_count(40)
    press(page, "Older")
    expect(rows).to_have_count(head)
    page.get_by_label("Search the history").fill("emergency=pressed")
    page.keyboard.press("Enter")
    expect(page.locator(".foot")).to_contain_text(f"1 found in all {head} events")
    bench.do("set emergency normal", "set emergency pressed")
    expect(rows).to_have_count(2)
    rows.last.click()
    at_version(page, pressed)


def test_playback_has_a_speed(page, bench):
    first = bench.do("set knob 25")
    head = bench.do(*["set knob normal", "set knob 25"] * 40, after_s=60)  # a minute, event by event
    page.goto(f"{bench.url}/#/rensel?version={first}")
    at_version(page, first)
    page.get_by_label("Speed").select_option(label="\u00d7 1")
    press(page, "Play")
    expect(page.get_by_label("Go to time")).to_have_value(re.compile(r"13:00:0[3-9]"))
    at_version(page, first)
    page.get_by_label("Speed").select_option(label="\u00d7 3600")
    at_version(page, head)
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def go_to(page, time):
    page.get_by_label("Go to time").fill(time)
    page.keyboard.press("Enter")


def test_a_time_in_the_hour_that_comes_twice_is_the_nearer_one_and_says_so(page, bench_of):
    bench = bench_of("rensel", start_ms=round(datetime(2026, 10, 25, tzinfo=UTC).timestamp() * 1000))
    bench.do("set knob 25", after_s=30 * 60)
    before = bench.do("set knob normal", after_s=59 * 60)
    bench.do("set knob full", after_s=60)
    page.goto(f"{bench.url}/#/rensel?version={before}")
    expect(page.get_by_label("Go to time")).to_have_value("2026-10-25 02:29:00.000")
    go_to(page, "02:31")
    shows(page, "knob", "full")
    expect(page.locator("#notice")).to_contain_text(
        "This is the nearer, at UTC+01:00. Add +02:00 for the other"
    )
    for zone, knob in [
        ("+0200", "25"),
        ("+0100", "full"),
        ("UTC+2", "25"),
        ("+01:00", "full"),
    ]:
        go_to(page, f"02:31 {zone}")
        shows(page, "knob", knob)
    expect(page.locator(".zone")).to_have_text("UTC+01:00")
    go_to(page, "2027-03-28 02:30")
    expect(page.locator("#notice")).to_contain_text("The clock skipped that time")


def test_a_time_between_two_events_stays_and_the_next_one_is_on_its_day(page, bench):
    bench.do("set knob 25")
    today = bench.do("set knob normal", after_s=86_400)
    page.goto(f"{bench.url}/#/rensel?side=history")
    at_version(page, today)
    go_to(page, "09:00")
    shows(page, "knob", "25")
    expect(page.get_by_label("Go to time")).to_have_value("2026-03-02 09:00:00.000")
    expect(page.locator(".station .banner")).to_contain_text("2026-03-02 09:00:00.000 UTC+01:00")
    go_to(page, "13:30")
    shows(page, "knob", "normal")


def test_a_click_takes_the_edge_of_its_own_row_and_two_edges_are_measured(page, bench):
    bench.do("set knob 25", after_s=100)
    turned = bench.do("set knob full", after_s=100)
    taken = bench.do("set key out", after_s=1.25)
    bench.do("set bridge open", after_s=100)
    page.goto(f"{bench.url}/#/rensel?chart=knob,key")
    page.locator("[data-trace=knob] rect").last.click(position={"x": 4, "y": 5})
    at_version(page, turned)
    expect(page.locator(".plot .cursor")).to_be_attached()
    page.locator("[data-trace=key] rect").last.click(position={"x": 1, "y": 5})
    at_version(page, taken)
    expect(page.locator(".measure")).to_have_text("From knob full to key out: 1.250 s")


def test_a_click_on_the_timeline_wins_over_the_playing(page, bench):
    first = bench.do("set knob 25")
    middle = bench.do("set knob normal", "set knob 25")
    bench.do(*["set knob normal", "set knob 25"] * 40, after_s=60)
    page.goto(f"{bench.url}/#/rensel?version={middle}")
    press(page, "Play")
    page.locator(f'.timeline [data-version="{first}"]').click()
    at_version(page, first)
    expect(page.get_by_role("button", name="Play")).to_be_enabled()
