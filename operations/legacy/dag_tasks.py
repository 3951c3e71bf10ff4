"""How the DAGs of a release reached their tasks."""

from importlib import import_module
from types import ModuleType


def operations() -> ModuleType:
    """The functions of all tasks, as one module."""
    return import_module("operations.unattended.tasks")
