"""Two services with different stores, and one site."""

import signal

import pytest

from support.service import Field, Service
from support.waiting import until
from support.wire import Wire

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("any_store", "name"),
    [("sqlite", []), ("sqlite", ["--worker", "same"]), ("postgres", [])],
    indirect=["any_store"],
)
def test_the_newcomer_yields_for_good_and_no_signal_changes(mosquitto, tmp_path, any_store, name):
    with (
        Service(mosquitto.url, tmp_path / "first", "rensel", *name) as first,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        field.sees("signal-779", "proceed")
        start = len(field.all_commands)
        with Service(mosquitto.url, any_store, "rensel", "harinxma", *name) as second:
            second.says("rensel: another service, worker")
            second.says("give this one its own --prefix")
            second.says("serves harinxma\n")
            assert {it["outputs"]["signal-779"] for it in field.all_commands[start:]} == {"proceed"}
            assert "waiting for the broker" not in first.output

            assert first.stop() == 0
            first.start()
            field.sees("signal-779", "proceed")
            assert "one yields" not in first.output


def test_a_service_that_is_thrown_off_does_not_fight_and_returns_when_the_other_has_gone(mosquitto, tmp_path):
    with (
        Service(mosquitto.url, tmp_path / "first", "rensel") as first,
        Field(mosquitto.url, "rensel") as field,
    ):
        field.come_to_rest()
        first.process.send_signal(signal.SIGSTOP)  # so the second hears no commands
        with Service(mosquitto.url, tmp_path / "second", "rensel") as second:
            first.process.send_signal(signal.SIGCONT)
            first.says("yields until that one stops")
            assert "waiting for the broker" not in second.output
        first.says("serves it again")
        until(lambda: Wire(mosquitto.port).subscribe("seinhuis/v1/rensel/commands").receive())
