"""`seinhuis reload`, `check --store`, and a start whose change of rules must wait."""

import json
import resource
from contextlib import ExitStack

import pytest

from seinhuis.sites.starter import site_text
from support.service import Field, Service
from support.waiting import until

YARD = site_text("yard")
SLOWER = YARD.replace('"30 s"', '"45 s"')
WITHOUT_TRACK_2 = YARD.replace("[plan]", '[plan]\nleave-out = ["route-1-6"]')


class Yard(ExitStack):
    """The starter site, served, with a route set into track 2."""

    def __init__(self, mosquitto, store, file, cli):
        super().__init__()
        self.url, self.store, self.file, self.cli = mosquitto.url, store, file, cli

    def __enter__(self):
        super().__enter__()
        self.file.write_text(YARD)
        self.service = self.enter_context(Service(self.url, self.store, self.file, "rensel"))
        self.field = self.enter_context(Field(self.url, str(self.file)))
        self.field.come_to_rest()
        until(lambda: self.field.request("set-route", "route-1-6")["accepted"])
        self.field.sees("signal-1.shown", "proceed")
        return self

    def type(self, command, *more):
        return self.cli(command, self.file, *more, "--broker", self.url)

    def reload(self, text):
        self.file.write_text(text)
        return self.type("reload")

    def check(self, text):
        self.file.write_text(text)
        return self.cli("check", self.file, "--store", self.store)

    def about(self):
        return json.loads(self.field.topics["about"])

    def run_the_train_in(self):
        for step in ["line-w=occupied", "w=occupied", "line-w=clear", "track-2=occupied", "w=clear"]:
            self.field.set(*step.split("="))


@pytest.fixture
def yard(mosquitto, tmp_path, cli):
    with Yard(mosquitto, tmp_path / "store", tmp_path / "yard.toml", cli) as served:
        yield served


def test_a_change_is_made_at_once_and_no_command_shows_a_gap(yard):
    checked = yard.check(SLOWER)
    assert checked.returncode == 0 and "Nothing is in the way" in checked.stdout
    assert "cancel time 45 s (was 30 s)" in checked.stdout
    before = len(yard.field.all_commands)
    assert "done: routes changed" in yard.reload(SLOWER).stdout
    after = len(yard.field.all_commands)
    until(lambda: len(yard.field.all_commands) > after + 2)
    assert {commands["outputs"]["signal-1"] for commands in yard.field.all_commands[before:]} == {"proceed"}
    assert "in force already" in yard.check(SLOWER).stdout
    assert "the rules are as they were" in yard.reload(SLOWER + "# a remark\n").stdout

    yard.run_the_train_in()
    yard.field.sees("route-1-6", "idle")
    causes = [event["cause"] for event in yard.field.timeline]
    at = next(index for index, cause in enumerate(causes) if cause.get("manner") == "seamless")
    assert causes[at - 1]["request"]["action"] == "reload"
    assert yard.cli("replay", "yard", "--store", yard.store, "--check").returncode == 0
    assert yard.cli("replay", "rensel", "--store", yard.store).stdout.count("the service starts") == 1
    assert json.loads(yard.cli("stats", "yard", "--store", yard.store, "--json").stdout)["down_s"] == 0
    sheet = yard.file.with_suffix(".csv")
    sheet.write_text(yard.cli("export", "yard", "--store", yard.store).stdout)
    assert yard.cli("simulate", yard.file, sheet).returncode == 0


