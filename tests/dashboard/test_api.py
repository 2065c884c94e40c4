import json
import shutil
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from seinhuis.dashboard import poller
from seinhuis.store.store import EVENTS, SNAPSHOT_EVERY
from support.history import tamper
from support.waiting import until

OPENING = ["set knob 25", "set knob full", "set key out", "set bridge open"]
AXLES = ["set head-west up", "set head-east up"]

pytestmark = pytest.mark.server


def events_of(response):
    for line in response.iter_lines():
        if line.startswith("event: "):
            name = line[7:]
        elif line.startswith("data: "):
            yield name, json.loads(line[6:])


def test_the_state_has_values_counts_links_and_alarms(bench):
    version = bench.do("set head-west up 4", "silence post", "wait", "wait", "wait", "wait")
    state = bench.get("rensel/state").json()
    assert (state["site"], state["version"]) == ("rensel", version)
    assert state["values"] == bench.simulations["rensel"].site_state.values
    assert state["counts"]["bridge-section"] == 4
    assert state["heard"] == {"track": True, "post": False, "signals": True}
    assert {name: it["state"] for name, it in state["alarms"].items()} == {
        "alarm.gateway-lost.post": "active"
    }


@pytest.mark.parametrize("path", ["stream?site=hoendiep", "sites/hoendiep/state?version=1"])
def test_a_site_that_is_new_in_the_store_is_found_at_once(bench, monkeypatch, path):
    monkeypatch.setattr(poller, "LIST_EVERY_S", 3600)
    with bench.http.stream("GET", f"/api/v1/{path}") as response:
        assert response.status_code == 404
    bench.record("hoendiep")
    with bench.http.stream("GET", f"/api/v1/{path}") as response:
        assert response.status_code == 200


def test_the_state_says_which_route_still_holds_a_section(bench_of):
    bench = bench_of("hoendiep")
    bench.do("set switch-404 track-2", "set head-75.210 up 4", "set head-75.386 up 4")
    assert bench.get("hoendiep/state").json()["held"] == dict.fromkeys(
        ["bridge-section", "east"], "route-404-2"
    )


def test_about_is_what_the_topic_holds(bench):
    about = bench.get("Rensel").json()
    assert (about["worker"], about["outputs"]["lamp-br-contr"]["label"]) == ("bench", "BR CONTR")


def test_a_past_state_is_found_by_version_or_by_time_to_the_millisecond(bench):
    turned = bench.do("set knob 25", after_s=1.25)
    bench.do(*OPENING[1:])
    by_version = bench.get("rensel/state", version=turned).json()
    assert (by_version["values"]["lock"], by_version["values"]["bridge"]) == ("released", "closed")
    for at in ("2026-03-01T12:00:01.250Z", "2026-03-01T13:00:01.250+01:00", by_version["at"]):
        assert bench.get("rensel/state", at=at).json() == by_version
    assert bench.http.get("/api/v1/sites/rensel/state?at=2026-03-01T13:00:01.250+01:00").json() == by_version
    assert bench.get("rensel/state", at="2026-03-01T12:00:01.249Z").json()["values"]["knob"] == "normal"


def test_every_answer_reads_a_bounded_part_of_a_long_history(bench, monkeypatch):
    bench.do(*AXLES * 1500, after_s=0.01)
    head = bench.get("rensel/state").json()["version"]
    read, rows = [], bench.store.database.rows

    def counting(table, *arguments, **options):
        found = rows(table, *arguments, **options)
        read.append(len(found) if table == EVENTS else 0)
        return found

    monkeypatch.setattr(bench.store.database, "rows", counting)
    for version in (head - 1500, head - 1):
        read.clear()
        state = bench.http.get("/api/v1/sites/rensel/state", params={"version": version}).json()
        assert sum(read) < 2 * SNAPSHOT_EVERY
        assert state["values"] == bench.store.site_state("rensel", version).values
    search = bench.get("rensel/timeline", id="knob").json()
    assert (search["entries"], search["after"], search["upto"]) == ([], head - 4000, head)
    chart = bench.http.get("/page/sites/rensel/chart", params={"id": "bridge-section", "span": 86400}).json()
    assert chart["traces"]["bridge-section"][0][1] == head - 4000


def test_why_answers_for_now_and_for_then_in_the_zone_asked(bench):
    before = bench.do("wait")
    bench.do(*OPENING)
    now = "\n".join(bench.get("rensel/why/signal-779", zone="Europe/Amsterdam").json()["lines"])
    assert now.startswith("Signal 779 is at stop")
    assert "bridge is open, since 13:00:05" in now
    assert (
        bench.get("rensel/why/signal-779", version=before)
        .json()["detail"][0]
        .startswith("signal-779 is proceed")
    )


@pytest.mark.parametrize("ids", [[], ["key", "bridge"]])
def test_the_timeline_pages_both_ways_without_a_gap(bench, ids):
    bench.play("rensel", "open-and-close")
    bench.do(*AXLES * 60)
    whole = bench.get("rensel/timeline", limit=500, id=ids).json()
    assert any("bridge open" in it["cause"] for it in whole["entries"])
    limit = 2 if ids else 45
    forwards, page = [], {"upto": 0}
    while page["upto"] < whole["upto"]:
        page = bench.get("rensel/timeline", after=page["upto"], limit=limit, id=ids).json()
        forwards += page["entries"]
    backwards, page = [], {"after": whole["upto"]}
    while page["after"]:
        page = bench.get("rensel/timeline", upto=page["after"], limit=limit, id=ids).json()
        backwards = page["entries"] + backwards
    assert forwards == backwards == whole["entries"]


