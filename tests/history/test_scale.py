"""Counts rows and objects, so that these hold on any machine however busy."""

import gc
import sys

import pytest

from seinhuis.simulation.recording import keeping
from seinhuis.simulation.sheet import Row
from seinhuis.simulation.simulation import Simulation
from seinhuis.sites import load_site
from seinhuis.store import event_log
from seinhuis.store.sqlite import SQLiteDatabase
from seinhuis.store.store import SNAPSHOT_EVERY

START_MS = 1_780_000_000_000
PAGE = 100
SMALL, LARGE = 2_000, 20_000


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """By their size. An axle comes in each second, and each is one event."""
    made = {size: str(tmp_path_factory.mktemp("scale") / "store.sqlite") for size in (SMALL, LARGE)}
    for size, where in made.items():
        with keeping(where, "rensel") as keep:
            simulation = Simulation(load_site("rensel"), START_MS, keep)
            for second in range(size):
                simulation.step(Row(0, 1000 * second, "set", "head-west", "up"))
    return made


@pytest.fixture
def watching(cli, monkeypatch):
    """Runs a command, and gives what `note` made of each lot of rows that it read."""

    def run(note, *arguments):
        notes = []

        def noting(read):
            def noted(*given, **options):
                found = read(*given, **options)
                notes.append(note(found))
                return found

            return noted

        with monkeypatch.context() as patch:
            patch.setattr(SQLiteDatabase, "rows", noting(SQLiteDatabase.rows))
            patch.setattr(SQLiteDatabase, "page", noting(SQLiteDatabase.page))
            assert cli(*arguments).returncode == 0
        return notes

    return run


@pytest.mark.slow
@pytest.mark.parametrize("command", ["why", "replay"])
def test_seeking_in_a_large_store_reads_about_as_many_rows_as_in_a_small_one(stores, watching, command):
    def rows_read(size):
        at = size - 500
        flags = ["lock", "--at", at] if command == "why" else ["--from", at, "--to", at + 10, "--id", "track"]
        return sum(watching(len, command, "rensel", *flags, "--store", stores[size]))

    small, large = rows_read(SMALL), rows_read(LARGE)
    assert small < SNAPSHOT_EVERY + 100
    assert abs(large - small) <= 24  # each further step of the search reads an event and the one before


class Sink:
    def write(self, text):
        return len(text)

    def flush(self):
        pass


@pytest.mark.parametrize(
    "command", ["replay", "replay --json", "replay --check", "replay --with rensel", "export"]
)
def test_memory_does_not_grow_with_the_store(stores, watching, monkeypatch, command):
    def blocks_in_use(found):
        if len(found) == PAGE:
            gc.collect(1)
            return sys.getallocatedblocks()
        return None

    monkeypatch.setattr(event_log, "PAGE", PAGE)
    monkeypatch.setattr(sys, "stdout", Sink())
    notes = watching(blocks_in_use, *command.split(), "rensel", "--store", stores[SMALL])
    pages = [blocks for blocks in notes if blocks]
    assert len(pages) == SMALL // PAGE
    assert max(pages[2:]) - pages[2] < SMALL // 4, "something is kept of each event"
