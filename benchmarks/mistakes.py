"""Typical mistakes of a large seller, planted in a generated book."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from clearing.book import BLOCK, HOURLY

Mistake = Callable[[pd.DataFrame, float], pd.DataFrame]
"""From one participant's rows, and the cap, to what it sends instead."""
LIRA_A_DOLLAR = 3.8
"""As in late 2017. Today's rate would be far easier to notice."""


def ten_times(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    return rows.assign(quantity=rows["quantity"] * 10)


def sign_flipped(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    return rows.assign(quantity=-rows["quantity"])


def mwh_as_lots(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    return rows.assign(quantity=(rows["quantity"] / 10).round().astype("Int64"))


def dollars(rows: pd.DataFrame, cap: float) -> pd.DataFrame:
    """The curves still end at the limits, or they would simply be refused."""
    is_limit = rows["price"].abs() == cap
    prices = rows["price"].where(is_limit, (rows["price"] / LIRA_A_DOLLAR).round(2))
    curves = [rows["bid_id"], rows["period"]]
    steps = prices.groupby(curves).cumcount() * 0.01
    rising = ((prices - steps).groupby(curves).cummax() + steps).round(2)
    return rows.assign(price=rising.where(rows["bid_type"] == HOURLY, prices))


def half_the_hours(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    return rows[(rows["bid_type"] != HOURLY) | (rows["period"] <= 12)]


def shifted_hour(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    """The last hour comes round to the first, so that no hour is left empty."""
    later = rows["period"] % 24 + 1
    return rows.assign(period=later.where(rows["bid_type"] == HOURLY, rows["period"]))


def forgotten_block(rows: pd.DataFrame, _: float) -> pd.DataFrame:
    """The largest that has no child, whether or not the participant offers it every day."""
    blocks = rows[(rows["bid_type"] == BLOCK) & ~rows["bid_id"].isin(rows["link"])]
    volumes = (blocks["quantity"] * blocks["num_periods"]).abs().groupby(blocks["bid_id"]).sum()
    return rows[rows["bid_id"] != volumes.idxmax()] if len(volumes) else rows


MISTAKES: list[Mistake] = [
    ten_times, sign_flipped, mwh_as_lots, dollars, half_the_hours, shifted_hour, forgotten_block,
]  # fmt: skip


def large_sellers(book: pd.DataFrame, count: int = 60) -> list[str]:
    sales = -(book["quantity"] * book["num_periods"].fillna(1)).clip(upper=0).astype(float)
    by_bid = sales.groupby([book["participant"], book["bid_id"], book["period"]]).max()
    return list(by_bid.groupby("participant").sum().nlargest(count).index)


def plant(book: pd.DataFrame, participant: str, mistake: Mistake, cap: float) -> pd.DataFrame:
    is_own = book["participant"] == participant
    return pd.concat([book[~is_own], mistake(book[is_own], cap)], ignore_index=True)


def culprit(
    book: pd.DataFrame, mistake: Mistake, cap: float, random: np.random.Generator, taken: set[str]
) -> str:
    """A large seller whose bids the mistake would change."""
    for name in random.permutation(large_sellers(book)).tolist():
        rows = book[book["participant"] == name]
        if name not in taken and not mistake(rows, cap).equals(rows):
            return str(name)
    raise ValueError(f"nobody could make the mistake {mistake.__name__}")


def copies(book: pd.DataFrame, yesterday: pd.DataFrame) -> list[Mistake]:
    """The mistakes that need other bids: sending a like seller's, and one's own of yesterday."""
    sellers = large_sellers(book)

    def anothers_file(rows: pd.DataFrame, _: float) -> pd.DataFrame:
        name = rows["participant"].iloc[0]
        other = sellers[abs(sellers.index(name) - 1)]
        return book[book["participant"] == other].assign(participant=name)

    def yesterdays_file(rows: pd.DataFrame, _: float) -> pd.DataFrame:
        last = yesterday[yesterday["participant"] == rows["participant"].iloc[0]]
        is_same = last.empty or last.reset_index(drop=True).equals(rows.reset_index(drop=True))
        return rows if is_same else last

    return [anothers_file, yesterdays_file]
