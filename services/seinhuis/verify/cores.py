"""Spreads work over processes, which are forked so that they start with the model that has been built."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import TypeVar, cast

from seinhuis.verify.deadline import OutOfTime

Item = TypeVar("Item")
Result = TypeVar("Result")
_RUN = 8
"""Neighbours in the list tend to share a window, so they are dealt out this many at a time."""


def available() -> int:
    if "fork" not in multiprocessing.get_all_start_methods():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spread(
    work: Callable[[Sequence[Item]], Iterator[Result]], items: Sequence[Item], cores: int
) -> Iterator[Result]:
    """All that `work` yields for its share of the items, as it comes. A share ends when the time is up."""
    run = max(1, min(_RUN, len(items) // (4 * cores)))
    shares = [[item for at, item in enumerate(items) if at // run % cores == core] for core in range(cores)]
    if sum(map(bool, shares)) < 2:
        yield from work(items)
        return
    context, workers = multiprocessing.get_context("fork"), {}
    try:
        for share in filter(None, shares):
            receiving, sending = context.Pipe(duplex=False)
            workers[receiving] = context.Process(target=_serve, args=(work, share, sending), daemon=True)
            workers[receiving].start()
            sending.close()
        while workers:
            for ready in cast("list[Connection]", wait(list(workers))):
                try:
                    yield ready.recv()
                except EOFError:
                    worker = workers.pop(ready)
                    worker.join()
                    if worker.exitcode:
                        raise RuntimeError(f"a process of the prover ended with {worker.exitcode}") from None
    finally:
        for worker in workers.values():
            worker.terminate()
            worker.join()


def _serve(
    work: Callable[[Sequence[Item]], Iterator[Result]], share: Sequence[Item], out: Connection
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    with suppress(OutOfTime, BrokenPipeError):
        for result in work(share):
            out.send(result)
