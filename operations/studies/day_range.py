"""Working through a range of days, several at a time."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date
from queue import SimpleQueue
from typing import Protocol

from operations.solving.settings import SolveSettings
from operations.solving.worker import WorkerPool
from operations.studies.official_prices import OfficialPrices, prices_on
from storage.documents import Document


class DayWork(Protocol):
    """A function that replays or studies one day, and gives its record."""

    def __call__(
        self, day: date, pool: WorkerPool, *, official: Mapping[int, float] | None
    ) -> Document:
        """Work on the day. `official` has EPİAŞ's prices by period to compare with, or is None."""


def each_day(
    days: list[date], jobs: int, official: OfficialPrices | None, work: DayWork
) -> Iterator[Document]:
    """Work on `jobs` days at a time, and yield their records in the days' order.

    Only `jobs` days are in memory at once.
    """
    pools: SimpleQueue[WorkerPool] = SimpleQueue()

    def with_pool(day: date) -> Document:
        pool = pools.get()
        try:
            return work(day, pool, official=None if official is None else prices_on(day, official))
        finally:
            pools.put(pool)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(jobs)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        for _ in range(min(jobs, len(days))):
            pools.put(stack.enter_context(WorkerPool(SolveSettings(all_stages=False).modules())))
        yield from threads.map(with_pool, days)
