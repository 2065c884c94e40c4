import re

import pytest
import typer

from seinhuis.cli.app import app
from seinhuis.cli.help_text import SECTIONS

COMMANDS = list(typer.main.get_command(app).commands)


def test_each_command_is_listed_once_under_what_it_is_for(cli):
    assert sorted(" ".join(SECTIONS.values()).split()) == sorted(COMMANDS)
    out = cli("-h").stdout
    assert set(COMMANDS) <= set(re.findall(r"^  ([a-z-]+) ", out, re.MULTILINE))


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_every_flag_and_no_python_type(cli, command):
    out = cli(command, "--help").stdout
    assert re.search(rf"Example:.*seinhuis {command}\b", out, re.DOTALL)
    assert not re.search(r"<[a-z]+[\[>| ]", out)
    params = typer.main.get_command(app).commands[command].params
    assert all(flag in out for it in params for flag in it.opts if flag[0] == "-" and not it.hidden)
