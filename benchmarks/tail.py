"""How long the hardest of many generated days takes."""

import sys
from time import monotonic

import pandas as pd

import dayahead
from benchmarks.measure import show

TIME_LIMIT = 30


def run(seeds: range) -> None:
    days = pd.DataFrame([_clear(seed) for seed in seeds])
    seconds = days["seconds"]
    overview = {
        "days": len(days),
        f"proven in {TIME_LIMIT} s": int((days["status"] == "optimal").sum()),
        "median, s": seconds.median(),
        "95th percentile, s": seconds.quantile(0.95),
        "longest, s": seconds.max(),
    }
    show(f"`dayahead.clear` on seeds {seeds[0]} to {seeds[-1]}", [overview])
    slowest = days.nlargest(5, "seconds").to_dict("records")
    show("The slowest", [{str(key): value for key, value in day.items()} for day in slowest])


def _clear(seed: int) -> dict[str, object]:
    bids = dayahead.generate(seed)
    started = monotonic()
    result = dayahead.clear(bids, day="2017-12-20", time_limit=TIME_LIMIT)
    seconds = monotonic() - started
    print(f"seed {seed}: {result.status} in {seconds:.1f} s", file=sys.stderr)
    return {
        "seed": seed,
        "status": result.status,
        "seconds": seconds,
        "nodes": result.summary["stages"]["full"]["work"],
        "surplus, TRY": f"{result.surplus_try:,.2f}",
        "gap, TRY": result.gap_try,
    }
