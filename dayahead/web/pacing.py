"""Limits on a client's requests, time and password tries.

They are each server's own, and live in its event loop.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Hashable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from time import monotonic
from weakref import WeakValueDictionary

from cachetools import LRUCache, TTLCache

from dayahead.web.refusals import too_often

MOST_KEYS = 100_000
FREE_TRIES, FREE_TRIES_OF_AN_ADDRESS = 3, 30
PAUSE_SECONDS, LONGEST_LANE, MEMORY_SECONDS = 1.0, 30, 900


class Rate:
    """A limit for each key of `a_second` requests a second, in bursts of up to `burst`."""

    def __init__(self, a_second: float, burst: int) -> None:
        self._step, self._slack = 1 / a_second, burst / a_second
        self._paid_until: LRUCache[Hashable, float] = LRUCache(MOST_KEYS)

    def require(self, key: Hashable) -> None:
        """Count a request for the key, or raise `Refused`, with status 429, if it is over."""
        now = monotonic()
        # As a span: added to the clock and taken off again, a step can be rounded past the slack.
        owed = max(self._paid_until.get(key, now) - now, 0) + self._step
        if owed > self._slack:
            raise too_often()
        self._paid_until[key] = now + owed


class Turns:
    """A limit on how many of one client's requests run at once, so none has all the threads."""

    def __init__(self, at_once: int) -> None:
        self._at_once = at_once
        self._queues: WeakValueDictionary[Hashable, asyncio.Semaphore] = WeakValueDictionary()

    def of(self, key: Hashable) -> asyncio.Semaphore:
        """The key's semaphore, to hold while its request runs. It is forgotten when not in use."""
        return self._queues.setdefault(key, asyncio.Semaphore(self._at_once))


class Places:
    """Limits how many requests of each key are under way, and refuses any more."""

    def __init__(self, at_once: int) -> None:
        self._at_once, self._taken = at_once, Counter[Hashable]()

    @contextmanager
    def one_of(self, key: Hashable) -> Iterator[None]:
        """Hold a place for the block. Raises `Refused` if the key has none left."""
        if self._taken[key] >= self._at_once:
            raise too_often()
        self._taken[key] += 1
        try:
            yield
        finally:
            self._taken -= Counter([key])  # which drops a key that holds none


class Shares:
    """A limit on each client's `share` of the time, however costly the pages that it asks for.

    One that has used up its `burst` of seconds waits until it has earned more.
    """

    def __init__(self, share: float, burst: float) -> None:
        self._share, self._slack, self._turns = share, burst / share, Turns(2)
        self._paid_until: LRUCache[Hashable, float] = LRUCache(MOST_KEYS)

    @asynccontextmanager
    async def turn(self, key: Hashable) -> AsyncIterator[None]:
        """Wait until the client is within its share, then count the block's time against it."""
        async with self._turns.of(key):
            if (debt := self._paid_until.get(key, 0) - monotonic() - self._slack) > 0:
                await asyncio.sleep(debt)
            started = monotonic()
            try:
                yield
            finally:
                cost = (monotonic() - started) / self._share
                self._paid_until[key] = max(self._paid_until.get(key, 0), started) + cost


@dataclass
class Attempt:
    """One try at a password. Whoever checks the password sets `has_succeeded`."""

    has_succeeded: bool = False
    failures: int = 0
    """After a failure, the number of recent ones at this account, from anywhere."""


class Guessing:
    """Slows the guessing of passwords: tries wait in queues, and failures slow a queue down.

    A queue, or `lane`, is for one account from one source, so a stranger's failures slow only the
    stranger. After `FREE_TRIES` failures it moves at one try a second. A source that fails often
    has a single queue for all the accounts to which it has never logged in.
    """

    def __init__(self) -> None:
        self._failures: TTLCache[Hashable, int] = TTLCache(MOST_KEYS, MEMORY_SECONDS)
        self._opened: LRUCache[Hashable, bool] = LRUCache(MOST_KEYS)
        self._waiting: dict[Hashable, int] = {}
        self._lanes = Turns(1)

    @asynccontextmanager
    async def attempt(self, account: str, source: str) -> AsyncIterator[Attempt]:
        """Wait for this try's turn, yield it to be checked, and count it if it has failed.

        Raises `Refused` if `LONGEST_LANE` tries are in its queue already.
        """
        pair, attempt = (account, source), Attempt()
        is_spraying = self._failures.get(source, 0) >= FREE_TRIES_OF_AN_ADDRESS
        lane: Hashable = source if is_spraying and pair not in self._opened else pair
        async with self._turn_in(lane):
            if self._failures.get(lane, 0) >= FREE_TRIES:
                await asyncio.sleep(PAUSE_SECONDS)
            yield attempt
            if attempt.has_succeeded:
                self._opened[pair] = True
            else:
                # One program with a stale password must not slow its neighbours for good.
                is_new = self._failures.get(pair, 0) < FREE_TRIES
                for key in (pair, (account,), *[source] * is_new):
                    self._failures[key] = self._failures.get(key, 0) + 1
                attempt.failures = self._failures[account,]

    @asynccontextmanager
    async def _turn_in(self, lane: Hashable) -> AsyncIterator[None]:
        if (ahead := self._waiting.get(lane, 0)) >= LONGEST_LANE:
            raise too_often()
        self._waiting[lane] = ahead + 1
        try:
            async with self._lanes.of(lane):
                yield
        finally:
            self._waiting[lane] -= 1
            if not self._waiting[lane]:
                del self._waiting[lane]
