import json
from datetime import datetime

import pytest

from seinhuis.interlocking.controller import SiteController
from seinhuis.sites import load_site
from seinhuis.store.opening import default_path, open_store
from support.history import dump
from support.refusal import refused
from support.traffic import Traffic


def test_sheets_that_pass_exit_0_and_each_starts_at_rest(cli, sheet):
    one = sheet("0,expect,lock,locked", "1,set,knob,25", ",expect,lock,released")
    result = cli("simulate", "rensel", one, one)
    assert result.returncode == 0
    assert result.stdout == f"{one}: passed, 2 expects\n" * 2 + "2 of 2 sheets passed\n"


def test_a_failed_expect_exits_1_with_its_line_what_was_found_and_why(cli, sheet):
    path = sheet("5,set,head-west,up,4", "6,expect,signal-779,proceed", ",expect,lock,locked")
    result = cli("simulate", "rensel", path)
    assert result.returncode == 1
    assert f"{path}:3: expected signal-779 to be proceed, but it is stop\n" in result.stdout
    assert "bridge-section is occupied (4 axles), since 00:00:05" in result.stdout
    assert result.stdout.endswith("FAILED, 1 of 2 expects\n")


def test_json_is_one_line_for_each_row_and_nothing_else_even_if_one_fails(cli, sheet):
    path = sheet("14:00:00,set,knob,25", "", "14:00:02.5,expect,lock,locked", ",wait")
    result = cli("simulate", "rensel", path, "--json")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [(it["row"], it["time"], it["state"]["lock"]) for it in lines] == [
        (2, 0.0, "released"),
        (4, 2.5, "released"),
        (5, 2.5, "released"),
    ]
    assert {"knob", "bridge-section", "alarm.emergency"} <= lines[0]["state"].keys()
    assert "head-west" not in lines[0]["state"]
    assert result.returncode == 1 and f"{path}:4: expected lock" in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["1,sett,knob,25"], "unknown action 'sett'; did you mean 'set'?"),
        (["1,,knob,25"], "the row has no action"),
        (["1,set,knop,25"], "rensel has no input 'knop'; did you mean 'knob'?"),
        (["1,set,,25"], "set needs an id"),
        (["1,set,knob,ful"], "knob has no value 'ful'; did you mean 'full'?"),
        (["1,set,knob,unknown"], "knob has no value 'unknown'"),
        (["1,set,knob"], "set needs a value for knob"),
        (["1,set,signal-779,stop"], "signal-779 is no input"),
        (["1,set,knob,25,2"], "knob is no counting head"),
        (["1,set,head-west,up,0"], "the count '0' is no whole number"),
        (["1,set,head-west,up,1.5"], "the count '1.5' is no whole number"),
        (["1,set,head-west,up,4.000"], "the count '4.000' is no whole number"),
        (["1,expect,head-west,up"], "head-west is a counting head"),
        (["1,expect,lock,relased"], "lock has no value 'relased'; did you mean 'released'?"),
        (["1,expect,alarm.emergency,on"], "alarm.emergency has no value 'on'"),
        (["1,reset,bridge-sectoin"], "rensel has no id 'bridge-sectoin'; did you mean 'bridge-section'?"),
        (["1,ack,knob"], "rensel has no alarm 'knob'"),
        (["1,shelve,emergency,long"], "shelve needs seconds"),
        (["1,silence,trak"], "rensel has no gateway 'trak'; did you mean 'track'?"),
        (["1,jam,lock"], "rensel has no signal or points 'lock'"),
        (["1,wait,knob,25"], "wait takes no id"),
        (["1,wait,,30"], "wait takes no value"),
        (["1,wait,,,30"], "wait takes no count"),
        (["2,wait", "1,wait"], "time goes back"),
        (["1,unheard,track"], "unheard is for a recording"),
        (["1,recorded", "1,silence,track"], "silence needs the simulated field"),
        (["1,recorded", "1,part,knob,25"], "the next row must go on with this report"),
        (["1,new-store"], "new-store can only be the first row"),
    ],
)
def test_nothing_runs_if_any_sheet_has_a_mistake(cli, sheet, tmp_path, rows, cause):
    good, bad = sheet("0,wait", name="good.csv"), sheet("0,expect,lock,released", *rows)
    result = cli("simulate", "rensel", good, bad, "--json")
    assert refused(result, f"{bad}:{len(rows) + 2}: {cause}") and result.stdout == ""
    assert refused(cli("simulate", "rensel", bad, "--store", tmp_path / "s"), cause)
    assert not (tmp_path / "s").exists()


