"""The whole `clear` command on each real book, then the baseline."""

import json
import sys
from pathlib import Path
from statistics import mean, median
from time import monotonic
from typing import Any

from benchmarks.baseline import solve_with_scip
from benchmarks.measure import show, timed
from clearing.heuristics.flexible import integrate_flexible
from clearing.heuristics.genetic import genetic_search
from clearing.heuristics.tabu import tabu_search
from clearing.preprocess.stage import preprocess
from operations.results.report.day import day_report
from operations.results.result import Result

STAGES = ("preprocess", "tabu", "genetic", "integration", "relaxation", "full", "repair", "verify")


def run(books: Path, scratch: Path, time_limit: float, baseline: bool) -> None:
    known = (
        json.loads((books / "expected.json").read_text())
        if (books / "expected.json").exists()
        else {}
    )
    outcomes, stages, others = (list[dict[str, Any]]() for _ in range(3))
    for path in sorted(books.glob("????-??-??.csv")):
        day, out = path.stem, scratch / path.stem
        print(day, file=sys.stderr)
        command = ("clear", path, "--day", day, "--out", out, "--time-limit", time_limit)
        staged, cleared = timed(*command, "--all-stages"), timed(*command)
        summary, result, expected = cleared.output, Result.read(out), known.get(day, {})
        prepared = preprocess(result.book)
        shortfalls = {
            f"{name} short, TRY": round(
                result.surplus_try - integrate_flexible(prepared, search(prepared)).surplus_try
            )
            for name, search in (("tabu", tabu_search), ("genetic", genetic_search))
        }
        published = expected.get("published_prices", [])
        outcomes.append(
            {
                "day": day,
                "whole, s": cleared.seconds,
                **{
                    f"{name.replace('_', ' ')}, s": cleared.milestone(name)
                    for name in ("first_valid", "best", "proof")
                },
                "nodes": summary["stages"]["full"]["work"],
                "gap, TRY": result.gap_try,
                "over best known, TRY": round(
                    result.surplus_try - expected["best_known_surplus_try"], 2
                )
                if expected
                else None,
                "published prices": sum(
                    a == b for a, b in zip(result.prices["price"], published, strict=False)
                ),
                "peak, MB": cleared.peak_mb,
            }
        )
        stages.append(
            {"day": day, "whole": staged.seconds}
            | {name: staged.output["stages"][name]["seconds"] for name in STAGES}
            | shortfalls
        )
        started, page = monotonic(), day_report(result)
        other: dict[str, Any] = {
            "day": day,
            "report, s": monotonic() - started,
            "report, kB": len(page) // 1000,
        }
        other["validate, s"] = timed("validate", path, "--day", day).seconds
        if baseline:
            seconds, found, bound = solve_with_scip(prepared.problem, time_limit, 10)
            short = None if found is None else result.surplus_try - found
            other |= {
                "SCIP, s": seconds,
                "SCIP short, TRY": short,
                "SCIP bound over, TRY": bound - result.surplus_try if bound < 1e19 else None,
            }
        others.append(other)
    if not outcomes:
        raise SystemExit(f"{books} has no books named YYYY-MM-DD.csv")

    show("Real days", outcomes)
    show(
        "With --all-stages: seconds in each, and each heuristic's shortfall after integration",
        stages,
    )
    show(f"The report, `validate`, and the baseline with a limit of {time_limit:g} s", others)
    better = mean(min(row["tabu short, TRY"], row["genetic short, TRY"]) for row in stages)
    print(
        f"\nMedian {median(row['whole, s'] for row in outcomes):.1f} s; the better "
        f"heuristic is {better:,.0f} TRY short on average."
    )
