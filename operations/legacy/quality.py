"""Checking each participant's totals against recent days. `validation.habits` sees far more."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from validation.quality import FEWEST_DAYS, MARKET_RULES, market_facts
from validation.range_rules import Finding, Judge, RangeRule, findings, judge_directly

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
NOTABLE_LOTS = 1000
"""Over the day. A participant's change of less than this cannot move a price."""


def check_quality(
    today: pd.DataFrame, recent: Sequence[pd.DataFrame], judge: Judge = judge_directly
) -> list[Finding]:
    """Compare the market's and each participant's totals with recent days, and give the findings.

    There are none with under `FEWEST_DAYS` days. It is for callers that have only profiles:
    `validation.habits` sees far more.
    """
    if len(recent) < FEWEST_DAYS:
        return []
    market = market_facts(today, recent)
    lots = market["usual_buying"] + market["usual_selling"]
    facts = [market.to_frame().T, _participants(today, recent, lots)]
    return findings(pd.concat(facts, ignore_index=True), RULES, judge)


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
