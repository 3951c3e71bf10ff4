"""The three pricing rules on the real books."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from time import monotonic

import pandas as pd

import dayahead
from benchmarks.measure import show
from clearing.result import PARADOXICALLY_REJECTED, WAIVED
from clearing.rules import NO_PARADOXICAL_REJECTION, PRICINGS, UNRESTRICTED
from validation.rule_sets import load_rules


def run(books: Path) -> None:
    paths = sorted(books.glob("????-??-??.csv"))
    days = {
        pricing: pd.DataFrame([_clear(path, pricing) for path in paths]) for pricing in PRICINGS
    }
    prices = {pricing: pd.DataFrame(list(table["prices"])) for pricing, table in days.items()}
    rows = [
        {
            "pricing": f"`{pricing}`",
            "proven": int(table["proven"].sum()),
            "longest, s": table["seconds"].max(),
            "surplus lost, TRY a day": (days[UNRESTRICTED]["surplus"] - table["surplus"]).mean(),
            "mean price": f"{prices[pricing].to_numpy().mean():.2f}",
            "largest difference from Türkiye's": (
                prices[pricing] - prices[NO_PARADOXICAL_REJECTION]
            )
            .abs()
            .to_numpy()
            .max(),
            "side payments, TRY a day": table["paid"].mean(),
            "bids paid": int(table["losing"].sum()),
            "rejected in the money": int(table["denied"].sum()),
        }
        for pricing, table in days.items()
    ]
    show(f"The pricing rules on {len(paths)} real books", rows)


def _clear(path: Path, pricing: str) -> dict[str, object]:
    rules, started = load_rules(day=date.fromisoformat(path.stem)), monotonic()
    result = dayahead.clear(path, rules=replace(rules, pricing=pricing), time_limit=60)
    return {
        "seconds": monotonic() - started,
        "proven": result.gap_try == 0,
        "surplus": result.surplus_try,
        "prices": result.prices["price"].tolist(),
        "paid": result.summary["side_payments_try"],
        "losing": (result.decisions["side_payment_try"] > 0).sum(),
        "denied": result.decisions["status"].isin([PARADOXICALLY_REJECTED, WAIVED]).sum(),
    }
