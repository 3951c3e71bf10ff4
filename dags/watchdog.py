"""### Watchdog

Every minute, this reads the store and raises one alert if a book is not closed, a result not
published or a result not final by its time. It needs no other run to have started. It also
sends again any alert that a channel has missed.
"""

from airflow.sdk import DAG, task

from dags.wiring import DEFAULTS, operations

with DAG(
    "dayahead_watchdog",
    dag_display_name="Watchdog",
    schedule="* * * * *",
    max_active_runs=1,
    doc_md=__doc__,
    **DEFAULTS,
) as dag:

    @task
    def check_deadlines() -> list[str]:
        return [*operations().watch(), *operations().send_alerts()]

    check_deadlines()
