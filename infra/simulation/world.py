"""Simulated time, and processes that take turns at every request to one store."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from random import Random
from typing import TypeVar

from greenlet import getcurrent, greenlet  # type: ignore[import-untyped]

from storage.base import Entry, NotFound, Store, StoreError, Versioned

Found = TypeVar("Found")
START = datetime(2099, 1, 9, 6, tzinfo=UTC)
TIMEOUT_SECONDS = 2


class Killed(BaseException):
    pass


@dataclass
class Process:
    skew: float = 0
    """Seconds by which its clock is ahead."""
    is_dead: bool = False


@dataclass
class Weather:
    """How the store behaves in one history. The chances are for each request."""

    latency: float = 0.002
    held: float = 0
    """It takes up to 15 s, before or after it has its effect."""
    abandoned: float = 0
    """Its sender gets a timeout, and it may have its effect then or seconds later."""
    killed: float = 0
    has_whole_seconds: bool = False
    outage: tuple[float, float] = (0, 0)
    """Writes are refused from the first moment until the second."""
    stall: tuple[float, float] = (0, 0)
    """Between these moments, half of the entries that are sent are held."""


@dataclass
class World:
    random: Random
    weather: Weather
    now: float = 0
    objects: dict[str, tuple[bytes, Entry]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._queue: list[tuple[float, int, greenlet]] = []
        self._tickets, self._main, self.process = count(), getcurrent(), Process()

    def clock(self) -> datetime:
        return START + timedelta(seconds=self.now + self.process.skew)

    def spawn(self, process: Process, work: Callable[[], object], after: float = 0) -> None:
        def run() -> None:
            self.process = process
            try:
                if not process.is_dead:
                    work()
            except Killed:
                pass

        self._wake(greenlet(run, self._main), after)

    def sleep(self, seconds: float) -> None:
        process = self.process
        if self._queue and self._queue[0][0] <= self.now + seconds:
            self._wake(getcurrent(), seconds)
            self._main.switch()
        else:
            self.now += seconds
        self.process = process
        if process.is_dead:
            raise Killed

    def run(self) -> None:
        """Go on until every process has ended."""
        while self._queue:
            self.now, _, task = heapq.heappop(self._queue)
            task.switch()

    def write(self, key: str, data: bytes) -> None:
        stamp = START + timedelta(
            seconds=int(self.now) if self.weather.has_whole_seconds else self.now
        )
        self.objects[key] = data, Entry(key, len(data), stamp, str(hash(data)))

    def _wake(self, task: greenlet, seconds: float) -> None:
        heapq.heappush(self._queue, (self.now + seconds, next(self._tickets), task))


class SimulatedStore(Store):
    """One process's connection to the world's store."""

    location = "simulation"

    def __init__(self, world: World) -> None:
        self._world = world

    def read(self, key: str) -> Versioned:
        if not (found := self._request(partial(self._world.objects.get, key))):
            raise NotFound(f"{key} is not in {self.location}")
        return Versioned(found[0], found[1].stamp)

    def put(self, key: str, data: bytes) -> None:
        self._request(partial(self._world.write, key, data), is_write=True)

    def swap(self, key: str, data: bytes, version: str | None) -> bool:
        def write_if_unchanged() -> bool:
            found = self._world.objects.get(key)
            if is_unchanged := (found and found[1].stamp) == version:
                self._world.write(key, data)
            return is_unchanged

        start, end = self._world.weather.stall
        if "/senders/" in key and start <= self._world.now < end:
            self._world.sleep(max(self._world.random.uniform(-15, 15), 0))
        return self._request(write_if_unchanged, is_write=True)

    def entries(self, prefix: str) -> list[Entry]:
        objects = self._world.objects
        return self._request(
            lambda: [objects[k][1] for k in sorted(objects) if k.startswith(prefix)]
        )

    def folders(self, prefix: str) -> list[str]:
        rests = (entry.key.removeprefix(prefix) for entry in self.entries(prefix))
        return sorted({rest.partition("/")[0] for rest in rests if "/" in rest})

    def _request(self, effect: Callable[[], Found], is_write: bool = False) -> Found:
        world, weather, draw = self._world, self._world.weather, self._world.random.random
        world.sleep(self._delay())
        if is_write and weather.outage[0] <= world.now < weather.outage[1]:
            raise StoreError("the store is full")
        if (chance := draw()) < weather.abandoned + weather.killed:
            if draw() < 0.7:
                world.spawn(Process(), effect, draw() * 15 * (draw() < 0.5))
            world.process.is_dead = chance < weather.killed
            world.sleep(0 if world.process.is_dead else TIMEOUT_SECONDS)
            raise StoreError("the store does not answer")
        found = effect()
        world.sleep(self._delay())
        return found

    def _delay(self) -> float:
        draw, weather = self._world.random.random, self._world.weather
        return draw() * (15 if draw() < weather.held / 2 else weather.latency)
