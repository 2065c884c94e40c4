"""`seinhuis verify` as its users meet it."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from seinhuis.sites import BUILT_IN, load_site

EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "sites").glob("*.toml"))
UNSAFE = load_site("rensel").text.replace("box is secured [2.12 b 1] and no emergency", "no emergency")


def seinhuis(folder, *arguments, before="pass"):
    code = f"import sys; {before}; from seinhuis.cli.main import main; main()"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.slow
def test_all_five_sites_are_proved(tmp_path):
    done = seinhuis(tmp_path, "verify", "--json")

    results = {it["site"]: it for it in map(json.loads, done.stdout.splitlines())}
    assert {site: it["verdict"] for site, it in results.items()} == dict.fromkeys(BUILT_IN, "proved")
    for name, result in results.items():
        own = {promise.text for promise in load_site(name).program.promises}
        assert own and own < {finding["text"] for finding in result["findings"]}
    assert (done.returncode, list(tmp_path.iterdir())) == (0, [])
    assert "weesp: " in done.stderr, "it shows progress"


@pytest.mark.slow
def test_the_example_sites_are_proved_by_their_parts_promises(tmp_path):
    done = seinhuis(tmp_path, "verify", "--list", *map(str, EXAMPLES))

    assert done.returncode == 0, done.stdout
    assert "proved     signal-10 does not lead over bridge unless box is secured [lock box]" in done.stdout


@pytest.mark.slow
def test_each_counterexample_fails_under_simulate_at_its_last_row(tmp_path):
    (tmp_path / "my bridge.toml").write_text(UNSAFE)

    done = seinhuis(tmp_path, "verify", "my bridge.toml")

    assert done.returncode == 1
    assert done.stdout.startswith("my-bridge: broken (")
    commands = [shlex.split(line)[4:] for line in done.stdout.splitlines() if "To replay it:" in line]
    assert len(commands) == len(list((tmp_path / "counterexamples").iterdir())) > 1
    for command in commands:
        replayed = seinhuis(tmp_path, *command)
        last_line = len((tmp_path / command[-1]).read_text().splitlines())
        assert replayed.returncode == 1
        assert replayed.stdout.startswith(f"{command[-1]}:{last_line}: expected ")
        assert last_line <= 12


def test_a_counterexample_that_cannot_be_saved_is_still_printed(tmp_path):
    (tmp_path / "unsafe.toml").write_text(UNSAFE)

    done = seinhuis(tmp_path, "verify", "unsafe.toml", "--sheets", "unsafe.toml")

    assert done.returncode == 1
    assert "expect,signal-779,stop" in done.stdout
    assert "cannot write" in done.stderr


def test_what_is_open_when_the_time_runs_out_is_undecided(tmp_path):
    done = seinhuis(tmp_path, "verify", "weesp", "--time-limit", "0.01")

    assert done.returncode == 1
    assert done.stdout.startswith("weesp: undecided (")
    assert "the time ran out" in done.stdout
    assert len(done.stdout.partition("assuming")[0].splitlines()) < 15


@pytest.mark.parametrize("limit", ["0", "-1", "nan"])
def test_a_time_limit_that_is_no_time_is_refused(tmp_path, limit):
    done = seinhuis(tmp_path, "verify", "rensel", "--time-limit", limit)

    assert (done.returncode, done.stderr) == (2, "seinhuis: --time-limit is a number of seconds above 0\n")


def test_without_the_extra_it_says_what_to_install(tmp_path):
    done = seinhuis(tmp_path, "verify", "rensel", before="sys.modules['pysat'] = None")

    assert done.returncode == 2
    advice = "this needs the extra seinhuis[verify]: in the checkout, pip install '.[verify]'"
    assert done.stderr == f"seinhuis: {advice}\n"
