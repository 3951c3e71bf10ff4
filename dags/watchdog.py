"""### Watchdog

This reads the store and raises one alert if a book is not closed, a result not published or a
result not final by its time. It needs no other run to have started. It also sends again any
alert that a channel has missed.

It runs at the usual deadlines, whenever something is overdue or unsent, and once an hour. The
platform's keeper makes the same round twice a minute, outside Airflow.
"""

from airflow.sdk import DAG, AssetOrTimeSchedule, task

from dags.wiring import DEFAULTS, TROUBLE, daily_and_swept

DEADLINES = ("40 12 * * *", "30 13 * * *", "5 14 * * *")

with DAG(
    "dayahead_watchdog",
    dag_display_name="Watchdog",
    schedule=AssetOrTimeSchedule(timetable=daily_and_swept(*DEADLINES), assets=TROUBLE),
    max_active_runs=1,
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task
    def check_deadlines() -> list[str]:
        """Alert on each overdue step, then send what waits, even if the check failed."""
        from operations.scheduling import alert_tasks

        try:
            overdue = alert_tasks.watch()
        finally:
            sent = alert_tasks.send_alerts()
        return [*overdue, *sent]

    check_deadlines()
