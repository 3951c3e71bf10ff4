"""What is lost in public curves: their prices and what-ifs, beside the real books'."""

from pathlib import Path

import pandas as pd

import dayahead
from benchmarks.measure import show
from operations.results.statements.public import curves_of


def run(books: Path, scratch: Path) -> None:
    ladders, errors = [], []
    for path in sorted(books.glob("????-??-??.csv")):
        result = dayahead.clear(path, day=path.stem)
        curves_of(result).to_csv(file := scratch / f"curves-{path.name}", index=False)
        errors.append((dayahead.curves(file).prices["price"] - result.prices["price"]).abs())
        ladders.append(dayahead.sensitivity(result).ladder.assign(day=path.stem))
    error = pd.concat(errors)
    summary = {
        "prices": len(error),
        "the same": int((error == 0).sum()),
        "worst, TRY/MWh": error.max(),
    }
    show("The prices of books made from the real books' curves", [summary])

    table = pd.concat(ladders).query("rung_mw != 0")
    table["error"] = (table["blocks_fixed"] - table["cleared_again"]).abs()
    for name in ("blocks_fixed", "cleared_again"):
        table[name] = (table[name] - table["price"]).abs()
    rows = [
        {
            "shift, MW": f"±{size:,.0f}",
            "median move, blocks fixed": rungs["blocks_fixed"].median(),
            "median move, cleared again": rungs["cleared_again"].median(),
            "median difference": rungs["error"].median(),
            "90th percentile": rungs["error"].quantile(0.9),
            "worst": rungs["error"].max(),
            "clearings not proven": int((rungs["status"] != "optimal").sum()) // 24,
        }
        for size, rungs in table.groupby(table["rung_mw"].abs())
    ]
    show("Prices with the blocks fixed, against the day cleared again, in TRY/MWh", rows)
