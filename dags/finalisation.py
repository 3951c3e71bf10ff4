"""### Finalisation

A preliminary result opens its objection window, which waits under **Required Actions**. At 14:00
the result becomes final, unless an operator has chosen **Hold** there, or run `dayahead hold`.
**Finalise on time** leaves the request open, so that the day can still be held.
A held day is made final with `dayahead finalise`. One with an objection waits until that is
rejected, or accepted and corrected: see `dayahead objections`.
"""

from airflow.sdk import DAG, AssetOrTimeSchedule, get_current_context, task

from dags.wiring import DEFAULTS, PRELIMINARY_RESULT, daily_and_swept, send_alerts
from dags.wiring.objection_window import ObjectionWindow

with DAG(
    "dayahead_finalisation",
    dag_display_name="4 · Finalisation",
    schedule=AssetOrTimeSchedule(
        timetable=daily_and_swept("0 14 * * *"), assets=PRELIMINARY_RESULT
    ),
    max_active_runs=32,
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task
    def find_new_results() -> list[str]:
        """Claim the preliminary revisions that no other run has, and give their manifests' keys."""
        from operations.scheduling import finalisation_tasks

        return finalisation_tasks.open_objection_windows(get_current_context()["run_id"])

    @task
    def finalise_overdue() -> list[str]:
        """Make final the days that are overdue because their window was lost, and give them."""
        from operations.scheduling import finalisation_tasks

        return finalisation_tasks.finalise_overdue()

    windows = ObjectionWindow.partial(task_id="hold_or_finalise").expand(
        manifest=find_new_results()
    )
    [windows, finalise_overdue()] >> send_alerts().as_teardown()
