"""Replaying one day, and a range of them."""

import uuid
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from queue import SimpleQueue

from operations.errors import DayHalted
from operations.market import Market
from operations.market.closure import frozen_rows, last_closure
from operations.market.publication import versions
from operations.market.published import manifest_of, pointer_of, published_result
from operations.replay.comparison import compare, price_differences, prices_of
from operations.replay.limits import refit
from operations.replay.official import Lacking, OfficialPrices, prices_on
from operations.replay.stored_result import Replayed, clear_again
from operations.report import replay_report
from operations.results import REPORT
from operations.solving.day import solve_day
from operations.solving.settings import SolveSettings
from operations.solving.solver import Solver
from operations.solving.worker import Crew
from storage import documents
from storage.base import Store
from storage.confined import Confined
from storage.documents import Document
from storage.keys import REPLAYS
from validation.errors import InputError
from validation.rule_sets import changed_rules, rules_from
from validation.screening import screen

IDENTICAL, DIFFERENT, UNPUBLISHED = "identical", "different", "unpublished"
MISSING, HALTED, FAILED = "missing", "halted", "failed"
VERIFIED = "verified"
"""The stored result keeps the rules, and clearing afresh gives another."""
LONGEST_RANGE_DAYS = 3660


def days_from(first: date, last: date) -> list[date]:
    """Both ends included."""
    if not 0 <= (last - first).days < LONGEST_RANGE_DAYS:
        raise InputError(
            f"the last day, {last}, must be from 0 to {LONGEST_RANGE_DAYS - 1} days after the first"
        )
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def new_replay_key() -> str:
    return f"{REPLAYS}{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:6]}/"


def replay_days(
    market: Market,
    key: str,
    days: list[date],
    rules: str | None = None,
    official: OfficialPrices | None = None,
    jobs: int = 1,
) -> Iterator[Document]:
    """Each day's comparison, in order. Only `jobs` days are in memory at once."""
    crews: SimpleQueue[Crew] = SimpleQueue()

    def replay(day: date) -> Document:
        crew = crews.get()
        try:
            prices = None if official is None else prices_on(day, official)
            return replay_day(market, key, day, crew, rules, prices)
        finally:
            crews.put(crew)

    with ExitStack() as stack:
        threads = ThreadPoolExecutor(jobs)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        for _ in range(min(jobs, len(days))):
            crews.put(stack.enter_context(Crew(SolveSettings(all_stages=False).modules())))
        yield from threads.map(replay, days)


def replay_day(
    market: Market,
    key: str,
    day: date,
    crew: Crew,
    rules: str | None = None,
    official: Mapping[int, float] | None = None,
) -> Document:
    """Store and give the day's comparison. Whatever goes wrong is named there, not raised."""
    market = replace(market, store=Confined(market.store, key))
    try:
        found = _replay(market, day, crew, rules, official)
    except Exception as error:
        found = {"outcome": HALTED if isinstance(error, DayHalted) else FAILED, "error": str(error)}
    found = {"day": day.isoformat()} | found
    market.store.put(f"{key}{day}.json", documents.seal(found))
    return found


def _replay(
    market: Market, day: date, crew: Crew, rules: str | None, official: Mapping[int, float] | None
) -> Document:
    store = market.store
    if not (closure := last_closure(store, day)):
        return {"outcome": MISSING, "error": "no closed book is stored"}
    manifest = manifest_of(store, day) if pointer_of(store, day) else None
    published = published_result(store, day, manifest["revision"]) if manifest else None
    own = rules_from((manifest or closure)["rules"])
    chosen = changed_rules(own, rules) if rules else own
    rows = frozen_rows(store, (manifest["inputs"] if manifest else closure)["book"])
    screening = screen(refit(rows, own, chosen), chosen)
    share = (
        manifest["settings"]["max_refused_share"] if manifest else market.settings.max_refused_share
    )
    if cause := screening.halt_cause(share):
        raise DayHalted(cause)

    limit = market.settings.time_limit
    if published and replace(chosen, name=own.name) == own:
        result, note, is_afresh = clear_again(screening, published, crew, day, limit)
    else:
        settings = SolveSettings(limit, market.settings.gap, all_stages=False)
        result, note, is_afresh = Replayed(solve_day(screening, Solver(settings, crew), day))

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
    if isinstance(official, Lacking):
        found["not_compared"] = official.reason
    elif official is not None:
        found["official"] = price_differences(official, result)
    return found


def finish_replay(
    store: Store, key: str, days: list[date], rules: str | None
) -> tuple[list[Document], bytes]:
    """The stored comparisons and their report, which is stored too."""
    lost = {"outcome": FAILED, "error": "its task ended before it could report"}
    found = [
        documents.load(store, f"{key}{day}.json") or {"day": day.isoformat()} | lost for day in days
    ]
    report = replay_report(found, rules)
    store.put(key + REPORT, report)
    return found, report


def is_sound(found: Document, what_if: bool) -> bool:
    """Under other rules, differences are the answer and no fault."""
    if found["outcome"] in (MISSING, HALTED, FAILED) or "not_compared" in found:
        return False
    return what_if or (found["outcome"] != DIFFERENT and not found.get("official"))
