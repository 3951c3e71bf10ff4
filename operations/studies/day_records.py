"""The record that a replay or a study leaves of each day, and what its outcome means."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from itertools import groupby

from operations.common.errors import DayHalted
from operations.common.market import Market
from operations.studies.comparison import differences
from operations.studies.official_prices import MissingPrices
from operations.studies.stored_day import StoredDay
from storage import clock, documents
from storage.base import Store
from storage.confined import Confined
from storage.documents import Document
from storage.keys import REPLAYS

IDENTICAL, DIFFERENT, UNPUBLISHED = "identical", "different", "unpublished"
MISSING, HALTED, FAILED = "missing", "halted", "failed"
VERIFIED = "verified"
"""The stored result keeps the rules, and clearing afresh gives another."""


def new_replay_key() -> str:
    """A new prefix in the store, for the records and the report of one replay or study."""
    return f"{REPLAYS}{clock.now():%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}/"


def record_day(
    market: Market,
    key: str,
    day: date,
    official: Mapping[int, float] | None,
    work: Callable[[StoredDay], Document],
    *shared: str,
) -> Document:
    """Do the work on a stored day, and store and give its record, with any error as the outcome.

    The work can write only under `key`, and under the `shared` prefixes.
    """
    market, found = replace(market, store=Confined(market.store, key, *shared)), Document()
    try:
        stored = StoredDay.find(market, day)
        found = (
            work(stored) if stored else {"outcome": MISSING, "error": "no closed book is stored"}
        )
    except Exception as error:
        found = {"outcome": HALTED if isinstance(error, DayHalted) else FAILED, "error": str(error)}
    found = {"day": day.isoformat()} | found
    if "zones" in found and official is not None:
        found["not_compared"] = "the day has zones, and the official prices have none"
    elif "replayed_prices" in found and isinstance(official, MissingPrices):
        found["not_compared"] = official.reason
    elif "replayed_prices" in found and official is not None:
        found["official"] = differences(official, dict(enumerate(found["replayed_prices"], 1)))
    market.store.put(f"{key}{day}.json", documents.seal(found))
    return found


def recorded_days(store: Store, key: str, days: list[date]) -> list[Document]:
    """The days' records under `key`. A day that has none is given as `failed`."""
    lost = {"outcome": FAILED, "error": "its task ended before it could report"}
    return [
        documents.load(store, f"{key}{day}.json") or {"day": day.isoformat()} | lost for day in days
    ]


def with_missing_days_merged(found: Iterable[Document]) -> Iterator[Document]:
    """The records, with each stretch of consecutive missing days merged into one."""
    for is_missing, run in groupby(found, lambda day: day["outcome"] == MISSING):
        if not is_missing:
            yield from run
            continue
        first, *rest = run
        if rest:
            error = f"no closed book is stored for these {len(rest) + 1:,} days"
            first = first | {"day": f"{first['day']} to {rest[-1]['day']}", "error": error}
        yield first


def currency_of(found: Iterable[Document]) -> str:
    """The currency of the days that were cleared; several, with "or" between them."""
    return (
        " or ".join(sorted({one.get("currency", "TRY") for one in found if "status" in one}))
        or "TRY"
    )


def is_sound(found: Document, what_if: bool) -> bool:
    """Whether the day passed: it was cleared, compared as was asked, and not found to differ.

    In a what-if, differences are the answer and no fault.
    """
    if found["outcome"] in (MISSING, HALTED, FAILED) or "not_compared" in found:
        return False
    return what_if or (found["outcome"] != DIFFERENT and not found.get("official"))