def test_a_file_that_will_not_do_is_refused_and_the_site_can_still_be_stopped(yard):
    for text, words in [
        (YARD.replace('"yard"', '"depot"'), 'write site = "yard"'),
        (YARD.replace("cancel-time", "cancle-time"), "yard.toml:11"),
        (YARD[: YARD.index("2+ e")], "at line 8"),
    ]:
        yard.file.write_text(text)
        result = yard.cli("reload", "yard", "--broker", yard.url)
        assert result.returncode == 1 and words in result.stdout
    assert yard.field.value("signal-1") == "proceed"
    assert yard.type("all-stop").returncode == 0
    yard.field.sees("signal-1", "stop")
    yard.file.unlink()
    assert "yard.toml" in yard.type("reload").stdout
    assert yard.type("cancel-route", "1-6").returncode == 0


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_change_that_would_lift_a_restriction_waits_and_is_made_when_that_has_ended(yard, how):
    checked = yard.check(WITHOUT_TRACK_2)
    assert checked.returncode == 1
    assert "routes lost: route-1-6" in checked.stdout and "route-1-6 is set" in checked.stdout
    if how == "reload":
        assert "must wait until that route is idle" in yard.reload(WITHOUT_TRACK_2).stdout
    else:
        yard.service.kill()
        yard.service.start()
    yard.service.says("The stored rules are served meanwhile")
    until(lambda: "route-1-6 is set" in yard.about().get("change_waits", ""))
    assert "route-1-6 is set" in yard.type("status").stdout
    yard.field.sees("route-1-6", "set")

    yard.run_the_train_in()
    until(lambda: "route-1-6" not in yard.about()["routes"] and "change_waits" not in yard.about())
    yard.field.sees("route-1-6", "")
    assert yard.cli("replay", "yard", "--store", yard.store, "--check").returncode == 0


def test_a_change_that_waits_is_withdrawn_by_reloading_the_old_file(yard):
    assert "It waits" in yard.reload(WITHOUT_TRACK_2).stdout
    assert "done" in yard.reload(yard.cli("site-file", "yard", "--store", yard.store).stdout).stdout
    until(lambda: "change_waits" not in yard.about())
    yard.run_the_train_in()
    yard.field.sees("route-1-6", "idle")
    assert "done" in yard.type("reload").stdout and "route-1-6" in yard.about()["routes"]


def test_a_cancel_says_which_gateway_it_waits_for(yard):
    yard.field.silent.add("track")
    yard.field.sees("w", "unknown")
    assert "stays locked until gateway track is heard" in yard.type("cancel-route", "1-6").stdout
    assert "until gateway track is heard" in yard.type("release-route", "1-6", "--reason", "gone").stdout


def test_a_start_that_leaves_held_routes_unserved_says_so(yard):
    yard.service.stop()
    other = yard.file.with_name("yard-old.toml")
    other.write_text(YARD.partition("\n")[2])
    assert 'It has rensel, yard. To change one of those, write site = "ITS-ID"' in (
        yard.cli("check", other, "--store", yard.store).stdout
    )
    with Service(yard.url, yard.store, other) as service:
        assert "yard: this site is in the store and holds route-1-6, but is NOT SERVED" in service.output
        assert "rensel" not in service.output


def test_every_worker_reads_its_file_and_a_change_that_waits_survives_a_takeover(
    mosquitto, postgres, tmp_path, cli
):
    with Yard(mosquitto, postgres, tmp_path / "yard.toml", cli) as yard:
        spare = yard.enter_context(Service(yard.url, postgres, yard.file, "--worker", "spare"))
        workers = {True: spare, False: yard.service}
        spare.says("served by this worker")
        until(lambda: "done" in yard.reload(SLOWER).stdout)  # the site may be on its way to the spare
        assert "It waits" in yard.reload(WITHOUT_TRACK_2).stdout
        until(lambda: yard.about().get("change_waits"))
        holds = yard.about()["worker"] == "spare"
        workers[not holds].says("yard: its file was read again")
        workers[holds].stop()
        workers[not holds].says("route-1-6 is set, and the new rules do not have it")
        yard.field.sees("route-1-6", "set")
        yard.run_the_train_in()
        until(lambda: "route-1-6" not in yard.about()["routes"])
        assert cli("replay", "yard", "--store", postgres, "--check").returncode == 0


def test_a_reload_while_the_store_is_away_is_refused_and_the_site_comes_back(yard):
    resource.prlimit(yard.service.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
    yard.field.set("line-e", "occupied")
    yard.service.says("all outputs are at their safe values: store")
    yard.file.write_text(SLOWER)
    assert "the site is not working" in yard.field.request("reload", "")["reason"]
    resource.prlimit(yard.service.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    yard.service.says("yard: working again")
    assert "done" in yard.reload(SLOWER).stdout
