"""What the adapter makes of JMRI's messages, and what a map for JMRI may say."""

import json

import pytest

from seinhuis.adapter.jmri_objects import JmriObject
from seinhuis.adapter.jmri_session import JmriSession, LinkError, Overridden, Reading, Send, Trouble
from seinhuis.common.errors import BadInput
from support.adapter_bench import Bench

SENSOR, TURNOUT = JmriObject("sensor", "LS1"), JmriObject("turnout", "LT1")
MAST, POWER = JmriObject("signalMast", "M"), JmriObject("power", "")
HELLO = {"type": "hello", "data": {"json": "5.4.0"}}


class Talk:
    """A session that has been greeted."""

    def __init__(self, read, written=()):
        payloads = {TURNOUT: ["CLOSED", "THROWN"], MAST: ["Stop", "Clear"]}
        self.session = JmriSession(read, {target: payloads[target] for target in written})
        self.requests, self.steps = [], []
        self.hear(HELLO)

    def take(self, steps):
        self.steps = [step for step in steps if not isinstance(step, Send)]
        self.requests += [json.loads(step.text) for step in steps if isinstance(step, Send)]
        return self.steps

    def hear(self, message):
        return self.take(self.session.hear(json.dumps(message)))

    def tell(self, target, **data):
        return self.hear({"type": target.type, "data": {"name": target.name, **data}})

    def answer(self, target, kind=None, **data):
        request = next(request for request in reversed(self.requests) if request["type"] == target.type)
        return self.hear(
            {"type": kind or target.type, "data": {"name": target.name, **data}, "id": request["id"]}
        )

    def command(self, target, payload):
        self.take(self.session.command(target, payload))

    @property
    def posted(self):
        return [request["data"]["state"] for request in self.requests if request["method"] == "post"]


def mast_at_stop():
    talk = Talk([MAST], [MAST])
    talk.answer(MAST, aspect="Stop")
    talk.command(MAST, "Stop")
    talk.answer(MAST, aspect="Stop")
    return talk


def test_repeats_and_objects_of_others_are_passed_over_and_tables_are_read():
    talk = Talk([SENSOR])
    assert talk.answer(SENSOR, state=4, inverted=True) == [Reading(SENSOR, "INACTIVE")]
    assert talk.tell(SENSOR, state=4, comment="new") == []
    table = [{"type": "sensor", "data": {"name": name, "state": 2}} for name in ("LS2", "LS1")]
    assert talk.hear(table) == [Reading(SENSOR, "ACTIVE")]


@pytest.mark.parametrize("state", [0, 1, "4", None, True, [4]])
def test_a_state_that_is_not_one_is_unknown(state):
    assert Talk([SENSOR]).answer(SENSOR, state=state) == [Reading(SENSOR, "UNKNOWN")]


def test_a_map_may_use_a_user_name():
    named = JmriObject("sensor", "West")
    talk = Talk([named])
    talk.answer(SENSOR, state=4)
    assert talk.tell(SENSOR, state=2) == [Reading(named, "ACTIVE")]


@pytest.mark.parametrize(
    ("mode", "reading"),
    [
        *((mode, "THROWN") for mode in (2, 4, 16, 32, 256)),
        *((mode, "UNKNOWN") for mode in (1, 8, 64, 128, None)),
    ],
)
def test_a_turnouts_state_is_proof_only_if_it_is_sensed(mode, reading):
    steps = Talk([TURNOUT], [TURNOUT]).answer(TURNOUT, state=4, feedbackMode=mode)
    assert steps[-1] == Reading(TURNOUT, reading)
    assert isinstance(steps[0], Trouble) == (reading == "UNKNOWN")


def test_power_is_asked_for_with_no_state_and_other_connections_do_not_count():
    talk = Talk([POWER])
    assert talk.requests[0]["data"] == {}
    assert talk.answer(POWER, name="LocoNet", state=2, default=True) == [Reading(POWER, "ON")]
    assert talk.tell(POWER, name="Internal", state=4, default=False) == []


