"""The wire contract's table, row by row, through the controller on a virtual clock."""

import json

import pytest

from seinhuis.interlocking import events
from seinhuis.interlocking.controller import Rules, SiteController
from seinhuis.interlocking.state import SiteState
from seinhuis.sites import load_site

RENSEL = load_site("rensel")
AXLES = {"id": "head-west", "value": "up", "count": 4}
BLOCKED = {"id": "block-779", "value": "blocked"}


class Bench:
    """Rensel at rest. Its gateways send heartbeats as time passes, except those in `quiet`."""

    def __init__(self, **rules):
        self.stored, self.replies, self.quiet = [], {}, set()
        self.seq = dict.fromkeys(RENSEL.gateways, 1)
        self.start(SiteState(), 1_000_000, **rules)
        for gateway in RENSEL.gateways:
            self.send(gateway, 1, *self.levels(gateway), echo=self.commands().tick)

    def start(self, site_state, now_ms, **rules):
        self.controller = SiteController(
            RENSEL,
            site_state,
            now_ms,
            recall=self.replies.get,
            worker="test",
            rules=Rules(**rules),
            at_rest=True,
        )

    def levels(self, gateway):
        return [
            {"id": n, "value": RENSEL.values_of(n)[0]}
            for n, owner in RENSEL.levels.items()
            if owner == gateway
        ]

    def send(self, gateway, seq, *happened, boot="a", **more):
        self.controller.report(
            gateway, json.dumps({"boot": boot, "seq": seq, "events": happened, **more}).encode()
        )

    def commands(self):
        outbox = self.controller.take()
        self.stored += outbox.events
        self.replies |= outbox.new_replies
        return self.controller.commands()

    def wait(self, ms):
        for _ in range(ms // 100):
            self.controller.advance(self.controller.now_ms + 100)
            tick = self.commands().tick
            for gateway in self.seq.keys() - self.quiet:
                self.send(gateway, self.seq[gateway], echo=tick)

    def ask(self, retained=False, **request):
        self.controller.request(
            json.dumps({"id": "r1", "echo": self.commands().tick} | request).encode(), retained
        )
        return self.controller.outbox.replies[-1]

    def causes(self, kind):
        self.commands()
        return [event.cause for event in self.stored if isinstance(event.cause, kind)]

    def __getitem__(self, name):
        return self.controller.site_state.values[name]


@pytest.fixture
def bench():
    bench = Bench()
    bench.quiet = {"track"}
    return bench


def axles(bench):
    return bench.controller.site_state.memory.counts["bridge-section"].inside


def test_heartbeats_are_not_stored():
    bench = Bench()
    bench.wait(10_000)
    version = bench.commands().version
    bench.wait(60_000)
    assert (bench.commands().version, bench["signal-779"]) == (version, "proceed")


def test_a_gateway_is_not_heard_after_three_seconds_and_returns_as_it_was(bench):
    bench.wait(2900)
    assert bench["signal-779"] == "proceed"
    bench.wait(100)
    assert (bench["block-779"], bench["signal-779"], bench["alarm.gateway-lost.track"]) == (
        "unknown",
        "stop",
        "active",
    )
    bench.send("track", 1)
    assert (bench["bridge-section"], bench["signal-779"]) == ("clear", "proceed")


def test_a_report_sent_twice_counts_once_and_is_no_sign_of_life(bench):
    bench.send("track", 2, AXLES)
    bench.wait(2000)
    bench.send("track", 2, AXLES | {"id": "HEAD-WEST", "count": "4"})
    bench.send("track", 1)
    bench.wait(1000)
    assert (axles(bench), bench["bridge-section"], bench["alarm.message-gap.track"]) == (
        4,
        "unknown",
        "normal",
    )


@pytest.mark.parametrize("restart", [False, True])
def test_the_last_seq_with_other_events_is_one_final_loss(bench, restart):
    bench.send("track", 2, AXLES)
    if restart:
        bench.commands()
        bench.start(bench.controller.site_state.copy(), bench.controller.now_ms + 1)
    bench.send("track", 2, BLOCKED)
    bench.send("track", 2, BLOCKED)
    assert len(bench.causes(events.Lost)) == 1
    assert (bench["block-779"], bench.commands().seen["track"].want) == ("unknown", "report")


def test_a_hole_that_is_filled_in_time_loses_nothing(bench):
    bench.send("track", 3, AXLES | {"id": "head-east"})
    seen = bench.commands().seen["track"]
    assert (seen.seq, seen.want, bench["signal-779"]) == (1, "resend", "stop")
    bench.wait(1900)
    bench.send("track", 2, AXLES)
    seen = bench.commands().seen["track"]
    assert (seen.seq, seen.want, bench["bridge-section"], bench["signal-779"]) == (
        3,
        None,
        "clear",
        "proceed",
    )


def test_a_hole_is_final_after_two_seconds_and_what_was_held_still_counts(bench):
    bench.send("track", 3, AXLES, BLOCKED)
    bench.wait(2000)
    assert (bench["bridge-section"], axles(bench)) == ("disturbed", 4)
    assert (bench["block-779"], bench["block-780"], bench.commands().seen["track"].want) == (
        "blocked",
        "unknown",
        "report",
    )
    bench.send("track", 4, *bench.levels("track"))
    assert bench.commands().seen["track"].want is None


def test_each_hole_has_its_own_two_seconds(bench):
    bench.send("track", 3, AXLES)
    bench.wait(1500)
    bench.send("track", 5, AXLES)
    bench.send("track", 2, AXLES)
    bench.wait(1500)
    bench.send("track", 4, AXLES)
    assert (bench["bridge-section"], axles(bench)) == ("occupied", 16)


def test_too_much_behind_a_hole_makes_the_loss_final_at_once(bench):
    for seq in range(3, 15):
        bench.send("track", seq, *[BLOCKED] * 1000)
    assert (bench["bridge-section"], bench.commands().seen["track"].seq) == ("disturbed", 14)


def test_a_replaced_boot_is_dropped_while_the_current_one_is_heard_and_a_reboot_after(bench):
    bench.send("track", 1, *bench.levels("track"), boot="b")
    bench.send("track", 2, BLOCKED)
    assert (bench["block-779"], bench.commands().seen["track"].boot) == ("clear", "b")
    bench.wait(3000)
    bench.send("track", 2, BLOCKED)
    seen = bench.commands().seen["track"]
    assert (seen.boot, seen.want, bench["block-780"]) == ("a", "report", "unknown")


@pytest.mark.parametrize("echo", [0, 12345, 1_000_000])
def test_a_late_report_restricts_but_permits_nothing(echo):
    bench = Bench()
    bench.wait(3100)
    bench.quiet = {"post"}
    press = [{"id": "emergency", "value": value} for value in ("pressed", "normal")]
    bench.send("post", 2, *press, {"id": "emergency-reset", "value": "pressed"}, echo=echo)
    assert (bench["knob"], bench["alarm.emergency"]) == ("unknown", "active")
    bench.send("post", 2, echo=bench.commands().tick)
    assert (bench["knob"], bench["signal-779"]) == ("normal", "stop")


def test_with_require_echo_a_report_without_one_is_late():
    bench = Bench(require_echo=True)
    bench.send("track", 2, BLOCKED)
    assert bench["block-779"] == "unknown"


def test_a_fresh_report_from_an_unheard_gateway_does_not_bring_back_the_value_that_it_changes(bench):
    bench.wait(3000)
    bench.send("post", 2, {"id": "knob", "value": "25"})
    bench.send("track", 2, {"id": "loop-115.185", "value": "up"})
    assert (bench["approach-winschoten"], bench["signal-779"]) == ("occupied", "proceed")


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"id": "block-799", "value": "clear"}, "did you mean 'block-779'"),
        ({"id": "block-780", "value": "free"}, "no value 'free'"),
        ({"id": "knob", "value": "25"}, "belongs to gateway post"),
        ({"id": "block-780", "value": "clear", "count": 1}, "no counting head"),
        ({"id": "head-east", "value": "up", "cuont": 4}, "did you mean 'count'"),
        ({"id": "bridge-section", "value": "clear"}, "unknown id"),
    ],
)
def test_a_report_with_one_bad_event_applies_not_at_all(bench, bad, cause):
    bench.send("track", 2, AXLES, bad)
    assert (axles(bench), bench.commands().seen["track"].seq, bench["alarm.rejected-message"]) == (
        0,
        1,
        "returned",
    )
    assert cause in bench.causes(events.Rejected)[0].why


