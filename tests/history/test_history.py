import json

import pytest

from seinhuis.sites import load_site
from seinhuis.store.opening import default_path, open_store
from support.history import dump, forge, tamper
from support.refusal import refused
from support.traffic import Traffic

NIGHT = (
    "2026-07-01T23:59:00+02:00,wait",
    "2026-07-01T23:59:30+02:00,set,head-west,up,4",
    "2026-07-02T00:00:10.5+02:00,set,head-east,up,4",
    "2026-07-02T00:01:00+02:00,set,knob,25",
    '2026-07-02T00:02:00+02:00,force-reset,bridge-section,"\x1b[2Jall\nclear"',
)


@pytest.fixture
def store(cli, sheet, tmp_path):
    assert cli("simulate", "rensel", sheet(*NIGHT), "--store", tmp_path / "night.sqlite").returncode == 0
    return str(tmp_path / "night.sqlite")


@pytest.fixture
def long_store(tmp_path):
    """With a snapshot."""
    with open_store(str(tmp_path / "long.sqlite"), write=True) as store:
        assert Traffic(load_site("rensel"), store, seed=1).run(800).version > 1000
    return store.name


def entries(cli, store, *flags):
    result = cli("replay", "rensel", "--store", store, "--json", *flags)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def snapshot_version(store):
    return next(row.originator_version for table, row in dump(store) if table == "snapshots")


def test_the_timeline_tells_causes_and_effects_in_local_time(cli, store):
    lines = [" ".join(it.split()) for it in cli("replay", "rensel", "--store", store).stdout.splitlines()]
    train = lines.index("23:59:30.000 #11 track reports head-west up (4 axles)")
    assert lines[train + 1 : train + 3] == ["-> bridge-section occupied", "-> signal-779 stop"]
    assert [it for it in lines if "UTC" in it] == ["2026-07-01 (UTC+02:00)", "2026-07-02 (UTC+02:00)"]
    assert lines[-2].endswith(r'sheet asks force-reset of bridge-section: "\x1b[2Jall\nclear"')
    assert lines[-1] == "refused: it is clear already"


def test_json_has_every_event_with_its_stored_cause(cli, store):
    found = entries(cli, store)
    assert [it["version"] for it in found] == list(range(1, len(dump(store)) + 1))
    assert found[10]["time"] == "2026-07-01T21:59:30.000Z"
    assert found[10]["data"]["events"] == [{"id": "head-west", "value": "up", "count": 4}]
    assert {"id": "bridge-section", "value": "occupied"} in found[10]["effects"]


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("23:59:30", "00:00:10.5"),
        ("2026-07-01 23:59:30", "2026-07-02T00:00:10.500"),
        ("2026-07-01T21:59:30Z", "2026-07-01T23:00:10,5+01:00"),
        ("21:59:30Z", "22:00:11Z"),
        ("30", "70.5"),
    ],
)
def test_from_and_to_take_dates_clock_times_and_seconds_and_both_ends_count(cli, store, start, end):
    times = {it["time"] for it in entries(cli, store, "--from", start, "--to", end)}
    assert times == {"2026-07-01T21:59:30.000Z", "2026-07-01T22:00:10.500Z"}


def test_a_date_alone_is_that_whole_day(cli, store):
    day = entries(cli, store, "--from", "2026-07-01", "--to", "2026-07-01")
    assert day + entries(cli, store, "--from", "2026-07-02") == entries(cli, store)
    assert day[-1]["time"] == "2026-07-01T21:59:30.000Z"


def test_id_keeps_the_events_about_it(cli, store):
    causes = [it["cause"] for it in entries(cli, store, "--id", "HEAD-WEST", "--id", "lock", "--from", "1")]
    assert causes == ["track reports head-west up (4 axles)", "signals reports signal-780.shown stop"]


