"""Clearing a stored day again, and comparing it with what was published."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from operations.books.refit import refit
from operations.common.market import Market
from operations.common.versions import versions
from operations.results.report.rendering import render
from operations.results.result import REPORT, Result
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import WorkerPool
from operations.studies.comparison import compare, prices_of
from operations.studies.day_process import MarketWork
from operations.studies.day_range import each_day
from operations.studies.day_records import (
    DIFFERENT,
    IDENTICAL,
    UNPUBLISHED,
    VERIFIED,
    currency_of,
    record_day,
    recorded_days,
    with_missing_days_merged,
)
from operations.studies.official_prices import OfficialPrices
from operations.studies.stored_day import StoredDay
from operations.studies.stored_result import Replayed, clear_again
from storage.base import Store
from storage.documents import Document
from validation.rule_sets import changed_rules
from validation.screening import Screening


def replay_days(
    market: Market,
    key: str,
    days: list[date],
    rules: str | None = None,
    official: OfficialPrices | None = None,
    jobs: int = 1,
) -> Iterator[Document]:
    """Replay the days, `jobs` at a time, and store and yield each one's comparison, in order."""
    work = MarketWork(market, partial(replay_day, key=key, rules=rules))
    return each_day(days, jobs, official, work)


def replay_day(
    market: Market,
    key: str,
    day: date,
    pool: WorkerPool,
    rules: str | None = None,
    official: Mapping[int, float] | None = None,
) -> Document:
    """Store and give the day's comparison. Whatever goes wrong is named there, not raised."""

    def replay(stored: StoredDay) -> Document:
        chosen = changed_rules(stored.rules, rules) if rules else stored.rules
        screening = stored.screened(refit(stored.rows, stored.rules, chosen), chosen)
        is_own = replace(chosen, name=stored.rules.name) == stored.rules
        return clear_and_compare(stored, screening, pool, is_own)[1]

    return record_day(market, key, day, official, replay)


def clear_afresh(stored: StoredDay, screening: Screening, pool: WorkerPool) -> Result:
    """Clear the screened book with the market's present time limit and gap, not the day's own."""
    given = stored.market.settings
    settings = SolveSettings(given.time_limit, given.gap, all_stages=False)
    return solve_day(screening, Solver(settings, pool), stored.day)


def clear_and_compare(
    stored: StoredDay, screening: Screening, pool: WorkerPool, is_own: bool
) -> tuple[Result, Document]:
    """Clear the screened book, and give the result and how it differs from the published one.

    `is_own` says that neither the bids nor the rules were changed.
    """
    published, manifest = stored.published, stored.manifest
    if published and is_own:
        limit = stored.market.settings.time_limit
        result, note, is_afresh = clear_again(screening, published, pool, stored.day, limit)
    else:
        result, note, is_afresh = Replayed(clear_afresh(stored, screening, pool))

    found = {
        name: result.summary[name]
        for name in ("status", "surplus_try", "gap_try", "stages_skipped")
    }
    found |= {"outcome": UNPUBLISHED, "replayed_prices": list(prices_of(result).values())}
    found |= result.market
    if result.from_curves:
        found["from_curves"] = result.from_curves
    if published and manifest:
        found |= compare(published, result) | {"revision": manifest["revision"]}
        found["outcome"] = DIFFERENT if found["tables"] else IDENTICAL
        found |= {"outcome": VERIFIED} if is_afresh and found["tables"] else {}
        found |= {"note": note} if note else {}
        now = versions()
        found["other_versions"] = {n: v for n, v in manifest["versions"].items() if now.get(n) != v}
    return result, found


def finish_replay(
    store: Store, key: str, days: list[date], rules: str | None
) -> tuple[list[Document], bytes]:
    """Make and store the report of the days' stored comparisons, and give both."""
    found = recorded_days(store, key, days)
    report = replay_report(found, rules, list(with_missing_days_merged(found)))
    store.put(key + REPORT, report)
    return found, report


def replay_report(
    days: Sequence[dict[str, Any]], rules: str | None, rows: Sequence[dict[str, Any]] | None = None
) -> bytes:
    """A replay's HTML report. `rows` are the days as they are to be listed, if not `days`."""
    terms = [f"under rules {rules}" if rules else "under each day's own rules"]
    return render(
        "replay.html", days=days, rows=rows or days, terms=terms, currency=currency_of(days)
    )
