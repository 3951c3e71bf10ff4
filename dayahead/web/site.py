"""What one server keeps between requests. None of it is needed to answer one correctly."""

import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import partial
from threading import Event
from typing import ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread
from starlette.requests import Request

from dayahead.web.pacing import Guessing, Places, Rate, Shares, Turns
from dayahead.web.readers import Readers
from operations.alerts.delivery import deliver
from operations.common.days import delivery_day
from operations.common.market import Market
from operations.participants.notices import send_notices
from operations.scheduling.agenda import LOOK_BACK_DAYS
from operations.views.desk import load_ahead
from storage import clock
from storage.base import StoreError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
BACKGROUND_SECONDS = 10

log = logging.getLogger("dayahead.web")


class Threads:
    """A limited number of threads, on which the event loop runs blocking work.

    Each kind of work has its own, so that a file is stored at once however busy the rest are.
    """

    def __init__(self, count: int) -> None:
        self._limiter = CapacityLimiter(count)

    async def __call__(
        self, work: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Answer:
        """Run the work once one of the threads is free, and give what it returns."""
        return await to_thread.run_sync(partial(work, *args, **kwargs), limiter=self._limiter)


class Site:
    """One server's market, with the readers, threads and limits that its requests share."""

    def __init__(self, market: Market, is_secure: bool, readers: int) -> None:
        self.market, self.store, self.is_secure = market, market.store, is_secure
        self.readers = Readers(market, readers)
        self.authenticating, self.storing, self.hashing = Threads(16), Threads(16), Threads(2)
        self.reading, self.waiting, self.probing = Threads(4), Threads(256), Threads(4)
        # Hundreds of participants may share one address, behind a bureau's gateway.
        self.any_request, self.logins = Rate(500, 5000), Rate(100, 2000)
        self.strangers, self.accounts = Rate(20, 200), Rate(20, 200)
        self.guessing, self.turns, self.submitting = Guessing(), Turns(2), Turns(1)
        self.large_bodies = Places(4)
        self.shares = Shares(0.2, 20)
        self.has_messages, self.is_stopping = Event(), Event()

    def run_background_tasks(self) -> None:
        """Send messages and load tomorrow's result every `BACKGROUND_SECONDS`, until stopped."""
        while not self.is_stopping.wait(BACKGROUND_SECONDS):
            for task in (self._send_messages, self._load_ahead):
                try:
                    with suppress(StoreError):  # requests and the health report that
                        task()
                except Exception:
                    log.exception("a background task failed, and will be tried again")

    def _send_messages(self) -> None:
        """Send the alerts and notices that requests give rise to, even if no keeper runs."""
        if self.has_messages.is_set():
            self.has_messages.clear()
            since = clock.now().date() - timedelta(days=LOOK_BACK_DAYS)
            deliver(self.market, since=since)
            send_notices(self.market)

    def _load_ahead(self) -> None:
        load_ahead(self.store, delivery_day(clock.now()))


def site_of(request: Request) -> Site:
    """The `Site` of the server that took the request."""
    site: Site = request.app.state.site
    return site