def test_an_empty_timeline_says_when_the_history_is(cli, store):
    result = cli("replay", "rensel", "--store", store, "--from", "2027-01-01")
    assert (result.returncode, result.stdout) == (0, "")
    assert "the history runs from 2026-07-01 23:59:00.000+02:00" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "rensle"], "has no site 'rensle'; did you mean 'rensel'?"),
        (["replay", "rensel", "--id", "knop"], "did you mean 'knob'?"),
        (["replay", "rensel", "--from", "yesterday"], "--from: 'yesterday' is no time"),
        (["replay", "rensel", "--to", "2026-10-25 02:30"], "is ambiguous"),
        (["replay", "rensel", "--from", "00:01", "--to", "00:00"], "is before --from"),
        (["replay", "rensel", "--with", "none.toml"], "none.toml: cannot be read"),
        (["export", "rensel", "--to", "2026-01-01"], "the history of rensel begins at"),
        (["why", "rensel", "lok"], "did you mean 'lock'?"),
        (["why", "rensel", "lock", "--at", "2026-01-01"], "the history of rensel begins at"),
    ],
)
def test_bad_input_gets_one_line(cli, store, arguments, cause):
    assert refused(cli(*arguments, "--store", store), cause)


def test_why_reads_the_store_in_the_data_folder_and_makes_none(cli):
    assert refused(cli("why", "rensel", "lock"), f"there is no store at {default_path()}")
    assert not default_path().exists()
    with open_store(None, write=True) as store:
        site_state = Traffic(load_site("rensel"), store, seed=0).run(20)
        assert cli("why", "rensel", "lock", "--detail").stdout.startswith(
            f"lock is {site_state.values['lock']}"
        )


def test_why_says_when_an_overdue_timer_shows_that_the_service_crashed(cli, tmp_path):
    with open_store(str(tmp_path / "s"), write=True) as store:
        traffic = Traffic(load_site("rensel"), store, seed=0, mess=0)
        traffic.controller.request(b'{"id": "a", "action": "shelve", "target": "emergency", "seconds": 60}')
        traffic.run(0)

    def why(seconds):
        return cli("why", "rensel", "lock", "--detail", "--store", tmp_path / "s", "--at", seconds).stdout

    assert "the service was not running" in why(70) and "not running" not in why(50)


def test_why_at_a_time_tells_how_things_were_then(cli, store):
    def why(*at):
        return cli("why", "rensel", "signal-779", "--detail", "--store", store, *at).stdout

    assert why("--at", "23:59:29.999").startswith("signal-779 is proceed")
    assert "bridge-section is occupied (4 axles), since 23:59:30" in why("--at", "23:59:30")
    assert why().startswith("signal-779 is stop") and "occupied" not in why()


def test_history_is_told_under_the_site_file_of_its_day(cli, sheet, tmp_path):
    text = (
        load_site("rensel").text + '\n[lamps.lamp-old]\nsafe = "off"\nwhen.on = "key is in"\nsource = "9.9"\n'
    )
    cell = text.replace('"', '""')
    path = sheet(f'0,new-store,,"{cell}"', "1,set,key,in", "10,site-file", "20,stop")
    store = tmp_path / "s"
    assert cli("simulate", "rensel", path, "--store", store).returncode == 0
    assert (
        "lamp-old is on: key is in"
        in cli("why", "rensel", "lamp-old", "--detail", "--store", store, "--at", "5").stdout
    )
    assert refused(cli("why", "rensel", "lamp-old", "--detail", "--store", store), "has no id 'lamp-old'")
    assert "lamp-old is gone" in cli("replay", "rensel", "--store", store, "--id", "lamp-old").stdout
    assert (
        "The service stopped at 2000-01-01 00:00:20"
        in cli("why", "rensel", "key", "--detail", "--store", store).stdout
    )


def test_reading_changes_nothing_while_another_writes(cli, sheet, any_store):
    cli("simulate", "rensel", sheet(*NIGHT), "--store", any_store)
    before = dump(any_store)
    with open_store(any_store, write=True):
        for arguments in (["replay"], ["replay", "--check"], ["replay", "--with", "rensel"], ["export"]):
            assert cli(*arguments, "rensel", "--store", any_store).returncode == 0
        assert cli("why", "rensel", "lock", "--detail", "--store", any_store).returncode == 0
    assert dump(any_store) == before


