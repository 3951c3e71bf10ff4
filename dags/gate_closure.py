"""### Gate closure

At 12:30 in Istanbul, or when the operator closes or postpones the gate, this freezes tomorrow's
book, validates it with Great Expectations and announces it. A halted day fails the run. Once
an hour it also looks for any day that was missed.

To close a gate early, trigger it with `close_now`.
"""

from typing import Any

from airflow.sdk import DAG, AssetOrTimeSchedule, Param, get_current_context, task, task_group
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException

from dags.wiring import CLOSED_BOOK, DEFAULTS, GATE_DUE, daily_and_swept, day_of, send_alerts
from operations.common.errors import DayHalted

with DAG(
    "dayahead_gate_closure",
    dag_display_name="2 · Gate closure",
    schedule=AssetOrTimeSchedule(timetable=daily_and_swept("30 12 * * *"), assets=GATE_DUE),
    params={
        "close_now": Param(False, type="boolean", description="Close the day's gate at once."),
        "day": Param(
            None, type=["null", "string"], format="date", description="Tomorrow if empty."
        ),
    },
    max_active_runs=1,
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task
    def find_due_days() -> list[str]:
        """List the days to close and validate. With `close_now`, close the chosen day first."""
        from operations.scheduling import bidding_tasks

        context = get_current_context()
        day = day_of(context) if context["params"]["close_now"] else None
        return bidding_tasks.due_gates(
            day, getattr(context["dag_run"], "triggering_user_name", None)
        )

    @task(map_index_template="{{ task.op_kwargs.day }}")
    def ingest(day: str) -> str:
        """Freeze the day's book and give its run's key. It is skipped if the gate is still open."""
        from operations.scheduling import bidding_tasks

        if not (run := bidding_tasks.ingest(day)):
            raise AirflowSkipException(f"the gate of {day} is still open")
        return run

    @task(outlets=[CLOSED_BOOK], map_index_template="{{ task.op_kwargs.day }}")
    def validate(day: str, run: Any) -> None:
        """Validate the book and announce it for clearing. A halted day fails, with no retry."""
        from operations.scheduling import bidding_tasks

        try:
            bidding_tasks.validate(run)
        except DayHalted as halt:
            raise AirflowFailException(str(halt)) from halt
        get_current_context()["outlet_events"][CLOSED_BOOK].add_partitions(day)

    @task_group
    def close(day: str) -> None:
        """Freeze and validate one day's book."""
        validate(day=day, run=ingest(day=day))

    close.expand(day=find_due_days()) >> send_alerts().as_teardown()
