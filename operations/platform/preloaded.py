"""Airflow's command, adjusted to the market, and with all that the tasks need imported first.

Each task is a fork of the scheduler or of a Celery worker. What that process has imported is
free to the task; otherwise importing would take most of the time from the gate to publication.
"""

import runpy
import sys
from importlib import import_module

MODULES = (
    "airflow",
    "airflow.dag_processing.dagbag",
    "dags.wiring.bundle",
    "dags.wiring.objection_window",
    "operations.scheduling.alert_tasks",
    "operations.scheduling.bidding_tasks",
    "operations.scheduling.clearing_tasks",
    "operations.scheduling.finalisation_tasks",
    "operations.scheduling.replay_tasks",
    "storage.s3",
    "validation.expectations",
    "apprise",
)
RUN_NO_TASKS = {"dag-processor", "triggerer"}

if __name__ == "__main__":
    for module in () if RUN_NO_TASKS.intersection(sys.argv) else MODULES:
        import_module(module)
    for module in ("dags.wiring.idle_backoff", "dags.wiring.run_names"):
        import_module(module).install()
    runpy.run_module("airflow", run_name="__main__")