def test_refusals_are_stored_at_a_bounded_rate_and_the_rest_are_counted(bench):
    for _ in range(1000):
        bench.controller.report("track", b"junk")
    bench.wait(1000)
    bench.controller.report("track", b"junk")
    rejected = bench.causes(events.Rejected)
    assert len(rejected) == 51
    assert sum(1 + cause.others for cause in rejected) == 1001


def test_a_flood_of_new_boots_is_cut_off_at_the_gateways_budget():
    bench = Bench(reports_per_s=0.01)
    for boot in range(1000):
        bench.send("track", 1, BLOCKED, boot=str(boot))
    assert len(bench.causes(events.Booted)) < 110
    assert len(bench.controller.site_state.memory.replaced_boots["track"]) <= 16
    assert "floods" in bench.causes(events.Rejected)[0].why


def test_a_start_leaves_the_lost_alarm_as_it_was_for_three_seconds(bench):
    bench.commands()
    bench.start(bench.controller.site_state.copy(), bench.controller.now_ms + 1)
    bench.wait(2900)
    assert (bench["block-779"], bench["alarm.gateway-lost.track"]) == ("unknown", "normal")
    bench.wait(100)
    assert bench["alarm.gateway-lost.track"] == "active"


def test_a_repeated_request_gets_the_same_reply_and_does_nothing(bench):
    bench.send("track", 2, AXLES)
    request = {"action": "force-reset", "target": "bridge-section", "reason": "walked"}
    assert bench.ask(**request).accepted
    bench.send("track", 3, AXLES)
    assert bench.ask(**request).accepted
    assert bench["bridge-section"] == "occupied"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"echo": None}, "no echo"),
        ({"echo": 1_000_000}, "last 10 s"),
        ({"echo": 9_000_000}, "last 10 s"),
        ({"reason": " "}, "needs a reason"),
        ({"retained": True}, "retain"),
        ({"target": "bridge-secton"}, "did you mean 'bridge-section'"),
        ({"action": "explode"}, "explode"),
    ],
)
def test_an_unfit_reset_is_refused_with_its_cause(change, cause):
    bench = Bench()
    bench.wait(10_100)
    bench.send("track", 2, AXLES)
    reply = bench.ask(**{"action": "force-reset", "target": "bridge-section", "reason": "walked"} | change)
    assert (reply.accepted, bench["bridge-section"]) == (False, "occupied")
    assert cause in reply.reason


