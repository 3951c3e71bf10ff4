"""Airflow wiring only: each task calls one function of `operations.unattended.tasks`."""
