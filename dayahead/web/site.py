"""What one server keeps between requests. No answer that it has given rests on any of it."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from functools import cached_property, partial
from threading import Event
from time import monotonic
from typing import ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread
from cachetools import LRUCache, TTLCache
from starlette.requests import Request

from clearing.rules import LIRA
from dayahead.web.login_notes import LoginNotes
from dayahead.web.pacing import Guessing, Places, Rate, Shares, Turns
from operations.alerts.delivery import deliver
from operations.bidding.store_watch import StoreWatch
from operations.common.days import delivery_day
from operations.common.market import Market
from operations.participants.notices import send_notices
from operations.scheduling.agenda import LOOK_BACK_DAYS
from operations.views.desk import load_ahead
from storage import clock
from storage.base import StoreError, Versioned
from validation.errors import InputError

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")
BACKGROUND_SECONDS = 10
TICK_SECONDS, MOST_YIELDS = 0.05, 100
LAG_SECONDS, MARK_SECONDS, NOTES_SECONDS = 0.1, 0.5, 1

log = logging.getLogger("dayahead.web")


class Threads:
    """A limited number of threads, on which the event loop runs blocking work.

    Each kind of work has its own, so that a file is stored at once however busy the rest are.
    While it `must_yield` to more urgent work, none is begun, for five seconds at most.
    """

    def __init__(self, count: int, must_yield: Callable[[], bool] = lambda: False) -> None:
        self._turns, self._limiter = asyncio.Semaphore(count), CapacityLimiter(count)
        self._must_yield, self.running = must_yield, 0

    @property
    def is_full(self) -> bool:
        """Whether work is having to wait for a thread."""
        return self._turns.locked()

    async def __call__(
        self, work: Callable[Arguments, Answer], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Answer:
        """Run the work once one of the threads is free, and give what it returns."""
        async with self._turns:
            for _ in range(MOST_YIELDS):
                if not self._must_yield():
                    break
                await asyncio.sleep(TICK_SECONDS)
            self.running += 1
            try:
                call = partial(work, *args, **kwargs)
                return await to_thread.run_sync(call, limiter=self._limiter)
            finally:
                self.running -= 1


class Site:
    """One server's market, with the watch, threads and limits that its requests share."""

    def __init__(self, market: Market, is_secure: bool, readers: int) -> None:
        self.market, self.store, self.is_secure = market, market.store, is_secure
        self.readers, self.watch = readers, StoreWatch(market)
        self.ticket_secret = market.settings.ticket_secret.get_secret_value()
        self.accounts_read: LRUCache[str, Versioned] = LRUCache(2**24, lambda read: len(read.data))
        """Accounts as they were last read, by `account_id`. Spending a ticket checks them."""
        self.lag = 0.0
        """By how many seconds the event loop has been running late."""
        # Noting when a call came is the most urgent, then storing it, and last answering it.
        self.authenticating, self.hashing = Threads(16), Threads(2)
        self.storing: Threads = Threads(16, lambda: self._holds_up_the_loop(self.storing))
        self.reading: Threads = Threads(
            12, lambda: self.storing.is_full or self._holds_up_the_loop(self.reading)
        )
        self.querying, self.waiting, self.probing = Threads(8), Threads(4), Threads(4)
        # Hundreds of participants may share one address, behind a bureau's gateway.
        self.any_request, self.logins = Rate(500, 5000), Rate(100, 2000)
        self.strangers, self.accounts = Rate(20, 200), Rate(20, 200)
        self.guessing, self.turns, self.submitting = Guessing(), Turns(2), Turns(1)
        self.entering, self.large_bodies = Turns(3), Places(4)
        self.shares, self.polls = Shares(0.2, 20), Rate(100, 200)
        self.marks: TTLCache[date, str] = TTLCache(1000, MARK_SECONDS)
        """Each day's `mark_of`, as it was a moment ago."""
        self.login_notes = LoginNotes(self.store)
        self.has_messages, self.is_stopping = Event(), Event()

    @cached_property
    def currency(self) -> str:
        """That of the settings' rules. A stored day may have another."""
        with suppress(InputError):
            return self.market.rules(delivery_day(clock.now())).currency
        return LIRA

    @property
    def is_in_a_rush(self) -> bool:
        """Whether calls are coming faster than they can be answered."""
        return self.reading.is_full or self.storing.is_full or self.authenticating.is_full

    def _holds_up_the_loop(self, threads: Threads) -> bool:
        return threads.running > 1 and self.lag > LAG_SECONDS

    async def measure_lag(self) -> None:
        """Keep `lag` up to date. It rises at once, and falls by a tenth each tick."""
        while True:
            due = monotonic() + TICK_SECONDS
            await asyncio.sleep(TICK_SECONDS)
            self.lag = max(monotonic() - due, 0.9 * self.lag)

    def run_background_tasks(self) -> None:
        """Send messages and load tomorrow's result every `BACKGROUND_SECONDS`, until stopped."""
        while not self.is_stopping.wait(BACKGROUND_SECONDS):
            for task in (self._send_messages, self._load_ahead):
                try:
                    with suppress(StoreError):  # requests and the health report that
                        task()
                except Exception:
                    log.exception("a background task failed, and will be tried again")

    def keep_login_notes(self) -> None:
        """Store the logins of the last `NOTES_SECONDS`, until stopped. A rush comes first."""
        while not self.is_stopping.wait(NOTES_SECONDS):
            if not self.is_in_a_rush:
                with suppress(StoreError):
                    self.login_notes.flush()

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
