"""Stores as the second release wrote them. If a test here fails, mend the code: never make a store again.

The three in the `midst` have the built-in sites and the examples part of the way through a sheet: routes
in use or cancelling, overlaps and crossings timing out, keys out and alarms raised. The two that are
`killed` are of a service that got SIGKILL, on SQLite and on PostgreSQL. At Weesp a key was out, a bridge
open and a route set into track 4, and the passing loop had a route set.
"""

import gzip
import json
from pathlib import Path

import pytest

from seinhuis.dashboard.drawing import drawing_of
from seinhuis.history.audit import audit
from seinhuis.interlocking.controller import SiteController
from seinhuis.interlocking.rules import site_in_force
from seinhuis.projections.why import why
from seinhuis.protocol.messages import Report
from seinhuis.sites import load_site
from seinhuis.store.opening import open_store
from seinhuis.store.store import Batch
from support.postgres import sql
from support.service import Field, Service

pytestmark = pytest.mark.slow

KEPT = Path(__file__).parent / "kept"
EXPECTED = json.loads(gzip.decompress((KEPT / "format-2-more.json.gz").read_bytes()))
HELD = ("set", "in-use", "cancelling")


def unpacked(name, folder):
    path = folder / "store.sqlite"
    path.write_bytes(gzip.decompress((KEPT / f"format-2-{name}.db.gz").read_bytes()))
    return str(path)


def stored_file(cli, where, site_id, folder):
    """The site file that the store was written with, as its user still has it."""
    printed = cli("site-file", site_id, "--store", where)
    assert printed.returncode == 0, printed.stderr
    path = folder / f"{site_id}.toml"
    path.write_text(printed.stdout, encoding="utf-8")
    return str(path)


@pytest.mark.parametrize("name", EXPECTED)
def test_it_replays_and_passes_its_check(name, tmp_path, cli):
    where = unpacked(name, tmp_path)
    for site_id, expected in EXPECTED[name].items():
        with open_store(where) as store:
            assert store.site_state(site_id).values == expected["values"]
        assert "#1 " in cli("replay", site_id, "--store", where).stdout
        checked = cli("replay", site_id, "--store", where, "--check", "--head", expected["head"])
        assert checked.returncode == 0, checked.stdout
        assert "could not be decided anew" not in checked.stdout


@pytest.mark.parametrize("name", EXPECTED)
def test_it_is_drawn_and_explained(name, tmp_path):
    with open_store(unpacked(name, tmp_path)) as store:
        for site_id, expected in EXPECTED[name].items():
            state = store.site_state(site_id)
            site = site_in_force(site_id, state)
            drawing = drawing_of(site)
            assert set(expected["drawn"]) <= {figure.subject for figure in drawing.figures}
            assert sorted(drawing.routes) == expected["routes"]
            for route in expected["routes"]:
                if state.values[route] in HELD:
                    lines = why(site, state, route, state.clock_ms, advise=False)
                    assert lines[0].startswith(f"{route} is {state.values[route]}")


@pytest.mark.parametrize("name", EXPECTED)
def test_it_carries_on_under_its_own_file_with_no_restriction_lifted(name, tmp_path, cli):
    where = unpacked(name, tmp_path)
    sites = [load_site(stored_file(cli, where, site_id, tmp_path)) for site_id in EXPECTED[name]]
    with open_store(where, write=True) as store:
        for site in sites:
            before, state = EXPECTED[name][site.id]["values"], store.site_state(site.id)
            controller = SiteController(site, state, state.clock_ms, recall=lambda _: None, worker="next")
            for gateway, session in controller.sessions.items():
                controller.accept(gateway, Report(session.boot, session.seq))
            batch = Batch()
            batch.add(site.id, controller.take().events, state)
            store.commit(batch)

            for output, shown in site.program.shown.items():
                if shown.kind == "route" and before.get(output) in HELD:
                    assert state.values[output] in HELD, (site.id, output)
                if shown.kind in ("signal", "lock", "points") and output in before:
                    assert state.values[output] in (before[output], shown.values[0]), (site.id, output)
            verdict = audit(store, site.id)
            assert verdict.ok, verdict.difference


@pytest.fixture(params=["sqlite", "postgres"])
def killed(request, tmp_path):
    if request.param == "sqlite":
        return unpacked("killed", tmp_path)
    url = request.getfixturevalue("postgres")
    sql(url, gzip.decompress((KEPT / "format-2-killed.sql.gz").read_bytes()))
    return url


def field_as_stored(broker_url, site, state):
    """Gateways that have run on while the service was down."""
    field = Field(broker_url, site)
    field.levels |= {name: state.values[name] for name in field.levels if name in state.values}
    field.seq |= {gateway: last.seq for gateway, last in state.memory.last_reports.items()}
    return field


def test_the_service_carries_on_from_one_that_was_killed_with_a_route_set_and_a_key_out(
    killed, mosquitto, cli, tmp_path
):
    loop_file = stored_file(cli, killed, "passing-loop", tmp_path)
    with open_store(killed) as store:
        weesp = field_as_stored(mosquitto.url, "weesp", store.site_state("weesp"))
        loop = field_as_stored(mosquitto.url, loop_file, store.site_state("passing-loop"))
    with weesp, loop, Service(mosquitto.url, killed, "weesp", loop_file):
        weesp.sees("key-1", "out")
        weesp.sees("route-521-4", "set")
        loop.sees("track-2", "clear")
        loop.sees("route-1-6", "set")
        assert not loop.request("set-route", "route-2-4")["accepted"]
        assert not weesp.request("set-route", "route-526-6")["accepted"]
        assert {commands["outputs"]["points-1"] for commands in loop.all_commands} <= {"minus", "unknown"}

        weesp.set("bridge-1", "closed")
        weesp.set("key-1", "in")
        weesp.set("knob-1", "normal")
        weesp.set("bridge-button", "normal")
        weesp.sees("lamp-white", "off")
        assert {commands["outputs"]["signal-526"] for commands in weesp.all_commands} == {"stop"}
    with open_store(killed) as store:
        assert audit(store, "weesp").ok and audit(store, "passing-loop").ok
