"""### Intake

An upload wakes this DAG, and each new file in the inbox gets a receipt that lists its refusals.
It also runs every five minutes, in case a wake-up was lost.
"""

from airflow.sdk import DAG, AssetOrTimeSchedule, task

from dags.wiring import DEFAULTS, INBOX, daily_and_swept, operations, send_alerts

with DAG(
    "dayahead_intake",
    dag_display_name="1 · Intake",
    schedule=AssetOrTimeSchedule(timetable=daily_and_swept(), assets=INBOX),
    max_active_runs=1,
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task
    def validate_and_answer() -> list[str]:
        return list(operations().answer_submissions())

    validate_and_answer() >> send_alerts().as_teardown()
