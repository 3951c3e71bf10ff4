"""### Intake

An upload wakes this DAG, and each new file in the inbox gets a receipt that lists its refusals.
So does each objection. The task goes on while files keep coming. The DAG also runs once an hour.
"""

from airflow.sdk import DAG, AssetOrTimeSchedule, task

from dags.wiring import DEFAULTS, INBOX, daily_and_swept, send_alerts

with DAG(
    "dayahead_intake",
    dag_display_name="1 · Intake",
    schedule=AssetOrTimeSchedule(timetable=daily_and_swept(), assets=INBOX),
    max_active_runs=2,  # so that no receipt waits for a slow alert channel
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task(max_active_tis_per_dag=1)
    def validate_and_answer() -> list[str]:
        """Answer each new file of bids and each new objection, and give the files' keys."""
        from operations.scheduling import bidding_tasks

        return bidding_tasks.answer_submissions()

    validate_and_answer() >> send_alerts().as_teardown()
