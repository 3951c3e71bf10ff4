"""Working through a range of days, several at a time."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import date
from functools import partial
from queue import SimpleQueue
from typing import Protocol

from operations.solving.settings import SEARCH_MODULES
from operations.solving.worker import WorkerPool
from operations.studies.day_process import DayProcess, MarketWork
from operations.studies.official_prices import OfficialPrices, prices_on
from storage.documents import Document

DAYS_WORTH_A_PROCESS = 15
"""For each job. A process takes as long to start as several days take to clear."""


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

    Only `jobs` days are in memory at once. In a long range of `MarketWork`, each job but the first
    has a process of its own.
    """
    is_long = jobs > 1 and len(days) >= DAYS_WORTH_A_PROCESS * jobs
    # Pickled now, as the jobs will fill the work's caches.
    shared = work.pickled() if is_long and isinstance(work, MarketWork) else None
    idle: SimpleQueue[Callable[..., Document]] = SimpleQueue()

    def in_turn(day: date) -> Document:
        job = idle.get()
        try:
            return job(day, official=None if official is None else prices_on(day, official))
        finally:
            idle.put(job)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(jobs)
        for number in range(min(jobs, len(days))):
            if number and shared:
                idle.put(stack.enter_context(closing(DayProcess(shared))))
            else:
                pool = stack.enter_context(WorkerPool(SEARCH_MODULES))
                idle.put(partial(_with_pool, work, pool))
        # This runs first, so that no day is begun on a job that has been stopped.
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        yield from threads.map(in_turn, days)


def _with_pool(
    work: DayWork, pool: WorkerPool, day: date, official: Mapping[int, float] | None
) -> Document:
    return work(day, pool, official=official)
