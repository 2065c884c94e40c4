import json
import re

import pytest

from seinhuis.projections.about import about
from seinhuis.protocol.home_assistant import discovery
from seinhuis.protocol.topics import Topics
from seinhuis.sites import BUILT_IN, load_site


def entities(site, prefix="seinhuis/v1"):
    messages = discovery(about(load_site(site), "w1"), Topics(prefix), "homeassistant")
    return {topic: json.loads(payload) for topic, payload in messages}


@pytest.mark.parametrize("site", BUILT_IN)
def test_every_output_and_alarm_appears_read_only_and_follows_the_worker(site):
    described, found = about(load_site(site), "w1"), entities(site, "museum")
    assert {config["name"] for config in found.values()} >= {*described.outputs, *described.alarms}
    for topic, config in found.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/[\w-]+/[\w-]+/config", topic)
        assert config["availability_topic"] == "museum/_workers/w1"
        assert config["state_topic"].startswith(f"museum/{site}/")
        assert not any("command" in key for key in config)


def test_no_two_entities_share_an_id():
    ids = [config["unique_id"] for site in BUILT_IN for config in entities(site).values()]
    assert len(ids) == len(set(ids))


def test_a_lamp_is_on_or_off_a_signal_has_its_aspects_and_an_alarm_is_a_problem():
    found = {config["name"]: config for config in entities("rensel").values()}
    assert (found["lamp-green"]["payload_on"], found["lamp-green"]["payload_off"]) == ("on", "off")
    assert {"stop", "proceed"} <= set(found["signal-779"]["options"])
    assert found["alarm.gateway-lost.post"]["device_class"] == "problem"
    assert found["alarm.gateway-lost.post"]["state_topic"] == "seinhuis/v1/rensel/alarms/gateway-lost.post"
