"""One seeded history: servers, clients, an intake, a closure and two operators around one gate."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from random import Random
from types import SimpleNamespace
from unittest.mock import patch

from infra.simulation.model import Attempt, History, Submission
from infra.simulation.shortcuts import shortcuts
from infra.simulation.world import START, Process, SimulatedStore, Weather, World
from operations.bidding import gate, inbox
from operations.bidding.receipts import receipt_in
from operations.bidding.server_intake import Call
from operations.bidding.store_watch import StoreWatch
from operations.common.errors import MarketError
from operations.common.market import Market
from operations.common.settings import Settings
from operations.day import timetable
from operations.day.step_log import steps_of
from operations.steps.operator import Operator
from operations.views.own_bids import version_made
from storage import clock, documents, skew
from storage.base import StoreError
from storage.keys import ACCOUNTS, REGISTER, DayKeys
from validation.reading.offers import withdrawal

DAY = date(2099, 1, 10)
GATE, LAST_MISHAP = 30, 75
"""In seconds. After the second the store behaves, so that every history ends."""
SENDERS, KINDS, LIMIT_LOTS = "AB", ("hourly", "block"), 7


@dataclass
class Server:
    process: Process
    market: Market
    watch: StoreWatch
    is_watching: bool = False


def play(seed: int) -> History:
    """The history that a seed gives. It must be called within `simulating`."""
    return _Day(seed).play()


@contextmanager
def simulating() -> Iterator[None]:
    """Have the product take its time from the world that is being played."""
    time = SimpleNamespace(sleep=lambda seconds: _Day.current.sleep(seconds))
    with (
        clock.read_from(lambda: _Day.current.clock()),
        patch.object(gate, "time", time),
        patch.object(inbox, "time", time),
        patch.object(skew, "time", time),
        shortcuts(),
    ):
        yield


class _Day:
    current: World

    def __init__(self, seed: int) -> None:
        self.random = random = Random(seed)
        self.world = _Day.current = World(random, Weather(has_whole_seconds=random.random() < 0.5))
        self.history, self.servers = History(START), list[Server]()

    def play(self) -> History:
        world = self.world
        world.spawn(Process(), self._begin)
        world.run()
        world.spawn(Process(), self._end)
        world.run()
        self.history.objects = {key: found[0] for key, found in world.objects.items()}
        return self.history

    def _begin(self) -> None:
        world, random, market = self.world, self.random, self._market()
        world.write(f"{ACCOUNTS}a.json", _account())
        world.write(f"{REGISTER}000001.json", _register())
        timetable.postpone(market.store, DAY, START + timedelta(seconds=GATE))
        self.servers += [self._start_server(s) for s in random.sample([-0.75, 0, 0.75, 40], 2)]
        weather = world.weather
        weather.latency = random.choice([0.002, 0.05, 0.2])
        weather.held, weather.abandoned, weather.killed = (
            random.choice([0, 0, most / 4, most]) for most in (0.04, 0.02, 0.008)
        )
        if random.random() < 0.15:
            weather.outage = (
                begins := random.uniform(10, GATE + 2),
                begins + random.uniform(1, 30),
            )
        if random.random() < 0.3:
            weather.stall = random.uniform(GATE - 12, GATE - 2), GATE
        for sender in SENDERS[: random.randint(1, 2)]:
            world.spawn(
                Process(), partial(self._client, sender), GATE - 20 * random.random() ** 2 - 1
            )
        for _ in range(random.randint(0, 2)):
            self._task(lambda m: inbox.intake(m, DAY), random.uniform(10, GATE + 10))
        for _ in range(random.randint(1, 2)):
            self._task(lambda m: gate.close_when_due(m, DAY), random.uniform(GATE - 3, GATE + 10))
        if random.random() < 0.4:
            at = random.uniform(10, GATE + 20)
            for name in ("one", "other"):
                self._task(partial(self._operator, name), at + random.uniform(0, 3))
        elif weather.outage[0] < GATE - 2 < GATE + 2 < weather.outage[1]:
            world.spawn(Process(), self._keeper, weather.outage[0] - world.now)
        world.spawn(Process(), self._calm_down, LAST_MISHAP)

    def _calm_down(self) -> None:
        weather = self.world.weather
        weather.held = weather.abandoned = weather.killed = 0

    def _end(self) -> None:
        gate.close(market := self._market(), DAY)
        inbox.intake(market, DAY)

    def _market(self) -> Market:
        return Market(SimulatedStore(self.world), _settings())

    def _task(self, work: Callable[[Market], object], after: float) -> None:
        def run() -> None:
            with suppress(StoreError):
                work(self._market())

        self.world.spawn(Process(), run, after)

    def _start_server(self, skew: float) -> Server:
        starter, market = self.world.process, self._market()
        server = Server(Process(skew), market, StoreWatch(market))
        self.world.process = server.process
        server.watch.compare_clocks()
        self.world.process = starter
        return server

    def _keeper(self) -> None:
        watch = StoreWatch(self._market())
        while not watch.look() or watch.is_troubled:
            self.world.sleep(1)
        self.history.must_move = not self.world.weather.held

    def _client(self, sender: str) -> None:
        """Each sends its next once the last is answered or given up; or else at the same time."""
        world, random, last = self.world, self.random, None
        for number in range(1, random.randint(2, 5) + 1):
            is_file = random.random() < 0.2
            kinds = KINDS if is_file and random.random() < 0.5 else [random.choice(KINDS)]
            lots = dict.fromkeys(kinds, number * (is_file or random.random() < 0.8))
            if last and random.random() < 0.2:
                lots, is_file = last.lots, last.is_file
            self.history.submissions.append(one := Submission(sender, lots, world.now, is_file))
            if is_file:
                self._drop(one, number)
            else:
                self._call(one, number, patience=random.choice([0, 3, 3, 10]))
            last = one if not last or random.random() < 0.5 else last
            world.sleep(random.choice([0.001, 0.3, 4]) * random.random())

    def _drop(self, one: Submission, number: int) -> None:
        start, end = self.world.weather.outage
        one.name, one.ended, one.was_lost = f"f{number}.csv", one.began, start <= one.began < end
        if not one.was_lost:
            self.world.write(DayKeys(DAY).inbox_of(one.sender) + one.name, _file(one.lots))

    def _call(self, one: Submission, number: int, patience: float) -> None:
        world, server, answered = self.world, self.random.choice(self.servers), list[bool]()
        (kind,) = one.lots

        def serve() -> None:
            data, error = _file(one.lots), server.watch.clock_error
            call = Call(DAY, one.sender, "a", kind, data, clock.now(), str(number), True, error)
            one.name, one.was_lost = call.id.removesuffix(".json"), False
            try:
                answer, _ = server.watch.answer(call, server.watch.enter(call))
                version = version_made(server.market, answer, kind)
                one.reply, one.version = dict(receipt_in(answer.record)), version and version.number
            except StoreError:
                server.watch.note_failure(clock.now())
            answered.append(True)
            one.ended = min(one.ended, world.now)
            self._watch(server)

        one.name, one.was_lost = "none", True
        world.spawn(server.process, serve)
        world.spawn(Process(), partial(self._note_loss, one, server), 2 * LAST_MISHAP)
        pause = 0.05
        while not (answered or server.process.is_dead) and world.now < one.began + patience:
            world.sleep(pause := min(2 * pause, 0.5))
        if patience:
            one.ended = min(one.ended, world.now)

    def _note_loss(self, one: Submission, server: Server) -> None:
        one.was_lost = server.process.is_dead

    def _watch(self, server: Server) -> None:
        if not server.is_watching:
            server.is_watching = True
            while server.watch.is_troubled:
                self.world.sleep(1)
                server.watch.look()
            server.is_watching = False

    def _operator(self, name: str, market: Market) -> None:
        world, steps = self.world, steps_of(market.store, DAY).read()
        state, reason = steps[-1].body["state"], f"{name}'s reason"
        self.history.attempts.append(attempt := Attempt(reason, len(steps)))
        operator = Operator(market, name, seen=state["changed_by"])
        world.sleep(self.random.uniform(0, 3))
        later = START + timedelta(seconds=max(world.now, GATE) // 1 + self.random.randint(20, 40))
        choices: list[Callable[[], object]] = [partial(operator.hold, DAY, reason)]
        if state["closing"]:
            choices += [partial(operator.reopen, DAY, later, reason, None)] * 2
        else:
            choices += [partial(operator.postpone, DAY, later, reason)] * 2
            choices.append(close := partial(operator.close, DAY, reason))
        try:
            (step := self.random.choice(choices))()
            # Closing a closed day is no step, and no error.
            attempt.outcome = "unknown" if not state["closing"] and step is close else "taken"
        except gate.GateMoved:
            pass
        except MarketError:
            attempt.outcome = "refused"


def _file(lots: dict[str, int]) -> bytes:
    if not any(lots.values()):
        return withdrawal(list(lots), DAY)
    rows = {"hourly": "h,hourly,1,0,{0},\nh,hourly,1,2000,{0},\n", "block": "b,block,1,9,{0},1\n"}
    head = "bid_id,bid_type,period,price,quantity,num_periods\n"
    return (head + "".join(rows[kind].format(each) for kind, each in lots.items())).encode()


@cache
def _settings() -> Settings:
    return Settings.model_construct(rules="open", periods=3)


@cache
def _account() -> bytes:
    return documents.seal({"name": "a", "participant": "A"})


@cache
def _register() -> bytes:
    limit = {"lots": LIMIT_LOTS, "is_power": False}
    blank = dict.fromkeys(["name", "active_from", "active_to", "sell_limit", "address"])
    listed = [{**blank, "id": name, "buy_limit": limit} for name in SENDERS]
    return documents.seal({"version": 1, "participants": listed})
