"""Whatever the console and the disk do, a command gives the right output or one line."""

import os
import signal
import subprocess
import sys

import pytest

from seinhuis.sites import load_site
from support.service import SEINHUIS

pytestmark = pytest.mark.slow
C_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def run(*arguments, environment=None, stdout=subprocess.PIPE):
    return subprocess.run(
        [*SEINHUIS, *map(str, arguments)],
        env=os.environ | (environment or {}),
        stdout=stdout,
        stderr=subprocess.PIPE,
        timeout=120,
    )


@pytest.fixture
def accented(tmp_path):
    path = tmp_path / "brug-één" / "rensel.toml"
    path.parent.mkdir()
    path.write_text(f"# Súdwest → Łódź\n{load_site('rensel').text}", encoding="utf-8")
    return path


@pytest.mark.parametrize("environment", [{"PYTHONIOENCODING": "cp1252"}, C_LOCALE])
def test_redirected_output_is_utf_8(accented, environment):
    done = run("site-file", accented, environment=environment)
    assert (done.stdout, done.stderr) == (accented.read_bytes(), b"")


def test_an_accent_in_an_argument_stays_one_under_lang_c():
    assert "unknown site 'één'" in run("describe", "één", environment=C_LOCALE).stderr.decode()


def test_a_terminal_gets_its_own_encoding_with_stand_ins(accented):
    screen, terminal = os.openpty()
    command, environment = [*SEINHUIS, "site-file", accented], os.environ | {"PYTHONIOENCODING": "cp850"}
    with subprocess.Popen(command, stdout=terminal, env=environment) as process:
        os.close(terminal)
        shown = os.read(screen, 100)
        process.kill()
    os.close(screen)
    assert shown.decode("cp850").startswith("# Súdwest -> \\u0141ódz")


@pytest.mark.parametrize("arguments", [["site-file", "weesp"], ["--version"], ["--help"]])
def test_a_full_disk_is_one_line(arguments):
    with open("/dev/full", "wb") as full:
        done = run(*arguments, stdout=full)
    assert (done.returncode, done.stderr) == (2, b"seinhuis: cannot read or write: No space left on device\n")


@pytest.mark.parametrize("during", ["typer", "seinhuis.cli.run", "seinhuis.sites"])
def test_ctrl_c_during_an_import_ends_quietly(during):
    code = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, it: event == "exec" and sys._getframe(1).f_code.co_name == "_call_with_frames_removed"
    and getattr(it[0], "co_filename", "").removesuffix(".py").removesuffix("/__init__").endswith("/{during.replace(".", "/")}")
    and signal.raise_signal(signal.SIGINT))
sys.argv = ["seinhuis", "describe", "rensel"]
import seinhuis.__main__
"""  # noqa: E501
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (128 + signal.SIGINT, "")


@pytest.mark.parametrize("filler", ["x", ","])
def test_a_sheet_with_a_line_of_100_mb_is_refused(cli, sheet, filler):
    path = sheet("0,set,knob,25,,", "1,set,knob,normal,," + filler * 100_000_000)
    done = cli("simulate", "rensel", path)
    path.unlink()
    assert done.returncode == 2 and "sheet.csv:3: the line is too long" in done.stderr


def test_a_site_file_in_another_code_page_gets_a_warning(tmp_path):
    path = tmp_path / "rensel.toml"
    path.write_bytes(f"# Plzeň\n{load_site('rensel').text}".encode("cp1250", "replace"))
    done = run("describe", path)
    assert done.returncode == 0
    assert (
        done.stderr.decode()
        == f"warning: {path}:1: not UTF-8, so Windows-1252 is assumed; save it as UTF-8\n"
    )
