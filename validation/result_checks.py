"""What an operator should look at in a result that is valid. These checks warn and stop nothing."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from clearing.result import WAIVED
from clearing.units import CENTS, LOT_MWH
from validation.range_rules import Finding, Judge, RangeRule, findings, judge_directly

QUIET_SHARE = 0.05
"""Jumps are measured against at least this share of the cap: a move from 2 to 5 is none."""


def check_result(
    prices: pd.DataFrame,
    decisions: pd.DataFrame,
    summary: Mapping[str, Any],
    recent_prices: Sequence[pd.DataFrame] = (),
    judge: Judge = judge_directly,
) -> list[Finding]:
    """Warnings of an open gap, prices at a limit, curtailment, waivers, jumps and payments.

    A jump is measured against each period's median in `recent_prices`; without them none is found.
    """
    floor, cap = summary["rules"]["price_floor"], summary["rules"]["price_cap"]
    rules = [
        RangeRule(
            "unproven",
            "gap_try",
            None,
            summary["settings"]["gap_try"],
            "the result is valid, but up to {gap_try:,.2f} {currency} from the optimum",
        ),
        RangeRule(
            "price_at_limit",
            "price",
            floor + 0.5 / CENTS,
            cap - 0.5 / CENTS,
            "period {period:g}{where} clears at the limit, {price:,.2f}",
        ),
        RangeRule(
            "curtailment",
            "curtailed",
            None,
            0,
            "period {period:g}{where} has {curtailed:,.0f} lots curtailed",
        ),
        RangeRule(
            "waiver",
            "waived",
            None,
            0,
            "{waived:g} bid(s) in the money are rejected under the waiver",
        ),
        RangeRule(
            "price_jump",
            "jump",
            None,
            0.6,
            "period {period:g}{where} clears at {price:,.2f}; recently {usual:,.2f}",
        ),
        RangeRule(
            "side_payments",
            "payment_share",
            None,
            0.01,
            "side payments are {side_payments_try:,.2f} {currency}, {payment_share:.1%} of the "
            "traded value",
        ),
    ]
    prices = prices.assign(zone=prices.get("zone", ""))
    usual, cell = np.nan * prices["price"], ["zone", "period"]
    if recent_prices:
        recent = pd.concat(one.assign(zone=one.get("zone", "")) for one in recent_prices)
        usual = prices[cell].join(recent.groupby(cell)["price"].median(), on=cell)["price"]
    jump = (prices["price"] - usual).abs() / usual.clip(lower=QUIET_SHARE * (cap - floor))
    traded_try = LOT_MWH * (prices["price"].abs() * prices["volume"]).sum()
    day = {
        "gap_try": summary["gap_try"],
        "waived": (decisions["status"] == WAIVED).sum(),
        "side_payments_try": summary["side_payments_try"],
        "payment_share": summary["side_payments_try"] / max(traded_try, 1),
    }
    facts = pd.concat(
        [pd.DataFrame([day]), prices.assign(usual=usual, jump=jump)], ignore_index=True
    )
    where = facts["zone"].map(lambda zone: f" in zone {zone!r}" if zone else "")
    return findings(
        facts.assign(where=where, currency=summary.get("currency", "TRY")), rules, judge
    )
