"""How one result differs from another."""

from collections.abc import Mapping

import pandas as pd

from operations.common.csv_text import to_csv
from operations.results.result import TABLES, Result
from storage.documents import Document


def price_differences(before: Mapping[int, float], after: Result) -> list[Document]:
    """The periods in which the result's price is not the one `before`, each with both prices."""
    return differences(before, prices_of(after))


def differences(before: Mapping[int, float], after: Mapping[int, float]) -> list[Document]:
    """The periods of `after` whose price differs, each with both. One not in `before` has None."""
    return [
        {"period": period, "before": before.get(period), "after": price}
        for period, price in after.items()
        if before.get(period) != price
    ]


def prices_of(result: Result) -> dict[int, float]:
    """The result's rounded prices in TRY/MWh, by period."""
    return dict(zip(result.prices["period"].tolist(), result.prices["price"].tolist(), strict=True))


def differing_tables(before: Result, after: Result) -> list[str]:
    """The names of the tables whose CSV differs between the two results.

    Equal tables have equal bytes and are quicker to compare, so only unequal ones are written out.
    """
    pairs = {name: (getattr(before, name), getattr(after, name)) for name in TABLES}
    return [n for n, (a, b) in pairs.items() if not a.equals(b) and to_csv(a) != to_csv(b)]


def compare(before: Result, after: Result) -> Document:
    """How `after` differs from `before`: in its tables, prices, decisions and surplus.

    `tables` names those that are not the same byte for byte.
    """
    old, new = _fates(before), _fates(after)
    return {
        "tables": differing_tables(before, after),
        "prices": price_differences(prices_of(before), after),
        "decisions": [
            {
                "participant": bid[0],
                "bid_id": bid[1],
                "before": old.get(bid) or _absence(before, bid),
                "after": new.get(bid) or _absence(after, bid),
            }
            for bid in old | new
            if old.get(bid) != new.get(bid)
        ],
        "surplus_change_try": round(after.surplus_try - before.surplus_try, 2),
    }


def _absence(result: Result, bid: tuple[str, str]) -> str:
    refused = zip(result.refused["participant"], result.refused["bid_id"], strict=True)
    return "refused" if bid in refused else "absent"


def _fates(result: Result) -> dict[tuple[str, str], str]:
    return {
        (row["participant"], row["bid_id"]): row["status"]
        + ("" if pd.isna(row["start_period"]) else f" from period {row['start_period']}")
        for row in result.decisions.to_dict("records")
    }
