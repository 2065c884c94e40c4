"""`seinhuis demo FILE` follows its file as it is saved."""

import httpx
import pytest

from seinhuis.sites.starter import site_text
from support.refusal import refused
from support.service import Process, Watcher
from support.waiting import free_port, until

pytestmark = pytest.mark.server
YARD = site_text("yard")
FALSE_PROMISE = '[[promises]]\ntext = "No train enters"\nnever = "route-1-5 is set"\n'


def test_a_save_shows_a_mistake_or_a_new_railway_and_its_verdict(tmp_path):
    file, http, mqtt = tmp_path / "yard.toml", free_port(), free_port()
    file.write_text(YARD)

    def get(path):
        return httpx.get(f"http://127.0.0.1:{http}/{path}", timeout=30, trust_env=False).json()

    def draft(key, value=None):
        def found():
            now = get("page/sites/yard/field")["draft"]
            return now and (now[key] == value if value else now[key]) and now

        return until(found, lambda: f"{key} in {demo.output}", 150)

    with (
        Process("demo", file, "--http", f"127.0.0.1:{http}", "--listen", f"127.0.0.1:{mqtt}") as demo,
        Watcher(f"mqtt://127.0.0.1:{mqtt}", "yard") as watcher,
    ):

        def has_a_route_set():
            return any(watcher.value(f"route-{ends}") == "set" for ends in ("1-5", "1-6", "2-3", "2-4"))

        draft("verdict", "proved")
        file.write_text(YARD.replace("cancel-time", "cancle-time"))
        assert "yard.toml:11" in draft("mistake")["mistake"]

        until(has_a_route_set, timeout_s=90)  # so that a real site would have to wait
        file.write_text(YARD.replace("1> w", "1> entry | w").replace("2+ e", "2+ e | exit") + FALSE_PROMISE)
        watcher.sees("entry", "clear")
        broken = draft("verdict", "broken")
        assert not broken["mistake"] and "No train enters" in broken["lines"][0]
        played = until(lambda: get(f"api/v1/sites/{broken['counterexample']}/state").get("values"))
        assert played["route-1-5"] == "set"

        until(has_a_route_set, timeout_s=90)
        assert {watcher.value(name) for name in ("alarm.message-gap.track", "alarm.rejected-message")} == {
            "normal"
        }
        assert demo.stop() == 0


def test_listen_is_as_under_run(cli):
    assert refused(cli("demo", "rensel", "--listen", "0", "--broker", "mqtt://127.0.0.1:1"), "cannot go with")
    assert refused(cli("demo", "rensel", "--listen", "0.0.0.0:0", "--http", "off"), "only with credentials")
