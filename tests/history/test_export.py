import csv
import io
import json
import random
from collections import Counter
from pathlib import Path

import pytest

from seinhuis.history.audit import audit
from seinhuis.history.export import Export
from seinhuis.history.what_if import WhatIf
from seinhuis.protocol.messages import NEED_REASON
from seinhuis.simulation.actions import ACTIONS
from seinhuis.simulation.checking import checked
from seinhuis.simulation.sheet import Row, parse_sheet, read_sheet
from seinhuis.simulation.simulation import Simulation
from seinhuis.simulation.writing import sheet_text
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import BUILT_IN, load_site
from seinhuis.store.opening import open_store
from support.opening import reset_sections
from support.service import Field, Service
from support.traffic import Traffic

SHEETS = Path(__file__).parents[1] / "sheets"
BY_REQUEST = """title = "Halt"
plan.tracks = ["a 1> | w 1+ | b", "1- | c"]
desk.controls = ["weather"]
gateways.screen.inputs.weather = "fair|foul"
"""
STATION = """plan.tracks = ["a | 1> b 1+ | c hand:yard+ | d | <2 e", "hand:yard- | ~ buffer", "1- | ~ buffer"]
detection = { steady = "1 s", vanished = "hold" }
[ground-frames.yard]
"""
EXTRA_LAMP = '\n[lamps.lamp-extra]\nsafe = "off"\nwhen.on = "{} for 2 s"\nsource = "assumed"\n'


def exported(site, history):
    export = Export(site.id, iter(history), site)
    return sheet_text(export.rows(), export.start_ms)


def played(site, text):
    """The events that the sheet brings about, and the state after them. Its expects must hold."""
    sheet, made = checked(parse_sheet(text, "export"), site), []
    at_rest = sheet.rows[0].action != "new-store"
    simulation = Simulation(site, sheet.start_ms, lambda outbox, _: made.extend(outbox.events), at_rest)
    assert [failure for row in sheet.rows if (failure := simulation.step(row))] == []
    return made, simulation.site_state


def changes(history):
    return [(event.clock_ms, *change) for event in history for change in event.changes]


def inner_state(site_state):
    """Counts, latches, timers and the alarms' lives: all but what goes by the numbers of reports."""
    numbered = ("boot:", "seq:", "replaced:", "pace:")
    kept = {k: v for k, v in site_state.memory.entries().items() if not k.startswith(numbered)}
    return json.loads(json.dumps(kept))


def messy(tmp_path, name, seed, other_files=True):
    site = load_site(name)
    level = next(iter(site.levels))
    files = [site.text + EXTRA_LAMP.format(f"{level} is {site.values_of(level)[0]}")] if other_files else []
    with open_store(str(tmp_path / f"{site.id}-{seed}.sqlite"), write=True) as store:
        site_state = Traffic(site, store, seed, mess=(0.04, 0.15, 0.4)[seed % 3], files=files).run(250)
        assert audit(store, site.id).difference is None
        return site, list(store.events(site.id)), site_state


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", BUILT_IN)
def test_any_history_is_played_back_change_for_change_to_the_millisecond(tmp_path, name, seed):
    site, history, site_state = messy(tmp_path, name, seed)
    made, end = played(site, exported(site, history))
    assert changes(made) == changes(history)
    assert end.values == site_state.values
    assert inner_state(end) == inner_state(site_state)


def worked_from_the_desk():
    """Every request that a station takes, at random. Returns the actions of the sheet that replays it."""
    site, chance, history = parse_site(STATION, "station", "station.toml"), random.Random(0), []
    simulation = Simulation(site, keep=lambda outbox, _: history.extend(outbox.events))
    orders = [*site.program.orders, *(("name-train", f"{section} IC 1") for section in "abcde")]
    for action in sorted({action for action, _ in orders}) * 6:
        simulation.step(
            Row(
                0,
                simulation.now_ms + 700,
                "set",
                chance.choice("abcde"),
                chance.choice(["clear", "occupied"]),
            )
        )
        target, _, value = chance.choice([target for kind, target in orders if kind == action]).partition(" ")
        text = f"{value} seen".strip() if action in NEED_REASON else value
        simulation.step(Row(0, simulation.now_ms, action, target, text))
    text = exported(site, history)
    again, site_state = played(site, text)
    assert changes(again) == changes(history)
    assert list(site_state.trains.values()) == list(simulation.site_state.trains.values())
    return [row.action for row in parse_sheet(text, "export").rows]


@pytest.mark.slow
def test_the_messy_histories_need_every_action_of_a_recording(tmp_path):
    used = Counter()
    for name, seed in (("hoendiep", 1), ("hoendiep", 2), ("rensel", 2), ("rensel", 4)):
        site, history, _ = messy(tmp_path, name, seed)
        used.update(row.action for row in parse_sheet(exported(site, history), "export").rows)
    (tmp_path / "halt.toml").write_text(BY_REQUEST, encoding="utf-8")
    site, history, _ = messy(tmp_path, str(tmp_path / "halt.toml"), 0)
    text = exported(site, history)
    assert changes(played(site, text)[0]) == changes(history)
    used.update(row.action for row in parse_sheet(text, "export").rows)
    used.update(worked_from_the_desk())
    assert set(used) == {action for action, takes in ACTIONS.items() if takes.needs != "field"}


