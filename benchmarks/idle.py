"""What `dayahead up` costs while nothing happens: `python -m benchmarks.idle --minutes 30`.

It looks at the platform only from outside, so `--checkout` can measure any other version.
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import psycopg2

from benchmarks.measure import TREE, hardware, program, show
from infra.local_s3 import free_ports

YEAR_SECONDS = 365 * 24 * 3600
PARTS = ("api_server", "scheduler", "dag_processor", "triggerer", "keeper")


@dataclass(frozen=True)
class Reading:
    moment: float
    cpu_seconds: dict[str, float]
    dag_runs: int
    log_bytes: int
    metadata_bytes: int


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="how long to measure")
    parser.add_argument("--settle", type=float, default=2, help="minutes for the first runs to end")
    parser.add_argument("--checkout", type=Path, default=TREE)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, _up(options.checkout, Path(name)) as up:
        time.sleep(60 * options.settle)
        before = _read(up, Path(name, "home"))
        time.sleep(60 * options.minutes)
        after = _read(up, Path(name, "home"))
    _report(before, after)


@contextmanager
def _up(checkout: Path, folder: Path) -> Iterator[psutil.Process]:
    """On an empty folder store, with none of the caller's settings."""
    own = ("DAYAHEAD_", "AIRFLOW")
    variables = {
        n: v for n, v in os.environ.items() if n == "DAYAHEAD_CACHE" or not n.startswith(own)
    }
    with (
        (folder / "output").open("w") as output,
        psutil.Popen(
            [
                *program(checkout),
                "up",
                f"--port={free_ports(1)[0]}",
                "--store=store",
                "--home=home",
            ],
            env=variables | {"PYTHONPATH": str(checkout.absolute())},
            cwd=folder,
            stdout=output,
            stderr=subprocess.STDOUT,
        ) as up,
    ):
        try:
            while "password: " not in (said := (folder / "output").read_text()):
                if up.poll() is not None:
                    raise SystemExit(said)
                time.sleep(1)
            yield up
        finally:
            with suppress(psutil.NoSuchProcess):
                up.terminate()


def _read(up: psutil.Process, home: Path) -> Reading:
    pid, _, _, port, sockets, *_ = (home / "postgres/postmaster.pid").read_text().splitlines()
    cpu = defaultdict(
        float, up=_own_seconds(up), database=_family_seconds(psutil.Process(int(pid)))
    )
    for child in up.children():
        command = " ".join(child.cmdline()).replace("-", "_")
        cpu[next((part for part in PARTS if part in command), "up")] += _family_seconds(child)
    with closing(psycopg2.connect(host=sockets, port=port, user="postgres")) as database:
        cursor = database.cursor()
        cursor.execute("SELECT count(*), pg_database_size(current_database()) FROM dag_run")
        runs, metadata = cursor.fetchone()
    logs = [
        *home.glob("airflow/logs/**/*"),
        *home.glob("airflow/components/*"),
        home / "postgres/log",
    ]
    # In whole blocks, as the disk holds them: most of a run's logs are small files and folders.
    on_disk = sum(path.lstat().st_blocks * 512 for path in logs)
    return Reading(time.monotonic(), cpu, runs, on_disk, metadata)


def _own_seconds(process: psutil.Process) -> float:
    """With those of its children that have ended."""
    try:
        return float(sum(process.cpu_times()[:4]))
    except psutil.NoSuchProcess:
        return 0.0


def _family_seconds(process: psutil.Process) -> float:
    return sum(map(_own_seconds, [process, *process.children(recursive=True)]))


def _report(before: Reading, after: Reading) -> None:
    seconds = after.moment - before.moment
    shares = {
        part: 100 * (used - before.cpu_seconds[part]) / seconds
        for part, used in after.cpu_seconds.items()
    }
    show(
        f"Idle for {seconds / 60:.1f} minutes on {hardware()}: % of a core",
        [{"all": sum(shares.values())} | shares],
    )
    grown = {
        "DAG runs": after.dag_runs - before.dag_runs,
        "logs, MB": (after.log_bytes - before.log_bytes) / 1e6,
        "metadata, MB": (after.metadata_bytes - before.metadata_bytes) / 1e6,
    }
    yearly = {name: amount * YEAR_SECONDS / seconds for name, amount in grown.items()}
    show("Growth", [{"in": "that time", **grown}, {"in": "a year, unpruned", **yearly}])


if __name__ == "__main__":
    main()
