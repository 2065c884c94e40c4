import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seinhuis.adapter.loading import MAX_MAP_BYTES, READY_MAPS
from seinhuis.cli.main import app
from seinhuis.common.errors import BadInput

ROOT = Path(__file__).parents[2]
KEY = 'inputs.key = { topic = "key", values = { ON = "in" } }'
LOCK = 'outputs.lock = { topic = "lock", values = { locked = 0, released = 1 } }'
HEAD = 'heads.head-west = { up = { topic = "up" }, down = { topic = "down" } }'


def adapt(*arguments):
    return CliRunner().invoke(app, ["adapt", *map(str, arguments)], catch_exceptions=False)


def written(folder, *lines, site="rensel"):
    path = folder / "map.toml"
    path.write_text("\n".join([f'site = "{site}"', "[devices.d]", *lines]))
    return path


@pytest.mark.parametrize("name", ["jmri", "tasmota", "esphome"])
def test_a_ready_map_covers_its_site_and_prints_as_a_map_that_means_the_same(name, tmp_path):
    checked = adapt(name, "--check")
    assert checked.stderr == ""
    (tmp_path / "mine.toml").write_text(adapt(name, "--print").stdout)
    assert adapt(tmp_path / "mine.toml", "--check").stdout == checked.stdout != ""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_map_saved_on_windows_reads_as_the_clean_one(encoding, tmp_path):
    text = "# caf\u00e9\n" + READY_MAPS["jmri"].read_text()
    (tmp_path / "map.toml").write_text(text, encoding, newline="\r\n")
    assert adapt(tmp_path / "map.toml", "--check").stdout == adapt("jmri", "--check").stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (KEY.replace("inputs.key", "inputs.kye"), "'kye' is not an input of rensel; did you mean 'key'?"),
        (KEY.replace('"in"', '"inn"'), "'inn' is not a value of key; did you mean 'in'?"),
        (KEY.replace("values", "valeus"), "unknown key; did you mean 'values'?"),
        (KEY.replace('"key"', '"a/+"'), "'a/+' is not a topic"),
        (KEY.replace('"key"', '"key "'), "ends with a space"),
        (KEY.replace('"key"', "[]"), "is empty"),
        (KEY.replace('"key"', '["a", "b"]'), "expected 2 payloads"),
        (KEY.replace('ON = "in"', 'ON = "in", on = "out"'), "only in case"),
        (KEY.replace("inputs.key", "inputs.head-west"), "belongs under heads"),
        (KEY.replace("inputs.key", "inputs.loop-115.185"), 'put an id with a dot in "quotes"'),
        (KEY.replace("inputs.key", "inputs.signal-779.shown"), 'put an id with a dot in "quotes"'),
        (HEAD.replace('"down" }', '"up" }'), "already counted"),
        (HEAD.replace('"up" }', '"up", wrap = 16 }'), "set max-step to 8 or less"),
        (LOCK.replace(", released = 1", ""), "no payload is given for 'released'"),
        (LOCK.replace("released = 1", "released = 0"), "every value has the same payload"),
        (LOCK.replace('"lock"', '"span"'), "it is read too"),
        (LOCK.replace("values", 'gateway = "track", values'), "not a gateway with mapped inputs"),
        (LOCK.replace("values", "assume-shown = true, values"), "'lock.shown' is not an input"),
        ('poll = { topic = "span" }', "it is read too"),
        ('heartbeat = "beat"', "it needs silence-s"),
        ("silence-s = nan", "must be at least 0.1"),
    ],
)
def test_a_wrong_map_gets_the_file_the_line_and_the_cause(line, cause, tmp_path):
    path = written(tmp_path, 'inputs.bridge = { topic = "span", values = { ON = "closed" } }', line)
    with pytest.raises(BadInput, match=f"^{re.escape(str(path))}:4: devices.d.*{re.escape(cause)}"):
        adapt(path, "--check")


def test_two_devices_cannot_report_one_input(tmp_path):
    with pytest.raises(BadInput, match=r":5: .*already reported by device 'd'"):
        adapt(written(tmp_path, KEY, "[devices.e]", KEY), "--check")


def test_an_unknown_site_or_map_gets_the_nearest_name(tmp_path):
    with pytest.raises(BadInput, match=r"map.toml:1: site: .*rensel"):
        adapt(written(tmp_path, KEY, site="rensle"), "--check")
    with pytest.raises(BadInput, match="did you mean 'tasmota'"):
        adapt("tasmoda")


def test_a_map_past_the_limit_is_refused(tmp_path):
    with pytest.raises(BadInput, match="larger than the limit"):
        adapt(written(tmp_path, KEY, "#" * MAX_MAP_BYTES), "--check")


def test_a_site_file_is_found_beside_the_map(tmp_path):
    (tmp_path / "mine.toml").write_bytes((ROOT / "services/seinhuis/sites/rensel.toml").read_bytes())
    assert "key <- key: ON = in" in adapt(written(tmp_path, KEY, site="mine.toml"), "--check").stdout


def test_what_is_left_out_or_unwatched_gets_a_caution(tmp_path):
    cautions = adapt(written(tmp_path, HEAD), "--check").stderr
    assert "never counting a train: head-east" in cautions
    assert "always unknown: " in cautions
    assert "device d: no availability and no silence-s" in cautions
