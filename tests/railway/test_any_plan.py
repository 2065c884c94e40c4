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