def test_a_sheet_that_is_not_there_is_bad_input(cli, tmp_path):
    assert refused(cli("simulate", "rensel", tmp_path / "none.csv"), "none.csv: cannot be read")
    assert refused(cli("simulate", "rensel", tmp_path), "cannot be read")
    assert refused(cli("simulate", "rensel", "incident.xlsx"), "cannot be read")


def test_an_alarm_is_shelved_for_the_seconds_that_the_row_gives(cli, sheet):
    rows = ["1,reject", ",expect,alarm.rejected-message,returned", ",shelve,rejected-message,60"]
    rows += ["60.9,expect,alarm.rejected-message,shelved", "61,expect,alarm.rejected-message,normal"]
    assert cli("simulate", "rensel", sheet(*rows)).returncode == 0


def test_dates_are_kept_in_the_store(cli, sheet, tmp_path):
    path = sheet("2026-10-25T02:59:50+02:00,wait", "2026-10-25T02:00:10.25+01:00,set,block-779,blocked")
    assert cli("simulate", "rensel", path, "--store", tmp_path / "s").returncode == 0
    with open_store(str(tmp_path / "s")) as store:
        since_ms = store.site_state("rensel").since["block-779"]
    assert since_ms == datetime.fromisoformat("2026-10-25T01:00:10.250Z").timestamp() * 1000


def test_a_reason_of_any_length_leaves_a_store_that_can_be_read(cli, sheet, tmp_path):
    cli("simulate", "rensel", sheet(f"1,force-reset,bridge-section,{'x' * 5000}"), "--store", tmp_path / "s")
    assert cli("replay", "rensel", "--store", tmp_path / "s", "--check").returncode == 0


def test_a_store_takes_one_sheet_for_each_site(cli, sheet, any_store):
    path = sheet("1,wait")
    assert refused(cli("simulate", "rensel", path, path, "--store", any_store), "--store keeps one sheet")
    assert cli("simulate", "rensel", path, "--store", any_store).returncode == 0
    before = dump(any_store)
    assert refused(cli("simulate", "rensel", path, "--store", any_store), "already has a history of rensel")
    assert dump(any_store) == before
    assert cli("simulate", "rmo", path, "--store", any_store).returncode == 0


def test_a_simulation_never_joins_the_store_of_a_real_service(cli, sheet, tmp_path, monkeypatch):
    real, path = str(tmp_path / "real"), sheet("1,wait")
    with open_store(real, write=True) as store:
        Traffic(load_site("rmo"), store, seed=0).run(5)
    before = dump(real)
    assert refused(cli("simulate", "rensel", path, "--store", real), "holds a real history of rmo")
    assert refused(cli("simulate", "rensel", path, "--store", default_path()), "the store of `seinhuis run`")
    monkeypatch.setenv("SEINHUIS_STORE", real)
    assert cli("simulate", "rensel", path).returncode == 0
    assert dump(real) == before and not default_path().exists()


@pytest.mark.parametrize("first_row", ["0,wait", "0,new-store,at-rest"])
def test_a_service_that_is_given_a_simulation_s_store_trusts_none_of_its_counts(
    cli, sheet, tmp_path, first_row
):
    cli("simulate", "rensel", sheet(first_row), "--store", tmp_path / "s")
    with open_store(str(tmp_path / "s")) as store:
        site_state = store.site_state("rensel")
    controller = SiteController(
        load_site("rensel"), site_state, site_state.clock_ms, recall=lambda _: None, worker="w"
    )
    controller.report(
        "track", b'{"boot": "boot-1", "seq": 1, "events": [{"id": "block-779", "value": "clear"}]}'
    )
    assert site_state.values["bridge-section"] == "disturbed"
