"""How one result differs from another."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from operations.common.csv_text import to_csv
from operations.results.result import TABLES, Result
from storage.documents import Document


def price_differences(before: Mapping[Any, float], after: Result) -> list[Document]:
    """The periods in which the result's price is not the one `before`, each with both prices."""
    return differences(before, prices_of(after))


def differences(before: Mapping[Any, float], after: Mapping[Any, float]) -> list[Document]:
    """The periods of `after` whose price differs, each with both. One not in `before` has None."""
    return [
        ({"zone": key[0], "period": key[1]} if isinstance(key, tuple) else {"period": key})
        | {"before": before.get(key), "after": price}
        for key, price in after.items()
        if before.get(key) != price
    ]


def prices_of(result: Result) -> dict[Any, float]:
    """The result's rounded prices, by period; or, if it has zones, by zone and period."""
    keys = ["period"] if result.flows is None else ["zone", "period"]
    return result.prices.set_index(keys)["price"].to_dict()


def differing_tables(before: Result, after: Result) -> list[str]:
    """The names of the tables whose CSV differs between the two results.

    Equal tables have equal bytes and are quicker to compare, so only unequal ones are written out.
    """
    pairs = {name: (getattr(before, name), getattr(after, name)) for name in TABLES}
    if before.flows is not None and after.flows is not None:
        pairs["flows"] = before.flows, after.flows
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
