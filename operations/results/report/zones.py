"""The picture of a day with zones: each zone's prices, shaded, and when each line is full."""

from typing import NamedTuple

import pandas as pd

SHADES = 6


class Picture(NamedTuple):
    """Two tables, with a column for each period."""

    periods: list[int]
    prices: dict[str, list[tuple[float, int]]]
    """By zone: the price, and its shade, from 0 for the day's cheapest."""
    lines: dict[tuple[str, str], list[tuple[int, int]]]
    """By start and end, of the lines that are ever full: the flow and the capacity, in lots."""


def picture_of(prices: pd.DataFrame, flows: pd.DataFrame) -> Picture:
    """The picture of a result's prices and flows."""
    ranks = prices["price"].rank(method="dense") - 1
    shaded = prices.assign(shade=(ranks * SHADES // (ranks.max() + 1)).astype(int))
    is_full = (flows["flow"] == flows["capacity"]) & (flows["flow"] > 0)
    lines = flows[is_full.groupby([flows["from"], flows["to"]]).transform("any")]
    picture = Picture(sorted(set(prices["period"].tolist())), {}, {})
    for row in shaded.to_dict("records"):
        picture.prices.setdefault(row["zone"], []).append((row["price"], row["shade"]))
    for row in lines.to_dict("records"):
        picture.lines.setdefault((row["from"], row["to"]), []).append(
            (row["flow"], row["capacity"])
        )
    return picture
