"""Clearing stored days under a scenario. A day that is proven is kept, and not cleared again."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NotRequired, TypedDict

import pandas as pd

from clearing.book import GRID_OPERATOR
from clearing.result import PARADOXICALLY_ACCEPTED, PARADOXICALLY_REJECTED, WAIVED
from clearing.rules import RuleSet
from clearing.verify.violation import name_bid
from operations.common.errors import DayHalted
from operations.common.market import Market
from operations.common.versions import versions
from operations.results.result import OPTIMAL, Result
from operations.solving.settings import SEARCH_VERSION
from operations.solving.worker import WorkerPool
from operations.studies.comparison import compare, prices_of
from operations.studies.day_process import MarketWork
from operations.studies.day_range import each_day
from operations.studies.day_records import record_day
from operations.studies.gains import FIGURES, gains_of
from operations.studies.net_demand import price_ranges
from operations.studies.official_prices import OfficialPrices
from operations.studies.replay import clear_afresh, clear_and_compare
from operations.studies.scenario import Addition, Scenario
from operations.studies.shifts import SHIFT
from operations.studies.stored_day import StoredDay
from storage import documents
from storage.base import Corrupt
from storage.documents import Document, Reference
from storage.keys import STUDIES
from storage.tables import to_parquet
from validation.errors import InputError
from validation.screening import Screening, screen

SIDES = ("before", "after")
GAIN_COLUMNS = {"participant": "str", "side": "str"} | dict.fromkeys(FIGURES, "float64")


class Totals(TypedDict):
    """One day's figures, either before the change or after it."""

    status: str
    prices: list[float]
    volume_mwh: float
    surplus_try: float
    """The buyers', the sellers' and the shift's."""
    buyer_surplus_try: float
    seller_surplus_try: float
    shift_surplus_try: float
    side_payments_try: float
    paradoxically_accepted: int
    paradoxically_rejected: int
    zones: NotRequired[list[str]]
    """If there are any, `prices` has all periods of one zone, and then of the next."""
    rent_try: NotRequired[float]
    """With those rejected under the waiver."""


class Findings(TypedDict):
    """What a study adds to a replay's record of a day, under `study`."""

    before: Totals | None
    """None if the day itself is halted."""
    after: Totals
    accounts: Reference
    """A table of `GAIN_COLUMNS`."""
    added_rows: int
    bids_left_out: int
    not_found: list[str]
    notes: list[str]
    ranges: NotRequired[list[tuple[float, float]]]
    """For a book from charts: each period's lowest and highest price after the change."""


def study_days(
    market: Market,
    key: str,
    days: list[date],
    scenario: Scenario,
    official: OfficialPrices | None = None,
    jobs: int = 1,
) -> Iterator[Document]:
    """Study the days, `jobs` at a time, and store and yield each one's record, in order."""
    work = MarketWork(market, partial(study_day, key=key, scenario=scenario))
    return each_day(days, jobs, official, work)


def study_day(
    market: Market,
    key: str,
    day: date,
    pool: WorkerPool,
    scenario: Scenario,
    official: Mapping[int, float] | None = None,
) -> Document:
    """Store and give the day's record. Whatever goes wrong is named there, not raised."""
    return record_day(
        market, key, day, official, lambda stored: _study(stored, pool, scenario), STUDIES
    )


