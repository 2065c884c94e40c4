import os
import sys
import time
from types import SimpleNamespace

import pytest
from hypothesis import settings

from seinhuis.cli.main import main
from support.containers import MosquittoContainer, engine_answers, postgres_container
from support.mosquitto import BINARY, Mosquitto, StandIn

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("docker"):
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report


def pytest_collection_modifyitems(items):
    for item in items:
        store = getattr(item, "callspec", None) and item.callspec.params.get("any_store")
        if store == "postgres" or {"mosquitto", "postgres_server"} & set(item.fixturenames):
            item.add_marker("server")


@pytest.fixture
def mosquitto(tmp_path):
    """An open broker: in a container, else the local program, else the built-in one."""
    local = Mosquitto(tmp_path) if BINARY else StandIn()
    with MosquittoContainer() if engine_answers() else local as broker:
        yield broker


@pytest.fixture(scope="session")
def postgres_server():
    from support.postgres import Postgres

    with postgres_container() if engine_answers() else Postgres() as server:
        yield server


@pytest.fixture
def postgres(postgres_server):
    """The URL of an empty database. A test that stops the server starts a `Postgres` of its own."""
    return postgres_server.database()


@pytest.fixture(params=["sqlite", "postgres"])
def any_store(request, tmp_path):
    """What to give after --store, for a store that does not exist yet: once for each database."""
    return (
        str(tmp_path / "store.sqlite") if request.param == "sqlite" else request.getfixturevalue("postgres")
    )


@pytest.fixture
def cli(capsys, monkeypatch):
    """The command line, in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["seinhuis", *map(str, arguments)])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        return SimpleNamespace(returncode=end.value.code or 0, stdout=printed.out, stderr=printed.err)

    return run


@pytest.fixture
def sheet(tmp_path):
    """Writes rows under the usual header."""

    def write(*rows, name="sheet.csv"):
        (tmp_path / name).write_text(
            "time,action,id,value,count,note\n" + "".join(f"{row}\n" for row in rows), encoding="utf-8"
        )
        return tmp_path / name

    return write


@pytest.fixture
def in_the_netherlands(tmp_path):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        patch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
        patch.delenv("SEINHUIS_STORE", raising=False)
        time.tzset()
        yield
    time.tzset()
