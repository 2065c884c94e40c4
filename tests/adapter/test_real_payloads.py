"""Shapes that real firmware and layout programs send."""

import pytest

from support.adapter_bench import online

KEY = 'inputs.key = {{ topic = "t", {}, values = {{ 1 = "in", 0 = "out" }} }}\n'


@pytest.mark.parametrize("failed", ["nan", "NaN", "-inf", "Infinity"])
def test_a_failed_measurement_hides_only_its_own_field(failed):
    bench = online(KEY.format('field = "nan"'))
    assert bench.hear("t", f'{{"nan":1,"temperature":{failed}}}').levels == {"key": "in"}
    assert bench.hear("t", f'{{"nan":{failed}}}').levels == {}


def test_match_picks_an_item_of_a_list():
    bench = online(KEY.format('field = "v", match = { id = "k" }'))
    assert bench.hear("t", '[{"id":"j","v":0},{"id":"k","v":1}]').levels == {"key": "in"}
    assert bench.hear("t", '[{"id":"j","v":0}]').levels == {"key": "in"}
    assert bench.hear("t", '[{"id":"k","v":0}]').levels == {"key": "out"}


def test_a_lone_output_on_a_command_bus_corrects_only_what_is_about_itself():
    off, on = '<co id="lock" cmd="off"/>', '<co id="lock" cmd="on"/>'
    values = f"{{ locked = '{off}', released = '{on}' }}"
    bench = online(KEY.format("hold-s = 0") + f'outputs.lock = {{ topic = "bus", values = {values} }}\n')
    bench.sent.clear()
    assert bench.hear("bus", '<lc id="shunter" V="20"/>').sent == []
    assert bench.hear("bus", on).sent == [("bus", None), ("bus", off)]
