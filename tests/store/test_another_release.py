"""One line of a part is changed, in a copy of the package, and that release gets a store of this one."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import seinhuis
from support.history import dump

pytestmark = pytest.mark.slow

START = """
import json, sys
from seinhuis.history.audit import audit
from seinhuis.history.formatting import explanation
from seinhuis.history.stored import History
from seinhuis.interlocking.controller import SiteController
from seinhuis.protocol.messages import Report
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch

with open_store(sys.argv[1], write=True) as store:
    state, site = store.site_state("rensel"), load_site(sys.argv[2])
    then, old = f"#{state.version}", state.rules.digest
    box = SiteController(site, state, state.clock_ms + 1000, recall=lambda _: None, worker="next")
    for _ in range(5):
        for name, session in box.sessions.items():
            box.accept(name, Report(session.boot, session.seq))
        box.advance(box.now_ms + 1000)
    batch = Batch()
    batch.add("rensel", box.take().events, state)
    store.commit(batch)
    verdict = audit(store, "rensel")
    assert verdict.ok and not verdict.undecided, verdict
    assert state.rules.earlier == (old,)
    print(json.dumps({"now": state.values, "why": explanation(History(store, "rensel"), "lock", then)}))
"""


@pytest.fixture
def release(tmp_path, cli, sheet):
    """Runs the rows under this release, and then starts the site under one with a file changed."""

    def run(rows, file, *edits, site="rensel", first="rensel"):
        store, package = tmp_path / "store", tmp_path / "next/seinhuis"
        assert cli("simulate", first, sheet(*rows), "--store", store).returncode == 0
        shutil.copytree(Path(seinhuis.__file__).parent, package, ignore=shutil.ignore_patterns("static"))
        text = (package / file).read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (package / file).write_text(text)
        command = [sys.executable, "-c", START, store, site]
        result = subprocess.run(command, cwd=package.parent, capture_output=True, text=True)
        return json.loads(result.stdout) if result.returncode == 0 else {"error": result.stderr}

    return run


EMERGENCY = ["1,set,emergency,pressed", "2,set,emergency,normal"]
PART = "sitefile/parts/emergency.py"


def test_a_definition_is_renamed_and_the_emergency_stays_latched(release):
    now = release(EMERGENCY, PART, ("emergency/pressed", "emergency/struck"))["now"]
    assert (now["alarm.emergency"], now["signal-779"], now["signal-780"]) == ("active", "stop", "stop")


def test_even_its_key_is_renamed_and_the_store_is_refused(release, tmp_path):
    error = release(EMERGENCY, PART, ('"emergency", BUTTON, "pressed")', '"emergency", BUTTON, "struck")'))
    assert "do not have it, so they must wait until it has ended" in error["error"]
    assert [row.topic for _, row in dump(tmp_path / "store")].count("configured") == 1


def test_a_lock_rule_is_corrected_and_the_past_is_explained_as_it_was(release):
    rows = ["1,set,knob,25", "2,expect,lock,released"]
    found = release(rows, "sitefile/parts/lock_box.py", ('{"released": ', '{"released": FALSE & '))
    assert found["now"]["lock"] == "locked" and found["why"][0].startswith("lock is released")


def test_the_mismatch_time_changes_while_it_runs(release):
    rows = ["1,jam,signal-779,", "2,set,block-779,blocked", "3,expect,alarm.mismatch.signal-779,normal"]
    now = release(rows, "sitefile/parts/aspects.py", ("MISMATCH_S = 2", "MISMATCH_S = 3"))["now"]
    assert now["alarm.mismatch.signal-779"] == "active"


def test_a_part_gains_an_alarm(release):
    alarm = '    builder.alarm("emergency",'
    found = release(EMERGENCY, PART, (alarm, f'    builder.alarm("pressed", pressed, "low", "")\n{alarm}'))
    assert found["now"]["alarm.pressed"] == "active"


@pytest.mark.parametrize(("rows", "alarm"), [(EMERGENCY, "active"), (["1,wait,,"], "normal")])
def test_a_part_gains_a_bit_which_starts_as_it_declares(release, rows, alarm):
    line = '    builder.alarm("emergency",'
    more = """    bit = restriction("emergency", BUTTON, "new", starts=Prev("emergency/pressed"))
    builder.alarm("new", builder.define("new", Prev("new"), stage, bit=bit), "low", "")\n"""
    assert release(rows, PART, (line, more + line))["now"]["alarm.new"] == alarm


def test_a_check_gets_stricter_and_the_mended_file_is_taken(release, tmp_path):
    text = (Path(seinhuis.__file__).parent / "sites/rensel.toml").read_text()
    for folder, remark in (("old", '[conditions.sloppy]\nwhen = "knob is 25"\n'), ("mended", "")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "rensel.toml").write_text(text + remark)
    line = "    document = Document(text, name)\n"
    check = f'{line}    if "sloppy" in text:\n        raise document.error((), "is sloppy")\n'
    old, mended = tmp_path / "old/rensel.toml", tmp_path / "mended/rensel.toml"
    now = release(EMERGENCY, "sitefile/site.py", (line, check), site=mended, first=old)["now"]
    assert now["alarm.emergency"] == "active"
