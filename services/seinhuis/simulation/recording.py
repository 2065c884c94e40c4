"""Keeps a simulation's events in a store, and out of any history of a real service."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from seinhuis.common.errors import BadInput
from seinhuis.interlocking.controller import Outbox
from seinhuis.interlocking.state import BOOT, SiteState
from seinhuis.simulation.playback import SIMULATED_BOOT
from seinhuis.store.opening import default_path, open_store
from seinhuis.store.store import PAGE, Batch, Store

Keep = Callable[[Outbox, SiteState], None]


def is_simulated(site_state: SiteState) -> bool:
    boots = [boot for _, boot in site_state.recall(BOOT)]
    return bool(boots) and all(boot.startswith(SIMULATED_BOOT) for boot in boots)


@contextmanager
def keeping(where: str, site_id: str) -> Iterator[Keep]:
    with _open(where) as store:
        _check_free(store, site_id)
        batch = Batch()

        def keep(outbox: Outbox, site_state: SiteState) -> None:
            nonlocal batch
            batch.add(site_id, outbox.events, site_state)
            if len(batch.events) >= PAGE:
                full, batch = batch, Batch()
                store.commit(full)

        try:
            yield keep
        finally:
            if batch.events:
                store.commit(batch)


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