def test_a_mistake_gets_its_cause(bench):
    for path, status, cause in [
        ("sites/rensle/state", 404, "did you mean 'rensel'?"),
        ("stream?site=rensle", 404, "did you mean 'rensel'?"),
        ("sites/rensel/why/signal-77", 404, "did you mean 'signal-779'?"),
        ("sites/rensel/why/lock?zone=Mars/Olympus", 400, "unknown zone"),
        ("sites/rensel/why/lock?zone=../x", 400, "unknown zone"),
        ("sites/rensel/state?verison=3", 400, "did you mean 'version'?"),
        ("sites/rensel/state?version=0", 400, "whole number of at least 1"),
        ("sites/rensel/state?version=1e3", 400, "whole number"),
        ("sites/rensel/state?version=9000", 404, "has only"),
        ("sites/rensel/state?version=1&at=1772366400000", 400, "not both"),
        ("sites/rensel/state?at=2026-03-01T12:00", 400, "with its zone"),
        ("sites/rensel/state?at=1772366400", 400, "milliseconds"),
        ("sites/rensel/state?at=2020-01-01T00:00Z", 404, "begins at 2026-03-01T12:00:00.000Z"),
        ("sites/rensel/timeline?limit=501", 400, "from 1 to 500"),
        ("nothing", 404, "Not Found"),
    ]:
        response = bench.http.get(f"/api/v1/{path}")
        assert (response.status_code, cause in response.json()["error"]) == (status, True), response.text


def test_a_request_is_passed_on_and_a_bad_one_is_not(bench):
    path, request = (
        "/api/v1/sites/rensel/requests",
        {"id": "r1", "action": "reset", "target": "bridge-section"},
    )
    reply = bench.http.post(path, json=request | {"echo": 7, "reason": "looked"}).json()
    assert not reply["accepted"]
    assert "clear already" in reply["reason"]
    assert bench.http.post(path, json=request | {"action": "open"}).status_code == 400
    assert bench.http.post(path, json=request | {"reason": "x" * 70_000}).status_code == 413
    assert bench.http.post(path, content=json.dumps(request)).status_code == 415
    assert [it.echo for it in bench.requests] == [7]
    bench.stopped.add("rensel")
    assert bench.http.post(path, json=request).status_code == 504


def test_the_stream_gives_the_state_at_once_and_again_when_it_changes(bench_of):
    bench = bench_of("rensel", "rmo")
    with bench.http.stream("GET", "/api/v1/stream", params={"site": "rensel"}) as response:
        events = events_of(response)
        name, first = next(events)
        assert (name, first["values"]["lock"]) == ("state", "locked")
        for _ in range(2):
            name, sites = next(events)
            assert (name, [it["site"] for it in sites]) == ("sites", ["rensel", "rmo"])
        bench.do("set heating-switch on", site="rmo")
        version = bench.do(*OPENING)
        state = next(data for name, data in events if name == "state")
        assert (state["site"], state["version"], state["values"]["bridge"]) == ("rensel", version, "open")


def test_a_site_is_not_live_without_commands_or_with_a_fault(bench):
    def says(problem):
        summary = until(lambda: [it for it in bench.summaries() if it["problem"] == problem], problem)[0]
        return summary["live"], summary["tick"]

    assert says("") == (True, bench.simulations["rensel"].now_ms)
    bench.faults["rensel"] = "the disk is full"
    assert says("all outputs are at their safe values: the disk is full") == (False, None)
    bench.stopped.add("rensel")
    assert says("no commands are going out") == (False, None)


def test_a_damaged_site_says_so_and_the_others_stay_live(bench_of):
    bench = bench_of("rensel", "rmo")
    tamper(bench.path, f"DELETE FROM {EVENTS} WHERE originator_id = 'rensel' AND originator_version = 3")
    rensel, rmo = bench.summaries()
    assert (rensel["live"], rmo["live"]) == (False, True)
    assert "event 3 of rensel is missing" in rensel["problem"]
    assert bench.http.get("/api/v1/sites/rensel/state").status_code == 503
    assert bench.http.get("/api/v1/sites/rensel/state?version=2").status_code == 200
    assert "is damaged" in bench.http.get("/api/v1/sites/rensel/state?version=4").json()["error"]


def test_healthz_follows_the_workers_problems(bench):
    assert bench.http.get("/healthz").json() == {"healthy": True, "worker": "bench", "problems": []}
    bench.trouble.append("the broker is away")
    response = bench.http.get("/healthz")
    assert (response.status_code, response.json()["problems"]) == (503, ["the broker is away"])


def test_metrics_are_what_prometheus_reads(bench):
    bench.counters.reports["rensel"] = 12
    bench.do("set emergency pressed")
    bench.get("rensel/state")
    text = bench.http.get("/metrics").text
    found = {
        (it.name, *it.labels.values()): it.value
        for family in text_string_to_metric_families(text)
        for it in family.samples
    }
    assert found["seinhuis_reports_total", "rensel"] == 12
    assert found["seinhuis_site_live", "rensel"] == found["seinhuis_gateway_heard", "post", "rensel"] == 1
    assert found["seinhuis_alarms", "high", "rensel", "active"] == 1
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, text=True, capture_output=True)
    assert checked.returncode == 0, checked.stdout + checked.stderr
