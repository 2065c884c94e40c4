"""Trains find their way on plans that the railway has never seen."""

import msgspec
import pytest

from faults.simulation.run import Run
from seinhuis.protocol.messages import Request
from seinhuis.sitefile.site import parse_site

pytestmark = pytest.mark.slow
MINUTE_MS = 60_000


def site_of(*tracks, more=""):
    return parse_site(f'title = "A plan"\n[plan]\ntracks = {list(tracks)}\n{more}', "a-plan", "a-plan.toml")


def after(site, minutes):
    with Run(site) as run:
        run.watch()
        run.go(minutes * MINUTE_MS)
    return run.railway, [remark.text for _, remark in run.remarks]


def routes_set(told):
    return {text.split()[3] for text in told if text.startswith("the dispatcher sets")}


LOOP = "west | 1> w 1+ | <3 track-1 5> | 2+ e | <2 east", "1- | <4 track-2 6> | 2-"


@pytest.mark.parametrize(
    "tracks",
    [
        pytest.param(LOOP, id="a passing loop"),
        pytest.param(("line | 1> throat 1+ | <3 one buffer", "1- | <4 two buffer"), id="a terminus"),
        pytest.param(
            ("line | 1> j 1+ | <3 near | far 5> | &turn", "1- | <4 back | &turn"), id="a reversing loop"
        ),
        pytest.param(("buffer a 1> | line | <2 b buffer",), id="a shuttle"),
    ],
)
def test_trains_keep_moving_and_none_is_lifted_off(tracks):
    railway, told = after(site_of(*tracks), 5)
    assert railway.traffic.arrived >= 3
    assert [text for text in told if "lifted" in text or "cancels" in text] == []


def test_every_route_of_a_passing_loop_is_used():
    railway, told = after(site_of(*LOOP), 6)
    assert routes_set(told) == set(railway.site.equipment.routes)


def loop(n, of):
    before = "west |" if n == 0 else f"&link-{n} line-{n} |"
    after = "east" if n == of - 1 else f"line-{n + 1} &link-{n + 1}"
    return (
        f"{before} {n}a> w-{n} {n}w+ | <{n}c one-{n} {n}e> | {n}x+ e-{n} | <{n}b {after}",
        f"{n}w- | <{n}d two-{n} {n}f> | {n}x-",
    )


def test_trains_cross_each_other_all_along_a_single_line_with_eight_loops():
    railway, told = after(site_of(*(track for number in range(8) for track in loop(number, 8))), 5)
    assert railway.traffic.arrived >= 3 and len(routes_set(told)) >= 40
    assert {train.name for train in railway.traffic.trains} == set(railway.timetable.entries)


def test_the_keeper_works_a_switch_that_is_on_the_screen_only():
    more = """
[gateways.desk]
inputs.request = "normal|up"
[desk]
controls = ["request"]
[bridges.draw]
open-when = "request is up"
"""
    railway, _ = after(site_of("west | 1> span bridge:draw | <2 east", more=more), 4)
    assert railway.waterway.passed >= 2 and railway.traffic.arrived >= 2


def test_the_dispatcher_notices_a_route_that_somebody_else_has_set_and_not_its_own():
    with Run(site_of(*LOOP)) as run:
        railway = run.railway
        run.go(MINUTE_MS)
        railway.timetable.running = False
        assert run.go(3 * MINUTE_MS, lambda: not railway.traffic.trains)
        run.go(15_000)
        assert not railway.dispatcher.sees_another_at_work()
        request = Request("mine", "set-route", "route-1-5", "a visitor", echo=railway.desk.tick)
        run.audit.note_request(request)
        run.requests.send(run.now_ms, msgspec.json.encode(request))
        run.go(2000)
        assert railway.dispatcher.sees_another_at_work()


def alarms_raised(site, minutes):
    with Run(site) as run:
        run.watch()
        raised = []
        run.audit.on_alarm = raised.append
        run.go(minutes * MINUTE_MS)
    return run.railway, [remark.text for _, remark in run.remarks], raised


