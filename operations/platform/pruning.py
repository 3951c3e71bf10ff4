"""Keeping Airflow's logs and metadata within bounds. The store is never pruned."""

import gzip
import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from operations.common.errors import MarketError
from validation.errors import InputError

TABLES = (
    "asset_event",
    "callback",
    "celery_taskmeta",
    "celery_tasksetmeta",
    "dag_run",
    "job",
    "log",
    "partitioned_asset_key_log",
    "task_instance",
    "task_instance_history",
    "xcom",
)
"""Not all of them: the watchers' triggers are as old as the installation, and still needed."""
CLEAN_SECONDS = 1800


class Retention(BaseSettings):
    """The setting `DAYAHEAD_KEEP_DAYS`: for how many days logs and Airflow's metadata are kept."""

    model_config = SettingsConfigDict(env_prefix="DAYAHEAD_", env_ignore_empty=True, frozen=True)

    keep_days: int = Field(default=30, ge=1, le=36500)

    @classmethod
    def from_environment(cls) -> timedelta:
        """How long they are kept. Raises `InputError` if the setting is not valid."""
        try:
            return timedelta(days=cls().keep_days)
        except ValidationError as error:
            raise InputError(f"DAYAHEAD_KEEP_DAYS: {error.errors()[0]['msg']}") from None


def prune_logs(home: Path, now: datetime, kept: timedelta, airflow_home: str | None = None) -> None:
    """Remove the logs that are older than `kept`.

    The components' logs are first compressed into dated files, so that they can grow old like the
    tasks'.
    """
    airflow = Path(airflow_home or home / "airflow")
    components = airflow / "components"
    for log in components.glob("*.log"):
        _set_aside(log, components / f"{log.stem}.{now:%Y%m%dT%H%M%S}.gz")
    _set_aside(home / "postgres" / "log", components / f"database.{now:%Y%m%dT%H%M%S}.gz")
    for path in (*components.glob("*.gz"), *airflow.glob("logs/*")):
        _remove_older(path, (now - kept).timestamp())


def prune_metadata(before: datetime) -> None:
    """Delete Airflow's records from before a time, in the database that the environment names.

    Raises `MarketError` if `airflow db clean` fails.
    """
    command = [sys.executable, "-P", "-m", "airflow", "db", "clean", "--yes", "--skip-archive"]
    options = [f"--clean-before-timestamp={before.isoformat()}", f"--tables={','.join(TABLES)}"]
    done = subprocess.run(
        [*command, *options, "--error-on-cleanup-failure"], timeout=CLEAN_SECONDS, check=False
    )
    if done.returncode:
        raise MarketError(f"`airflow db clean` ended with status {done.returncode}")


def _set_aside(log: Path, copy: Path) -> None:
    """Compress a log into `copy`, and empty it.

    It is not moved, because its writer keeps it open, and appends.
    """
    if log.exists() and log.stat().st_size:
        with log.open("r+b") as source, gzip.open(copy, "ab") as target:
            shutil.copyfileobj(source, target)
            source.truncate(0)


def _remove_older(path: Path, before: float) -> None:
    with suppress(FileNotFoundError):
        is_old = path.lstat().st_mtime < before
        if path.is_dir() and not path.is_symlink():
            for inner in path.iterdir():
                _remove_older(inner, before)
            if is_old and not any(path.iterdir()):
                path.rmdir()
        elif is_old:
            path.unlink()
