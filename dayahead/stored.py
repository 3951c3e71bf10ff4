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
from operations.studies.day_records import new_replay_key, with_missing_days_merged
from operations.studies.scenario import Scenario
from operations.studies.stored_day import rules_of_first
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
    """Read the published prices of a range of days, from each day's current revision.

    Args:
        first: The first delivery day.
        last: The last delivery day, which is included. None is `first`. A range has 3,660 days
            at most.
        store: A folder or `s3://bucket/prefix`. None is `DAYAHEAD_STORE`, or else the folder
            `dayahead-store`.

    Returns:
        A table with a row for each `day` and `period`: the `price` and the unrounded `price_exact`
        in TRY/MWh, the `volume` bought and the `curtailed` in lots, and the `revision` and its
        `status`, `preliminary` or `final`. Its `attrs["missing"]` lists the days that have none.
        If a day has zones, there is a row for each `zone` too.

    Raises:
        InputError: The days make no range, or a `DAYAHEAD_` setting cannot be used.
        StoreError: There is no store in that place, it cannot be read, or a file is damaged.

    Examples:
        With the store that the first example of `dayahead` makes:

        >>> import dayahead
        >>> prices = dayahead.prices("2017-11-06", "2017-11-07", store="store")
        >>> prices[["day", "period", "revision", "status"]].tail(1)
                   day  period  revision       status
        23  2017-11-06      24         1  preliminary
        >>> prices.attrs["missing"]
        [datetime.date(2017, 11, 7)]
    """
    opened, days = existing_market(store).store, _days(first, last)
    pointers = {day: pointer for day in days if (pointer := pointer_of(opened, day))}
    tables = [
        prices_at(opened, pointer).assign(
            day=day, revision=pointer["revision"], status=pointer["status"]
        )
        for day, pointer in pointers.items()
    ]
    columns = [
        "day",
        *["zone"] * any("zone" in one for one in tables),
        *PRICE_COLUMNS,
        "revision",
        "status",
    ]
    table = pd.concat(tables or [pd.DataFrame(columns=columns)], ignore_index=True)[columns]
    table.attrs["missing"] = [day for day in days if day not in pointers]
    return table


def result(day: date | str, *, revision: int | None = None, store: Store = None) -> Result:
    """Read a day's published result, and check each file against its hash.

    It has every participant's bids, so it needs an operator's access to the store.

    Args:
        day: The delivery day.
        revision: The revision's number, from 1. None is the current one.
        store: A folder or `s3://bucket/prefix`. None is `DAYAHEAD_STORE`, or else the folder
            `dayahead-store`.

    Returns:
        The `Result`, as it was published.

    Raises:
        MarketError: The day has no published result, or no such revision.
        InputError: `day` is not a day, or a `DAYAHEAD_` setting cannot be used.
        StoreError: There is no store in that place, it cannot be read, or a file is damaged.

    Examples:
        With the store that the first example of `dayahead` makes:

        >>> import dayahead
        >>> result = dayahead.result("2017-11-06", store="store")
        >>> result.status, result.statements["net_try"].sum()
        ('optimal', Decimal('0.00'))
        >>> try:
        ...     dayahead.result("2017-11-06", revision=2, store="store")
        ... except dayahead.MarketError as error:
        ...     print(error)
        2017-11-06 has no revision 2
    """
    return published_result(existing_market(store).store, parse_day(day), revision)


def study(
    first: date | str,
    last: date | str | None = None,
    *,
    store: Store = None,
    add: Source | Sequence[Source] = (),
    without: str | Sequence[str] = (),
    without_bids: str | Sequence[str] = (),
    shift_mw: float | Sequence[float] | Source = 0.0,
    rules: str | Path | Mapping[str, object] | None = None,
    pricing: str | None = None,
    jobs: int = 2,
    time_limit: float | None = None,
    progress: bool = False,
    lines: Source | None = None,
) -> Study:
    """Clear stored days again with something changed, as `dayahead replay` does.

    It publishes nothing, and writes only under the store's `operator/replays/`. The changes
    combine; with none, the days are cleared as they are. A day that is proven is kept there, so
    the same study, run again, does not clear it again.

    Args:
        first: The first delivery day.
        last: The last delivery day, which is included. None is `first`. A range has 3,660 days
            at most.
        store: A folder or `s3://bucket/prefix`. None is `DAYAHEAD_STORE`, or else the folder
            `dayahead-store`.
        add: Bids to add: a bid file's path, a pandas table, or a list of either. A row that names
            a delivery day is added to that day alone, and any other to every day. They lose every
            tie.
        without: A participant, or a list of them, whose bids are left out.
        without_bids: A bid, or a list of them, to leave out with its descendants: an id, or
            `participant/id` if several participants use that id.
        shift_mw: MW of supply at any price to add; if negative, of demand. One figure for every
            period, a list of one for each, or a file or table with the columns `day`, `period` and
            `shift_mw`. It must come to whole lots: steps of 0.1 MW, if periods are hours.
        rules: A shipped rule set's name, the path of a file that changes each day's rules, or a
            dictionary of the `RuleSet` attributes to change. None keeps each day's own rules.
        pricing: `"no_paradoxical_rejection"` (Türkiye's rule), `"no_paradoxical_acceptance"`
            (Europe's) or `"unrestricted"`. None keeps the rules' own.
        jobs: How many days are cleared at once.
        time_limit: Seconds for each clearing. None is `DAYAHEAD_TIME_LIMIT`, or else 600.
        progress: Whether to show progress on standard error.
        lines: A file or table of lines. Those that it names get its capacities, in the periods
            that it names. The change in surplus is what that is worth.

    Returns:
        The `Study`, whose tables compare each day before and after the change.

    Raises:
        MarketError: No day has a result.
        InputError: The days make no range; a change or a setting cannot be used; a participant or
            bid to leave out is on none of the days; or the added bids are for none of them.
        StoreError: There is no store in that place, or it cannot be read or written.

    Warns:
        UserWarning: Some days are missing, halted or failed. They are listed in `Study.days`, and
            left out of the totals.

    Examples:
        With the store that the first example of `dayahead` makes, and 10 MW more demand:

        >>> import dayahead
        >>> study = dayahead.study("2017-11-06", store="store", shift_mw=-10)
        >>> study.totals.set_index("figure").loc[["mean_price"]]
                    before   after  change
        figure
        mean_price   80.21  129.14   48.93
    """
    scenario = Scenario(
        [add] if isinstance(add, str | Path | pd.DataFrame) else add,
        [without] if isinstance(without, str) else list(without),
        [without_bids] if isinstance(without_bids, str) else list(without_bids),
        shift_mw,
        str(rules) if isinstance(rules, Path) else rules,
        pricing,
        lines,
    )
    market, days, key = existing_market(store, time_limit), _days(first, last), new_replay_key()
    scenario.check(days[0], rules_of_first(market, days))
    cleared = study_days(market, key, days, scenario, jobs=max(jobs, 1))
    if progress:
        cleared = shown(cleared, len(days), lambda line: print(line, file=sys.stderr))
    faults = [
        f"{one['day']} is {one['outcome']}: {one['error']}"
        for one in with_missing_days_merged(cleared)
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


def existing_market(store: Store, time_limit: float | None = None) -> Market:
    """The market in a store. Raises `StoreError` if there is no store in that place."""
    market = open_market(store=store and str(store), time_limit=time_limit)
    identity.require(market.store)
    return market


def _days(first: date | str, last: date | str | None) -> list[date]:
    return days_from(parse_day(first), parse_day(last or first))