def test_on_a_closed_layout_each_train_has_a_home_and_none_raises_an_alarm():
    site = site_of(
        "buffer a 1> | w 1+ | <5 line | x-line 6> | e 3+ | <7 c buffer",
        "buffer b 2> | 1-",
        "3- | <8 d buffer",
        more="[detection]",
    )
    railway, told, raised = alarms_raised(site, 5)
    assert raised == [] and railway.traffic.arrived >= 2
    assert not [text for text in told if "lifted" in text or "put on" in text]
    assert "from a" in railway.timetable.entries


def test_the_dispatcher_reports_arrivals_where_no_detector_can():
    site = site_of("a | 1> ~ 1+ | <2 ~ buffer", "1- | <3 ~ buffer", more="[detection]")
    railway, told, raised = alarms_raised(site, 5)
    assert raised == [] and railway.traffic.arrived >= 2
    assert any("reports that the train" in text for text in told)
    assert not [text for text in told if "stuck" in text]


def test_a_train_runs_past_a_preset_signal_and_another_is_called_on_to_it():
    more = "[signals]\nsignal-1 = { calling-on = true }\nsignal-8 = { shunt = true, preset = true }"
    site = site_of(
        "far | 9> near | line | 1> a | b | 8> throat 1+ | p1 5> | 2+ x | out no-entry",
        "1- | p2 6> | 2-",
        more=more + "\n[detection]",
    )
    _, told, raised = alarms_raised(site, 10)
    assert raised == []
    assert any("is called on" in text for text in told) and any("is coupled" in text for text in told)
    assert {"route-1-5", "route-1-6"} <= routes_set(told)


@pytest.mark.parametrize(("failed_ms", "route"), [(5000, "route-1-5"), (MINUTE_MS, "route-8-5")])
def test_a_train_gets_away_from_a_preset_signal_that_has_fallen_before_it(failed_ms, route):
    """Soon after, its main route is asked for again. Later that is released, and it gets a shunt route."""
    more = "[signals]\nsignal-8 = { shunt = true, preset = true }\n[detection]"
    with Run(site_of("line | 1> a | b | 8> c | d 5> | out no-entry", more=more)) as run:
        railway = run.railway
        assert run.go(3 * MINUTE_MS, lambda: railway.traffic.on["a"])
        (train,) = railway.traffic.on["a"]
        railway.cause("fail-circuit", "c", failed_ms)
        assert run.go(MINUTE_MS, lambda: railway.hardware.shows_stop("signal-8"))
        assert run.go(8 * MINUTE_MS, lambda: train in railway.traffic.on["d"])
        assert train.stage.route == route and not train.astray


@pytest.mark.parametrize(
    "tracks",
    [
        pytest.param(("a | 1> b | <3 c hand:yard+ buffer", "hand:yard- | ~ buffer"), id="facing"),
        pytest.param(("buffer ~ | hand:yard-", "a | 1> b | <3 c hand:yard+ c buffer"), id="trailing"),
    ],
)
def test_the_shunter_shuts_a_train_in_behind_a_ground_frame_and_lets_it_out(tracks):
    railway, told, raised = alarms_raised(site_of(*tracks, more="[detection]\n[ground-frames.yard]"), 8)
    assert raised == []
    assert any("is shut in behind yard" in text for text in told)
    assert any("has come out" in text for text in told)
    assert railway.traffic.arrived and not [text for text in told if "lifted" in text or "stuck" in text]


def test_a_gang_works_under_a_reminder_which_is_removed_afterwards():
    with Run(site_of(*LOOP)) as run:
        reminders = run.audit.site_state.memory.reminders
        assert run.go(5 * MINUTE_MS, lambda: reminders)
        assert [note[:2] for note in reminders.values()] == [("dispatcher", "a gang is on the track")]
        assert run.go(MINUTE_MS, lambda: not reminders)


def test_the_dispatcher_sends_trains_on_sight_over_points_whose_circuit_has_failed():
    with Run(site_of(*LOOP, more="[detection]")) as run:
        run.railway.cause("fail-circuit", "w", None)
        run.go(6 * MINUTE_MS)
    told = [remark.text for _, remark in run.remarks]
    assert len({text for text in told if "forces" in text}) >= 2
    assert run.railway.traffic.arrived >= 3 and not [text for text in told if "stuck" in text]
