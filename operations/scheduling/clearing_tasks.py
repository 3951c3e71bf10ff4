"""The tasks of the clearing DAG, one for each stage. A run is passed as its key."""

import os
from datetime import datetime, timedelta
from time import monotonic

from operations.auction import publication, stages
from operations.auction.failures import optional_work
from operations.common.days import parse_day
from operations.common.errors import MarketError
from operations.common.market import open_market
from operations.day.plans import current_run
from operations.day.run import Run
from operations.day.timetable import timetable_of
from operations.preview import closed_book
from operations.solving.runs import FAILED
from operations.solving.settings import FULL
from operations.solving.worker import WorkerPool
from storage import clock

FINISHING = timedelta(minutes=5)
"""Kept back from the optimiser for repair, verification, checks and publication."""
SHORTEST_SOLVE, LONGEST_SOLVE = timedelta(minutes=1), timedelta(minutes=55)
LONGEST_OTHER_STAGE = timedelta(minutes=5)
"""The other stages take seconds, so one that takes this long has hung."""


def preprocess(day: str) -> str:
    """Validate and preprocess the day's latest run, unless that is done, and give its key."""
    run = current_run(open_market(), parse_day(day))
    stages.validate(run)
    stages.preprocess(run)
    return run.key


def solve_seconds(stage: str, result_due: datetime, now: datetime) -> float:
    """How long a stage may run: until `FINISHING` before the result is due, up to its own limit.

    A day that is late still gets a minute.
    """
    longest = LONGEST_SOLVE if stage == FULL else LONGEST_OTHER_STAGE
    return min(max(result_due - FINISHING - now, SHORTEST_SOLVE), longest).total_seconds()


def solve(key: str, stage: str) -> None:
    """Run one solving stage, and store its record.

    Then it raises `MarketError` if the stage failed, so that Airflow's graph shows it.
    """
    run = Run.at(open_market(), key)
    seconds = solve_seconds(stage, timetable_of(run.market.store, run.day).result_due, clock.now())
    with WorkerPool({} if run.load(stage) else run.settings.modules([stage])) as pool:
        (ended,) = stages.solve(run, [stage], monotonic() + seconds, pool)
    if ended.ending == FAILED:
        raise MarketError(f"stage {stage} failed: {ended.error}")


def repair(key: str) -> None:
    """Record as failed any stage that never reported, then repair what the others found."""
    stages.repair(Run.at(open_market(), key))


def verify(key: str) -> None:
    """Store the run's best result that passes the verifier, unless that is done."""
    stages.verify(Run.at(open_market(), key))


def check(key: str) -> None:
    """Run the result suite. Any fault in it but the store's only raises an alert."""
    with optional_work(run := Run.at(open_market(), key), "the result suite"):
        stages.check(run)


def publish(key: str) -> str:
    """Publish the run's verified result, and give the key of the day's current manifest."""
    return str(publication.publish(Run.at(open_market(), key))["manifest"]["key"])


def measure_unusual_bids(key: str) -> None:
    """Measure how the run's unusual bids moved the prices, at a low priority, and alert."""
    os.nice(10)
    with WorkerPool({}) as pool:
        closed_book.measure_unusual_bids(Run.at(open_market(), key), pool)
