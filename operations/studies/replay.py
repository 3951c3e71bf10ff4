"""Replaying one day, and a range of them."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby
from queue import SimpleQueue
from typing import Any, Protocol

from operations.books.refit import refit
from operations.common.errors import DayHalted
from operations.common.market import Market
from operations.common.versions import versions
from operations.results.report.rendering import render
from operations.results.result import REPORT, Result
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import Crew
from operations.studies.comparison import compare, differences, prices_of
from operations.studies.official_prices import Lacking, OfficialPrices, prices_on
from operations.studies.stored_day import StoredDay
from operations.studies.stored_result import Replayed, clear_again
from storage import clock, documents
from storage.base import Store
from storage.confined import Confined
from storage.documents import Document
from storage.keys import REPLAYS
from validation.rule_sets import changed_rules
from validation.screening import Screening

IDENTICAL, DIFFERENT, UNPUBLISHED = "identical", "different", "unpublished"
MISSING, HALTED, FAILED = "missing", "halted", "failed"
VERIFIED = "verified"
"""The stored result keeps the rules, and clearing afresh gives another."""


class DayWork(Protocol):
    def __call__(
        self, day: date, crew: Crew, *, official: Mapping[int, float] | None
    ) -> Document: ...


def new_replay_key() -> str:
    return f"{REPLAYS}{clock.now():%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}/"


def replay_days(
    market: Market,
    key: str,
    days: list[date],
    rules: str | None = None,
    official: OfficialPrices | None = None,
    jobs: int = 1,
) -> Iterator[Document]:
    """Each day's comparison, in order."""

    return each_day(days, jobs, official, partial(replay_day, market, key, rules=rules))


def each_day(
    days: list[date], jobs: int, official: OfficialPrices | None, work: DayWork
) -> Iterator[Document]:
    """In order. Only `jobs` days are in memory at once."""
    crews: SimpleQueue[Crew] = SimpleQueue()

    def with_crew(day: date) -> Document:
        crew = crews.get()
        try:
            return work(day, crew, official=None if official is None else prices_on(day, official))
        finally:
            crews.put(crew)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(jobs)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        for _ in range(min(jobs, len(days))):
            crews.put(stack.enter_context(Crew(SolveSettings(all_stages=False).modules())))
        yield from threads.map(with_crew, days)


def replay_day(
    market: Market,
    key: str,
    day: date,
    crew: Crew,
    rules: str | None = None,
    official: Mapping[int, float] | None = None,
) -> Document:
    """Store and give the day's comparison. Whatever goes wrong is named there, not raised."""

    def replay(stored: StoredDay) -> Document:
        chosen = changed_rules(stored.rules, rules) if rules else stored.rules
        screening = stored.screened(refit(stored.rows, stored.rules, chosen), chosen)
        is_own = replace(chosen, name=stored.rules.name) == stored.rules
        return cleared_beside(stored, screening, crew, is_own)[1]

    return record_day(market, key, day, official, replay)


def record_day(
    market: Market,
    key: str,
    day: date,
    official: Mapping[int, float] | None,
    work: Callable[[StoredDay], Document],
    *shared: str,
) -> Document:
    """The work can write only under `key`, and under the `shared` prefixes."""
    market, found = replace(market, store=Confined(market.store, key, *shared)), Document()
    try:
        stored = StoredDay.find(market, day)
        found = (
            work(stored) if stored else {"outcome": MISSING, "error": "no closed book is stored"}
        )
    except Exception as error:
        found = {"outcome": HALTED if isinstance(error, DayHalted) else FAILED, "error": str(error)}
    found = {"day": day.isoformat()} | found
    if "replayed_prices" in found and isinstance(official, Lacking):
        found["not_compared"] = official.reason
    elif "replayed_prices" in found and official is not None:
        found["official"] = differences(official, dict(enumerate(found["replayed_prices"], 1)))
    market.store.put(f"{key}{day}.json", documents.seal(found))
    return found


def clear_afresh(stored: StoredDay, screening: Screening, crew: Crew) -> Result:
    given = stored.market.settings
    settings = SolveSettings(given.time_limit, given.gap, all_stages=False)
    return solve_day(screening, Solver(settings, crew), stored.day)


def cleared_beside(
    stored: StoredDay, screening: Screening, crew: Crew, is_own: bool
) -> tuple[Result, Document]:
    """A result, and how it differs from the published one. `is_own` if nothing was changed."""
    published, manifest = stored.published, stored.manifest
    if published and is_own:
        limit = stored.market.settings.time_limit
        result, note, is_afresh = clear_again(screening, published, crew, stored.day, limit)
    else:
        result, note, is_afresh = Replayed(clear_afresh(stored, screening, crew))

    found = {
        name: result.summary[name]
        for name in ("status", "surplus_try", "gap_try", "stages_skipped")
    }
    found |= {"outcome": UNPUBLISHED, "replayed_prices": list(prices_of(result).values())}
    if published and manifest:
        found |= compare(published, result) | {"revision": manifest["revision"]}
        found["outcome"] = DIFFERENT if found["tables"] else IDENTICAL
        found |= {"outcome": VERIFIED} if is_afresh and found["tables"] else {}
        found |= {"note": note} if note else {}
        found["other_versions"] = {
            n: v for n, v in manifest["versions"].items() if versions().get(n) != v
        }
    return result, found


def recorded_days(store: Store, key: str, days: list[date]) -> list[Document]:
    lost = {"outcome": FAILED, "error": "its task ended before it could report"}
    return [
        documents.load(store, f"{key}{day}.json") or {"day": day.isoformat()} | lost for day in days
    ]


def folded(found: Iterable[Document]) -> Iterator[Document]:
    """With each run of missing days as one."""
    for is_missing, run in groupby(found, lambda day: day["outcome"] == MISSING):
        if not is_missing:
            yield from run
            continue
        first, *rest = run
        if rest:
            error = f"no closed book is stored for these {len(rest) + 1:,} days"
            first = first | {"day": f"{first['day']} to {rest[-1]['day']}", "error": error}
        yield first


def finish_replay(
    store: Store, key: str, days: list[date], rules: str | None
) -> tuple[list[Document], bytes]:
    """The stored comparisons and their report, which is stored too."""
    found = recorded_days(store, key, days)
    report = replay_report(found, rules, list(folded(found)))
    store.put(key + REPORT, report)
    return found, report


def is_sound(found: Document, what_if: bool) -> bool:
    """In a what-if, differences are the answer and no fault."""
    if found["outcome"] in (MISSING, HALTED, FAILED) or "not_compared" in found:
        return False
    return what_if or (found["outcome"] != DIFFERENT and not found.get("official"))


def replay_report(
    days: Sequence[dict[str, Any]], rules: str | None, rows: Sequence[dict[str, Any]] | None = None
) -> bytes:
    """`rows` are the days as they are to be listed."""
    terms = [f"under rules {rules}" if rules else "under each day's own rules"]
    return render("replay.html", days=days, rows=rows or days, terms=terms)
