"""Keeps a simulation's events in a store, and out of any history of a real service."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from msgspec.structs import replace

from seinhuis.common.errors import BadInput
from seinhuis.common.times import clock_time
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.events import Booted, Configured, Event, Reported, Requested, Started
from seinhuis.interlocking.state import SiteState
from seinhuis.simulation.actions import ACTIONS, REQUESTS
from seinhuis.simulation.playback import SIMULATED_BOOT
from seinhuis.simulation.sheet import COMMENT, Row
from seinhuis.store.opening import default_path, open_store
from seinhuis.store.store import PAGE, Batch, Store

Keep = Callable[[Outbox, SiteState], None]
_CAUSES: dict[str, type] = {
    **dict.fromkeys(("set", "late", "held"), Reported),
    **dict.fromkeys(("new-store", "site-file"), Configured),
    "reboot": Booted,
    "restart": Started,
}
"""The event that is a row's own, where others may follow on it."""


def is_simulated(site_state: SiteState) -> bool:
    boots = site_state.memory.boots.values()
    return bool(boots) and all(boot.startswith(SIMULATED_BOOT) for boot in boots)


class Recorder:
    """A `Keep` that stores. It holds the newest events back, since a later row may have a note for them."""

    def __init__(self, store: Store, site_id: str) -> None:
        self._store, self._site_id = store, site_id
        self._site_state = SiteState()
        self._held: list[Event] = []
        self._noted = 0
        """The last version of the rows before."""
        self._ended_ms = 0

    def __call__(self, outbox: Outbox, site_state: SiteState) -> None:
        self._held += outbox.events
        while len(self._held) >= 2 * PAGE:
            self._commit()

    def note(self, row: Row, at_ms: int) -> None:
        """After each row. Its note goes to the event that it caused, or else to the last one before it."""
        self._ended_ms = at_ms
        held, before = self._held, self._noted
        self._noted = held[-1].version if held else 0
        if not held or not row.note or row.note.startswith(COMMENT):
            return
        new = range(max(len(held) - (self._noted - before), 0), len(held))
        causes = _CAUSES.get(row.action, Requested if row.action in REQUESTS else ())
        own = [index for index in new if held[index].at == at_ms and isinstance(held[index].cause, causes)]
        if ACTIONS[row.action].id == "input":
            own = [index for index in own if _reports(held[index], row.id)][-1:]
        index = own[0] if own else -1
        event = held[index]
        text = row.note if event.at == at_ms else f"at {clock_time(at_ms, event.at, None)}: {row.note}"
        held[index] = replace(event, note=f"{event.note} | {text}" if event.note else text)

    def close(self) -> None:
        while self._held:
            self._commit()
        if self._site_state.version and self._ended_ms > self._site_state.at:
            self._store.note_end(self._site_id, self._ended_ms)

    def _commit(self) -> None:
        events, self._held, batch = self._held[:PAGE], self._held[PAGE:], Batch()
        for event in events:
            self._site_state.apply(event)
        batch.add(self._site_id, events, self._site_state)
        self._store.commit(batch)


def _reports(event: Event, name: str) -> bool:
    return isinstance(event.cause, Reported) and any(said.id == name for said in event.cause.events)


@contextmanager
def keeping(where: str, site_id: str) -> Iterator[Recorder]:
    with keeping_all(where, [site_id]) as recorders:
        yield recorders[site_id]


@contextmanager
def keeping_all(where: str, site_ids: list[str]) -> Iterator[dict[str, Recorder]]:
    with _open(where) as store, ExitStack() as recorders:
        for site_id in site_ids:
            _check_free(store, site_id)
        yield {site_id: recorders.enter_context(closing(Recorder(store, site_id))) for site_id in site_ids}


def _open(where: str) -> Store:
    if not where or Path(where.removeprefix("sqlite:///")).expanduser().resolve() == default_path().resolve():
        raise BadInput(f"{default_path()} is the store of `seinhuis run`; give --store a new file")
    return open_store(where, write=True)


def _check_free(store: Store, site_id: str) -> None:
    if store.head(site_id):
        raise BadInput(
            f"store {store.name} already has a history of {site_id}, and a sheet starts a new one; give"
            " --store a new file"
        )
    for other in store.sites():
        if not is_simulated(store.site_state(other)):
            raise BadInput(
                f"store {store.name} holds a real history of {other}, which a simulation must not join; give"
                " --store a new file"
            )
