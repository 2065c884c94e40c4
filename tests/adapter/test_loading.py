import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from seinhuis.adapter.loading import MAX_MAP_BYTES, READY_MAPS
from seinhuis.cli.main import app
from seinhuis.common.errors import BadInput
from seinhuis.projections.about import about
from seinhuis.sites import BUILT_IN, load_site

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


@pytest.mark.slow
@pytest.mark.parametrize("name", READY_MAPS)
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
        (KEY.replace('ON = "in"', 'ON = "in", " ON" = "out"'), "only in its spaces"),
        (KEY.replace("values", 'match = { id = "a" }, values'), "need a field"),
        (KEY.replace("values", 'field = "a", counter = "n", values'), "only a momentary input"),
        (HEAD.replace('"up" }', '"up", shared = true }'), "needs a field"),
        (HEAD.replace('"up" }', '"up", hold-s = 1 }'), "a payload worth 0"),
        (LOCK.replace('"lock"', '["a", "b"]'), "a payload for each of 2 topics"),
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
    assert "gateway post: nothing in this map speaks for it" in cautions
    assert "gateway signals: nothing in this map speaks for it; map signal-779.shown" in cautions


def test_two_outputs_on_one_topic_need_payloads_of_their_own(tmp_path):
    lamp = 'outputs.lamp-green = { topic = "lock", values = { off = 0, on = 2 } }'
    with pytest.raises(BadInput, match="lock is already sent there"):
        adapt(written(tmp_path, KEY, LOCK, lamp), "--check")


@pytest.mark.parametrize(("name", "device"), [("esphome", "post"), ("jmri", "jmri")])
def test_a_map_without_a_live_sign_of_life_gets_a_caution_that_names_the_device(name, device):
    cautions = adapt(Path(__file__).parent / f"first-release/{name}.toml", "--check").stderr
    assert f"device {device}: no silence-s" in cautions


@pytest.mark.slow
@pytest.mark.parametrize(
    "site", [*BUILT_IN, *(ROOT / "examples/sites").glob("*.toml")], ids=lambda s: Path(s).stem
)
def test_a_starting_map_leaves_nothing_of_its_site_out_wherever_it_is_saved(site, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    plain = adapt("--for", site if site in BUILT_IN else site.relative_to(ROOT)).stdout
    described = about(load_site(str(site)), None)
    (tmp_path / "map.toml").write_text(plain)
    checked = adapt(tmp_path / "map.toml", "--check")
    assert "caution: gateway" not in checked.stderr
    assert all(f"  {name} -> " in checked.stdout for name in described.outputs)
