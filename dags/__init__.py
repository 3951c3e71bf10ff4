"""Airflow wiring only: each task calls a function of `operations.scheduling`.

A task imports it when it runs, so that parsing a DAG does not load pandas.
"""

from importlib import import_module

import_module("operations.legacy")  # keeps the names of earlier releases importable
