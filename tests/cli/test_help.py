import re

import pytest
import typer

from seinhuis.cli import help_text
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


def test_typer_still_takes_a_signature_that_is_made_at_run_time_and_has_what_we_override():
    params = {param.name: param for param in typer.main.get_command(app).commands["reload"].params}
    assert {"site", "wait", "broker", "key_file"} <= params.keys() and "line" not in params
    assert params["broker"].envvar == "SEINHUIS_BROKER"
    for ours in (help_text.Command, help_text.Group):
        overridden = [name for name, value in vars(ours).items() if callable(value)]
        assert overridden and all(hasattr(ours.__base__, name) for name in overridden)
