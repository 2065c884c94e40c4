"""A train's name in the figures, the timeline, the report, an exported sheet and on the bus."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.refusal import refused
from support.service import Field, Service
from support.waiting import until

LOOP = Path(__file__).parents[2] / "examples/sites/passing-loop.toml"
NAME = "=IC <b>1</b>"
RUN = (
    "2026-03-01 12:00:00,set,line-w,occupied",
    f"12:00:00,name-train,line-w,{NAME}",
    "12:00:01,set-route,route-1-6",
    "12:00:30,set,w,occupied",
    "12:00:40,set,line-w,clear",
    "12:01:00,set,track-2,occupied",
    "12:01:10,set,w,clear",
    "12:02:00,wait",
)


@pytest.fixture
def store(cli, sheet, tmp_path):
    done = cli("simulate", LOOP, sheet(*RUN), "--store", tmp_path / "s")
    assert done.returncode == 0, done.stderr
    return tmp_path / "s"


def test_stats_gives_its_times_and_draws_them(cli, store, tmp_path):
    (run,) = json.loads(cli("stats", LOOP, "--store", store, "--json").stdout)["trains"]
    start_ms = run["passages"][0]["entered"]
    entered = {passage["section"]: (passage["entered"] - start_ms) / 1000 for passage in run["passages"]}
    assert (run["name"], entered) == (NAME, {"line-w": 0, "w": 30, "track-2": 60})
    distances = [passage["distance"] for passage in run["passages"]]
    assert distances == sorted(set(distances))

    printed = cli("stats", LOOP, "--store", store, "--plot", tmp_path / "t.svg").stdout
    assert "2026-03-01 12:00:00" in next(line for line in printed.splitlines() if NAME in line)
    plot = ElementTree.parse(tmp_path / "t.svg").getroot()
    assert {NAME, "track-2", "12:00:30"} <= {text.strip() for text in plot.itertext()}
    assert refused(cli("stats", LOOP, "--store", store, "--plot", tmp_path / "t.png"), "the plot is SVG")


def test_the_timeline_and_the_report_have_it_as_text(cli, store, tmp_path):
    assert f"train {NAME} is in w and track-2" in cli("replay", LOOP, "--store", store).stdout
    assert cli("report", LOOP, "--store", store, "-o", tmp_path / "r.html").returncode == 0
    report = (tmp_path / "r.html").read_text("utf-8")
    assert "<td>=IC &lt;b&gt;1&lt;/b&gt;</td>" in report and "<b>1</b>" not in report


def test_an_exported_sheet_names_it_again(cli, store, tmp_path):
    exported = cli("export", LOOP, "--store", store).stdout
    assert f"name-train,line-w,'{NAME}" in exported
    (tmp_path / "again.csv").write_text(exported, "utf-8")
    assert cli("simulate", LOOP, tmp_path / "again.csv", "--store", tmp_path / "again").returncode == 0
    assert f"train {NAME} is in w and track-2" in cli("replay", LOOP, "--store", tmp_path / "again").stdout


def test_it_is_on_a_retained_topic_and_outlasts_a_kill(cli, mosquitto, tmp_path):
    def names(field):
        return json.loads(field.topics.get("trains", "null"))

    with Field(mosquitto.url, str(LOOP)) as field:
        with Service(mosquitto.url, tmp_path / "s", LOOP):
            field.come_to_rest()
            field.set("line-w", "occupied")
            field.sees("line-w", "occupied")
            assert cli("name-train", LOOP, "line-w", NAME, "--broker", mosquitto.url).returncode == 0
            until(lambda: names(field) == {"line-w": NAME}, lambda: f"the name, not {names(field)}")
        with Service(mosquitto.url, tmp_path / "s", LOOP):
            field.set("w", "occupied")
            until(lambda: names(field) == {"w": NAME}, lambda: f"the name to step, not {names(field)}")
