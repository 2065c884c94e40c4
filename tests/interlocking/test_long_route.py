"""`set-routes` sets all of its routes or none, and the ways that are offered for it."""

from pathlib import Path

import pytest

from seinhuis.history.rows import request_row
from seinhuis.projections.about import about_routes
from seinhuis.projections.long_routes import ways_from
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sitefile.site import parse_site
from seinhuis.sites import load_site
from support.service import Field, Service, seinhuis
from support.small_sites import Story

LOOP = Path(__file__).parents[2] / "examples/sites/passing-loop.toml"
THROUGH = "route-1-5 route-5-line-e"


def set_routes(story, routes):
    return story.simulation.request("set-routes", routes, "")


def states(story, routes=THROUGH):
    return [story.simulation.site_state.values[route] for route in routes.split()]


def test_all_routes_are_set_and_each_is_an_ordinary_event():
    site, events = load_site(str(LOOP)), []
    simulation = Simulation(site, 0, lambda outbox, _: events.extend(outbox.events))
    assert simulation.request("set-routes", THROUGH, "").accepted
    simulation.step(Row(0, 0, "wait"))
    asked = [event.cause.request for event in events if hasattr(event.cause, "request")]
    rows = [request_row(site, request, 0) for request in asked]
    assert [(row.action, row.id) for row in rows] == [
        ("set-route", "route-5-line-e"),
        ("set-route", "route-1-5"),
    ]


@pytest.mark.parametrize(
    ("before", "routes", "cause"),
    [
        ("track-1=occupied", THROUGH, "track 1 is occupied"),
        ("line-e=occupied", THROUGH, "line-e is occupied"),
        ("", "route-1-5 route-1-6", "cannot be set together"),
        ("", "route-1-7 route-5-line-e", "does not apply to 'route-1-7'"),
        ("", "", "takes 1 to 32 routes"),
    ],
)
def test_if_one_route_cannot_be_set_nothing_changes(before, routes, cause):
    story = Story(str(LOOP), before)
    values = dict(story.simulation.site_state.values)
    reply = set_routes(story, routes)
    assert not reply.accepted and cause in reply.reason
    assert story.simulation.site_state.values == values


def test_a_route_that_is_set_already_is_carried_on():
    story = Story(str(LOOP), "set-route:route-1-5 +1")
    assert set_routes(story, THROUGH).accepted
    assert states(story) == ["set", "set"]


def test_ways_pass_automatic_signals_and_never_go_round_twice():
    site = parse_site(
        'plan.tracks = ["&r a | 1> b | c | 2> d | 3> e | 4> g | a &r"]\nsignals.signal-2.automatic = true',
        "ring",
        "ring.toml",
    )
    ways = list(ways_from("signal-1", about_routes(site)))
    assert ways[-1] == ("route-1-2", "route-3-4", "route-4-1")
    assert len(ways) == 3
    assert list(ways_from("signal-1", about_routes(site), {"route-4-1": ["route-1-2"]})) == ways[:2]


@pytest.mark.server
def test_the_command_shows_the_way_and_sets_it(mosquitto, tmp_path):
    def ask(*words):
        done = seinhuis("set-route", "passing-loop", *words, "--broker", mosquitto.url)
        return done.returncode, done.stdout + done.stderr

    with Service(mosquitto.url, tmp_path / "store", LOOP), Field(mosquitto.url, str(LOOP)) as field:
        field.come_to_rest()
        field.sees("points-1.shown", "plus")
        by_the_loop = ask("1", "--to", "line-e", "--via", "track-2", "--show")
        assert by_the_loop == (0, "the way: route-1-6, route-6-line-e\n")
        code, said = ask("1", "--to", "line-w")
        assert code == 2 and "no way leads from signal-1 to line-w" in said
        assert ask("1", "--to", "line-e") == (
            0,
            f"the way: route-1-5, route-5-line-e\nset-routes {THROUGH}: done\n",
        )
        field.sees("route-5-line-e", "set")
        field.sees("route-1-5", "set")