def _study(stored: StoredDay, pool: WorkerPool, scenario: Scenario) -> Document:
    store, rules = stored.market.store, scenario.rules_for(stored.rules)
    added = scenario.addition(stored.day, rules.periods, rules)
    key = _key(stored, scenario, rules, added)
    with suppress(Corrupt):
        # With nothing changed it is a check, and a check is worth nothing second-hand.
        if scenario and (kept := documents.load(store, key)):
            documents.fetch(store, kept["study"]["accounts"])
            return kept | {"resumed": True}

    changed = scenario.apply(stored.rows, added, stored.rules, rules, stored.day)
    screening = screen(changed.rows, rules)
    _require_accepted(screening, added)
    if cause := screening.halt_cause(stored.max_refused_share):
        raise DayHalted(cause)
    is_own = replace(rules, name=stored.rules.name) == stored.rules
    is_own = is_own and changed.rows.equals(stored.rows)
    after, found = clear_and_compare(stored, screening, pool, is_own)
    before = stored.published or (after if is_own else _as_it_is(stored, pool))
    if before and not stored.published:
        found |= compare(before, after)

    results = {side: one for side, one in zip(SIDES, (before, after), strict=True) if one}
    gains = {side: gains_of(result) for side, result in results.items()}
    table = to_parquet(pd.concat(gains, names=["side"]).reset_index(), GAIN_COLUMNS)
    found["study"] = Findings(
        before=_totals(before, gains["before"]) if before else None,
        after=_totals(after, gains["after"]),
        accounts=documents.keep_by_content(store, STUDIES, "accounts.parquet", table),
        added_rows=len(added.rows) if added else 0,
        bids_left_out=changed.left_out,
        not_found=changed.not_found,
        notes=added.notes if added else [],
    )
    if ranges := price_ranges(after):
        found["study"]["ranges"] = ranges
    if scenario and all(r.status == OPTIMAL for r in results.values() if r is not stored.published):
        store.put(key, documents.seal(found))
    return found


def _key(stored: StoredDay, scenario: Scenario, rules: RuleSet, added: Addition | None) -> str:
    """Where the day's answer is kept. It changes with anything that the answer depends on."""
    settings = stored.market.settings
    inputs = (
        (stored.book, stored.manifest and stored.manifest["edition"], stored.rules, rules),
        (
            added and (added.rows.to_csv(), added.notes),
            scenario.shift.on(stored.day, rules.periods),
        ),
        (sorted(scenario.without), sorted(scenario.without_bids)),
        (settings.gap, stored.max_refused_share, SEARCH_VERSION, versions()),
    )
    return f"{STUDIES}{stored.day}-{documents.sha256(ascii(inputs).encode())[:24]}.json"


def _require_accepted(screening: Screening, added: Addition | None) -> None:
    """Raise `InputError` if an added bid, or the shift, is refused.

    Without a bid that it was to add, a study would answer another question.
    """
    refused = screening.refused
    is_new = refused["participant"] == SHIFT
    if added:
        places = pd.MultiIndex.from_frame(refused[["participant", "bid_id", "file"]])
        is_new |= places.isin(pd.MultiIndex.from_frame(added.rows[list(places.names)]))
    if is_new.any():
        first = refused[is_new].iloc[0]
        raise InputError(
            f"{is_new.sum():,} added bid(s) are refused. {first['file']}, row {first['row']}: "
            f"{name_bid(first['participant'], first['bid_id'])}: {first['message']}"
        )


def _as_it_is(stored: StoredDay, pool: WorkerPool) -> Result | None:
    try:
        return clear_afresh(stored, stored.screened(stored.rows, stored.rules), pool)
    except DayHalted:
        return None


def _totals(result: Result, gains: pd.DataFrame) -> Totals:
    sums, statuses = (
        gains.drop([SHIFT, GRID_OPERATOR], errors="ignore").sum(),
        result.decisions["status"],
    )
    shift = gains.reindex([SHIFT])[["buyer_surplus_try", "seller_surplus_try"]].sum().sum()
    totals: Totals = {
        "status": result.status,
        "prices": list(prices_of(result).values()),
        "volume_mwh": round(float(gains["bought_mwh"].sum()), 1),
        "surplus_try": round(result.surplus_try, 2),
        "buyer_surplus_try": round(float(sums["buyer_surplus_try"]), 2),
        "seller_surplus_try": round(float(sums["seller_surplus_try"]), 2),
        "shift_surplus_try": round(float(shift), 2),
        "side_payments_try": round(result.summary["side_payments_try"], 2),
        "paradoxically_accepted": int((statuses == PARADOXICALLY_ACCEPTED).sum()),
        "paradoxically_rejected": int(statuses.isin([PARADOXICALLY_REJECTED, WAIVED]).sum()),
    }
    if result.flows is not None:
        totals["zones"] = result.book.rules.zones
        totals["rent_try"] = round(result.summary["rent_try"], 2)
    return totals
