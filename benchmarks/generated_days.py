"""Generated days: like the real ones, like today's, and ten times the size."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from benchmarks.measure import show, timed
from clearing.preprocess.stage import preprocess
from clearing.verify import verify
from operations.results.result import Result
from validation.reading.files import read_book
from validation.screening import screen

TODAY = "2026-06-15"


def run(scratch: Path) -> None:
    show(
        "Generated days under the rules of 2017",
        [_clear(scratch, seed, 120) for seed in range(1, 11)],
    )
    show(
        f"Generated days for {TODAY}",
        [_clear(scratch, seed, 120, day=TODAY) for seed in range(1, 6)],
    )
    show(
        "Ten times the size, with a limit of 55 s",
        [_clear(scratch, seed, 55, scale=10) for seed in (1, 2, 3)],
    )
    show("Seconds against size", [_growth(scratch, scale) for scale in (1, 10)])


def _clear(
    scratch: Path, seed: int, time_limit: float, scale: int = 1, day: str = "2017-12-20"
) -> dict[str, Any]:
    book, out = scratch / f"{day}-{scale}-{seed}.csv", scratch / f"{day}-{scale}-{seed}"
    timed("generate", "--seed", seed, "--scale", scale, "--day", day, "--out", book)
    cleared = timed("clear", book, "--day", day, "--out", out, "--time-limit", time_limit)
    summary = cleared.output
    return {
        "seed": seed,
        "bids": summary["bids"],
        "whole, s": cleared.seconds,
        "nodes": summary["stages"]["full"]["work"],
        "gap, TRY": summary["gap_try"],
        "curtailed periods": sum(period["curtailed"] > 0 for period in summary["prices"]),
        "peak, MB": cleared.peak_mb,
    }


def _growth(scratch: Path, scale: int) -> dict[str, Any]:
    result, book = (
        Result.read(scratch / f"2017-12-20-{scale}-1"),
        scratch / f"2017-12-20-{scale}-1.csv",
    )
    rows = read_book([book])
    return {
        "rows": len(rows),
        "read": _seconds(lambda: read_book([book])),
        "validate": _seconds(lambda: screen(rows, result.book.rules)),
        "preprocess": _seconds(lambda: preprocess(result.book)),
        "verify": _seconds(lambda: verify(result.book, result.settlement)),
    }


def _seconds(work: Callable[[], object]) -> float:
    started = monotonic()
    work()
    return monotonic() - started
