"""Airflow's command, with all that the tasks need imported first.

Each task is a fork of the scheduler or of a Celery worker. What that process has imported is
free to the task; otherwise importing would take most of the time from the gate to publication.
"""

import runpy
from importlib import import_module

MODULES = (
    "airflow",
    "airflow.dag_processing.dagbag",
    "dags.wiring.bundle",
    "dags.wiring.objection_window",
    "operations.unattended.tasks",
    "storage.s3",
    "validation.expectations",
    "apprise",
)

if __name__ == "__main__":
    for module in MODULES:
        import_module(module)
    runpy.run_module("airflow", run_name="__main__")
