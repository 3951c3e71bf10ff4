"""How the generated days compare with the real ones. It reads the other parts' results."""

from pathlib import Path

import pandas as pd

from benchmarks.measure import show
from clearing.book import BLOCK, FLEXIBLE, HOURLY
from clearing.optimise.milp import solve_relaxation
from clearing.preprocess.stage import preprocess
from operations.results.result import Result


def run(books: Path, scratch: Path) -> None:
    folders = {
        "real": [scratch / path.stem for path in books.glob("????-??-??.csv")],
        "generated": [path for path in scratch.glob("2017-12-20-1-*") if path.is_dir()],
    }
    days = {
        kind: pd.DataFrame([_traits(Result.read(f)) for f in found])
        for kind, found in folders.items()
    }
    rows = [
        {"trait": trait}
        | {
            kind: "{1:,.0f} ({0:,.0f} to {2:,.0f})".format(*table[trait].quantile([0, 0.5, 1]))
            for kind, table in days.items()
        }
        for trait in days["real"]
    ]
    show("Real and generated days: the median, and the range", rows)


def _traits(result: Result) -> dict[str, float]:
    hourly, blocks = result.book.of_type(HOURLY), result.book.of_type(BLOCK)
    change = hourly.groupby("bid")[["quantity", "price_cents"]].diff()
    steps = change[change["quantity"] < 0]
    decisions = result.decisions[result.decisions["bid_type"] == BLOCK]
    distance = (decisions["price"] - decisions["average_price"]).abs().to_numpy()
    large = blocks["quantity"].abs().to_numpy() >= 2000
    relaxed = solve_relaxation(preprocess(result.book), 10)
    return {
        "hourly bids": hourly["bid"].nunique(),
        "sloped stretches": len(steps),
        "of those, 0.01 wide, %": 100 * (steps["price_cents"] == 1).mean(),
        "blocks": len(blocks),
        "of 2,000 lots or more": large.sum(),
        "of those, within 20 TRY of the price": (large & (distance <= 20)).sum(),
        "children": (blocks["link"] != "").sum(),
        "flexible bids": len(result.book.of_type(FLEXIBLE)),
        "surplus, million TRY": result.surplus_try / 1e6,
        "cost of rules e and g, TRY": max(relaxed.surplus_try - result.surplus_try, 0),
        "nodes": result.summary["stages"]["full"]["work"],
    }
