"""Naming each clearing run after its delivery day.

Airflow names a run that an asset starts after the moment, and asks no timetable.
"""

from typing import Any

from airflow.models.dagrun import DagRun
from sqlalchemy import event

CLEARING = "dayahead_clearing"


def install() -> None:
    """Make this process start the id of each clearing run that has a partition with its day."""
    event.listen(DagRun, "init", _put_day_first)


def _put_day_first(_run: DagRun, _positional: object, given: dict[str, Any]) -> None:
    if given.get("dag_id") == CLEARING and (day := given.get("partition_key")):
        given["run_id"] = f"{day}__{given['run_id']}"
