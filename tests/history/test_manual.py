"""The incident of docs/replay.md: its commands as they stand, and what it says that they print."""

import re
import shlex
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_manual_takes_a_capture_to_a_report(cli, tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "replay.md").read_text("utf-8")
    story = manual.partition("## From a capture to a report")[2].partition("\n## ")[0]
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "incident", tmp_path / "incident"))
    steps = re.findall(r"```console\n\$ seinhuis (.*?)\n(.*?)```", story, re.DOTALL)
    assert [command.split()[0] for command, _ in steps] == ["ingest", "simulate", "replay", "why", "report"]
    for command, printed in steps:
        done = cli(*shlex.split(command))
        assert (done.returncode, done.stdout + done.stderr) == (0, printed)
    capture, report = Path("capture.txt").read_text(), Path("incident.html").read_text("utf-8")
    assert all(line in capture for line in re.findall(r"^2026.* museum/.*", story, re.MULTILINE))
    for words in (
        "A train has passed signal-780 at danger",
        "device track: silent for 25 s",
        "passes its check",
    ):
        assert words in report