def test_a_reset_that_echoes_an_earlier_run_is_refused_though_the_clock_has_come_round_to_it():
    bench = Bench()
    bench.controller.advance(bench.controller.now_ms + 1250)
    old_tick = bench.commands().tick
    bench.start(
        bench.controller.site_state.copy(), bench.controller.site_state.clock_ms + 1
    )  # the wall clock was set back
    bench.wait(2000)
    bench.seq["track"] = 2
    bench.send("track", 2, AXLES)
    request = {"action": "force-reset", "target": "bridge-section", "reason": "walked"}
    assert "last 10 s" in bench.ask(**request, echo=old_tick).reason
    tick = bench.commands().tick
    bench.wait(10_000)
    assert bench.ask(**request, id="r2", echo=tick).accepted


def test_a_shelved_alarm_returns_when_its_time_is_over_even_after_a_restart(bench):
    bench.wait(3000)
    assert bench.ask(action="shelve", target="gateway-lost.track", seconds=5).accepted
    bench.commands()
    bench.start(bench.controller.site_state.copy(), bench.controller.now_ms)
    bench.wait(4900)
    assert bench["alarm.gateway-lost.track"] == "shelved"
    bench.wait(100)
    assert bench["alarm.gateway-lost.track"] == "active"


def test_commands_cannot_be_had_before_their_events_are_taken_to_be_stored(bench):
    bench.send("track", 2, BLOCKED)
    with pytest.raises(RuntimeError, match="ahead of the store"):
        bench.controller.commands()
