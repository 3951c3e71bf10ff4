"""The data-quality checks: a book against recent days. They warn and refuse nothing."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from clearing.book import HOURLY, Book
from validation.range_rules import Finding, Judge, RangeRule, findings, judge_directly

PROFILE_COLUMNS = {"participant": "str", "bids": "int64", "buying": "int64", "selling": "int64"}
FEWEST_DAYS = 3
NOTABLE_LOTS = 1000
"""Over the day. A participant's change of less than this cannot move a price."""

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
RULES = [
    *MARKET_RULES,
    RangeRule(
        "missing_participant",
        "missed_attendance",
        None,
        0.79,
        "{participant!r} has no bids, but had on {missed_attendance:.0%} of recent days",
    ),
    RangeRule(
        "participant_volume",
        "volume_multiple",
        None,
        5,
        "{participant!r} offers {volume:,.0f} lots, {volume_multiple:,.1f} times its usual "
        "{usual_volume:,.0f}",
    ),
    RangeRule(
        "participant_volume",
        "newcomer_share",
        None,
        0.05,
        "{participant!r} is new, and offers {newcomer_share:.0%} of the market's usual volume",
    ),
    RangeRule(
        "participant_side",
        "unusual_side_share",
        None,
        0.5,
        "{participant!r} usually {habit}, but bids for {buying:,.0f} lots and offers "
        "{selling:,.0f}",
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
    heads = book.rows.drop_duplicates("bid").set_index("bid")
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
    return findings(_market(today, recent).to_frame().T, MARKET_RULES, judge)


def check_quality(
    today: pd.DataFrame, recent: Sequence[pd.DataFrame], judge: Judge = judge_directly
) -> list[Finding]:
    """Also each participant's totals, for callers with only profiles. `habits` sees far more."""
    if len(recent) < FEWEST_DAYS:
        return []
    market = _market(today, recent)
    lots = market["usual_buying"] + market["usual_selling"]
    facts = [market.to_frame().T, _participants(today, recent, lots)]
    return findings(pd.concat(facts, ignore_index=True), RULES, judge)


def _market(today: pd.DataFrame, recent: Sequence[pd.DataFrame]) -> pd.Series:
    totals = today[["bids", "buying", "selling"]].sum()
    usual = pd.DataFrame([day[totals.index].sum() for day in recent]).median()
    ratios = (totals / usual.clip(lower=1)).add_suffix("_ratio")
    return pd.Series(pd.concat([totals, usual.add_prefix("usual_"), ratios]))


def _participants(
    today: pd.DataFrame, recent: Sequence[pd.DataFrame], market_lots: float
) -> pd.DataFrame:
    past = (
        pd.concat(recent).query("participant != '' and buying + selling > 0").groupby("participant")
    )
    usual = past[["buying", "selling"]].median()
    both = (
        today.query("participant != ''")
        .set_index("participant")
        .join(usual.add_prefix("usual_"), how="outer")
    )
    volume, usual_volume = (
        both["buying"] + both["selling"],
        both["usual_buying"] + both["usual_selling"],
    )
    sells, buys = (
        both["usual_selling"] >= 0.9 * usual_volume,
        both["usual_buying"] >= 0.9 * usual_volume,
    )
    unusual = both["buying"].where(sells, both["selling"].where(buys))
    return both.assign(
        volume=volume,
        usual_volume=usual_volume,
        habit=np.where(sells, "sells", "buys"),
        missed_attendance=(past.size() / len(recent)).reindex(both.index).where(volume.isna()),
        volume_multiple=(volume / usual_volume).where(volume - usual_volume >= NOTABLE_LOTS),
        newcomer_share=(volume / max(market_lots, 1)).where(usual_volume.isna() & (len(usual) > 0)),
        unusual_side_share=(unusual / volume).where(unusual >= NOTABLE_LOTS),
    ).reset_index()
