"""The data-quality checks: a book against recent days. They warn and refuse nothing."""

from collections.abc import Sequence

import pandas as pd

from clearing.book import HOURLY, Book
from validation.range_rules import Finding, Judge, RangeRule, findings, judge_directly

PROFILE_COLUMNS = {"participant": "str", "bids": "int64", "buying": "int64", "selling": "int64"}
FEWEST_DAYS = 3

MARKET_RULES = [
    RangeRule(
        "bid_count",
        "bids_ratio",
        0.75,
        1.33,
        "the book has {bids:,.0f} bids; {usual_bids:,.0f} is usual",
    ),
    RangeRule(
        "offered_volume",
        "buying_ratio",
        0.67,
        1.5,
        "{buying:,.0f} lots are bid for; {usual_buying:,.0f} is usual",
    ),
    RangeRule(
        "offered_volume",
        "selling_ratio",
        0.67,
        1.5,
        "{selling:,.0f} lots are for sale; {usual_selling:,.0f} is usual",
    ),
]


def bid_volumes(rows: pd.DataFrame) -> pd.DataFrame:
    """The most that each `bid` would buy and sell over the day, in lots."""
    lots = rows["quantity"] * rows["num_periods"]
    sides = pd.DataFrame({"buying": lots.clip(lower=0), "selling": -lots.clip(upper=0)}).groupby(
        rows["bid"]
    )
    is_hourly = rows.drop_duplicates("bid").set_index("bid")["bid_type"] == HOURLY
    return sides.max().where(is_hourly, sides.sum(), axis=0)


def profile_of(book: Book) -> pd.DataFrame:
    """Each participant's number of bids, and the most that it would buy and sell."""
    heads = book.heads("bid", "participant").set_index("bid")
    bids = bid_volumes(book.rows).assign(bids=1)
    return (
        bids.groupby(heads["participant"])
        .sum()
        .reset_index()[list(PROFILE_COLUMNS)]
        .astype(PROFILE_COLUMNS)
    )


def check_market(
    today: pd.DataFrame, recent: Sequence[pd.DataFrame], judge: Judge = judge_directly
) -> list[Finding]:
    """Warnings where the book's number of bids or its volumes are far from recent days'.

    With too few recent days nothing is usual yet, and nothing is found.
    """
    if len(recent) < FEWEST_DAYS:
        return []
    return findings(market_facts(today, recent).to_frame().T, MARKET_RULES, judge)


def market_facts(today: pd.DataFrame, recent: Sequence[pd.DataFrame]) -> pd.Series:
    """The book's totals, their medians over the recent days, and the ratio of each."""
    totals = today[["bids", "buying", "selling"]].sum()
    usual = pd.DataFrame([day[totals.index].sum() for day in recent]).median()
    ratios = (totals / usual.clip(lower=1)).add_suffix("_ratio")
    return pd.Series(pd.concat([totals, usual.add_prefix("usual_"), ratios]))
