"""Serves the DAGs from wherever the package is installed."""

from pathlib import Path
from typing import Any

from airflow.dag_processing.bundles.local import LocalDagBundle


class PackagedDags(LocalDagBundle):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings | {"path": str(Path(__file__).parents[1])})
