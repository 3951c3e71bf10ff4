import importlib
import warnings

import pytest


@pytest.fixture(scope="session")
def dags(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setenv("AIRFLOW_HOME", str(tmp_path_factory.mktemp("airflow")))
        names = (
            "intake",
            "gate_closure",
            "market_clearing",
            "finalisation",
            "replay",
            "watchdog",
            "preview",
        )
        found = [importlib.import_module(f"dags.{name}").dag for name in names]
    return {dag.dag_id.removeprefix("dayahead_"): dag for dag in found}
