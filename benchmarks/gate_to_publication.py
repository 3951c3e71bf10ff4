"""A real book from gate closure to publication, under the scheduler, on the S3 server."""

import os
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.measure import show
from infra.local_s3 import BUCKET, free_ports, s3_server
from operations.market import gate, inbox, open_market
from operations.market.published import pointer_of, published_result
from operations.market.timetable import delivery_day
from operations.platform.supervisor import Platform


def run(book: Path, scratch: Path) -> None:
    """The book is sent for a day to come, under the rules of its own."""
    with s3_server(scratch / "s3") as environment:
        os.environ.update(environment, DAYAHEAD_RULES="2017-05-03")
        market = open_market(store=f"s3://{BUCKET}/benchmark", home=scratch / "home")
        day = delivery_day(datetime.now(UTC)) + timedelta(days=1)
        with Platform(
            market, free_ports(1)[0], lambda news: print(news, file=sys.stderr)
        ) as platform:
            inbox.submit(market, day, book.name, book.read_bytes())
            time.sleep(30)  # for the first scheduled runs to end
            started = time.monotonic()
            gate.close(market, day)
            while not pointer_of(market.store, day):
                if time.monotonic() > started + 900:
                    raise SystemExit("nothing was published in 15 minutes")
                platform.tend()
                time.sleep(0.5)
            seconds = time.monotonic() - started
        stages = {
            name: stage["seconds"]
            for name, stage in published_result(market.store, day).summary["stages"].items()
        }
    solver = (
        max(stages["tabu"], stages["genetic"])
        + stages["integration"]
        + max(stages["relaxation"], stages["full"])
    )
    show(
        "Gate closure to publication",
        [
            {
                "book": book.stem,
                "whole, s": seconds,
                "solver, s": solver,
                "beyond the solver, s": seconds - solver,
            }
        ],
    )
