"""Reading a store, and asking it "what if"."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from clearing.result import PRICE_COLUMNS
from operations.common.days import days_from, parse_day
from operations.common.errors import MarketError
from operations.common.market import Market, open_market
from operations.common.progress_bar import shown
from operations.day.published import pointer_of, prices_at, published_result
from operations.results.result import Result
from operations.studies.day_records import folded, new_replay_key
from operations.studies.scenario import Scenario
from operations.studies.tables import Study, finish_study
from operations.studies.what_if import study_days
from storage import identity
from validation.errors import InputError
from validation.reading.files import Source

Store = str | Path | None
"""A folder or `s3://bucket/prefix`. None is `DAYAHEAD_STORE`."""


def prices(
    first: date | str, last: date | str | None = None, *, store: Store = None
) -> pd.DataFrame:
    """The published prices of each `day` and `period`, with the `revision` and its `status`.

    The table's `attrs["missing"]` lists the days that have none.
    """
    opened, days = _market(store).store, _days(first, last)
    pointers = {day: pointer for day in days if (pointer := pointer_of(opened, day))}
    tables = [
        prices_at(opened, pointer).assign(
            day=day, revision=pointer["revision"], status=pointer["status"]
        )
        for day, pointer in pointers.items()
    ]
    columns = ["day", *PRICE_COLUMNS, "revision", "status"]
    table = pd.concat(tables or [pd.DataFrame(columns=columns)], ignore_index=True)[columns]
    table.attrs["missing"] = [day for day in days if day not in pointers]
    return table


def result(day: date | str, *, revision: int | None = None, store: Store = None) -> Result:
    """A published result, with its hashes checked."""
    return published_result(_market(store).store, parse_day(day), revision)


def study(
    first: date | str,
    last: date | str | None = None,
    *,
    store: Store = None,
    add: Source | Sequence[Source] = (),
    without: str | Sequence[str] = (),
    without_bids: str | Sequence[str] = (),
    shift_mw: float = 0.0,
    rules: str | Path | Mapping[str, object] | None = None,
    pricing: str | None = None,
    jobs: int = 2,
    time_limit: float | None = None,
    progress: bool = False,
) -> Study:
    """Clear stored days with something changed, as `dayahead replay` does. It publishes nothing.

    A day that is missing, halted or failed is listed in `days`, and warned of. Raises
    `MarketError` if no day has a result, and `InputError` for a name that is on no day.
    """
    scenario = Scenario(
        [add] if isinstance(add, str | Path | pd.DataFrame) else add,
        [without] if isinstance(without, str) else list(without),
        [without_bids] if isinstance(without_bids, str) else list(without_bids),
        shift_mw,
        str(rules) if isinstance(rules, Path) else rules,
        pricing,
    )
    scenario.check(parse_day(first))
    market, days, key = _market(store, time_limit), _days(first, last), new_replay_key()
    cleared = study_days(market, key, days, scenario, jobs=max(jobs, 1))
    if progress:
        cleared = shown(cleared, len(days), lambda line: print(line, file=sys.stderr))
    faults = [
        f"{one['day']} is {one['outcome']}: {one['error']}"
        for one in folded(cleared)
        if "error" in one
    ]
    found = finish_study(market.store, key, days, scenario)
    if found.prices.empty:
        raise MarketError(f"no day has a result: {'; '.join(faults[:3])}")
    if found.mistakes:
        raise InputError("; ".join(found.mistakes))
    if faults:
        warnings.warn(f"left out of the totals: {'; '.join(faults[:3])}", stacklevel=2)
    return found


def _market(store: Store, time_limit: float | None = None) -> Market:
    market = open_market(store=store and str(store), time_limit=time_limit)
    identity.require(market.store)
    return market


def _days(first: date | str, last: date | str | None) -> list[date]:
    return days_from(parse_day(first), parse_day(last or first))
