"""Working on a stored day in another process, as one interpreter keeps only one core busy."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from queue import SimpleQueue

from operations.common.market import Market, open_market
from operations.common.settings import Settings
from operations.solving.settings import SEARCH_MODULES
from operations.solving.worker import Message, Worker, WorkerPool
from operations.studies.day_records import FAILED
from storage.documents import Document
from validation.errors import InputError


@dataclass(frozen=True)
class MarketWork:
    """Work on the days of one market. `function` takes the market, and the rest by name."""

    market: Market
    function: Callable[..., Document]

    def __call__(
        self, day: date, pool: WorkerPool, *, official: Mapping[int, float] | None
    ) -> Document:
        """Work on the day in this process, and give its record."""
        return self.function(self.market, day=day, pool=pool, official=official)

    def pickled(self) -> bytes | None:
        """The work for a `DayProcess`; None if it does not pickle, or would open another store."""
        try:
            work = pickle.dumps((self.market.settings, self.function))
            own, other = self.market.store, open_market(**dict(self.market.settings)).store
        except (InputError, pickle.PicklingError, TypeError, AttributeError):
            return None
        return work if type(own) is type(other) and own.location == other.location else None


class DayProcess:
    """A process that does the work on one day at a time. It is replaced if it dies."""

    def __init__(self, work: bytes) -> None:
        self._work = work  # as bytes, it leaves the importing to the process's main thread
        self._worker = Worker()

    def __call__(self, day: date, official: Mapping[int, float] | None) -> Document:
        """Give the day's record. If the process ends first, the day has failed."""
        if not self._worker.is_alive:
            self.close()
            self._worker = Worker()
        inbox: SimpleQueue[Message] = SimpleQueue()
        arguments = [self._work, pickle.dumps((day, official))]
        self._worker.start(str(day), f"{__name__}:{_serve.__name__}", arguments, inbox)
        if (reply := inbox.get()).kind != "step":
            return {"day": day.isoformat(), "outcome": FAILED, "error": reply.content}
        inbox.get()
        return Document(reply.content)

    def close(self) -> None:
        """Kill the process. Its own workers end with it."""
        self._worker.kill()


def _serve(work: bytes, request: bytes) -> Document:
    """Runs in the other process."""
    settings, function = pickle.loads(work)
    day, official = pickle.loads(request)
    market, pool = _opened(settings)
    return MarketWork(market, function)(day, pool, official=official)


@cache
def _opened(settings: Settings) -> tuple[Market, WorkerPool]:
    return open_market(**dict(settings)), WorkerPool(SEARCH_MODULES)
