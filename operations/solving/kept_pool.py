"""A pool that outlives one call, so that a program's next day finds its kernels loaded."""

import atexit
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from threading import Timer

from operations.solving.worker import WorkerPool

IDLE_SECONDS = 60

_idle: dict[WorkerPool, Timer] = {}
os.register_at_fork(after_in_child=_idle.clear)


@contextmanager
def kept_pool(preload: Mapping[int, Sequence[str]]) -> Iterator[WorkerPool]:
    """Lend an idle pool of workers, or a new one, and keep it afterwards for the next call.

    Each caller has a pool to itself. One left idle for a minute is stopped.
    """
    try:
        pool, timer = _idle.popitem()
        timer.cancel()
    except KeyError:
        pool = WorkerPool(preload)
    try:
        yield pool
    finally:
        pool.keep_idle(preload)
        _idle[pool] = timer = Timer(IDLE_SECONDS, _stop, [pool])
        timer.daemon = True
        timer.start()


def _stop(pool: WorkerPool) -> None:
    with suppress(KeyError):  # a caller has just taken it
        _idle.pop(pool).cancel()
        pool.__exit__()


@atexit.register
def stop_idle_pools() -> None:
    """Kill the workers of every pool that is not in use. This also runs when the program exits."""
    for pool in list(_idle):
        _stop(pool)
