"""Slowing down Airflow's loops, which query its database many times a second with nothing to do.

Its settings can only slow the scheduler for work and idleness alike, and the other two not at
all. So this wraps a few of its methods, which is why Airflow's minor version is pinned.
"""

import time
from collections.abc import Callable
from functools import wraps
from math import inf
from typing import Any

from airflow.dag_processing.manager import DagFileProcessorManager
from airflow.jobs.scheduler_job_runner import SchedulerJobRunner
from airflow.jobs.triggerer_job_runner import TriggerRunnerSupervisor
from airflow.utils.session import create_session
from sqlalchemy import text

Method = Callable[..., Any]

REST_SECONDS = 8
"""Well within the 30 s after which a silent component counts as unhealthy."""
ROUND_SECONDS = 1
"""While a run is under way, for what only time brings, such as a retry."""
GLANCE_SECONDS, KEEN_GLANCE_SECONDS = 0.5, 0.05
HAS_WORK = text(
    """
    SELECT
        EXISTS (SELECT 1 FROM dag_run WHERE state IN ('queued', 'running'))
            OR EXISTS (SELECT 1 FROM asset_dag_run_queue)
            OR EXISTS (SELECT 1 FROM asset_partition_dag_run WHERE created_dag_run_id IS NULL)
            OR EXISTS (
                SELECT 1 FROM dag
                WHERE NOT is_paused AND NOT is_stale
                    AND next_dagrun_create_after <= CURRENT_TIMESTAMP
            ) AS has_work,
        (SELECT count(*) FROM dag_run WHERE state = 'queued') AS queued_runs,
        (SELECT count(*) FROM dag_run WHERE state = 'running') AS running_runs,
        (SELECT count(*) FROM asset_dag_run_queue) AS announcements,
        (SELECT count(*) FROM task_instance WHERE state = 'scheduled') AS scheduled_tasks,
        (SELECT count(*) FROM task_instance WHERE state IN ('queued', 'running')) AS busy_tasks
    """
)
"""Whether there is work; and counts, of which any change calls for a round at once."""


def install() -> None:
    """Wrap the loops of Airflow's scheduler, triggerer and DAG processor, in this process."""
    for owner, name, slowed in (
        (SchedulerJobRunner, "_do_scheduling", _once_there_is_work),
        (TriggerRunnerSupervisor, "load_triggers", _now_and_then),
        (TriggerRunnerSupervisor, "clean_unused", _now_and_then),
        (DagFileProcessorManager, "_service_processor_sockets", _longer_if_idle),
    ):
        method = getattr(owner, name)
        setattr(owner, name, wraps(method)(slowed(method)))


def _once_there_is_work(schedule: Method) -> Method:
    """Make a round of scheduling wait until there is work, or for `REST_SECONDS` at most.

    One small query stands in for the dozens of a round, and notices work sooner. Airflow's own
    second of sleep would come between every task and the next.
    """
    before = None

    def slowed(scheduler: Any, *arguments: Any, **options: Any) -> Any:
        nonlocal before
        scheduler._scheduler_idle_sleep_time, started = 0, time.monotonic()
        with create_session(scoped=False) as session:
            database = session.connection(execution_options={"isolation_level": "AUTOCOMMIT"})
            while (now := database.execute(HAS_WORK).one()) == before:
                if time.monotonic() - started > (ROUND_SECONDS if now.has_work else REST_SECONDS):
                    break
                time.sleep(KEEN_GLANCE_SECONDS if now.busy_tasks else GLANCE_SECONDS)
        # A task that ends and one that starts leave the counts as they were, so look again.
        before = None if (queued := schedule(scheduler, *arguments, **options)) else now
        return queued

    return slowed


def _now_and_then(method: Method) -> Method:
    """Make a method of the triggerer run only once in `REST_SECONDS`, while triggers run.

    The triggers are the same all year. Their events do not pass through these methods.
    """
    last = -inf

    def slowed(supervisor: Any) -> None:
        nonlocal last
        if not supervisor.running_triggers or time.monotonic() > last + REST_SECONDS:
            last = time.monotonic()
            method(supervisor)

    return slowed


def _longer_if_idle(wait: Method) -> Method:
    def slowed(manager: Any, timeout: float | None = 1.0) -> None:
        is_idle = timeout and not (manager._processors or manager._file_queue)
        wait(manager, REST_SECONDS if is_idle else timeout)

    return slowed