def test_a_history_that_is_cut_off_anywhere_is_played_back_too(tmp_path):
    site, history, _ = messy(tmp_path, "hoendiep", 1)
    ends = [n for n in range(2, len(history), 5) if history[n].clock_ms != history[n - 1].clock_ms]
    assert ends
    for end in ends:
        assert changes(played(site, exported(site, history[:end]))[0]) == changes(history[:end])


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_the_same_site_file_would_have_done_the_same_however_messy_the_history(tmp_path, name):
    site, history, _ = messy(tmp_path, name, 7, other_files=False)
    assert list(WhatIf(site).partings(history)) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rensel", "hoendiep", "rmo"])
def test_the_history_of_each_sheet_is_played_back(name):
    site = load_site(name)
    for path in sorted((SHEETS / name).glob("*.csv")):
        history, site_state = played(site, path.read_text(encoding="utf-8"))
        made, end = played(site, exported(site, history))
        assert (changes(made), inner_state(end)) == (changes(history), inner_state(site_state)), path


def test_a_history_that_an_ordinary_sheet_can_tell_is_exported_as_one():
    site, path = load_site("rensel"), SHEETS / "rensel" / "restart-with-key-out.csv"
    rows = parse_sheet(exported(site, played(site, path.read_text())[0]), "export").rows

    def doings(rows):
        return [(r.time_ms, r.action, r.id, r.value) for r in rows if r.action not in ("expect", "wait")]

    assert doings(rows) == doings(read_sheet(path))


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula_whichever_way_a_spreadsheet_splits_the_rows(tmp_path, separator):
    site, history, _ = messy(tmp_path, "rensel", 2, other_files=False)
    text = exported(site, history)
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
    assert "=1+1" in text and "=2+2" in text
    assert [cell for cell in cells if cell.strip().startswith(("=", "+", "-", "@"))] == []


def test_a_sheet_carries_the_site_file_of_its_day_if_that_is_another(cli, sheet, tmp_path):
    old = tmp_path / "rensel.toml"
    old.write_text(load_site("rensel").text + EXTRA_LAMP.format("knob is 25"), encoding="utf-8")
    cli("simulate", old, sheet("1,set,knob,25", "5,wait"), "--store", tmp_path / "s")
    (tmp_path / "out.csv").write_text(cli("export", "rensel", "--store", tmp_path / "s").stdout, "utf-8")
    result = cli("simulate", "rensel", tmp_path / "out.csv", "--json")
    assert result.returncode == 0
    assert json.loads(result.stdout.splitlines()[-1])["state"]["lamp-extra"] == "on"
    assert "out.csv:2: the sheet puts its own site file in force" in result.stderr
    assert "new-store" not in cli("export", old, "--store", tmp_path / "s").stdout


def test_the_real_service_s_store_is_read_in_use_and_its_export_reaches_the_same_state(
    cli, mosquitto, tmp_path
):
    store = tmp_path / "real.sqlite"

    def export_agrees():
        (tmp_path / "real.csv").write_text(cli("export", "rensel", "--store", store).stdout, "utf-8")
        result = cli("simulate", "rensel", tmp_path / "real.csv", "--json")
        assert (result.returncode, cli("replay", "rensel", "--store", store, "--check").returncode) == (0, 0)
        return json.loads(result.stdout.splitlines()[-1])["state"]

    with Service(mosquitto.url, store, "rensel") as service, Field(mosquitto.url, "rensel") as field:
        field.sees("bridge-section", "disturbed")
        reset_sections(field)
        field.set("knob", "25")
        field.sees("lock", "released")
        field.publish("field/post", b"=not json")
        field.sees("alarm.rejected-message", "returned")
        assert field.request("shelve", "rejected-message", seconds=0.2)["accepted"]
        field.sees("alarm.rejected-message", "normal")
        assert not field.request("force-reset", "bridge-section", echo=1)["accepted"]
        field.silent.add("track")
        field.sees("alarm.gateway-lost.track", "active")
        field.set("head-west", "up", 4)
        field.silent.clear()
        field.sees("bridge-section", "occupied")
        assert export_agrees()["alarm.section-disturbed.bridge-section"] != "normal"
        assert "asks force-reset" in cli("replay", "rensel", "--store", store).stdout
        assert cli("why", "rensel", "knob", "--detail", "--store", store).stdout.startswith("knob is ")
        service.stop()
    with open_store(str(store)) as stopped:
        assert export_agrees() == stopped.site_state("rensel").values
    assert "The service stopped at" in cli("why", "rensel", "signal-779", "--detail", "--store", store).stdout
