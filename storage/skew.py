"""Measuring this machine's clock against a store's."""

import time
from datetime import timedelta

from storage import clock
from storage.base import Store

PROBES = 8


def clock_error(store: Store) -> timedelta:
    """By how much this machine's clock is surely ahead of the store's; negative if it is behind.

    S3 stamps whole seconds, so there it asks several times, at different parts of a second.
    """
    least, most = timedelta.min, timedelta.max
    for _ in range(PROBES):
        began, stamped, ended = clock.now(), store.now(), clock.now()
        rounding = timedelta(seconds=not stamped.microsecond)
        least, most = max(least, began - stamped - rounding), min(most, ended - stamped)
        if not rounding:
            break
        time.sleep(1 / PROBES - (ended - began).total_seconds() % (1 / PROBES))
    return min(max(timedelta(), least), most)
