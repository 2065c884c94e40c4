import pytest

from seinhuis.service.pacer import WINDOW, Pacer

pytestmark = pytest.mark.server


def test_a_burst_goes_out_a_window_at_a_time_with_each_topics_last_value():
    sent = []
    pacer = Pacer(lambda *it: sent.append(it))
    for number in range(3 * WINDOW):
        pacer.publish(f"state/{number}", "old", True)
    pacer.publish("timeline", "[]", False)
    pacer.publish(f"state/{2 * WINDOW}", "new", True)
    assert len(sent) == WINDOW + 1 and pacer.needs_commands

    pacer.commands_sent(b"lost")
    pacer.commands_sent(b"first")
    pacer.commands_returned(b"somebody else's")
    assert len(sent) == WINDOW + 1 and not pacer.needs_commands
    pacer.commands_returned(b"first")
    assert len(sent) == 2 * WINDOW + 1 and pacer.needs_commands

    pacer.flush()
    assert len(sent) == 3 * WINDOW + 1 and (f"state/{2 * WINDOW}", "new", True) in sent
