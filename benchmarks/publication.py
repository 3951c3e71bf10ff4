"""What the participants' statements add to publishing a day."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from time import monotonic
from unittest.mock import patch

import dayahead
from benchmarks.measure import show
from infra.local_s3 import BUCKET, s3_server
from operations.auction import editions, handing_out, publication
from operations.auction.price_dataset import extend_dataset
from operations.bidding import gate
from operations.common.market import Market, open_market
from operations.day.plans import current_run
from operations.day.published import Pointer
from operations.steps.running import run_day
from storage.base import Store

TURNS = 2


def run(scratch: Path) -> None:
    dayahead.generate(1).to_csv(book := scratch / "published.csv", index=False)
    rows = [_row("a folder", str(scratch / "published"), book)]
    with s3_server(scratch / "publishing") as environment, patch.dict(os.environ, environment):
        rows.append(_row("S3 on loopback", f"s3://{BUCKET}/published", book))
    show("Publishing the generated day of seed 1, with 640 participants", rows)


def _row(name: str, store: str, book: Path) -> dict[str, object]:
    market = open_market(store=store, rules="2017-05-03")
    days = iter(date(2099, 1, 1) + timedelta(days=40 * n) for n in range(2 * TURNS))
    turns = [
        [_publish(market, next(days), book, bare) for bare in (True, False)] for _ in range(TURNS)
    ]
    without, _, published, done = (
        median(turn[bare][part] for turn in turns) for bare in (0, 1) for part in (0, 1)
    )
    return {
        "store": name,
        "without, s": without,
        "with, s": published,
        "added, s": published - without,
        "until the last copy, s": done,
    }


def _publish(market: Market, day: date, book: Path, is_bare: bool) -> tuple[float, float]:
    """Seconds until the pointer has moved, and until all is done."""
    gate.import_book(market, day, [book])
    with patch.object(publication, "publish"):
        run_day(current_run(market, day))
    extend, moved = extend_dataset, []

    def note(store: Store, day: date) -> Pointer:
        moved.append(monotonic())
        return extend(store, day)

    with (
        _no_statements() if is_bare else nullcontext(),
        patch.object(publication, "extend_dataset", note),
    ):
        started = monotonic()
        publication.publish(current_run(market, day))
    return moved[0] - started, monotonic() - started


@contextmanager
def _no_statements() -> Iterator[None]:
    """Nor the copies, nor the public figures."""
    with (
        patch.object(editions, "participants_of", lambda *_: []),
        patch.object(editions, "public_files", lambda *_: {}),
        patch("operations.auction.disclosure.public_files", lambda *_: {}),
        patch.object(handing_out, "readable_copies", lambda *_: []),
    ):
        yield
