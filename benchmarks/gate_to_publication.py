"""A rush of files in the last minute, and on to publication: under the scheduler, on S3."""

import os
import sys
import time
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from statistics import median

import dayahead
from benchmarks.measure import show
from infra.local_s3 import BUCKET, free_ports, s3_server
from operations.common.days import delivery_day
from operations.common.market import open_market
from operations.day.published import pointer_of, published_result
from operations.day.timetable import postpone
from operations.platform.supervisor import Platform
from storage.base import Store

SETTLING_SECONDS, RUSH_SECONDS, LAST_FILE_SECONDS = 30, 60, 2


def run(scratch: Path) -> None:
    """The generated day of seed 1, a file from each participant, for a day to come."""
    bids = dayahead.generate(1)
    files = {str(name): rows.to_csv(index=False) for name, rows in bids.groupby("participant")}
    with s3_server(scratch / "s3") as environment:
        os.environ.update(environment, DAYAHEAD_RULES="2017-05-03")
        market = open_market(store=f"s3://{BUCKET}/benchmark", home=scratch / "home")
        store, day = market.store, delivery_day(datetime.now(UTC)) + timedelta(days=1)
        with Platform(
            market, free_ports(1)[0], lambda news: print(news, file=sys.stderr)
        ) as platform:
            gate = datetime.now(UTC) + timedelta(seconds=SETTLING_SECONDS + RUSH_SECONDS)
            postpone(store, day, gate)
            _rush(store, day, files, gate.timestamp())
            while not pointer_of(store, day):
                if time.time() > gate.timestamp() + 900:
                    raise SystemExit("nothing was published in 15 minutes")
                platform.restart_dead_components()
                time.sleep(0.5)
            published = time.time() - gate.timestamp()
        waits, summary = _waits(store, day), published_result(store, day).summary
    row = {
        "files": len(waits),
        "bids that counted": summary["bids"],
        "median wait for a receipt, s": median(waits),
        "longest, s": max(waits),
        "gate to publication, s": published,
    }
    show("A rush of files before the gate", [row])


def _rush(store: Store, day: date, files: dict[str, str], gate: float) -> None:
    interval = (RUSH_SECONDS - LAST_FILE_SECONDS) / len(files)
    for number, (participant, text) in enumerate(files.items()):
        time.sleep(max(gate - RUSH_SECONDS + number * interval - time.time(), 0))
        store.put(f"inbox/{day}/{participant}/bids.csv", text.encode())


def _waits(store: Store, day: date) -> list[float]:
    """From each file to its receipt, by the store's own clock."""
    sent = {entry.key.split("/")[2]: entry.modified for entry in store.entries(f"inbox/{day}/")}
    answered = {
        entry.key.split("/")[1]: entry.modified
        for entry in store.entries("participants/")
        if f"/receipts/{day}/" in entry.key
    }
    return [(answered[sender] - moment).total_seconds() for sender, moment in sent.items()]
