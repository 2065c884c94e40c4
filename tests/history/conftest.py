import sys
import time
from types import SimpleNamespace

import pytest

from seinhuis.cli.main import main

HEADER = "time,action,id,value,count,note\n"


@pytest.fixture
def cli(capsys, monkeypatch):
    """The command line, in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["seinhuis", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(returncode=end.value.code or 0, stdout=printed.out, stderr=printed.err)

    return run


@pytest.fixture
def sheet(tmp_path):
    """Writes rows under the usual header."""

    def write(*rows, name="sheet.csv"):
        (tmp_path / name).write_text(HEADER + "".join(f"{row}\n" for row in rows), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture(autouse=True)
def in_the_netherlands(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        patch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
        patch.delenv("SEINHUIS_STORE", raising=False)
        time.tzset()
        yield
    time.tzset()