def test_export_to_a_time_gives_the_state_of_that_time(cli, store):
    sheet = cli("export", "rensel", "--store", store, "--to", "00:00").stdout
    assert "2026-07-01T23:59:30.000+02:00,expect,bridge-section,occupied,,\n" in sheet


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (b'"signal-779","stop"', b'"signal-779","proceed"', "has signal-779 proceed, but the logic decides"),
        (b'"count":4', b'"count":3', "the store remembers count:bridge-section as"),
        (b'"gateway":"track"', b'"gateway":"none"', "cannot be decided"),
        (b'"at":1782', b'"at":1682', "its time is before"),
        (b'"version":11', b'"version":12', "out of place"),
    ],
)
def test_check_names_an_event_that_was_forged(cli, store, old, new, told):
    assert cli("replay", "rensel", "--store", store, "--check").returncode == 0
    forge(store, "stored_events", 11, old, new)
    result = cli("replay", "rensel", "--store", store, "--check")
    assert result.returncode == 1 and "event 11 of rensel" in result.stdout and told in result.stdout


@pytest.mark.parametrize("flags", [[], ["--from", "23:59:30"]])
@pytest.mark.parametrize(
    ("statement", "told"),
    [
        ("UPDATE stored_events SET state = replace(state, 'stop', 'go')", "does not match its checksum"),
        ("UPDATE stored_events SET state = x'ff00'", "does not match its checksum"),
        ("DELETE FROM stored_events", "is missing"),
    ],
)
def test_check_names_the_first_event_that_was_altered_or_is_missing(cli, store, statement, told, flags):
    tamper(store, f"{statement} WHERE originator_version IN (11, 13)")
    result = cli("replay", "rensel", "--store", store, "--check", "--json", *flags)
    verdict = json.loads(result.stdout)
    assert (result.returncode, verdict["ok"], verdict["version"]) == (1, False, 11)
    assert f"event 11 of rensel {told}" in verdict["difference"]


@pytest.mark.slow
def test_check_compares_snapshots(cli, long_store):
    version = snapshot_version(long_store)
    assert json.loads(cli("replay", "rensel", "--store", long_store, "--check", "--json").stdout)["snapshots"]
    forge(long_store, "snapshots", version, b'"values":{', b'"values":{"ghost":"on",')
    result = cli("replay", "rensel", "--store", long_store, "--check")
    assert (
        result.returncode == 1 and f"the snapshot at event {version} differs: it has ghost" in result.stdout
    )
    tamper(long_store, "UPDATE snapshots SET topic = '0'")
    assert "does not match its checksum" in cli("replay", "rensel", "--store", long_store, "--check").stdout


def test_check_misses_no_events_that_a_snapshot_remembers(cli, long_store):
    tamper(long_store, "DELETE FROM stored_events WHERE originator_version > 900")
    result = cli("replay", "rensel", "--store", long_store, "--check")
    assert result.returncode == 1 and "event 901 of rensel is missing" in result.stdout


def changed_site(tmp_path, old, new):
    text = load_site("rensel").text
    assert old in text
    (tmp_path / "changed.toml").write_text(text.replace(old, new), encoding="utf-8")
    return tmp_path / "changed.toml"


def test_with_shows_when_another_file_would_have_differed_and_when_that_ends(cli, store, tmp_path):
    rule = "block-779 is clear and bridge-section is clear"
    file = changed_site(tmp_path, rule, rule + " for 7 s")
    found = entries(cli, store, "--with", file, "--id", "signal-779", "--from", "00:00")
    assert [(it["time"][11:], *it["differences"][0].values()) for it in found] == [
        ("22:00:10.500Z", "signal-779", "proceed", "stop"),
        ("22:00:17.500Z", "signal-779", "proceed", "proceed"),
    ]
    result = cli("replay", "rensel", "--store", store, "--with", file, "--from", "00:00:12", "--check")
    assert result.returncode == 1
    assert "from before" in result.stdout and "!= signal-779 was proceed, would be stop" in result.stdout


def test_with_says_so_if_nothing_would_have_differed(cli, store):
    result = cli("replay", "rensel", "--store", store, "--with", "rensel", "--check")
    assert (result.returncode, result.stdout) == (0, "rensel would have done the same\n")


def test_with_names_the_reported_ids_that_the_other_file_lacks(cli, store, tmp_path):
    result = cli(
        "replay", "rensel", "--store", store, "--with", changed_site(tmp_path, "head-west", "head-w")
    )
    assert result.returncode == 0 and "head-west" in result.stderr
    assert "!= bridge-section was occupied, would be clear" in result.stdout
