"""A rehearsal of the Celery set-up on one machine: several days replayed on two workers."""

import os
import secrets
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path
from urllib.parse import quote

from infra.local_s3 import BUCKET, free_ports, s3_server
from operations.bidding import gate
from operations.books.synthetic.book import generate_book, write_book
from operations.common.market import Market, open_market
from operations.day.plans import current_run
from operations.platform.api import AirflowApi
from operations.platform.component import Component
from operations.platform.supervisor import COMPONENTS, PRELOADED_AIRFLOW, Platform
from operations.steps.running import run_day

DAYS = [date(2017, 12, 1) + timedelta(days=number) for number in range(6)]
WORKERS = {
    name: [
        *PRELOADED_AIRFLOW,
        "celery",
        "worker",
        "--skip-serve-logs",
        "--concurrency=2",
        f"--celery-hostname={name}@localhost",
    ]
    for name in ("worker-1", "worker-2")
}


def main() -> None:
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        os.environ.update(stack.enter_context(s3_server(scratch / "s3")))
        (redis_port, api_port), password = free_ports(2), secrets.token_hex(16)
        options = [
            "--bind",
            "127.0.0.1",
            "--port",
            str(redis_port),
            "--requirepass",
            password,
            "--save",
            "",
        ]
        stack.callback(
            Component(["redis-server", *options], os.environ, scratch / "redis.log").stop, 0
        )
        os.environ["AIRFLOW__CORE__EXECUTOR"] = "CeleryExecutor"
        os.environ["AIRFLOW__CELERY__BROKER_URL"] = f"redis://:{password}@127.0.0.1:{redis_port}/0"
        os.environ["DAYAHEAD_ALERT_URLS"] = ""

        market = open_market(store=f"s3://{BUCKET}/rehearsal", home=scratch / "home")
        for seed, day in enumerate(DAYS, start=1):
            _publish(market, day, seed, scratch / "book.csv")
        workers = {
            name: [*command, f"--pid={scratch / name}.pid"] for name, command in WORKERS.items()
        }
        platform = stack.enter_context(Platform(market, api_port, print, {**COMPONENTS, **workers}))
        state, tasks = _replay(platform.api)
        logs = {name: platform.log(name).read_text() for name in WORKERS}
        shares = Counter(next(name for name, log in logs.items() if task in log) for task in tasks)
    print(f"the replay of {len(DAYS)} days ended in {state}; days by worker: {dict(shares)}")
    sys.exit(0 if state == "success" and len(shares) == len(WORKERS) else 1)


def _publish(market: Market, day: date, seed: int, path: Path) -> None:
    write_book(generate_book(seed, market.rules(day)), path)
    gate.import_book(market, day, [path])
    run_day(current_run(market, day))
    print(f"{day} is published")


def _replay(api: AirflowApi) -> tuple[str, list[str]]:
    """The run's state, which is success only if every day is identical, and its days' task ids."""
    runs, conf = (
        "/dags/dayahead_replay/dagRuns",
        {"first_day": str(DAYS[0]), "last_day": str(DAYS[-1])},
    )
    run = f"{runs}/{quote(api.call(runs, {'logical_date': None, 'conf': conf})['dag_run_id'])}"
    deadline = time.monotonic() + 900
    while (state := api.call(run)["state"]) not in (
        "success",
        "failed",
    ) and time.monotonic() < deadline:
        time.sleep(2)
    tasks = api.call(f"{run}/taskInstances")["task_instances"]
    return state, [task["id"] for task in tasks if task["task_id"] == "replay_day"]


if __name__ == "__main__":
    main()
