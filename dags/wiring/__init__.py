"""What the DAGs share, and what fits Airflow to the market: assets, triggers and plug-ins.

It holds no market logic. It writes to the store only through `operations.scheduling`.
"""

from __future__ import annotations

from datetime import timedelta
from typing import Any

from airflow.sdk import (
    Asset,
    AssetWatcher,
    BaseNotifier,
    Context,
    MultipleCronTriggerTimetable,
    task,
)

from dags.wiring.trigger import WorkWaiting

ZONE = "Europe/Istanbul"
SWEEP = "7 * * * *"

INBOX = Asset("inbox", watchers=[AssetWatcher("uploads", WorkWaiting("inbox"))])
TROUBLE = Asset("trouble", watchers=[AssetWatcher("deadlines", WorkWaiting("trouble"))])
GATE_DUE = Asset("gate_due", watchers=[AssetWatcher("gates", WorkWaiting("gates"))])
PREVIEW_DUE = Asset("preview_due", watchers=[AssetWatcher("previews", WorkWaiting("previews"))])
CLOSED_BOOK = Asset("closed_book")
PRELIMINARY_RESULT = Asset(
    "preliminary_result", watchers=[AssetWatcher("results", WorkWaiting("results"))]
)


def daily_and_swept(*crons: str) -> MultipleCronTriggerTimetable:
    """A timetable that runs at these cron times in Istanbul, and once an hour for missed work."""
    return MultipleCronTriggerTimetable(*crons, SWEEP, timezone=ZONE)


def day_of(context: Context) -> str:
    """The run's delivery day: its partition, else its `day` parameter, else from its own moment."""
    from operations.scheduling import task_context

    run: Any = context["dag_run"]
    chosen = run.partition_key or (run.conf or {}).get("day")
    return task_context.day_of_run(chosen, run.logical_date or run.run_after)


class AlertOperators(BaseNotifier):
    """The callback that alerts the operators when a task has failed for good."""

    def notify(self, context: Context) -> None:
        """Raise and send the alert, under the task's own day if it has one, else the run's."""
        from operations.scheduling import alert_tasks

        instance = context["ti"]
        day = getattr(instance, "rendered_map_index", None) or day_of(context)
        alert_tasks.report_failure(
            day, f"{instance.dag_id}.{instance.task_id}", context.get("exception")
        )


DEFAULTS: dict[str, Any] = {
    "catchup": False,
    "is_paused_upon_creation": False,
    "tags": ["dayahead"],
    "default_args": {
        "owner": "market operator",
        "retries": 2,
        "retry_delay": timedelta(seconds=10),
        "on_failure_callback": AlertOperators(),
        "execution_timeout": timedelta(minutes=10),
        "priority_weight": 10,
        "weight_rule": "absolute",
    },
}


@task(retries=0, on_failure_callback=None)
def send_alerts() -> list[str]:
    """Send the alerts and notices that wait, and give a line for each alert channel.

    It is used as a teardown: it runs however the rest ended, and cannot change the run's state.
    """
    from operations.scheduling import alert_tasks

    return alert_tasks.send_alerts()
