"""Running a closed day to publication in one process, without Airflow."""

from contextlib import suppress
from time import monotonic

from operations.auction import publication, stages
from operations.auction.failures import alerting_on_failure, optional_work
from operations.day.published import Pointer
from operations.day.run import (
    Run,
)
from operations.preview.closed_book import measure_unusual_bids
from operations.solving.day import finishing_seconds
from operations.solving.settings import REPAIR
from operations.solving.solver import PHASES, Watcher
from operations.solving.worker import WorkerPool
from storage.base import StoreError


def run_day(run: Run, watch: Watcher = lambda *_: None) -> Pointer:
    """Run every stage that is not done yet, and publish. Gives the day's pointer."""
    deadline = monotonic() + run.settings.time_limit
    with (
        alerting_on_failure(run, "run"),
        WorkerPool({} if run.load(REPAIR) else run.settings.modules()) as pool,
    ):
        stages.validate(run)
        stages.preprocess(run)
        for phase in PHASES:
            stages.solve(run, phase, deadline - finishing_seconds(run.screening), pool, watch)
        stages.repair(run)
        stages.verify(run)
        with optional_work(run, "the result suite"):
            stages.check(run)
        pointer = publication.publish(run)
        with suppress(StoreError):  # the day is published, and another `run` makes up for it
            measure_unusual_bids(run, pool)
        return pointer
