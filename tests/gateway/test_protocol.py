"""One set of tests for the library's protocol and for the firmware's, which runs on MicroPython."""

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from seinhuis.gateway.protocol import Protocol
from seinhuis.protocol.messages import MAX_COUNT, MAX_PAYLOAD_BYTES, Commands, FieldEvent, Report, Seen
from support.micropython import Board, BoardProtocol

AXLE = FieldEvent("head", "up", 1)
STOP, PROCEED = {"signal": "stop"}, {"signal": "proceed"}


@pytest.fixture(scope="module", params=["python", pytest.param("micropython", marks=pytest.mark.slow)])
def protocol(request):
    if request.param == "python":
        yield Protocol
    else:
        with Board(request.getfixturevalue("interpreter")) as board:
            yield lambda *arguments, **options: BoardProtocol(board, *arguments, **options)


@pytest.fixture
def gateway(protocol):
    return lambda now_ms=0, **options: protocol(
        "post", "b1", now_ms, levels={"key": "in"}, safe=STOP, **options
    )


def commands(version=10, tick=5000, *, boot="b1", seq=1, seen=0, want=None, outputs=PROCEED, **more):
    return Commands("site", version, tick, {"post": Seen(boot, seq, seen, want, **more)}, outputs)


@pytest.fixture
def leased(gateway):
    def make(**options):
        device = gateway(**options)
        device.poll(0)
        device.receive(0, commands())
        return device

    return make


def test_a_boot_opens_with_every_level_and_echo_zero(gateway):
    first, second = gateway().report(7, [AXLE])
    assert first == Report("b1", 1, 7, 0, (FieldEvent("key", "in"),))
    assert second == Report("b1", 2, 7, 0, (AXLE,))


def test_a_heartbeat_comes_each_second_with_the_last_seq_and_the_newest_echo(leased):
    device = leased()
    assert device.poll(999) == []
    assert device.poll(1000) == [Report("b1", 1, 1000, 5000)]


def test_the_lease_runs_from_our_own_tick_and_not_from_the_arrival(gateway):
    device = gateway()
    device.poll(0)
    device.receive(2900, commands(seen=0))
    assert device.outputs(2999) == PROCEED
    assert device.outputs(3000) == STOP


@pytest.mark.parametrize("seen", [{"boot": "b0"}, {"boot": None}, {"seen": None}, {"seen": 101}])
def test_commands_that_answer_no_report_of_ours_give_no_lease(leased, seen):
    device = leased()
    device.receive(100, commands(11, 5100, **seen))
    assert device.outputs(100) == STOP


def test_retained_commands_do_nothing(gateway):
    device = gateway()
    device.poll(0)
    assert device.receive(1, commands(), retained=True) == []
    assert device.outputs(1) == STOP
    assert device.heartbeat(2)[0].echo == 0


def test_the_lease_holds_across_a_wrap_and_does_not_return_a_wrap_later(gateway):
    device = gateway(65_000, wrap_ms=2**16)
    (report,) = device.poll(65_000)
    lease = commands(seen=report.tick)
    device.receive(65_010, lease)
    for elapsed_ms in range(500, 3 * 2**16, 500):
        now_ms = (65_000 + elapsed_ms) % 2**16
        device.receive(now_ms, lease)
        assert device.outputs(now_ms) == (PROCEED if elapsed_ms < 3000 else STOP)


@settings(max_examples=40, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.integers(0, 5), min_size=1), st.sampled_from(["same run", "new store", "clock back"]))
def test_no_order_of_arrival_lets_an_older_proceed_follow_a_stop(leased, arrivals, later):
    sent = [commands(10 + n, 5000 + n) for n in range(3)]
    version, tick = {"same run": (20, 6000), "new store": (1, 6000), "clock back": (20, 100)}[later]
    sent += [commands(version + n, tick + n, outputs=STOP) for n in range(3)]
    device, stopped = leased(), False
    for now_ms, index in enumerate(arrivals, 1):
        device.receive(now_ms, sent[index])
        stopped |= index >= 3
        assert device.outputs(now_ms) == (STOP if stopped else PROCEED)


@pytest.mark.parametrize(("tick", "now_ms"), [(9000, 500), (100, 3000)])
def test_a_service_with_a_new_store_is_followed_whatever_its_clock_says(leased, tick, now_ms):
    device = leased()
    (answer,) = device.receive(now_ms, commands(1, tick, boot=None, seq=0, seen=None, want="report"))
    assert (answer.echo, answer.events) == (tick, (FieldEvent("key", "in"),))
    (beat,) = device.poll(now_ms + 1000)
    device.receive(now_ms + 1001, commands(2, tick + 1000, seq=2, seen=beat.tick))
    assert device.outputs(now_ms + 1001) == PROCEED


def test_what_is_unacknowledged_is_resent_unchanged_and_not_in_a_storm(leased):
    device = leased()
    sent = [device.report(now_ms, [AXLE])[0] for now_ms in (10, 20, 30)]
    *resent, beat = device.receive(900, commands(11, 5900, seq=2, want="resend"))
    assert resent == sent[1:]
    assert beat == Report("b1", 4, 900, 5900)
    assert device.receive(910, commands(12, 5910, seq=3, want="resend")) == []
    assert device.receive(1400, commands(12, 6400, seq=3, want="resend"))[:-1] == sent[2:]


def test_a_want_for_an_input_that_we_lack_is_answered_ever_more_rarely(leased):
    device, answers = leased(), 0
    for now_ms in range(1000, 600_000, 1000):
        wanting = commands(11, 5000 + now_ms, seq=device.seq, seen=now_ms, want="report")
        answers += len(device.receive(now_ms, wanting))
    assert 10 < answers < 20


def test_a_want_for_an_input_that_we_lack_repeats_nothing_when_the_service_names_it(leased):
    device = leased()
    for now_ms in range(1000, 100_000, 1000):
        wanting = commands(11, 5000 + now_ms, seen=now_ms, want="report", missing=("knob",))
        assert device.receive(now_ms, wanting) == []
    after_a_loss = commands(12, 105_000, seen=100_000, want="report", missing=("key", "knob"))
    (answer,) = device.receive(100_000, after_a_loss)
    assert answer.events == (FieldEvent("key", "in"),)
    assert device.receive(100_001, after_a_loss) == []


def test_an_overflow_leaves_a_hole_that_cannot_be_filled(leased):
    device = leased(keep=3)
    for now_ms in range(10):
        device.report(now_ms, [AXLE])
    resent = device.receive(20, commands(11, 5020, want="resend"))
    assert [report.seq for report in resent if report.events] == [9, 10, 11]


def test_a_loss_on_purpose_skips_a_seq_and_leaves_out_what_is_unknown(leased):
    device = leased()
    device.report(5, [FieldEvent("knob", "25")])
    assert device.lose(10, ["key"]) == [Report("b1", 3, 10, 5000)]
    (full,) = device.receive(2100, commands(12, 7100, seq=3, want="report"))
    assert (full.seq, full.events) == (4, (FieldEvent("knob", "25"),))


def test_many_events_are_split_into_reports_that_fit_a_payload(leased):
    events = [FieldEvent("h" * 64, "v" * 64, MAX_COUNT)] * 1000
    reports = leased().report(1, events)
    assert [event for report in reports for event in report.events] == events
    assert max(len(msgspec.json.encode(report)) for report in reports) < MAX_PAYLOAD_BYTES
