"""Airflow's settings, and the secrets that each installation makes for itself."""

import base64
import json
import os
import secrets
import sys
from pathlib import Path

from operations.common.settings import Settings
from validation.errors import InputError

USER = "operator"
AUTH_MANAGER, SIMPLE = "AIRFLOW__CORE__AUTH_MANAGER", ".SimpleAuthManager"
BUNDLES = [{"name": "dayahead", "classpath": "dags.wiring.bundle.PackagedDags", "kwargs": {}}]
AIRFLOW = {
    "CORE__EXECUTOR": "LocalExecutor",
    "CORE__PARALLELISM": "6",
    "CORE__LOAD_EXAMPLES": "False",
    "CORE__DEFAULT_TIMEZONE": "Europe/Istanbul",
    "CORE__MAX_MAP_LENGTH": "4096",
    "CORE__DAGBAG_IMPORT_TIMEOUT": "120",
    "CORE__SIMPLE_AUTH_MANAGER_USERS": f"{USER}:admin",
    "API__HOST": "127.0.0.1",
    "DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps(BUNDLES),
    # The DAGs change only with the package, and parsing them would take a core from the solver.
    "DAG_PROCESSOR__MIN_FILE_PROCESS_INTERVAL": "86400",
    "DAG_PROCESSOR__PRINT_STATS_INTERVAL": "0",
    "DAG_PROCESSOR__BUNDLE_REFRESH_CHECK_INTERVAL": "60",
    "DAG_PROCESSOR__DAG_FILE_PROCESSOR_TIMEOUT": "180",
    "SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "90",
    "SCHEDULER__SCHEDULER_HEARTBEAT_SEC": "10",
    "TRIGGERER__JOB_HEARTBEAT_SEC": "10",
    "LOGGING__COLORED_CONSOLE_LOG": "False",
}


def require_simple_login() -> None:
    """Raise `InputError` if Airflow is given an auth manager in which `up` can make no account."""
    if not (chosen := os.environ.get(AUTH_MANAGER) or SIMPLE).endswith(SIMPLE):
        raise InputError(
            f"{AUTH_MANAGER} is {chosen}, but `up` logs in to its own Airflow with the simple one. "
            "Unset it, and reach Airflow through a tunnel or a proxy that has its own login"
        )


def installation_secrets(folder: Path) -> dict[str, str]:
    """The installation's secrets by name, made once, in a folder that only its owner can read.

    Each call also writes Airflow's file of passwords there.
    """
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not (path := folder / "secrets.json").exists():
        made = {name: secrets.token_urlsafe(48) for name in ("jwt", "api")}
        made["password"] = secrets.token_urlsafe(12)
        made["fernet"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
        (draft := path.with_suffix(".draft")).write_text(json.dumps(made))
        draft.chmod(0o600)
        draft.replace(path)
    found: dict[str, str] = json.loads(path.read_text())
    (folder / "passwords.json").write_text(json.dumps({USER: found["password"]}))
    return found


def environment(settings: Settings, folder: Path, database: str, address: str) -> dict[str, str]:
    """The environment variables for Airflow's components, with `folder` as Airflow's home.

    The caller's own `AIRFLOW__` variables win over the defaults, but not over the wiring.
    """
    made = installation_secrets(folder)
    wiring = {
        "DATABASE__SQL_ALCHEMY_CONN": database.replace("postgresql://", "postgresql+psycopg2://"),
        "API__BASE_URL": address,
        "API__PORT": address.rpartition(":")[2],
        "API__SECRET_KEY": made["api"],
        "API_AUTH__JWT_SECRET": made["jwt"],
        "CORE__FERNET_KEY": made["fernet"],
        "CORE__EXECUTION_API_SERVER_URL": f"{address}/execution/",
        "CORE__SIMPLE_AUTH_MANAGER_PASSWORDS_FILE": str(folder / "passwords.json"),
    }
    ours = {
        "AIRFLOW_HOME": str(folder),
        "DAYAHEAD_STORE": settings.store,
        "DAYAHEAD_HOME": str(folder.parent),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }
    return _prefixed(AIRFLOW) | dict(os.environ) | _prefixed(wiring) | ours


def _prefixed(options: dict[str, str]) -> dict[str, str]:
    return {f"AIRFLOW__{name}": value for name, value in options.items()}
