import os

import pytest
from hypothesis import settings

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
