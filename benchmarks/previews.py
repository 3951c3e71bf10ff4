"""How many planted mistakes the preview names, and how often it cries wolf. All is synthetic."""

import sys
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

import dayahead
from benchmarks.measure import show
from benchmarks.mistakes import MISTAKES, Mistake, culprit, plant
from clearing.book import Book
from operations.alerts.records import alerts_of
from operations.bidding import gate, inbox
from operations.bidding.history import LOOK_BACK_DAYS, history_of
from operations.common.market import Market, open_market
from operations.preview.before_gate import preview
from operations.preview.price_impact import effect_of
from operations.solving.worker import WorkerPool

FIRST_DAY, RULES, CAP = date(2099, 2, 2), "2017-05-03", 2000
MISTAKES_A_DAY = 3
ALERTS = ("unusual_bids", "missing_bidders", "would_halt")


def run(scratch: Path, seed: int, days: int = 60) -> None:
    """Each day is previewed as it is, and again with three mistakes. It is closed without them."""
    market, random = (
        open_market(store=str(scratch / "history"), rules=RULES),
        np.random.default_rng(seed),
    )
    first, last = FIRST_DAY - timedelta(LOOK_BACK_DAYS), FIRST_DAY + timedelta(days - 1)
    mistakes, sound, planted = cycle(MISTAKES), [], list[dict[str, Any]]()
    with WorkerPool({}) as pool:
        for day, book in dayahead.generate_history(seed, first, last, rules=RULES):
            if day >= FIRST_DAY:
                sound.append(_sound_day(market, day, book, pool))
                today = list(islice(mistakes, MISTAKES_A_DAY))
                planted += _spoilt_day(market, day, book, pool, today, random)
                print(day, sound[-1], planted[-MISTAKES_A_DAY:], file=sys.stderr)
            _send(market, day, book)
            gate.close(market, day)
    table = pd.DataFrame(planted)
    groups = [*table.groupby("mistake", sort=False), ("all", table)]
    rows = [
        {
            "mistake": name,
            "planted": len(group),
            "moved a price by 1%": int(group["moves"].sum()),
            "of those, named": int((group["moves"] & group["named"]).sum()),
            "and in the sender's receipt": int((group["moves"] & group["warned"]).sum()),
        }
        for name, group in groups
    ]
    show(f"Mistakes planted in {days} days of the history of seed {seed}", rows)
    alerts = [day["alerts"] for day in sound]
    overview = {
        "findings a day": np.mean([day["findings"] for day in sound]),
        "false alerts a day": np.mean(alerts),
        "days with more than one": sum(count > 1 for count in alerts),
        "most in a day": max(alerts),
        "median preview, s": median(day["seconds"] for day in sound),
    }
    show("The same days with no mistake", [overview])


def _send(market: Market, day: date, book: pd.DataFrame) -> None:
    inbox.submit(market, day, "book.csv", book.to_csv(index=False).encode())


def _sound_day(market: Market, day: date, book: pd.DataFrame, pool: WorkerPool) -> dict[str, Any]:
    _send(market, day, book)
    started, found = monotonic(), preview(market, day, pool)
    return {
        "seconds": round(monotonic() - started, 2),
        "findings": len(found["unusual"]) + len(found["findings"]) + len(found["stand_ins"]),
        "alerts": sum(alert["kind"] in ALERTS for alert in alerts_of(market.store, day)),
    }


def _spoilt_day(
    market: Market,
    day: date,
    book: pd.DataFrame,
    pool: WorkerPool,
    mistakes: list[Mistake],
    random: np.random.Generator,
) -> Iterator[dict[str, Any]]:
    """Whether a mistake moves a price is judged with that one alone in the book."""
    culprits, spoilt = dict[str, Mistake](), book
    for mistake in mistakes:
        culprits[name := culprit(book, mistake, CAP, random, set(culprits))] = mistake
        spoilt = plant(spoilt, name, mistake, CAP)
    _send(market, day, spoilt)
    found = preview(market, day, pool)
    named = {name for one in found["unusual"] if one["matters"] for name in one["participants"]}
    history, meant = history_of(market.store, day, 24), _clear(book)
    for name, mistake in culprits.items():
        alone = _clear(plant(book, name, mistake, CAP))
        own = Book(alone.book.rows.query("participant == @name"), alone.book.rules)
        yield {
            "mistake": mistake.__name__.replace("_", " "),
            "moves": effect_of(alone, meant)["matters"],
            "named": name in named,
            "warned": bool(history.warnings(name, own))
            or name in set(alone.refused["participant"]),
        }


def _clear(book: pd.DataFrame) -> dayahead.Result:
    return dayahead.clear(book, rules=RULES, time_limit=20)
