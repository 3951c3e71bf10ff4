"""Serves the DAGs from wherever the package is installed."""

from pathlib import Path
from typing import Any

from airflow.dag_processing.bundles.local import LocalDagBundle


class PackagedDags(LocalDagBundle):
    """Airflow's bundle of local DAGs, with its path fixed to this package's folder."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings | {"path": str(Path(__file__).parents[1])})
