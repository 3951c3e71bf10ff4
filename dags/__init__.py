"""Airflow wiring only: each task calls one function of `operations.unattended.tasks`."""

from importlib import import_module

import_module("operations.legacy")  # keeps the names of earlier releases importable