def test_no_input_is_passed_on_while_jmri_lacks_a_turnout_that_is_only_commanded():
    talk = Talk([SENSOR], [TURNOUT])
    assert "does not have turnout/LT1" in talk.answer(TURNOUT, "error", code=404)[0].text
    assert talk.answer(SENSOR, state=4) == []
    talk.command(TURNOUT, "THROWN")
    talk.take(talk.session.ask_again())
    assert talk.answer(TURNOUT, state=0) == [Reading(SENSOR, "INACTIVE")]
    assert talk.posted == [4]


def test_what_a_mast_showed_before_our_command_is_no_rival():
    talk = mast_at_stop()
    talk.command(MAST, "Clear")
    assert talk.tell(MAST, aspect="Stop") == []
    assert talk.answer(MAST, aspect="Clear") == [Reading(MAST, "Clear")]
    assert talk.tell(MAST, aspect="Approach")[-1] == Overridden(MAST)


def test_a_mast_that_refuses_an_aspect_is_unknown_and_only_gets_stop():
    talk = mast_at_stop()
    talk.command(MAST, "Clear")
    assert talk.answer(MAST, "error", code=400, message="no")[-1] == Reading(MAST, "UNKNOWN")
    talk.command(MAST, "Clear")
    assert talk.posted == ["Stop", "Clear", "Stop", "Stop"]


def test_a_mast_that_refuses_stop_is_never_cleared():
    talk = Talk([MAST], [MAST])
    talk.answer(MAST, aspect="Danger")
    talk.command(MAST, "Stop")
    talk.answer(MAST, "error", code=400)
    talk.command(MAST, "Clear")
    assert "Clear" not in talk.posted


def test_a_hold_in_jmri_is_respected_until_it_is_released():
    talk = mast_at_stop()
    assert "is held in JMRI" in talk.tell(MAST, aspect="Stop", held=True)[0].text
    talk.command(MAST, "Clear")
    assert talk.posted == ["Stop"]
    talk.tell(MAST, aspect="Stop", held=False)
    assert talk.posted == ["Stop", "Clear"]


def test_a_mast_that_is_held_at_proceed_can_still_be_put_to_stop():
    talk = mast_at_stop()
    talk.command(MAST, "Clear")
    talk.answer(MAST, aspect="Clear", held=True)
    talk.command(MAST, "Stop")
    assert talk.posted == ["Stop", "Clear", "Stop"]


def test_an_unlit_mast_does_not_show_its_aspect():
    assert mast_at_stop().tell(MAST, aspect="Stop", lit=False) == [Reading(MAST, "UNLIT")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"type": "goodbye"}', "shutting down"),
        ("<html>", "not JSON"),
        ('{"type": "hello", "data": {"json": "4.1"}}', "4.1"),
    ],
)
def test_what_ends_a_connection(text, cause):
    with pytest.raises(LinkError, match=cause):
        JmriSession([SENSOR], {}).hear(text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (
            'outputs.lock = { topic = "power", values = { locked = "OFF", released = "ON" } }',
            "never switches",
        ),
        (
            'outputs.lock = { topic = "turnout/1", values = { locked = "OFF", released = "ON" } }',
            "CLOSED, THROWN",
        ),
        (
            'outputs.lock = { topic = "trunout/1", values = { locked = "0", released = "1" } }',
            "mean 'turnout'",
        ),
        ('outputs.lock = { topic = "light", values = { locked = "OFF", released = "ON" } }', "system name"),
        (
            'outputs.lock = { topic = "sensor/1", values = { locked = "INACTIVE", released = "ACTIVE" } }',
            "read too",
        ),
        ("silence-s = 5", "only for MQTT"),
    ],
)
def test_mistakes_in_a_map_for_jmri(line, cause):
    key = 'inputs.key = { topic = "sensor/1", values = { ACTIVE = "in", INACTIVE = "out" } }'
    with pytest.raises(BadInput, match=rf"map\.toml:5: .*{cause}"):
        Bench(f'jmri = "ws://localhost"\n{key}\n{line}')
